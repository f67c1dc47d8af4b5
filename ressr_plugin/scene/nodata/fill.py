"""Decide which stored values of each band are no measurement, beyond what is tagged."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..bands.evidence import InputBand, by_layer
from ..bands.table import BandTable, Row
from ..layers import Range
from .collars import Corner, empty_corners, filled_corners
from .missing import Missing, is_value, representable, stated_rule, tagged_value, usual_fills
from .validity import valid_range

_SOLID_ZEROS = 0.02  # of the sample: more than a signed signal lands on by chance
# If so many bands of one file are 0 in the same corner, that is a collar, whatever other files show.
_BANDS_THAT_AGREE = 3


@dataclass(frozen=True)
class Holes:
    """The scene's rules for missing pixels."""

    rules: Mapping[Row, Missing]
    """For each used row, and each of its tiles."""
    collared: Sequence[Row]
    """The rows in which 0 is fill only because it lies around the image."""
    notes: Sequence[str]


def find_holes(table: BandTable, override: float | None) -> Holes:
    """`override` is `SceneOptions.nodata`, which rules out all guessing."""
    rules = {row: _stated_rule(row.given, override) for row in table.used_tiles}
    if override is not None:
        return Holes(rules, (), [] if math.isnan(override) else _flag_notes(table))
    rows = [row for row in rules if row.given.source.number not in row.given.layer.layer.untagged]
    filled = [row for row in rows if _sensor_fills_with_zero(row, rules[row])]
    collared = _with_a_collar(table, [row for row in rows if not (_has_zero_fill(row) or _is_tagged(row))])
    around = _fills_around(list(filter(_may_hide_fill, rows)))
    for row in rows:
        rules[row] = _with_guesses(row, rules[row], row in filled or row in collared, around.get(row, ()))

    makers = " and ".join(dict.fromkeys(maker.title for row in filled for maker in row.makers))
    notes = [
        *_flag_notes(table),
        *_zero_note(table, filled, f"it is the fill of {makers}"),
        *_zero_note(table, collared, "it lies around the image in all bands"),
    ]
    return Holes(rules, collared, notes)


def saturation_flag(row: Row, rule: Missing) -> float | None:
    """The stored value that marks a saturated detector; None if it has none, or that value is missing."""
    flags = {maker.saturated for maker in row.makers}
    flag = flags.pop() if len(flags) == 1 else None
    is_flag = flag and representable(flag, np.dtype(row.given.info.dtype)) and flag not in rule.values
    return flag if is_flag else None


def brightest_first(rows: Sequence[Row]) -> list[Row]:
    """By how many pixels are not 0, and then by how far the darkest stay from 0, against the usual value."""

    def clearance(row: Row) -> float:
        pixels = row.given.pixels
        values = np.abs(pixels.values.astype(float))
        seen = sum(int(np.count_nonzero(probe.values)) for probe in pixels.measured)
        return seen * float(np.percentile(values, 1) / np.median(values)) ** 0.01 if len(values) else 0.0

    return sorted(rows, key=clearance, reverse=True)


def _stated_rule(band: InputBand, override: float | None) -> Missing:
    return stated_rule(band.layer.layer, band.source, override, band.mask.info.number if band.mask else None)


def _flag_notes(table: BandTable) -> list[str]:
    names: dict[Range, list[str]] = {}
    for row in table.used:
        if valid := valid_range(row.given.source):
            names.setdefault(valid, []).append(row.name)
    return [
        f"{', '.join(own)}: values outside the file's valid range, {low:g} to {high:g}, are taken as nodata."
        for (low, high), own in names.items()
    ]


def _zero_note(table: BandTable, rows: Sequence[Row], cause: str) -> list[str]:
    names = list(dict.fromkeys(row.name for row in rows))
    which = "" if len(names) == len(table.used) else f" in {', '.join(names)}"
    return [f"0 is taken as nodata{which}, since {cause}."] if names else []


def _is_tagged(row: Row) -> bool:
    return tagged_value(row.given.layer.layer, row.given.source) is not None


def _has_zero_fill(row: Row) -> bool:
    """Whether every sensor that may have recorded it marks missing pixels by an untagged 0."""
    return {maker.zero_fill for maker in row.makers} == {True}


