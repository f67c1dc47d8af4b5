"""What an option is: its wording, its names in each front end, and the kind of value that it takes.

The options themselves are declared in `options.py`.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from numbers import Integral, Real
from typing import Any

from .errors import RessrError


class Kind:
    """A kind of value. Front ends choose a flag's form and a widget by it."""

    def coerce(self, value: Any, called: str) -> Any:
        """`value` in the one form that the work reads, or a `RessrError` that names it as `called`."""
        raise NotImplementedError


class Switch(Kind):
    """On or off."""

    def coerce(self, value: Any, called: str) -> bool:
        # Text is refused, since "false" would count as on.
        if value is None or (_is_single(value) and value in (True, False)):
            return bool(value)
        raise _refusal(called, value, "True or False")


@dataclass(frozen=True)
class Number(Kind):
    """A number from `low` to `high`, both included."""

    low: float
    high: float
    whole: bool = False
    is_optional: bool = False
    """Whether it may be left empty, which counts as 0 and leaves the choice to the program."""
    zero_means: str = ""
    """For its label in QGIS, where 0 is not taken as a number."""

    def coerce(self, value: Any, called: str) -> float:
        value = 0 if value is None and self.is_optional else value
        if (
            isinstance(value, Real)
            and self.low <= float(value) <= self.high
            and (not self.whole or float(value).is_integer())
        ):
            return int(float(value)) if self.whole else float(value)
        kind = "whole number" if self.whole else "number"
        raise _refusal(called, value, f"a {kind} from {self.low} to {self.high}")


@dataclass(frozen=True)
class Choice(Kind):
    """One of a few words, each with its label. Saved models store positions: add at the end."""

    labels: Mapping[str, str]

    def coerce(self, value: Any, called: str) -> str:
        if isinstance(value, str) and value.strip().lower() in self.labels:
            return value.strip().lower()
        raise RessrError(f"{called} {value!r} is unknown. Choose one of: {', '.join(self.labels)}.")


class Text(Kind):
    """Free text; None is empty."""

    def coerce(self, value: Any, called: str) -> str:
        if value is None or isinstance(value, (str, date)):
            return str(value or "")
        raise _refusal(called, value, "text")


class BandMapping(Text):
    """The band mapping's text, or its entries as a list or a dict."""

    def coerce(self, value: Any, called: str) -> str:
        if isinstance(value, Mapping):
            return ",".join(f"{key}={entry}" for key, entry in value.items())
        if isinstance(value, (list, tuple)) and all(isinstance(entry, str) for entry in value):
            return ",".join(value)
        return super().coerce(value, called)


class Crs(Text):
    """A CRS as text, as an EPSG number, or as an object of rasterio or pyproj."""

    def coerce(self, value: Any, called: str) -> str:
        if isinstance(value, Integral):
            return f"EPSG:{value}"
        return value.to_wkt() if hasattr(value, "to_wkt") else super().coerce(value, called)


class Names(Kind):
    """Band names, as a sequence or as a person lists them in one text."""

    def coerce(self, value: Any, called: str) -> tuple[str, ...]:
        if value is None or isinstance(value, str):
            return _parse_names(value or "")
        names = () if _is_single(value) else tuple(value)
        if _is_single(value) or not all(isinstance(name, str) for name in names):
            raise _refusal(called, value, "band names, such as 'B11' or ('B11', 'B12')")
        return tuple(map(str, sorted(names) if isinstance(value, (set, frozenset)) else names))


class Inputs(Kind):
    """Rasters or products: one, or several. Paths become text, and whatever else an input may be stays."""

    def coerce(self, value: Any, called: str) -> tuple[Any, ...]:
        is_several = isinstance(value, (list, tuple, set, frozenset, Iterator))
        given = list(value) if is_several else [value]
        given = [os.fsdecode(each) if isinstance(each, (bytes, os.PathLike)) else each for each in given]
        return tuple(each for each in given if each is not None and not (isinstance(each, str) and not each))


class Nodata(Kind):
    """A number, or text for one. The word none becomes NaN, and empty text None."""

    def coerce(self, value: Any, called: str) -> float | None:
        if isinstance(value, str):
            word = value.strip().lower().replace("\N{MINUS SIGN}", "-")
            given = "nan" if word == "none" else word or None
        else:
            given = value
        try:
            return None if given is None else float(given)
        except (TypeError, ValueError):
            raise RessrError(
                f"The nodata value {value!r} is no number. Give a number, or the word none."
            ) from None


class Bounds(Kind):
    """West, south, east and north; None or an empty sequence is no bounds."""

    def coerce(self, value: Any, called: str) -> tuple[float, ...] | None:
        if value is None:
            return None
        edges = (value,) if _is_single(value) else tuple(value)
        if len(edges) not in (0, 4) or not all(isinstance(e, Real) and math.isfinite(e) for e in edges):
            raise _refusal(called, value, "four numbers: west, south, east and north")
        return tuple(map(float, edges)) or None


@dataclass(frozen=True)
class Option:
    """One setting, as all front ends and the docs present it."""

    default: Any
    kind: Kind
    label: str
    help: str
    metavar: str | None = None
    """Stands for the value in the command's help; None takes the flag's own name."""
    common: bool = False
    """Whether the dialog shows it outside Advanced."""
    methods: tuple[str, ...] = ()
    """The methods that read it."""
    shapes_output: bool = False
    """Whether it concerns only the GeoTIFF, so that the Assess dialog has no use for it."""
    public_name: str = ""
    """What the flag and the Processing parameter are named after, where that is not `name`."""
    name: str = ""
    """Its field's name, which `options_of` fills in."""

    @property
    def flag(self) -> str:
        """On the command line. A switch that is on by default has a flag that turns it off."""
        return f"--{'no-' * (self.default is True)}{(self.public_name or self.name).replace('_', '-')}"

    @property
    def parameter(self) -> str | None:
        """Its name in Processing; None for the CRS of the bounds, which an extent carries with it."""
        if isinstance(self.kind, Crs):
            return None
        return "EXTENT" if isinstance(self.kind, Bounds) else (self.public_name or self.name).upper()


def option(default: Any, kind: Kind, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that declares an option; `details` are the other fields of `Option`."""
    return field(default=default, metadata={"option": Option(default, kind, label, help, **details)})


def options_of(group: Any) -> list[Option]:
    """The options that a subclass of `OptionGroup` declares, in its order."""
    return [replace(each.metadata["option"], name=each.name) for each in fields(group)]


class OptionGroup:
    """Base of the frozen dataclasses of options: checks each value, and brings it into its usual form."""

    def __post_init__(self) -> None:
        for each in options_of(self):
            object.__setattr__(self, each.name, each.kind.coerce(getattr(self, each.name), each.label))


def _is_single(value: Any) -> bool:
    return isinstance(value, bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


def _refusal(called: str, value: Any, expected: str) -> RessrError:
    return RessrError(f"{called} is {value!r}. Give {expected}.")


def _parse_names(text: str) -> tuple[str, ...]:
    names = (name.strip().strip("\"'") for name in re.split(r"[,;\r\n\ufeff]", text))
    listed = [name for name in names if name]
    if len(listed) == 1 and re.fullmatch(r"(?i)b\d\w*(\s+b\d\w*)*", listed[0]):
        return tuple(listed[0].split())
    return tuple(listed)
