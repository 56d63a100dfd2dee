"""The command on the real plan, shrunk to tiny instances."""

import math
import sys
from dataclasses import replace

import pandas as pd
import pytest
from PIL import Image

import submax as sm
from submax.cli import main
from submax.experiments import comparison, growth, plan, reproduction
from submax.experiments.claims import CLAIMS, Claim, check_claims, verdict
from submax.experiments.data import stand_ins
from submax.experiments.journal import Measures, RunLog
from submax.experiments.runner import Job, Runner, Study
from submax.experiments.tables import summarise


@pytest.fixture
def tiny(monkeypatch):
    movies, pictures = stand_ins.movies(12), stand_ins.pictures()
    pictures = pictures._replace(pixels=pictures.pixels[:12], classes=pictures.classes[:12])
    monkeypatch.setattr(stand_ins, "network", lambda nodes, full=stand_ins.network: full(min(nodes, 15)))
    for name, data in (("movies", movies), ("pictures", pictures)):
        monkeypatch.setattr(stand_ins, name, lambda *_, data=data: data)
    monkeypatch.setattr(plan, "ENE", lambda epsilon, full=plan.ENE: full(epsilon, samples=10))
    monkeypatch.setattr(plan, "QUICK_SEEDS", 1)
    monkeypatch.setattr(growth, "QUICK_SIZES", (10, 15))
    monkeypatch.setattr(growth, "_SEEDS", 1)
    monkeypatch.delenv("SUBMAX_TRACEBACK", raising=False)


def reproduce(out, *more):
    return main(["reproduce", "--quick", "--workers", "1", "--out", str(out), *more])


def test_an_interrupted_run_resumes_and_writes_everything(tiny, tmp_path, monkeypatch, capsys):
    results = []

    def maximize(*arguments, **options):
        results.append(sm.maximize(*arguments, **options))
        return replace(results[-1], value=-1.0, status="interrupted") if len(results) == 5 else results[-1]

    monkeypatch.setattr(comparison, "maximize", maximize)
    assert reproduce(tmp_path, "--pause-after", "0") == 3
    assert reproduce(tmp_path) == 130
    assert len(RunLog(tmp_path / "runs.jsonl").runs) == 4
    assert reproduce(tmp_path) == 0
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["value"].tolist() == pytest.approx([result.value for result in results[:4] + results[5:-8]])
    assert pd.read_csv(tmp_path / "growth.csv")["rounds"].tolist() == [
        result.rounds for result in results[-8:]
    ]
    assert runs["data"].str.startswith("stand-in").all() and "stand-in" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "claims.csv")) == len(CLAIMS)
    for experiment in ("knapsack", "ene", "k-system", "cardinality"):
        assert "Greedy" in set(pd.read_csv(tmp_path / f"{experiment}.csv")["algorithm"])
        with Image.open(tmp_path / f"{experiment}.png") as figure:
            assert figure.width > 1000

    # Runs on other data are never reused.
    monkeypatch.setattr(reproduction, "draw", lambda *_: None)
    pictures, before = stand_ins.pictures(), len(results)
    monkeypatch.setattr(stand_ins, "pictures", lambda: pictures._replace(pixels=pictures.pixels + 1))
    assert reproduce(tmp_path) == 0
    assert len(results) - before == (runs["application"] == "images").sum()


