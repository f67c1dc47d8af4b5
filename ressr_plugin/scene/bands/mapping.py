"""The band mapping: short text that corrects what was inferred. docs/inputs.md gives the grammar."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ...errors import RessrError

MAX_MAPPING_LENGTH = 20_000
RESERVED = re.compile(r"[,;=@\r\n]")
_SWITCHES = {"off": False, "on": True}
_EXAMPLE = "Write entries such as 1=B02, 2.3=B8A@20, B05=@20 or B09=off, with commas between them."


@dataclass(frozen=True)
class Entry:
    """One change to one band, or to the bands that its selector finds."""

    selector: str = ""
    """A layer's number, `layer.band`, a band's name or a layer's name; empty takes the next band."""
    name: str = ""
    resolution: float | None = None
    use: bool | None = None
    """None where the entry is no bare switch; naming a band also switches it on."""

    @property
    def position(self) -> tuple[int, int | None] | None:
        """The layer's and the band's number, the latter None for all; None where it selects by name."""
        match = re.fullmatch(r"([0-9]{1,9})(?:\s*[.:]\s*([0-9]{1,9}))?", self.selector)
        return (int(match[1]), int(match[2]) if match[2] else None) if match else None

    def then(self, later: Entry) -> Entry:
        """What both say of one band. The later one's switch holds, and any name or resolution it has."""
        return Entry(later.selector, later.name or self.name, later.resolution or self.resolution, later.use)

    def __str__(self) -> str:
        change = self.name + ("" if self.resolution is None else f"@{self.resolution:.10g}")
        parts = [change, "off"] if self.use is False else [change or "on"]
        return ",".join(f"{self.selector}={part}" if self.selector else part for part in parts if part)


def format_mapping(entries: Iterable[Entry]) -> str:
    """Undoes `parse_mapping`."""
    return ",".join(map(str, entries))


def parse_mapping(text: str) -> list[Entry]:
    """As people type or paste it."""
    if len(text) > MAX_MAPPING_LENGTH:
        raise RessrError(f"The band mapping is longer than {MAX_MAPPING_LENGTH:,} characters. Shorten it.")
    visible = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    if comma := re.search(r"@\s*\d+,\d+\s*m?\s*([,;]|$)", visible, re.MULTILINE):
        raise RessrError(f"The band mapping has a decimal comma in {comma[0].strip()!r}. Write a point.")
    parts = (_unquoted(part) for line in visible.splitlines() for part in re.split(r"[,;\t]", line))
    return [_entry(part) for part in parts if part]


def _unquoted(text: str) -> str:
    return text.strip().strip("\"'“”‘’").strip()  # noqa: RUF001 (word processors type these)


def _entry(text: str) -> Entry:
    match = re.fullmatch(r"(?:([^=@]+)=)?([^=@]*)(?:@([^=@]+))?", text)
    if not match or not (match[2].strip() or match[3]):
        raise RessrError(f"The band mapping's entry {text!r} is not understood. {_EXAMPLE}")
    selector, name = _unquoted(match[1] or ""), _unquoted(match[2])
    if not match[3] and re.fullmatch(r"(?i)[\d.]+\s*m?", name):
        raise RessrError(
            f"The band mapping's entry {text!r} gives a number as a name. For a resolution, write @{name}."
        )
    resolution = None if match[3] is None else _resolution(match[3], text)
    if name.lower() in _SWITCHES:
        return Entry(selector, "", resolution, _SWITCHES[name.lower()])
    return Entry(selector, name, resolution)


def _resolution(text: str, entry: str) -> float:
    try:
        value = float(text.lower().strip().removesuffix("m"))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise RessrError(
            f"The band mapping's entry {entry!r} needs a resolution above 0 after the @, as in @20."
        )
    return value
