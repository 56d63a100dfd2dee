import os

import pytest

import submax as sm


def test_a_task_that_dask_gives_up_on_names_the_setting_and_keeps_the_best_result(cut):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    function = sm.Function(lambda items: os._exit(1) if len(items) == 2 else cut(items), 40)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # Each death takes seconds.
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(sm.EvaluationError, match=r"worker died .*allowed-failures") as caught,
    ):
        sm.maximize(function, sm.Cardinality(3), algorithm="greedy", executor=client)
    result = caught.value.result
    assert len(result.selected) == 3 and result.value == cut(result.selected)