MINE = """
import os
import submax as sm

def counted(f, constraint, seed):
    return sm.maximize(f, constraint, algorithm="greedy", certify=False)

def blind(f, constraint, seed):
    if not isinstance(constraint, sm.Cardinality):
        raise NotImplementedError
    return [0]

def broken(f, constraint, seed):
    return [0] if isinstance(constraint, sm.Knapsack) else 1 / 0

def crashes(f, constraint, seed):
    os._exit(1)
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def test_own_algorithms_join_the_tables_and_a_failure_loses_nothing(
    tiny, mine, tmp_path, monkeypatch, capsys
):
    names = [f"--algorithm=mine:{name}" for name in ("broken", "counted", "blind")]
    assert reproduce(tmp_path, *names) == 1
    assert (
        "mine:broken failed on k-system, revenue, limit 10, seed 0: ZeroDivisionError"
        in capsys.readouterr().err
    )
    runs = dict(list(pd.read_csv(tmp_path / "runs.csv").groupby("algorithm")))
    assert runs["mine:counted"]["value"].tolist() == pytest.approx(runs["Greedy"]["value"].tolist())
    assert (runs["mine:counted"]["rounds"] > 0).all() and runs["mine:blind"]["rounds"].isna().all()
    assert set(runs["mine:blind"]["experiment"]) == {"cardinality"}
    assert set(runs["mine:broken"]["experiment"]) == {"knapsack", "ene"}

    monkeypatch.setattr(reproduction, "draw", lambda *_: None)
    stored = len(RunLog(tmp_path / "runs.jsonl").runs)
    assert reproduce(tmp_path, *names[1:]) == 0 and len(RunLog(tmp_path / "runs.jsonl").runs) == stored
    mine.write_text(MINE + "# Edited.")
    assert reproduce(tmp_path, names[2]) == 0 and len(RunLog(tmp_path / "runs.jsonl").runs) == stored + 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine", "module:function"),
        ("absent:f", "No module named"),
        ("mine:f", "no attribute"),
        ("mine:os", "must be a"),
    ],
)
def test_an_algorithm_that_cannot_be_loaded_is_refused_before_any_run(
    tiny, mine, tmp_path, capsys, name, message
):
    assert reproduce(tmp_path / "out", "--algorithm", name) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_processes_give_the_same_runs_and_outlast_a_crash(mine, tmp_path, monkeypatch):
    study = Study(None, True, ("mine:crashes",), 0.0)
    jobs = [Job(1, 5, label, seed) for label in ("SampleGreedy", "mine:crashes") for seed in range(2)]
    monkeypatch.setattr(Study, "jobs", lambda _: iter(jobs))
    runner = Runner(study, RunLog(tmp_path / "runs.jsonl"), 2, math.inf)
    runner.run()
    assert runner.table()["value"].tolist() == [study.run(job, 1)[1].value for job in jobs[:2]]
    assert runner.failures == ["mine:crashes ended its process, by a crash or for lack of memory"]


def test_a_series_stops_before_it_would_take_too_long(tmp_path, monkeypatch):
    def measure(label, algorithm, objective, *_):
        return Measures(1.0, 1, 1, objective.n**2, objective.n**2 / 10_000)

    monkeypatch.setattr(growth, "measure", measure)
    table = growth.measure_growth(RunLog(tmp_path / "runs.jsonl"), 1, lambda: True, quick=False)
    assert set(table.dropna(subset="rounds")["n"]) == {100, 300, 1000}  # The next would take 900 s.
    assert table[table["n"] > 1000]["note"].str.contains("over 10 minutes").all() and len(table) == 28


def test_bad_folders_are_named(tiny, tmp_path, capsys):
    for data, message in ((tmp_path, "none of the data sets"), (tmp_path / "absent", "not a folder")):
        assert reproduce(tmp_path / "out", "--data", str(data)) == 1
        assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_journal_survives_a_torn_line_and_refuses_other_formats(tmp_path):
    path, measures = tmp_path / "runs.jsonl", Measures(0.1, 1, 2, 3)
    RunLog(path).add("a", measures)
    path.write_bytes(path.read_bytes() + b'{"format_ver')
    RunLog(path).add("b", measures)
    assert RunLog(path).runs == {"a": measures, "b": measures}
    path.write_bytes(path.read_bytes().replace(b'version": 2', b'version": 3'))
    with pytest.raises(ValueError, match=r"line 1.*version 1"):
        RunLog(path)


def test_claims_compare_means_at_each_limit(monkeypatch):
    rows = [
        (limit, algorithm, seed, value + seed, rounds, 10 * rounds)
        for limit, algorithm, value, rounds in [
            (1, "A", 12, 10), (1, "A, practical", 20, 1), (1, "B", 10, 20),
            (2, "A", 10, 10), (2, "A, practical", 20, 1), (2, "B", 10, 50),
        ]
        for seed in (-1, 1)
    ]  # fmt: skip
    runs = pd.DataFrame(rows, columns=["limit", "algorithm", "seed", "value", "rounds", "queries"])
    summary = summarise(runs.assign(experiment="e", application="a", data="d", size=1))
    assert summary.loc[0, ["utility", "utility_min", "utility_max"]].tolist() == pytest.approx(
        [0.6, 0.55, 0.65]
    )
    kinds = [
        ("value", "mean", 1.05),
        ("value", "max", 1.3),
        ("rounds", "min", 6),
        ("a round a query", "min", 6),
    ]
    claims = [Claim("e", "A", "B", measure, statistic, "", bar) for measure, statistic, bar in kinds]
    monkeypatch.setattr("submax.experiments.claims.CLAIMS", claims)
    assert check_claims(summary)[["ours", "holds", "practical form"]].to_numpy().tolist() == [
        ["+10.0%", "yes", "+100.0%"],
        ["+20.0%", "in part", "+100.0%"],
        ["2.0–5.0×", "no", "20–50×"],
        ["20–50×", "yes", "200–500×"],
    ]
    assert verdict(claims[2], pd.Series([2, 7])) == "in part"
    assert verdict(claims[0], pd.Series([0.9, 1.05])) == "no"
