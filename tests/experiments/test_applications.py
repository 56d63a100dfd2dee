"""The applications, from small files in the public formats, against the paper's formulas."""

import gzip
import shutil
import tarfile

import numpy as np
import pytest
from PIL import Image

from submax.experiments.applications import Applications


def write(path, lines):
    path.parent.mkdir(exist_ok=True)
    content = "".join(f"{line}\n" for line in lines).encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


def test_movies_from_vectors(tmp_path):
    rows = [f"{i},Fantasy|Drama,{4 + i % 2 * 4},{i},0" for i in range(12)]
    write(tmp_path / "movies" / "movies.csv", ["id,genres,rating,f0,f1", *rows, "12,Drama,5,0,0"])
    movies = Applications(tmp_path).movies()
    assert movies.objective.value([0]) == pytest.approx(np.exp(-2.0 * np.arange(1, 12)).sum())
    assert movies.costs.tolist() == [1.5, 0.5] * 6
    assert [movies.k_system(m).is_feasible(range(size)) for m, size in ((20, 10), (20, 11), (3, 4))] == [
        1,
        0,
        0,
    ]


def test_movies_from_ratings_zipped_or_not(tmp_path):
    folder = tmp_path / "unpacked" / "ml-latest-small"
    folder.parent.mkdir()
    titles = ['1,"A, the",Adventure', "2,B,Fantasy|War", "3,C,Animation", "4,D,War", "5,Unrated,Fantasy"]
    write(folder / "movies.csv", ["movieId,title,genres", *titles])
    stars = ["9,3,1.0,0", "7,1,4.0,0", "8,1,4.0,0", "7,2,2.0,0", "8,2,2.0,0", "9,4,5.0,0"]
    write(folder / "ratings.csv", ["userId,movieId,rating,timestamp", *stars])
    shutil.make_archive(tmp_path / "zipped" / folder.name, "zip", folder.parent, folder.name)
    for name in ("unpacked", "zipped"):
        movies = Applications(tmp_path / name).movies()
        assert movies.costs == pytest.approx(np.array([2, 6, 8]) * 3 / 16)
        # The first two movies have the same audience, and the third has another.
        assert movies.objective.value([0]) == pytest.approx(1 + np.exp(-2 * np.sqrt(2)), rel=1e-5)


def test_images_from_folders_batches_and_the_archive(tmp_path):
    pixels, labels = np.random.default_rng(0).integers(0, 256, (9, 32, 32, 3), np.uint8), [0] * 6 + [2, 2, 3]
    for index, name in enumerate(["airplane"] * 6 + ["bird", "bird", "cat"]):
        (tmp_path / "folders" / name).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[index]).save(tmp_path / "folders" / name / f"{index}.png")
    batches = tmp_path / "binary" / "cifar-10-batches-bin"
    batches.mkdir(parents=True)
    records = np.column_stack([labels, pixels.transpose(0, 3, 1, 2).reshape(9, -1)]).astype(np.uint8)
    (batches / "test_batch.bin").write_bytes(records.tobytes())
    (tmp_path / "packed").mkdir()
    with tarfile.open(tmp_path / "packed" / "cifar-10-binary.tar.gz", "w:gz") as archive:
        archive.add(batches, batches.name)

    rows = pixels[:8].reshape(8, -1).astype(float)
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    cosine, digests = unit @ unit.T, set()
    for name in ("folders", "binary", "packed"):
        images = Applications(tmp_path / name).images(classes=3)
        assert images.objective.value([0, 1]) == pytest.approx(
            cosine[:2].max(0).sum() - cosine[:2, :2].sum() / 8
        )
        assert images.costs == pytest.approx(rows.std(1) / rows.std(1).mean())
        assert images.k_system(7).is_feasible(range(1, 8)) and not images.k_system(7).is_feasible(range(6))
        digests.add(images.digest)
    assert len(digests) == 1


def test_revenue_on_all_communities_or_25(tmp_path):
    triangles = np.arange(120).reshape(40, 3).tolist()
    edges = [f"{u}\t{v}" for a, b, c in triangles for u, v in ((a, b), (b, c), (a, c))]
    write(tmp_path / "com-youtube.ungraph.txt.gz", ["# FromNodeId\tToNodeId", *edges])
    write(tmp_path / "com-youtube.top5000.cmty.txt.gz", ["\t".join(map(str, own)) for own in triangles[:30]])
    data = Applications(tmp_path)
    assert (data.revenue().objective.n, data.revenue(small=True, products=5).objective.n) == (90, 5 * 75)
    assert len({data.revenue().objective.value([node]) for node in range(3)}) == 3  # Random weights.


def test_revenue_keeps_given_weights(tmp_path):
    write(tmp_path / "network.txt", ["0 1 0.25", "1 2 0.75"])
    revenue = Applications(tmp_path).revenue(small=True, products=3)
    assert revenue.objective.value([0, 4]) == pytest.approx(0.5 + 0.5 + 0.75**0.5)
    assert revenue.costs == pytest.approx(np.tile(1 - np.exp(-0.2 * np.sqrt([0.25, 1, 0.75])), 3))
    allows = revenue.k_system(2).is_feasible
    assert allows([0, 1, 3, 4, 8]) and not allows([0, 1, 2]) and not allows([0, 3, 6])


def test_what_is_missing_is_a_labelled_stand_in(tmp_path):
    data = Applications(tmp_path)
    assert all(
        a.source.startswith("stand-in") for a in (data.movies(50), data.images(50), data.revenue(small=True))
    )


@pytest.mark.parametrize(
    ("name", "lines", "application", "message"),
    [
        ("movies.csv", ["genres,rating,f0", "Fantasy,70,1"], "movies", "row 2.*from 0 to 10"),
        ("movies.csv", ["genres,rating,f0", "War,7,1"], "movies", "no rated movie"),
        ("ml-1m.zip", ["text"], "movies", "ml-latest-small"),
        ("test_batch.bin", ["short"], "images", "download it again"),
        ("cifar-10-binary.tar.gz", ["text"], "images", "damaged"),
        ("cifar-10-python.tar.gz", [], "images", "pickles"),
    ],
)
def test_bad_files_are_named(tmp_path, name, lines, application, message):
    write(tmp_path / name, lines)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        getattr(Applications(tmp_path), application)()