def _is_costly(band: InputBand) -> bool:
    """To sample: a product's own JPEG 2000 file, or one on a server."""
    return band.source.metadata.is_native or band.source.file.is_remote


def _may_hide_fill(row: Row) -> bool:
    is_as_delivered = _has_zero_fill(row) and row.given.info.dtype.startswith("u")
    return not (is_as_delivered or _is_costly(row.given))


def _sensor_fills_with_zero(row: Row, rule: Missing) -> bool:
    band = row.given
    has_data_mask = band.mask and band.mask.info.colour != "alpha"
    if not _has_zero_fill(row) or 0 in rule.values or has_data_mask:
        return False
    if band.info.dtype.startswith("u"):
        return True
    if _is_tagged(row):
        return False
    # In a signed type, 0 can be a real value.
    stored = np.concatenate([probe.values.ravel() for probe in band.pixels.probes])
    return bool((band.pixels.values >= 0).all() or np.mean(stored == 0) > _SOLID_ZEROS)


def _fills_around(rows: Sequence[Row]) -> dict[Row, tuple[float, ...]]:
    """Any value that fills the same corner of all these bands, and that is far from what they measured."""
    by_band: dict[InputBand, set[tuple[Corner, float]]] = {}
    for row in rows:
        corners = filled_corners(row.given.pixels.probes, row.given.grid.window)
        by_band.setdefault(row.leader, set()).update(corners)
    shared = set.intersection(*by_band.values()) if len(by_band) > 1 else set()
    return dict.fromkeys(rows, tuple(sorted({fill for _, fill in shared})))


def _with_a_collar(table: BandTable, untagged: Sequence[Row]) -> list[Row]:
    """Those of `untagged` that have zeros in a corner where the other bands have nothing either."""

    def corners(band: InputBand) -> frozenset[Corner]:
        return empty_corners(band.pixels.probes, band.grid.window)

    def has_zeros(band: InputBand) -> bool:
        return bool(
            empty_corners([probe._replace(valid=None) for probe in band.pixels.probes], band.grid.window)
        )

    leaders = {row.leader for row in untagged if has_zeros(row.given)}
    if not leaders:
        return []
    of_bands = [frozenset().union(*(corners(row.given) for row in tiles)) for tiles in table.tiles.values()]
    stacks = [own for own in by_layer(row.given for row in table.used_tiles) if len(own) >= _BANDS_THAT_AGREE]
    groups = [of_bands, *(list(map(corners, stack)) for stack in stacks)]
    is_collar = any(frozenset.intersection(*group) for group in groups)
    return [row for row in untagged if row.leader in leaders] if is_collar else []


def _with_guesses(row: Row, rule: Missing, zero_is_fill: bool, around: Sequence[float]) -> Missing:
    dtype = np.dtype(row.given.info.dtype)
    suspects, seen = _usual_suspects(row.given, rule)
    for fill in around:
        if not any(is_value(np.array([fill], dtype), each)[0] for each in suspects):
            suspects, seen = [*suspects, fill], [*seen, fill]
    zero = [0.0] if zero_is_fill else []
    # An integer output needs a nodata value, so it takes the fill. A float output uses NaN, which no
    # measurement can equal.
    adopted = [] if dtype.kind == "f" else [*seen, *zero]
    others = [fill for fill in (*suspects, *zero) if fill not in adopted]
    return replace(rule, values=(*rule.values, *adopted), others=tuple(others), suspects=tuple(suspects))


def _usual_suspects(band: InputBand, rule: Missing) -> tuple[list[float], list[float]]:
    """The usual fills that the band's own values do not reach down to, and those of them in its sample."""
    suspects = [fill for fill in usual_fills(np.dtype(band.info.dtype)) if fill not in rule.values]
    if not suspects or _is_costly(band):
        return suspects, []
    probes, values = band.pixels.probes, band.pixels.values
    least = float(np.percentile(values, 0.5)) if len(values) else 0.0
    suspects = [fill for fill in suspects if not 2 * least < fill < 0]
    seen = [fill for fill in suspects if any(is_value(probe.values, fill).any() for probe in probes)]
    is_all_sampled = probes[0].window == band.grid.window
    return seen if is_all_sampled else suspects, seen
