"""What the input's files and pixels say that each band is, before the user has a word."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..layers import Opened
from ..mosaic.joining import is_same_ground
from ..pixel_evidence.band_pixels import sample_of
from . import screening
from .identify import infer_sensor, is_hinted, name_bands
from .mapping import Entry
from .names import band_key
from .orders import Reading, Stack, likely_orders
from .rows import BY_COLOUR, BY_ORDER, OVERSAMPLED, Row, by_layer, list_rows
from .sensors import GENERIC, Sensor, sensors

_TELLING_STACK = 10  # bands, whose pattern of resolutions alone tells the sensor
_COLOURS = ("red", "green", "blue")


@dataclass
class BandTable:
    """Every band of the input, its name and native resolution, and whether it is used."""

    opened: Opened
    rows: list[Row]
    sensor: Sensor | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    excused: set[str] = field(default_factory=set)
    """Keys of bands that are switched off and not in the input."""
    changes: list[tuple[Row, Entry]] = field(default_factory=list)
    """The band mapping, row by row."""
    stacks: list[tuple[list[Row], Reading]] = field(default_factory=list)
    """The layers without band names whose order was looked into, and what came of it."""

    @property
    def used(self) -> list[Row]:
        """One row for each band of the scene; it stands for the band's other tiles."""
        return [row for row in self.rows if not (row.left_out or row.tile_of)]

    def key(self, name: str) -> str:
        """The same for every spelling and alias of a band."""
        known = self.sensor.named(name) if self.sensor else None
        return band_key(known.name if known else name)

    def named(self, name: str) -> list[Row]:
        """The rows of this name that are used, or else those that would be but for being optional."""
        key = self.key(name)
        rows = [row for row in self.rows if self.key(row.name) == key]
        return [row for row in rows if not row.left_out] or [
            row
            for row in rows
            if row is rows[0] or (row.left_out == rows[0].left_out and not is_same_ground(row, rows[0]))
        ]


def infer_table(opened: Opened, chosen: Sensor | None, may_guess: bool = True) -> BandTable:
    """`may_guess` lets the pixels name a stack's bands even though the user has not `chosen` a sensor."""
    rows = list_rows(opened.layers)
    screening.leave_out_results(rows)
    screening.find_data_masks(opened, rows)
    sensor, rivals = (chosen, []) if chosen else infer_sensor(opened, rows)
    table = BandTable(opened, rows, sensor)
    if sensor:
        name_bands(opened, rows, sensor, bool(chosen))
    _name_stacks(table, bool(chosen), may_guess)
    if rivals and table.sensor is sensor:
        table.notes.append(
            f"The bands could be those of {' or '.join(each.title for each in rivals)}, so they keep their "
            "own names. Choose the sensor to give them its names and order."
        )
    _leave_out_by_sensor(table)
    screening.leave_out_copies(opened, rows)
    screening.leave_out_class_maps(opened, rows)
    if any(row.doubt and len(row.layer.bands) > 2 for row in rows):  # without its class map, an order may fit
        table.stacks = [(own, reading) for own, reading in table.stacks if any(reading.bands)]
        _name_stacks(table, bool(chosen), may_guess)
        _leave_out_by_sensor(table)
    see_repetition(opened, table.used)
    screening.leave_out_strangers(opened, rows)
    return table


def see_repetition(opened: Opened, rows: Sequence[Row]) -> None:
    """Note each band's native resolution where its pixels are copies. Reads none that need no looking at."""
    sizes = [row.pixel_size for row in rows]
    is_one_grid = bool(sizes) and max(sizes) < OVERSAMPLED * min(sizes)
    for row in rows:
        is_as_tabled = row.known and not row.is_oversampled() and not is_one_grid
        if not (row.source.facts.is_native or is_as_tabled or row.band.dtype.startswith("complex")):
            copies = sample_of(opened, row).repetition
            row.seen_resolution = copies and copies * row.pixel_size


def _leave_out_by_sensor(table: BandTable) -> None:
    sensor = table.sensor
    if sensor is None:
        return
    known = [row for row in table.used if row.known]
    stacked = {row for rows, _ in table.stacks for row in rows}
    for row in table.used:
        if row.known and row.known.optional:
            row.left_out = f"a {row.known.optional} band, used only when asked for"
        elif (
            not row.known
            and row.layer.found
            and sensor.key != GENERIC
            and len(known) > 1
            and row not in stacked
        ):
            row.left_out = f"not a band of {sensor.title}"


def _name_stacks(table: BandTable, is_chosen: bool, may_guess: bool) -> None:
    for own in sorted(by_layer(table.used), key=lambda rows: rows[0].pixel_size):
        if any(row.known or row.source.stated.name for row in own):
            continue
        sensor = table.sensor
        if sensor and (is_chosen or sensor.fixed_order):
            reading = _reading(table, own, sensor)
        elif may_guess and (guess := _guess(table, own)):
            table.sensor, reading = guess
        else:
            continue
        if reading:
            table.stacks.append((own, reading))
            for row, band in zip(own, reading.bands):
                row.adopt(band, reading.source)
            for row, resolution in zip(own, reading.resolutions):
                row.implied_resolution = resolution


def _guess(table: BandTable, rows: Sequence[Row]) -> tuple[Sensor, Reading] | None:
    """The sensor and order that a stack's resolutions confirm, given many bands or a hint of the sensor."""
    for sensor in [table.sensor] if table.sensor else sensors():
        pixel = min(row.pixel_size for row in rows)
        is_as_fine = abs(pixel / min(band.resolution or 1 for band in sensor.bands) - 1) < 0.15
        is_likely = table.sensor or is_hinted(sensor, rows) or (len(rows) >= _TELLING_STACK and is_as_fine)
        reading = _reading(table, rows, sensor) if is_likely and len(rows) > 2 and sensor.subsets else None
        if reading and reading.is_confirmed and any(reading.bands):
            return sensor, reading
    return None


def _reading(table: BandTable, rows: Sequence[Row], sensor: Sensor) -> Reading | None:
    """None where the sensor has no order of this length whose bands the other layers lack."""
    taken = {row.name for row in table.rows if row.known and is_same_ground(row, rows[0], 0.5)}
    orders = [each for each in likely_orders(sensor, rows) if taken.isdisjoint(band.name for band in each)]
    if not orders:
        return None
    if (
        sensor.fixed_order
        and tuple(row.band.colour for row in rows[:3]) == _COLOURS
        and rows[0].band.dtype != "uint8"
    ):
        return Reading(tuple(sensor.named(row.band.colour) for row in rows), BY_COLOUR)
    if sensor.fixed_order or len(rows) == 1:
        return Reading(orders[0], BY_ORDER)
    return Stack(table.opened, rows, sensor).read(orders)
