"""Decide which stored values of each band are no measurement, beyond what is tagged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..bands.inference import BandTable
from ..bands.rows import Row, by_layer
from ..pixel_evidence.band_pixels import sample_of
from .collars import empty_corners, filled_corners
from .missing import Missing, is_value, stated_rule, tagged_value, usual_fills

_SOLID_ZEROS = 0.02  # of the sample: more than a signed signal lands on by chance
_BANDS_THAT_AGREE = 3  # in one file, whose common zeros are a collar whatever other files show


@dataclass
class Holes:
    """The scene's rules for missing pixels."""

    rules: dict[Row, Missing] = field(default_factory=dict)
    """For each used row, and each of its tiles."""
    collared: set[Row] = field(default_factory=set)
    """The rows in which 0 is fill only because it lies around the image."""
    notes: list[str] = field(default_factory=list)


def find_holes(table: BandTable, override: float | None) -> Holes:
    """`override` is `SceneOptions.nodata`, which rules out all guessing."""
    rows = [each for row in table.used for each in (row, *row.tiles)]
    holes = Holes({row: stated_rule(row.layer.layer, row.source, override, row.mask) for row in rows})
    open_to_guesses = [
        row for row in rows if override is None and row.source.number not in row.layer.layer.untagged
    ]
    filled = {row for row in open_to_guesses if _sensor_fills_with_zero(table, row, holes.rules[row])}
    is_settled = bool(table.sensor and table.sensor.zero_fill)
    untagged = [row for row in open_to_guesses if not (is_settled and row.known) and _has_no_marks(row)]
    holes.collared = _with_a_collar(table, rows, untagged) if untagged else set()
    fills = _fills_around(table, [row for row in open_to_guesses if _may_hide_fill(table, row)])
    for row in open_to_guesses:
        holes.rules[row] = _with_guesses(
            table, row, holes.rules[row], row in filled or row in holes.collared, fills.get(row, ())
        )
    causes = (
        (filled, f"{table.sensor.title if table.sensor else ''} fills with it"),
        (holes.collared, "it lies around the image in all bands"),
    )
    for chosen, cause in causes:
        if names := list(dict.fromkeys(row.name for row in rows if row in chosen)):
            which = "" if len(names) == len(table.used) else f" in {', '.join(names)}"
            holes.notes.append(f"0 is taken as nodata{which}, since {cause}.")
    return holes


def brightest_first(table: BandTable, rows: Sequence[Row]) -> list[Row]:
    """By how far their darkest measured pixels stay from 0, against their usual value."""

    def clearance(row: Row) -> float:
        probes = sample_of(table.opened, row).measured
        values = np.abs(np.concatenate([probe.valid_values(probe.window) for probe in probes]).astype(float))
        seen = sum(int(np.count_nonzero(probe.values)) for probe in probes)
        return seen * float(np.percentile(values, 1) / np.median(values)) ** 0.01 if len(values) else 0.0

    return sorted(rows, key=clearance, reverse=True)


def _has_no_marks(row: Row) -> bool:
    return tagged_value(row.layer.layer, row.source) is None


def _may_hide_fill(table: BandTable, row: Row) -> bool:
    """Not so a band in its sensor's own unsigned type, nor one that is costly to look at."""
    is_as_delivered = table.sensor and table.sensor.zero_fill and row.known and row.band.dtype.startswith("u")
    return not (is_as_delivered or row.source.facts.is_native or row.source.file.is_remote)


def _fills_around(table: BandTable, rows: Sequence[Row]) -> dict[Row, tuple[float, ...]]:
    """Any value that fills the same corner of all these bands, and that is far from what they measured."""
    by_band: dict[Row, set[tuple[object, float]]] = {}
    for row in rows:
        corners = filled_corners(sample_of(table.opened, row).probes, row.grid.window)
        by_band.setdefault(row.tile_of or row, set()).update(corners)
    shared = set.intersection(*by_band.values()) if len(by_band) > 1 else set()
    return dict.fromkeys(rows, tuple(sorted({fill for _, fill in shared})))


def _sensor_fills_with_zero(table: BandTable, row: Row, rule: Missing) -> bool:
    if not (table.sensor and table.sensor.zero_fill and row.known) or 0 in rule.values:
        return False
    if row.mask or any(band.is_mask for band in row.source.facts.bands):
        return False
    if np.dtype(row.band.dtype).kind == "u":
        return True
    if not _has_no_marks(row):
        return False
    # In a signed type, 0 can be a real value.
    sample = sample_of(table.opened, row)
    pixels = np.concatenate([probe.values.ravel() for probe in sample.probes])
    has_negatives = any((probe.valid_values(probe.window) < 0).any() for probe in sample.measured)
    return bool(not has_negatives or np.mean(pixels == 0) > _SOLID_ZEROS)


def _with_a_collar(table: BandTable, rows: Sequence[Row], untagged: Sequence[Row]) -> set[Row]:
    """Those of `untagged` that have zeros in a corner where the other bands have nothing either."""

    def corners(row: Row) -> frozenset[tuple[int, int]]:
        return empty_corners(sample_of(table.opened, row).probes, row.grid.window)

    def has_zeros(row: Row) -> bool:
        probes = [probe._replace(valid=None) for probe in sample_of(table.opened, row).probes]
        return bool(empty_corners(probes, row.grid.window))

    leaders = {row.tile_of or row for row in untagged if has_zeros(row)}
    if not leaders:
        return set()
    by_band = [frozenset().union(*map(corners, (row, *row.tiles))) for row in table.used]
    files = [own for own in by_layer(rows) if len(own) >= _BANDS_THAT_AGREE]
    if any(frozenset.intersection(*each) for each in (by_band, *([*map(corners, own)] for own in files))):
        return {row for row in untagged if (row.tile_of or row) in leaders}
    return set()


def _with_guesses(
    table: BandTable, row: Row, rule: Missing, zero_is_fill: bool, around: Sequence[float]
) -> Missing:
    """The usual fills count wherever they turn up, unless the band's own values reach down to them."""
    dtype = np.dtype(row.band.dtype)
    suspects = [fill for fill in usual_fills(dtype) if fill not in rule.values]
    seen: list[float] = []
    is_costly = row.source.facts.is_native or row.source.file.is_remote
    if suspects and not is_costly:
        sample = sample_of(table.opened, row)
        values = np.concatenate([probe.valid_values(probe.window) for probe in sample.measured])
        least = float(np.percentile(values, 0.5)) if len(values) else 0.0
        suspects = [fill for fill in suspects if not 2 * least < fill < 0]
        seen = [
            fill for fill in suspects if any(is_value(probe.values, fill).any() for probe in sample.probes)
        ]
        if sample.probes[0].window == row.grid.window:  # the sample is all there is
            suspects = seen
    around = [
        fill for fill in around if not any(is_value(np.array([fill], dtype), each)[0] for each in suspects)
    ]
    suspects, seen = [*suspects, *around], [*seen, *around]
    zero = [0.0] * zero_is_fill
    # An integer output needs a value for its holes. In a float one, only NaN can be mistaken for nothing.
    adopted = [*seen, *zero] if dtype.kind != "f" else []
    others = [fill for fill in (*suspects, *zero) if fill not in adopted]
    return replace(rule, values=(*rule.values, *adopted), others=tuple(others), suspects=tuple(suspects))
