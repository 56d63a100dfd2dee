"""Every public name explains its arguments, and has an example that runs and gives what it shows."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import submax as sm

REFERENCE = (Path(__file__).parents[1] / "docs/reference/api.md").read_text("utf-8")


@pytest.mark.parametrize("name", sm.__all__)
def test_a_public_name_is_documented(name):
    thing = getattr(sm, name)
    if not name.endswith("Error"):
        assert [own for own in inspect.signature(thing).parameters if f"{own}: " not in thing.__doc__] == []
    assert f"::: {thing.__module__}.{name}\n" in REFERENCE and ">>>" in thing.__doc__
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(thing, name, globs={"np": np, "pd": pd, "sm": sm}):
        runner.run(example)
    assert runner.tries and not runner.failures
