"""Wrote the other files of this folder. It needs commit 39189fe installed, and no other submax on the path:

PYTHONPATH=tests python tests/released/39189fe/write.py
"""

import json
import pickle
import re
import shutil
import tempfile
from pathlib import Path

import submax as sm
from released import interface
from released.inputs import FRAME, LABELS, ROWS, cut, plain
from submax.algorithms import ALGORITHMS, baselines
from submax.cli import main

HERE = Path(__file__).parent


def write_json(name, content):
    text = json.dumps(content, indent=1)
    # A line for each innermost list.
    text = re.sub(r"\[\n[^\[\]{}]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    (HERE / name).write_text(text + "\n")


def write_objects():
    result = sm.maximize(sm.GraphCut(sm.similarity(ROWS)), sm.Cardinality(5), algorithm="parskp")
    result.save(HERE / "result.json")
    settings = {
        "parskp": sm.ParSKP(0.2, alpha=0.3, fanout=2),
        "greedy": sm.Greedy(4),
        "baseline": baselines.SampleGreedy(0.05, p=0.9),
    }
    objects = {
        "result": result,
        "selector-defaults": sm.SubsetSelector().fit(ROWS),
        "selector-frame": sm.SubsetSelector(5, metric="exponential", decay=2.0, per_class=2).fit(
            FRAME, LABELS
        ),
        **{
            f"selector-{name}": sm.SubsetSelector(4, algorithm=one).fit(ROWS)
            for name, one in settings.items()
        },
    }
    for name, thing in objects.items():
        (HERE / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))

    (HERE / "cut.journal").unlink(missing_ok=True)
    function = sm.Function(cut, 12, journal=HERE / "cut.journal")
    objects["journalled"] = sm.maximize(function, sm.Cardinality(4), algorithm="greedy", certify=False)
    write_json("values.json", {name: plain(thing) for name, thing in objects.items()})


def write_interface():
    pickled = [sm.Result, sm.SubsetSelector, sm.Greedy, sm.ParSKP, sm.ParSSP]
    paths = {f"{kind.__module__}.{kind.__name__}": f"submax.{kind.__name__}" for kind in pickled}
    for name in baselines.__all__:
        paths[f"{getattr(baselines, name).__module__}.{name}"] = f"{baselines.__name__}.{name}"
    record = {
        "names": interface.describe_names(),
        "algorithms": list(ALGORITHMS),
        "pickled_classes": paths,
        "commands": interface.describe_commands(interface.command_line_parser()),
    }
    write_json("interface.json", record)


def write_runs():
    with tempfile.TemporaryDirectory() as folder:
        assert main(["reproduce", "--quick", "--workers", "1", "--out", folder]) == 0
        shutil.copyfile(Path(folder, "runs.jsonl"), HERE / "runs.jsonl")


if __name__ == "__main__":
    write_objects()
    write_interface()
    write_runs()
