"""The command line's flags, and the settings that they stand for."""

from __future__ import annotations

import argparse
import re
import sys
from typing import Any

from .. import labels
from ..declarations import Bounds, Choice, Inputs, Number, Option, Switch, options_of
from ..options import OPTIONS, MethodOptions, OutputOptions, Resources, SceneOptions, Settings
from ..version import VERSION

_INPUT = (
    "a raster, an address or a STAC item, or a product: a .SAFE folder, zip, tar, MTD or MTL file, or a "
    "folder of band files"
)
_UNUSUAL_NEGATIVE = re.compile(r"(?i)-((\d+\.?\d*|\.\d+)e[+-]?\d+|\d+\.|inf(inity)?|nan)")


class _Parser(argparse.ArgumentParser):
    """Takes -3.4e38 and -inf for values, where argparse would take them for flags."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # What starts with a space is never a flag, and is still a number.
        given = sys.argv[1:] if args is None else args
        spaced = [f" {each}" if _UNUSUAL_NEGATIVE.fullmatch(each) else each for each in given]
        return super().parse_known_args(spaced, namespace)


def build_parser() -> argparse.ArgumentParser:
    """The parser of `ressr` and its four commands."""
    parser = _Parser(
        "ressr", description="Bring every band of a multispectral image to its finest resolution."
    )
    parser.add_argument("--version", action="version", version=f"ressr {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, inputs: str = _INPUT) -> argparse.ArgumentParser:
        # Flags that are not given stay out of the result, so the settings keep their own defaults.
        added = commands.add_parser(
            name, help=purpose, description=purpose, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        added.add_argument("inputs", nargs="+", metavar="INPUT", help=inputs)
        added.add_argument("-q", "--quiet", action="store_true", default=False, help="Print only problems.")
        _add_flags(added, "input", SceneOptions)
        return added

    run = command("run", "write one GeoTIFF with every band at the finest resolution")
    run.add_argument("-o", "--output", required=True, metavar="OUT.tif", help=labels.OUTPUT.help)
    run.add_argument("--error-map", default=None, metavar="FILE", help=labels.ERROR_MAP.help)
    command("inspect", "print the band table, and what a run would write")
    assess = command("assess", "score the methods on this scene, by Wald's protocol")
    assess.add_argument("-o", "--output", default=None, metavar="REPORT.html", help=labels.REPORT.help)
    assess.add_argument("--table", default=None, metavar="FILE", help=labels.TABLE.help)
    batch = command(
        "batch", "run many products into one folder", "a product, a multiband raster, or a folder of them"
    )
    batch.add_argument("-o", "--output", required=True, metavar="FOLDER", help=labels.OUTPUT_FOLDER.help)
    batch.add_argument("--overwrite", action="store_true", default=False, help=labels.OVERWRITE.help)
    batch.add_argument(
        "--scheduler", default="", metavar="ADDRESS", help="Run the jobs on the Dask cluster at this address."
    )
    for each in (run, assess, batch):
        _add_flags(each, "method", MethodOptions, Resources)
    for each in (run, batch):
        _add_flags(each, "output", OutputOptions)
    return parser


def settings_of(arguments: argparse.Namespace) -> Settings:
    """The settings that the flags give; raises `RessrError` for a value that an option does not take."""
    return Settings(**{name: value for name, value in vars(arguments).items() if name in OPTIONS})


def _add_flags(parser: argparse.ArgumentParser, title: str, *groups: type) -> None:
    section = parser.add_argument_group(title)
    for option in (option for group in groups for option in options_of(group)):
        text = "Turns this off: " * (option.default is True) + option.help.replace("%", "%%")
        section.add_argument(option.flag, dest=option.name, help=text, **_form(option))


def _form(option: Option) -> dict[str, Any]:
    """How argparse is to read the option's value."""
    kind = option.kind
    if isinstance(kind, Switch):
        return {"action": "store_false" if option.default else "store_true"}
    if isinstance(kind, Choice):
        return {"choices": tuple(kind.labels), "type": str.lower}
    if isinstance(kind, Number):
        return {"type": int if kind.whole else float, "metavar": option.metavar}
    if isinstance(kind, Inputs):
        return {"action": "append", "metavar": option.metavar}
    if isinstance(kind, Bounds):
        return {"nargs": 4, "type": float, "metavar": ("WEST", "SOUTH", "EAST", "NORTH")}
    return {"metavar": option.metavar}
