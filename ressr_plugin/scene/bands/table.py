"""Make the band table: what the input says of each band, corrected by the user's options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...options import SceneOptions
from ...raster.crs import metres_per_pixel
from ..layers import Opened
from ..mosaic.joining import join_tiles
from . import corrections
from .identify import infer_sensor
from .inference import BandTable, infer_table, see_repetition
from .mapping import parse_mapping
from .names import band_key
from .rows import BY_USER, Clue, Row
from .sensors import sensor_named

__all__ = ["BandTable", "build_table"]


def build_table(opened: Opened, options: SceneOptions) -> BandTable:
    """Reads a small sample of the pixels where names and metadata leave something open."""
    entries = parse_mapping(options.bands)
    chosen = sensor_named(options.sensor) if options.sensor else None
    table = infer_table(opened, chosen)
    table.changes = corrections.select(_with_selectors(table), entries)
    if not chosen and _states_every_resolution(table):
        table = infer_table(opened, None, may_guess=False)
        table.changes = corrections.select(_with_selectors(table), entries)
    if not chosen:
        _infer_sensor_from_new_names(table)
    corrections.apply(table, table.changes)
    for name in options.include:
        corrections.include(table, name)
    see_repetition(opened, table.used)
    _relate_pixel_sizes(table.used)
    _respect_proportions(table.used)
    join_tiles(table.used)
    _number_twins(table.used)
    return table


def _with_selectors(table: BandTable) -> BandTable:
    named = {name: table.named(name) for name in {row.name for row in table.rows if row.known}}
    for row in table.rows:
        row.unwanted = bool(row.left_out)
        # A guess may come out otherwise for the next file, so it is no name to select a band by.
        if row.known and not row.is_guessed and named[row.name] == [row]:
            row.inferred_name = row.name
    return table


def _states_every_resolution(table: BandTable) -> bool:
    """Whether the mapping describes a stack by itself, which then keeps its own names and order."""
    stated = {
        row
        for row, entry in table.changes
        if entry.resolution and table.key(entry.selector) != table.key(row.name)
    }
    coarse = {row for row in table.used if row.is_guessed and row.is_oversampled()}
    return bool(coarse) and coarse <= stated and not any(entry.name for _, entry in table.changes)


def _infer_sensor_from_new_names(table: BandTable) -> None:
    renamed = {row: entry.name for row, entry in table.changes if entry.name}
    if not renamed:
        return
    rows = [
        replace(row, clues=(Clue(renamed[row], BY_USER),), left_out="") if row in renamed else row
        for row in table.rows
    ]
    sensor = infer_sensor(table.opened, rows)[0] or table.sensor
    if sensor and sensor is not table.sensor:
        table.sensor = sensor
        for row in table.rows:
            row.known = sensor.named(row.name)


def _number_twins(rows: Sequence[Row]) -> None:
    """Unrelated files may share a name, as a model's temporary layers do."""
    names = [band_key(row.name) for row in rows]
    for row, name in zip(rows, names):
        if not row.known and names.count(name) > 1:
            row.name = f"{row.name}_{row.layer_number}" + (
                f"_{row.source.number}" if row.source.number > 1 else ""
            )


def _relate_pixel_sizes(rows: Sequence[Row]) -> None:
    """Where no grid has a size in metres, the finest pixels are taken to have the finest resolution."""
    if not rows or any(metres_per_pixel(row.grid) for row in rows):
        return
    smallest = min(row.pixel_size for row in rows)
    natives = [row.stated_resolution for row in rows if row.pixel_size < 1.05 * smallest]
    if all(natives):
        unit = min(filter(None, natives)) / smallest
        for row in rows:
            row.pixel_size *= unit
            row.seen_resolution = row.seen_resolution and row.seen_resolution * unit


def _respect_proportions(rows: Sequence[Row]) -> None:
    """Bands that keep the sensor's ratios on smaller pixels are a simulation of it, not a resampled stack."""
    if not rows or any(row.declared_resolution or not row.known or not row.is_oversampled() for row in rows):
        return
    sizes, shares = [row.pixel_size for row in rows], [row.resolution / row.pixel_size for row in rows]
    if max(shares) < 1.05 * min(shares) and max(sizes) > 1.4 * min(sizes):
        for row in rows:
            row.declared_resolution = row.pixel_size
