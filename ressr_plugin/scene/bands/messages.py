"""Put into words what the band table assumed, left out or doubts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from ..grids.blocks import NEARLY, OVERSAMPLED
from ..layers import Absent, stem_of
from ..reasons import LeftOut, Reason
from .evidence import BY_ORDER, BY_PIXELS, BY_POSITION, BY_USER
from .names import band_key, shared_start
from .recognition import own_sensor
from .sensors import sensor_key
from .table import BandTable, Row

_MOST_NAMED = 12
_MOST_COPIES = 3  # bands whose copies get a line each
# Switching these on cannot help.
_WITHOUT_REMEDY = (Reason.SWITCHED_OFF, Reason.ALPHA, Reason.EMPTY, Reason.NO_RASTER, Reason.GUIDE)
_OF_PICTURES = (Reason.PICTURE, Reason.PREVIEW)


class _Item(NamedTuple):
    """A layer or a band that is left out."""

    title: str
    selector: str
    """What selects it in a band mapping; empty if nothing does."""
    name: str
    """Shorter than the title where it is a named band of a layer, such as SCL."""


def notes(table: BandTable) -> Iterator[str]:
    """What was left out, assumed or joined."""
    yield from _expected_omissions(table)
    yield from table.opened.notes
    if table.rivals and (table.sensor is None or table.sensor.is_generic):
        yield (
            f"The bands could be those of {' or '.join(each.title for each in table.rivals)}, so they keep "
            "their own names. Choose the sensor to give them its names and order."
        )
    for rows in _stacks(table):
        guesses = {row.named_by for row in rows} & {BY_PIXELS, BY_ORDER}
        if guesses:
            how = "by its pixels it holds" if BY_PIXELS in guesses else "it is taken to hold"
            listed = ", ".join(row.name for row in rows)
            yield f"{rows[0].given.layer.title} has no band names, so {how} {listed}."
    tiles = max(map(len, table.tiles.values()))
    if tiles > 1:
        yield f"{tiles} tiles are joined, and sharpened as one scene."


def warnings(table: BandTable) -> Iterator[str]:
    """What deserves a second look."""
    rows = table.used
    yield from table.opened.warnings
    for name in table.switched_off_absent:
        yield f"The band mapping switches off {name}, which is not in the input."
    yield from _with_remedies(_left_out(table, is_warning=True))
    for absent in table.opened.absent:
        if not absent.is_damage and (name := lacking_band(table, absent)):
            yield f"{name} is not in the result: its file {absent.path} is missing."
    yield from _finer_pictures(table)
    yield from _neutral_names(table)
    yield from _mixed(rows, "dates", lambda row: row.given.acquisition.date)
    yield from _mixed_satellites(rows)
    yield from _misnamed(rows)
    yield from _coarsened(rows)
    if results := list(dict.fromkeys(row.given.layer.title for row in rows if row.given.is_result)):
        yield (
            f"{some(results)} is an earlier ResSR result, so its bands are sharpened already, and doing it "
            "again adds nothing. Give the original bands."
        )


def _expected_omissions(table: BandTable) -> Iterator[str]:
    """A Level-2A product has twenty of them, so they are named briefly."""
    groups = _left_out(table, is_warning=False)
    copies = [left_out for left_out in groups if left_out.reason is Reason.RESAMPLED_COPY]
    if len(copies) > _MOST_COPIES:
        count = sum(len(groups.pop(left_out)) for left_out in copies)
        yield f"Left out {count} resampled copies of the bands."
    is_one_product = len(table.opened.given) == 1
    shared = shared_start([row.given.layer.title for row in table.used]) if is_one_product else ""
    for left_out, items in groups.items():
        names = (item.name.removeprefix(f"{shared}_") for item in items)
        yield f"Left out {some(list(dict.fromkeys(names)))}: {left_out}."


def _finer_pictures(table: BandTable) -> Iterator[str]:
    finest = min(row.resolution.native for row in table.used)
    pictures = [row for reason in _OF_PICTURES for row in table.left_out_as(reason)]
    titles = [row.given.layer.title for row in pictures if row.resolution.pixel * OVERSAMPLED <= finest]
    if titles:
        yield (
            f"{some(list(dict.fromkeys(titles)))} is finer than the scene, and is left out. To sharpen the "
            "scene with it, give it as the Guide image (--guide)."
        )


def all_left_out(table: BandTable) -> str:
    """For the end of a refusal: what was left out, and how to bring each back."""
    groups = [_left_out(table, is_warning) for is_warning in (True, False)]
    return "".join(f" {line}" for group in groups for line in _with_remedies(group))


def lacking_band(table: BandTable, absent: Absent) -> str:
    """The name of the band that the result lacks, or has only a resampled copy of, for want of this file."""
    stem = stem_of(absent.path)
    band = table.sensor.mentioned(stem) if table.sensor else None
    if band is None or band.optional:
        return ""
    if band_key(band.name) in {sensor_key(table.sensor, name) for name in table.switched_off_absent}:
        return ""
    present = [row for row in table.rows if row.known is band]
    # Level-2A has each band at several pixel sizes, and names the size.
    is_native_file = absent.is_damage and (stem.endswith(f"_{band.resolution:g}m") or stem[-1] != "m")
    has_only_a_copy = is_native_file and any(not row.left_out for row in present)
    return band.name if has_only_a_copy or not present else ""


def some(names: Sequence[str]) -> str:
    """The first dozen, for a message."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names) if more < 2 else f"{', '.join(names[:_MOST_NAMED])} and {more} more"


