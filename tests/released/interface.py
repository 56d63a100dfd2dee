"""Describes the interface of the submax that is imported, and says where it departs from an earlier one."""

import argparse
import contextlib
import importlib
import inspect
import io
from types import SimpleNamespace
from unittest import mock

import numpy as np

import submax as sm
from submax.cli import main

MODULES = ("submax", "submax.algorithms.baselines")
OPERATORS = ("__add__", "__radd__", "__sub__", "__mul__", "__rmul__", "__and__")
# What built-in objectives offer the solver. These lack an underscore, but the manual calls them internal.
INTERNAL = {
    "gain_cost",
    "is_whole",
    "kernels",
    "link",
    "majorants",
    "prefixes",
    "state_growth",
    "state_size",
    "update_cost",
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def examples():
    """By class: some attributes exist only on an object."""
    matrix = np.eye(2)
    model = SimpleNamespace(empty=list, gains=len, add=len)
    selector = sm.SubsetSelector(1, algorithm="greedy").fit(matrix)
    on_a_matrix = (sm.Coverage, sm.FacilityLocation, sm.FeatureBased, sm.GraphCut, sm.LogDeterminant)
    objects = [
        *(kind(matrix) for kind in (*on_a_matrix, sm.Redundancy)),
        sm.Revenue(1 - matrix),
        sm.Modular([1, 2]),
        sm.Function(len, 2),
        sm.Incremental(model, 2),
        sm.Cardinality(1),
        sm.Knapsack([1, 2], 2),
        sm.Quotas([0, 1], 1),
        sm.IndependenceSystem(lambda items: True, 1),
        selector,
        selector.result_,
    ]
    return {type(example): example for example in objects}


def describe_names():
    """By import path."""
    objects, described = examples(), {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            described[f"{module.__name__}.{name}"] = describe(thing, objects.get(thing))
    return described


def describe(thing, example=None):
    if not inspect.isclass(thing):
        return {"parameters": _parameters(thing), "bases": [], "members": {}}
    owners = [owner for owner in thing.__mro__ if owner.__module__ == thing.__module__ or _is_ours(owner)]
    names = {name for owner in owners for name in vars(owner)} | set(getattr(example, "__dict__", ()))
    names |= {"get_params", "set_params"} & set(dir(thing))
    members = {}
    for name in sorted(names - INTERNAL):
        # scikit-learn makes up the set_*_request methods, differently in each of its versions.
        if (not name.startswith("_") or name in OPERATORS) and not name.endswith("_request"):
            member = getattr(thing, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            members[name] = _parameters(member) if is_method else "attribute"
    bases = [base.__name__ for base in thing.__mro__[1:]]
    return {
        "parameters": _parameters(thing) if inspect.isfunction(thing.__init__) else [],
        "bases": [base for base in bases if base in (*sm.__all__, "BaseEstimator", "ValueError")],
        "members": members,
    }


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "submax"


def _parameters(function):
    """The name, kind and default of each. None is no default."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def breaks(old, new):
    """Why code written for the description `old` may fail with `new`. Additions are no reason."""
    yield from _signature_breaks(old["parameters"], new["parameters"])
    yield from (f"is no longer a {base}" for base in old["bases"] if base not in new["bases"])
    for name, was in old["members"].items():
        now = new["members"].get(name)
        if now is None or (was == "attribute") != (now == "attribute"):
            yield f"{name} is gone, or is another kind of member"
        elif was != "attribute":
            yield from (f"{name}: {reason}" for reason in _signature_breaks(was, now))


def _signature_breaks(old, new):
    places = {name: place for place, (name, _, _) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in places:
            yield f"{name} is gone"
            continue
        _, new_kind, new_default = new[places[name]]
        if new_kind != kind and (kind in VARIADIC or new_kind != "POSITIONAL_OR_KEYWORD"):
            yield f"{name} has become {new_kind}"
        if kind in (*POSITIONAL, "VAR_POSITIONAL") and places[name] != place:
            yield f"{name} has moved"
        if default is not None and new_default != default:
            yield f"the default of {name} was {default}, and is {new_default}"
    known = [name for name, _, _ in old]
    if [name for name in places if name in known] != [name for name in known if name in places]:
        yield "the order has changed"
    for name, kind, default in new:
        if name not in known and default is None and kind not in VARIADIC:
            yield f"{name} is new and required"


def command_line_parser():
    """The one that `main` uses."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        contextlib.suppress(SystemExit),
    ):
        main([])
    return parse.call_args.args[0]


def describe_commands(parser, words=()):
    """By the words that call each command."""
    command = {"arguments": 0, "flags": {}}
    commands = {" ".join(words): command}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                commands |= describe_commands(subparser, (*words, name))
        elif not action.option_strings:
            command["arguments"] += 1
        for flag in action.option_strings:
            is_unset = action.default in (None, [], argparse.SUPPRESS)
            command["flags"][flag] = {
                "takes_value": action.nargs != 0,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": list(action.choices or ()),
                "default": None if is_unset else str(action.default),
            }
    return commands


def command_line_breaks(old, parser):
    """Why a command line for the commands `old` may fail with `parser`, or mean something else."""
    new = describe_commands(parser)
    for name, command in old.items():
        start = [*name.split(), *["input"] * command["arguments"]]
        lines = [start]
        for flag, was in command["flags"].items():
            now = new.get(name, {"flags": {}})["flags"].get(flag)
            if now is None or now["default"] != was["default"] or was["repeats"] > now["repeats"]:
                yield f"{name} {flag} was {was}, and is {now}"
            values = [[value] for value in was["choices"] or ["1"]] if was["takes_value"] else [[]]
            lines += [[*start, flag, *value] for value in values]
        yield from (f"{' '.join(line)} is refused" for line in lines if not _accepts(parser, line))


def _accepts(parser, line):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            parser.parse_args(line)
        except SystemExit as stop:
            return not stop.code  # --help and --version end well.
    return True
