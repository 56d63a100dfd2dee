"""The command line with files for it, and one pool of processes and one Dask cluster for all the tests."""

import contextlib
import csv
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from PIL import Image

from submax.cli import main
from submax.core.tuning import tuned


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def result(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def selected(self):
        return self.result["selected"]


@pytest.fixture
def select(capsys, tmp_path, monkeypatch):
    """Runs `submax select` in a temporary folder. The first argument is split at spaces; others are not."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUBMAX_TRACEBACK", "")

    def select(line, *more):
        try:
            status = main(["select", *line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return select


@pytest.fixture
def tune():
    """Changes the solver's tuning numbers until the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda **changes: stack.enter_context(tuned(**changes))


@pytest.fixture
def shop(tmp_path):
    """The columns of shop.csv: 24 products in three clusters of height and mass, on very different scales."""
    random = np.random.default_rng(0)
    cluster = np.arange(24) % 3
    columns = {
        "sku": [f"{7 * row:04d}" for row in range(24)],
        "name": [f"Thé {row}" for row in range(24)],
        "kind": [["red", "blue", "red|green", "green"][row % 4] for row in range(24)],
        "price": (random.integers(500, 3000, 24) + 0.5).tolist(),
        "height": (np.array([0.1, 0.5, 0.9])[cluster] + random.normal(0, 0.02, 24)).round(4).tolist(),
        "mass": (np.array([9000, 2000, 9000])[cluster] + random.integers(-400, 400, 24)).tolist(),
    }
    with (tmp_path / "shop.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return columns


@pytest.fixture
def photos(tmp_path):
    random = np.random.default_rng(0)
    for label in ("cats", "dogs"):
        (tmp_path / "photos" / label).mkdir(parents=True)
        for index in range(6):
            blocks = Image.fromarray(random.integers(0, 256, (3, 4, 3), dtype=np.uint8))
            blocks.resize((200, 150)).save(tmp_path / "photos" / label / f"{label}{index}.png")


@pytest.fixture(scope="session")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="session")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def cut():
    """A closure over 40 items. Whole weights add up alike in any order."""
    weights = np.random.default_rng(0).integers(0, 100, (40, 40))
    return lambda items: float(weights[items].sum() - weights[np.ix_(items, items)].sum())
