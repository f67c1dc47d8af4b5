"""Write docs/parameters.md from the algorithms and the command line: python -m scripts.parameter_docs"""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from ressr_plugin.cli.arguments import build_parser
from ressr_plugin.declarations import Choice, Option
from ressr_plugin.options import OPTIONS
from ressr_plugin.scene.bands.sensors import sensors
from scripts.qgis_commands import PLUGIN, PROJECT

PAGE = PROJECT / "docs" / "parameters.md"
_SHORT = {"superresolve": "S", "superresolveproduct": "P", "superresolvefolder": "F", "assess": "A"}
_INTRODUCTION = """# Parameters

Generated from the code by `.venv/bin/python -m scripts.parameter_docs`.

Where only some algorithms have a parameter, letters name them: `ressr:superresolve` (S),
`ressr:superresolveproduct` (P), `ressr:superresolvefolder` (F) and `ressr:assess` (A).
"""
_OPTIONS = """
## Options

Each has a name in Python (`Settings(method="published")`), a flag, and a Processing parameter. The command
and Python take a choice by its word, and Processing by its number. A flag without a value turns its option
on, or off if it starts with `--no-`.

| Python | Flag | Commands | Processing | Default | Meaning |
|---|---|---|---|---|---|
"""
_FLAGS = """
## Other flags

| Flag | Commands | Meaning |
|---|---|---|
"""
_PARAMETERS = """
## Other Processing parameters

| Name | Meaning |
|---|---|
"""


def load_algorithms() -> list[Any]:
    """One of each, with its parameters. QGIS must be running."""
    spec = importlib.util.spec_from_file_location(PLUGIN, PROJECT / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(PROJECT)
    sys.modules[PLUGIN] = importlib.util.module_from_spec(spec)
    return [kind().create() for kind in importlib.import_module(f"{PLUGIN}.algorithms").ALGORITHMS]


def page() -> str:
    """The whole of docs/parameters.md."""
    algorithms, parser = load_algorithms(), build_parser()
    parameters: dict[tuple[str, str], tuple[Any, list[str]]] = {}
    for algorithm in algorithms:
        for each in algorithm.parameterDefinitions():
            parameters.setdefault((each.name(), each.help()), (each, []))[1].append(_SHORT[algorithm.name()])
    flags: dict[tuple[str, str], tuple[argparse.Action, list[str]]] = {}
    commands = next(each for each in parser._actions if isinstance(each, argparse._SubParsersAction)).choices
    for command, own in {"ressr": parser, **commands}.items():
        for action in (each for each in own._actions if each.option_strings):
            flags.setdefault((action.dest, str(action.help)), (action, []))[1].append(command)

    text = [_INTRODUCTION, _OPTIONS]
    for name, option in OPTIONS.items():
        action, takers = flags.pop(next(key for key in flags if key[0] == name))
        parameter, owners = parameters.pop((str(option.parameter), option.help), (None, []))
        processing = _named(str(option.parameter), owners) if parameter else ""
        meaning = f"**{option.label}.** {option.help}{_choices(option, parameter)}"
        used_in = "all" if takers == list(commands) else ", ".join(takers)
        text.append(_row(f"`{name}`", _usage(action), used_in, processing, _default(option), meaning))
    text.append(_FLAGS)
    text += [_row(_usage(action), ", ".join(takers), str(action.help)) for action, takers in flags.values()]
    text.append(_PARAMETERS)
    for each, owners in parameters.values():
        text.append(_row(_named(each.name(), owners), f"**{each.description()}.** {each.help()}"))
    for algorithm in algorithms:
        outputs = algorithm.outputDefinitions()
        if len(outputs) > len(algorithm.destinationParameterDefinitions()):
            text.append(f"\n## Outputs of `ressr:{algorithm.name()}`\n\n| Name | Meaning |\n|---|---|\n")
            text += [_row(f"`{output.name()}`", output.description()) for output in outputs]
    return "".join(text)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |\n"


def _named(parameter: str, owners: list[str]) -> str:
    return f"`{parameter}`" if len(owners) == len(_SHORT) else f"`{parameter}` ({' '.join(owners)})"


def _usage(action: argparse.Action) -> str:
    """A flag's spellings, with what stands for its value."""
    names = action.metavar or ("WORD" if action.choices else action.option_strings[-1].lstrip("-").upper())
    value = "" if action.nargs == 0 else " " + (names if isinstance(names, str) else " ".join(names))
    return ", ".join(f"`{flag}{value}`" for flag in action.option_strings)


def _default(option: Option) -> str:
    """In code style only where it can be typed after the flag."""
    if isinstance(option.default, bool):
        return "on" if option.default else "off"
    return "" if option.default in (None, "", ()) else f"`{option.default}`"


def _choices(option: Option, parameter: Any) -> str:
    if parameter is None or parameter.type() != "enum":
        return ""
    words = option.kind.labels if isinstance(option.kind, Choice) else ["", *(each.key for each in sensors())]
    pairs = enumerate(zip(words, parameter.options()))
    return "".join(f"<br>{number}{f', `{word}`' if word else ''}: {label}" for number, (word, label) in pairs)


if __name__ == "__main__":
    from qgis.core import QgsApplication

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    Path(sys.argv[1] if len(sys.argv) > 1 else PAGE).write_text(page(), encoding="utf-8")
