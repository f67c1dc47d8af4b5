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
        try:
            is_name = not name.strip() or (not RESERVED.search(name) and parse_mapping(f"1={name}")[0].name)
        except RessrError:
            is_name = False
        if not is_name:
            raise RessrError(
                f"{row.name} cannot be renamed {name!r}. A name is no number, has none of , ; = @ and "
                "is neither on nor off."
            )
        self._entries[_identity(row.given)] = replace(self._entry(row), name=name.strip())

    def set_resolution(self, row: Row, text: str) -> None:
        """Empty text brings back the inferred one."""
        number = text.replace(",", ".").strip()
        try:
            (entry,) = parse_mapping(f"1=@{number}") if number else (Entry(),)
        except (RessrError, ValueError):
            raise RessrError(
                f"The resolution of {row.name} cannot be {text!r}. Type its size in metres, such as 20."
            ) from None
        resolution = entry.resolution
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
