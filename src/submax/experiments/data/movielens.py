"""MovieLens, as a table of vectors or as raw ratings."""

import re
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from submax.core.checks import Floats
from submax.experiments.data.folder import find
from submax.files.columns import read_numbers
from submax.files.labels import read_labels
from submax.files.reading import read_table

GENRES = ("Adventure", "Animation", "Fantasy")
DIMENSIONS = 25


class Movies(NamedTuple):
    source: str
    vectors: Floats
    ratings: Floats  # From 0 to 10.
    genres: list[list[str]]  # Of GENRES only.


def find_movies(folder: Path) -> Movies | None:
    """A table of vectors if there is one, and otherwise ratings, unpacked or not."""
    tables = find(folder, "movies.csv")
    for path in tables:
        with path.open("rb") as file:
            if re.search(rb"\bf0\b", file.readline()):
                return read_vectors(path)
    for path in [table.parent for table in tables if table.with_name("ratings.csv").exists()]:
        return read_ratings(path)
    return next(map(read_ratings, find(folder, "ml-*.zip")), None)


def read_vectors(path: Path) -> Movies:
    """A table with the columns genres, rating (0 to 10), and f0, f1 and so on."""
    table = read_table(path)
    vectors = [read_numbers(table, name) for name in table.columns if re.fullmatch(r"f[0-9]+", name)]
    ratings = read_numbers(table, table.find("rating"))
    if len(bad := np.flatnonzero((ratings < 0) | (ratings > 10))):
        raise ValueError(f"{table.place(bad[0], 'rating')}: a rating must be from 0 to 10; rescale them")
    genres = [[name for name in GENRES if name in row] for row in read_labels(table, table.find("genres"))]
    kept = _of_the_genres(genres, path)
    genres = [genres[i] for i in kept]
    return Movies("MovieLens vectors", np.column_stack(vectors)[kept], ratings[kept], genres)


def read_ratings(path: Path) -> Movies:
    """A folder or a zip file with ratings.csv and movies.csv. A movie's rating is twice its mean stars."""
    titles = _read_csv(path, "movies.csv", {"movieId": "int64", "genres": "str"})
    stars = _read_csv(path, "ratings.csv", {"userId": "int64", "movieId": "int64", "rating": "float64"})
    if not stars["rating"].between(0, 5).all():
        raise ValueError(f"{path}: every rating in ratings.csv must be from 0 to 5 stars; correct them")
    rated = titles[titles["movieId"].isin(stars["movieId"])]
    titles = rated.drop_duplicates("movieId").sort_values("movieId")
    genres = [[name for name in GENRES if name in str(cell).split("|")] for cell in titles["genres"]]
    kept = _of_the_genres(genres, path)
    stars = stars[stars["movieId"].isin(titles["movieId"].iloc[kept])]
    movies, users = (pd.factorize(stars[name], sort=True)[0] for name in ("movieId", "userId"))
    matrix = sparse.csr_array((stars["rating"].to_numpy(), (movies, users)))
    ratings = 2 * stars.groupby("movieId")["rating"].mean().to_numpy()
    return Movies("MovieLens ratings, factorised", _factorise(matrix), ratings, [genres[i] for i in kept])


def _factorise(stars: sparse.csr_array) -> Floats:
    """Each movie's direction in a truncated SVD. Its length would only say how often it was rated."""
    from sklearn.preprocessing import normalize
    from sklearn.utils.extmath import randomized_svd

    left, weights, _ = randomized_svd(stars, min(DIMENSIONS, *stars.shape), random_state=0)
    return np.asarray(normalize(left * weights))


def _of_the_genres(genres: list[list[str]], path: Path) -> list[int]:
    kept = [movie for movie, own in enumerate(genres) if own]
    if not kept:
        raise ValueError(f"{path} has no rated movie of the genres {', '.join(GENRES)}; use MovieLens")
    return kept


def _read_csv(path: Path, name: str, columns: dict[str, str]) -> pd.DataFrame:
    def read(file: Path | IO[bytes]) -> pd.DataFrame:
        return pd.read_csv(file, usecols=list(columns), dtype=columns)

    try:
        if path.is_dir():
            return read(path / name)
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.namelist() if Path(member).name == name]
            if not members:
                raise ValueError("the archive has no such file")
            with archive.open(members[0]) as file:
                return read(file)
    except (ValueError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{path}: cannot read {', '.join(columns)} from {name} ({error}); "
            "download an edition of MovieLens in CSV form, such as ml-latest-small"
        ) from None
