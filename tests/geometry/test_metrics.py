"""The table of metrics."""

import subprocess
import sys

import pytest

import submax as sm
from submax.geometry.metrics import METRICS

PLACES = [[10.0, 20.0], [11.0, 0.0], [-5.0, 3.0]]


def test_the_table_is_read_without_numba():
    code = "import sys, submax.geometry.metrics; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", METRICS)
def test_each_entry_point_takes_the_names_that_the_table_gives_it(name):
    metric = METRICS[name]
    for build, is_taken in [
        (sm.similarity, metric.is_similarity),
        (sm.FacilityLocation.from_features, metric.is_similarity),
        (sm.Medoids.from_features, metric.is_distance),
    ]:
        if is_taken:
            build(PLACES, metric=name)
        else:
            with pytest.raises(ValueError, match=f"metric must be .*, not '{name}'"):
                build(PLACES, metric=name)
