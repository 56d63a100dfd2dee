"""One pool of processes and one Dask cluster for all of these tests."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest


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