def _left_out(table: BandTable, is_warning: bool) -> dict[LeftOut, list[_Item]]:
    """By reason: what is due a warning, or what is due a note, as all that was passed over is."""
    groups: dict[LeftOut, list[_Item]] = {}
    for number, (title, reason, path) in () if is_warning else table.opened.passed_over.items():
        groups.setdefault(reason, []).append(_Item(title, str(number) if path else "", title))
    reasons = {row.given.source: row.left_out for row in table.rows}
    for row in table.rows:
        if row.left_out and row.left_out.is_unexpected == is_warning:
            layer = row.given.layer
            is_whole_layer = all(reasons[band] == row.left_out for band in layer.bands)
            name = row.given.origin if row.named_by == BY_POSITION else row.short_name
            whole = _Item(layer.title, str(layer.number), layer.title)
            part = _Item(row.given.origin, row.given.position, name)
            groups.setdefault(row.left_out, []).append(whole if is_whole_layer else part)
    return {reason: list(dict.fromkeys(items)) for reason, items in groups.items()}


def _with_remedies(groups: dict[LeftOut, list[_Item]]) -> Iterator[str]:
    for left_out, items in groups.items():
        line = f"Left out {some([item.title for item in items])}: {left_out}."
        switches = [f"{item.selector}=on" for item in items[: _MOST_NAMED + 1] if item.selector]
        if switches and left_out.reason not in _WITHOUT_REMEDY:
            which = "it" if len(items) == 1 else "them"
            line += f" To use {which} all the same, write {','.join(switches)} in the band mapping."
        yield line


def _stacks(table: BandTable) -> list[list[Row]]:
    """The rows of each layer without band names."""
    rows = {row.given: row for row in table.rows}
    return [[rows[band] for band in stack] for stack in table.stacks]


def _neutral_names(table: BandTable) -> Iterator[str]:
    for rows in _stacks(table):
        if unnamed := [
            row.name for row in rows if not (row.known or row.left_out or row.named_by == BY_USER)
        ]:
            yield (
                f"{some(unnamed)}: the pixels do not bear out one order of {rows[0].given.layer.title}'s "
                "bands, so these keep neutral names. To name them, list all its bands in the band mapping."
            )


def _mixed_satellites(rows: Sequence[Row]) -> Iterator[str]:
    def sensor_title(row: Row) -> str:
        sensor = own_sensor(row.given)
        return sensor.title if sensor and not sensor.is_generic else ""

    by_platform = list(_mixed(rows, "satellites", lambda row: row.given.acquisition.platform))
    yield from by_platform or _mixed(rows, "satellites", sensor_title)


def _mixed(rows: Sequence[Row], kind: str, value: Callable[[Row], str]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for row in filter(value, rows):
        groups.setdefault(value(row), []).append(row.name)
    if len(groups) > 1:
        listed = " and ".join(f"{each} ({some(names)})" for each, names in groups.items())
        yield f"The bands are from different {kind}: {listed}. What differs comes out as false detail."


def _misnamed(rows: Sequence[Row]) -> Iterator[str]:
    """Stated names stand, but the pixels can show a band to be coarser than one that it should guide."""
    tabled = {row: row.known.resolution for row in rows if row.known and row.known.resolution}
    seen = {row: row.resolution.seen for row in tabled}
    for fine, coarse in permutations(tabled, 2):
        if tabled[fine] < tabled[coarse] and seen[fine] >= OVERSAMPLED * max(seen[coarse], tabled[fine]):
            yield (
                f"The names may be wrong: by its pixels {fine.name} ({fine.given.origin}) is coarser than "
                f"{coarse.name} ({coarse.given.origin}), though the sensor records it finer. Check the "
                "bands' order."
            )
            return


def _coarsened(rows: Sequence[Row]) -> Iterator[str]:
    names = []
    for row in rows:
        sources = row.given.info.sources
        if any(
            each.source and each.target and each.source.width > NEARLY * each.target.width for each in sources
        ):
            names.append(row.name)
    if names:
        yield (
            f"{some(names)}: the virtual raster has coarser pixels than its sources, and so has the "
            "result. For their full detail, give the sources, or build it at the highest resolution."
        )
