"""Edits of the band table, tied to the bands so that they outlast changes to the list of layers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..errors import RessrError
from ..scene.bands.evidence import InputBand
from ..scene.bands.mapping import RESERVED, Entry, format_mapping, parse_mapping
from ..scene.bands.table import BandTable, Row


class Edits:
    """The user's corrections. They start as those that a table's mapping made; None starts with none."""

    def __init__(self, table: BandTable | None = None) -> None:
        self._entries: dict[tuple[str, int], Entry] = {}
        for band, entry in table.changes.items() if table else ():
            self._entries[_identity(band)] = replace(entry, selector="")

    def copy(self) -> Edits:
        """For another thread to read while these are edited further."""
        copy = Edits()
        copy._entries = dict(self._entries)
        return copy

    def depend_on_positions(self, rows: Iterable[Row]) -> bool:
        """Whether the mapping picks any of these rows by its layer's number."""
        return any(self._entry(row) != Entry() and row.selector == row.given.position for row in rows)

    def switch(self, row: Row, use: bool) -> None:
        """Use the band, or leave it out."""
        entry = self._entry(row)
        if use and entry.use is False and not (entry.name or entry.resolution) and row.is_used_by_default:
            del self._entries[_identity(row.given)]
        else:
            self._entries[_identity(row.given)] = entry.then(Entry(use=use))

    def rename(self, row: Row, name: str) -> None:
        """An empty name brings back the inferred one."""
        if RESERVED.search(name) or name.strip().lower() in ("on", "off"):
            raise RessrError(f"{name!r} cannot be a band's name. Avoid , ; = @ and the words on and off.")
        parse_mapping(f"1={name}" if name.strip() else "")
        self._entries[_identity(row.given)] = replace(self._entry(row), name=name.strip())

    def set_resolution(self, row: Row, text: str) -> None:
        """Empty text brings back the inferred one."""
        resolution = parse_mapping(f"1=@{text}")[0].resolution if text.strip() else None
        self._entries[_identity(row.given)] = replace(self._entry(row), resolution=resolution)

    def as_mapping(self, rows: Iterable[Row]) -> str:
        """By name where it can be, since that also holds for other layers in another order."""
        return format_mapping(
            replace(self._entry(row), selector=row.selector) for row in rows if self._entry(row) != Entry()
        )

    def _entry(self, row: Row) -> Entry:
        return self._entries.get(_identity(row.given), Entry())


def _identity(band: InputBand) -> tuple[str, int]:
    return band.layer.info.path, band.source.number
