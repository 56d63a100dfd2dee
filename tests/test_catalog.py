"""A name of an objective or of a metric means the same to `select`, the command, `SubsetSelector` and streams."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import submax as sm
from submax.catalog import OBJECTIVES
from submax.geometry.metrics import METRICS

X = np.random.default_rng(0).integers(0, 9, (20, 2)) * [8.0, 20.0] + [0, 1]
OF_ROWS = ["facility-location", "medoids", "graph-cut", "log-determinant", "feature-based", "coverage"]


def test_every_entry_names_a_class():
    assert all(issubclass(getattr(sm, entry.maker), sm.Objective) for entry in OBJECTIVES.values())


@pytest.mark.parametrize("name", OF_ROWS)
def test_hyphens_and_underscores_are_the_same(select, name):
    np.save("x.npy", X)
    spellings = name, name.replace("-", "_")
    cosine = "cosine" if OBJECTIVES[name].metrics else None
    values = []
    for spelled, other in (spellings, spellings[::-1]):
        values.append(sm.SubsetSelector(2, objective=spelled).fit(X).result_.value)
        values.append(sm.select(X, size=2, scale="none", similarity=cosine, objective=spelled).result.value)
        line = f"x.npy --size 2 --scale none --json --objective {spelled}"
        values.append(select(line + " --similarity cosine" * bool(cosine)).result["value"])
        stream = sm.SubsetSelector(2, objective=spelled).partial_fit(X[:9])
        values.append(stream.set_params(objective=other).partial_fit(X[9:]).result_.value)
    assert values == pytest.approx([values[0]] * 8, rel=1e-4)


@pytest.mark.parametrize("metric", METRICS)
def test_medoids_take_every_metric(select, metric):
    pd.DataFrame(X, columns=["north", "east"]).to_csv("t.csv", index=False)
    options = {"objective": "medoids", "similarity": metric} | (
        {} if metric == "haversine" else {"scale": "none"}
    )
    value = sm.SubsetSelector(1, objective="medoids", metric=metric).fit(X).result_.value
    line = " ".join(f"--{name} {word}" for name, word in options.items())
    assert select(f"t.csv --size 1 --json --report r.html {line}").result["value"] == pytest.approx(value)
    assert sm.select(X, size=1, **options).result.value == pytest.approx(value)
    if plain := {"euclidean": "euclidean", "exponential": "euclidean", "manhattan": "cityblock"}.get(metric):
        assert value == pytest.approx(-cdist(X, X, plain).sum(axis=1).min())


def test_haversine_keeps_a_place_on_the_globe():
    towns = pd.DataFrame({"lon": X[:, 1], "lat": X[:, 0], "people": np.arange(20.0) ** 2})
    assert (
        sm.select(towns, size=2, similarity="haversine").result.value == sm.select(towns, size=2).result.value
    )
    with pytest.raises(ValueError, match="needs a latitude and a longitude, not lon, lat, people"):
        sm.select(towns, size=2, similarity="haversine", features="*")
    with pytest.raises(ValueError, match="scale= has no effect"):
        sm.select(towns, size=2, similarity="haversine", scale="standard")


@pytest.mark.parametrize("name", ["facility-location", "graph-cut", "log-determinant"])
def test_a_metric_without_meaning_is_answered_with_those_that_have_one(select, name):
    np.save("x.npy", X)
    message = (
        f" must be one of cosine, exponential, jaccard for {name}, not 'euclidean', which is for medoids"
    )
    assert f"--similarity{message}" in select(f"x.npy --size 2 --objective {name} --similarity euclidean").err
    with pytest.raises(ValueError, match=f"similarity={message}"):
        sm.select(X, size=2, objective=name, similarity="euclidean")
    with pytest.raises(ValueError, match=f"metric{message}"):
        sm.SubsetSelector(objective=name, metric="euclidean").fit(X)
