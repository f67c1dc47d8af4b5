"""What a version of ResSR shows to users' programs, as JSON. Runs on a release, and on today's code."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import warnings
from pathlib import Path

import rasterio

import ressr_plugin as ressr
from ressr_plugin.cli.arguments import build_parser
from ressr_plugin.cli.main import main

RELEASES = sorted(Path(__file__).parent.glob("release_*"))


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def arguments_of(function):
    """Each argument in order, as [name, whether it can be given by position, its default]."""
    return [
        [
            each.name,
            each.kind != each.KEYWORD_ONLY,
            None if each.default is each.empty else repr(each.default),
        ]
        for each in inspect.signature(function).parameters.values()
    ]


def python_names():
    """By exported name: the arguments of a function or of settings, or the bases and methods of a class."""
    names = {}
    for name in ressr.__all__:
        value = getattr(ressr, name)
        if not inspect.isclass(value):
            names[name] = {"arguments": arguments_of(value)}
        elif name == "Settings":
            parts = [[key, True, type(part).__name__] for key, part in vars(value()).items()]
            names[name] = {"arguments": parts}
        elif dataclasses.is_dataclass(value):
            names[name] = {"arguments": arguments_of(value)}
        else:
            methods = inspect.getmembers(value, inspect.isfunction)
            names[name] = {
                "bases": [base.__name__ for base in value.__mro__],
                "methods": {key: arguments_of(method) for key, method in methods if key[0] != "_"},
            }
    return names


def flags():
    """By command and flag: how many values it takes, which ones, and whether it must be given."""
    commands = next(each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        command: {
            flag: {"values": action.nargs, "choices": list(action.choices or ()), "required": action.required}
            for action in parser._actions
            for flag in action.option_strings or ["INPUT"]
        }
        for command, parser in commands.choices.items()
    }


def algorithms(provider):
    """By algorithm id: its parameters and outputs, as scripts and saved models see them."""

    def parameter(definition):
        return {
            "type": definition.type(),
            "default": definition.defaultValue(),
            "optional": bool(definition.flags() & definition.Flag.FlagOptional),
            "options": definition.options() if definition.type() == "enum" else [],
            "range": [definition.minimum(), definition.maximum()] if definition.type() == "number" else [],
        }

    return {
        algorithm.id(): {
            "parameters": {each.name(): parameter(each) for each in algorithm.parameterDefinitions()},
            "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
        }
        for algorithm in provider.algorithms()
    }


def in_scenes(scenes, inputs, flags):
    """A record's inputs and flags as arguments. In a flag, {scenes} stands for the folder of the scenes."""
    return [*(scenes / each for each in inputs), *(flag.replace("{scenes}", str(scenes)) for flag in flags)]


def command(*arguments):
    """The exit code and standard output of `ressr`, run in this process."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            code = main([str(each) for each in arguments])
        except SystemExit as stop:
            code = stop.code
    return code, printed.getvalue()


def output(path):
    """A result's format, tags and bands. A band's mean tells which input it came from."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as file:
            return {
                "format": {
                    "shape": list(file.shape),
                    "type": file.dtypes[0],
                    "nodata": repr(file.nodata),
                    "transform": list(file.transform)[:6],
                    "crs": file.crs.to_epsg(),
                    "compress": file.profile.get("compress"),
                    "scales": list(file.scales),
                    "offsets": list(file.offsets),
                },
                "tags": file.tags(),
                "bands": list(file.descriptions),
                "band_tags": [file.tags(number) for number in file.indexes],
                "means": [round(float(band.mean(dtype=float)), 5) for band in file.read(masked=True)],
            }
