"""Wrote the other files of this folder. It needs commit a2d3be9 installed, and no other submax on the path:

PYTHONPATH=tests python tests/released/a2d3be9/write.py
"""

import dataclasses
import json
import lzma
import pickle
import re
import tempfile
from pathlib import Path

from submax.tasks.options import Options

import submax as sm
from released import interface, problems
from released.inputs import LABELS, ROWS, plain
from submax.cli import main
from submax.solver.names import ALGORITHMS

HERE = Path(__file__).parent


def write_json(name, content):
    text = json.dumps(content, indent=1)
    # A line for each innermost list.
    text = re.sub(r"\[\n[^\[\]{}]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    (HERE / name).write_text(text + "\n")


def write_pickles(name, objects):
    pickles = {key: pickle.dumps(thing, protocol=4) for key, thing in objects.items()}
    (HERE / f"{name}.pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles, protocol=4)))


def write_objects():
    result = sm.maximize(sm.Medoids.from_features(ROWS), sm.Cardinality(5))
    cover = sm.cover(sm.FeatureBased(ROWS), ROWS[:, 0] + 1, share=0.5)
    result.save(HERE / "result.json")
    cover.save(HERE / "cover.json")
    selector = sm.SubsetSelector(4, at_least=4, per_class_at_least=1, algorithm="auto").fit(ROWS, LABELS)
    others = {"result": result, "cover": cover, "selector": selector, "usm": sm.USM()}
    write_pickles("others", others | problems.constraints())
    values = {name: plain(thing) for name, thing in others.items()}

    objectives = problems.objectives()
    for name, objective in objectives.items():  # A run leaves what it has worked out in the objective.
        best = sm.maximize(objective, sm.Cardinality(3), workers=1).value
        values[name] = {"some": objective.value(problems.SOME_ITEMS), "best": best}
    write_pickles("objectives", objectives)

    streams = {
        name: problems.feed(sm.SubsetSelector(objective=name, **options), slice(20))
        for name, options in problems.STREAMED.items()
    }
    write_pickles("streams", streams)
    for name, stream in streams.items():
        values[f"stream of {name}"] = [
            stream.result_.value,
            problems.feed(stream, slice(20, 30)).result_.value,
        ]
    write_json("values.json", values)


def write_interface():
    choice = sm.select(ROWS, size=2)
    record = {
        "names": interface.describe_names(),
        "algorithms": list(ALGORITHMS),
        "pickled_classes": {
            f"{kind.__module__}.{kind.__name__}": f"submax.{name}"
            for name in sm.__all__
            if isinstance(kind := getattr(sm, name), type)
        },
        "commands": interface.describe_commands(interface.command_line_parser()),
        "select_keywords": [field.name for field in dataclasses.fields(Options)][1:],
        "select_returns": interface.describe(type(choice), choice),
    }
    write_json("interface.json", record)


def write_selections():
    results = {name: json.loads(call().to_json()) for name, call in problems.selections().items()}
    kept = ("selected", "value", "cost", "gap", "queries")
    write_json(
        "selections.json",
        {name: {key: own[key] for key in kept if key in own} for name, own in results.items()},
    )


def write_runs():
    with tempfile.TemporaryDirectory() as folder:
        assert main(["reproduce", "--quick", "--workers", "1", "--out", folder]) == 0
        (HERE / "runs.jsonl").write_bytes(Path(folder, "runs.jsonl").read_bytes())


if __name__ == "__main__":
    write_objects()
    write_interface()
    write_selections()
    write_runs()
