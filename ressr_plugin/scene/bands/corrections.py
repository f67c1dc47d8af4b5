"""Apply the user's band mapping to the band table."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from ...errors import RessrError
from ..layers import stem_of
from ..mosaic.joining import is_same_ground
from .inference import BandTable
from .mapping import Entry
from .names import band_key
from .orders import Stack, usual_order
from .rows import BY_ORDER, BY_USER, Row

Change = tuple[Row, Entry]


def select(table: BandTable, entries: Sequence[Entry]) -> list[Change]:
    """The rows that the entries mean. They go by the inferred names, so that two bands can swap theirs."""
    _honour_renamings_of_usual_order(table, entries)
    bare = [entry for entry in entries if not entry.selector]
    changes = _select_bare(table, bare) if bare else []
    for entry in entries:
        if entry.selector:
            changes += [(row, entry) for row in _selected(table, entry)]
    return changes


def apply(table: BandTable, changes: Sequence[Change]) -> None:
    """A name that the user gives to one band is taken from any other that only had it by a guess."""
    for row, entry in changes:
        row.left_out = "switched off" if entry.use is False else ""
        row.declared_resolution, row.doubt = entry.resolution or row.declared_resolution, ""
        if entry.name:
            row.known = table.sensor.named(entry.name) if table.sensor else None
            row.name, row.named_by = row.known.name if row.known else entry.name, BY_USER
            if not entry.selector and row.known and row.known.optional:  # listing every band asks for none
                row.left_out = f"a {row.known.optional} band, used only when asked for"
    for stated in (row for row in table.used if row.named_by == BY_USER):
        for row in table.used:
            if row.is_guessed and row.name == stated.name and is_same_ground(row, stated):
                row.adopt(None, "")


def include(table: BandTable, name: str) -> None:
    """Switch on a band, or all of a kind such as `thermal`."""
    kind = [row for row in table.rows if row.known and row.known.optional == name.lower()]
    rows = kind or table.named(name)
    if not rows:
        raise RessrError(f"{name} cannot be included, since the input has no such band. Check its name.")
    for row in rows:
        row.left_out = row.doubt = ""


def _honour_renamings_of_usual_order(table: BandTable, entries: Sequence[Entry]) -> None:
    """Version 0.1 took every stack to be in the usual order, and saved mappings rename bands from there."""
    renamed = {table.key(e.selector): e.name for e in entries if e.name and e.selector and not e.position}
    for rows, reading in table.stacks if renamed and table.sensor else ():
        sensor = table.sensor
        usual = usual_order(sensor, rows) if sensor else None
        if (
            not (sensor and usual)
            or usual == reading.bands
            or renamed.keys().isdisjoint(band_key(b.name) for b in usual)
        ):
            continue
        then, now = (
            [band and sensor.named(renamed.get(band_key(band.name), band.name)) for band in order]
            for order in (usual, reading.bands)
        )
        stack = Stack(table.opened, rows, sensor)
        before, after = list(filter(None, then)), list(filter(None, now))
        if all(then) and (stack.prefers(before, after) if all(now) else stack.allows(before)):
            for row, band in zip(rows, usual):
                row.adopt(band, BY_ORDER)
                row.left_out = f"a {band.optional} band, used only when asked for" if band.optional else ""


def _select_bare(table: BandTable, entries: Sequence[Entry]) -> list[Change]:
    rows = [row for row in table.rows if not row.left_out.endswith("used as a mask")]
    guessed = [row for own, _ in table.stacks for row in own]
    sure = {table.key(row.name) for row in rows if row not in guessed}
    for_guessed = [entry for entry in entries if table.key(entry.name) not in sure]
    if guessed and len(entries) == len(rows) and len(for_guessed) == len(guessed):
        by_name = [
            (row, entry) for entry in entries if entry not in for_guessed for row in table.named(entry.name)
        ]
        return [*zip(sorted(guessed, key=rows.index), for_guessed), *by_name]
    if all(entry.name and table.named(entry.name) for entry in entries):
        names = {table.key(row.name) for row in table.used}
        if len(entries) < len(names) and all(entry.resolution is None for entry in entries):
            raise RessrError(
                "The band mapping only lists some of the bands, which changes nothing. To write only those, "
                "use Bands to write (--write); to leave a band out, write NAME=off."
            )
        return [(row, entry) for entry in entries for row in table.named(entry.name)]
    for listed in (rows, [row for row in table.rows if row.band.colour != "alpha"]):
        if len(entries) == len(listed):
            return list(zip(listed, entries))
    raise RessrError(
        f"The band mapping lists {len(entries)} bands in order, starting with {str(entries[0])!r}, and "
        f"the input has {len(rows)}. List one for each band, or say which is meant, as in 2=B03."
    )


def _selected(table: BandTable, entry: Entry) -> list[Row]:
    if entry.position:
        layer, band = entry.position
        rows = [row for row in table.rows if row.layer_number == layer and band in (None, row.source.number)]
    else:
        title, own = band_key(stem_of(entry.selector)), band_key(entry.selector)
        rows = (
            table.named(entry.selector)
            or [row for row in table.rows if band_key(row.layer.title) == title]
            or [row for row in table.rows if band_key(row.own.text) == own]
        )
    rows = [row for row in rows if not row.left_out.endswith("used as a mask")] or rows
    if not rows and entry.use is False and not entry.position:  # a model may be fed fewer bands
        table.excused.add(table.key(entry.selector))
        table.warnings.append(f"The band mapping switches off {entry.selector}, which is not in the input.")
    elif not rows:
        raise RessrError(
            f"The band mapping's entry {str(entry)!r} matches no band. The input has: "
            f"{', '.join(f'{row.position} {row.name}' for row in table.rows)}."
        )
    elif entry.name and any(is_same_ground(*pair) for pair in combinations(rows, 2)):
        raise RessrError(
            f"The band mapping's entry {str(entry)!r} would give {len(rows)} bands one name. Say which is "
            f"meant, as in {rows[0].position}={entry.name}."
        )
    return rows
