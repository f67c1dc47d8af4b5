"""Name the bands of a stack that has no names, as far as its pixels bear an order out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ..layers import Opened
from ..pixel_evidence.band_pixels import Coarseness, sample_of
from ..pixel_evidence.likeness import Likeness
from .rows import BY_ORDER, BY_PIXELS, Row
from .sensors import Sensor, SensorBand

Order = tuple[SensorBand, ...]

_CLEAR_LEAD = 0.3  # in `Likeness.fit`, or in twice `Coarseness.misfit`
_LEAST_TO_COMPARE = 4  # bands


class Reading(NamedTuple):
    """Of one stack."""

    bands: tuple[SensorBand | None, ...]
    """None for a band that stays without a name."""
    source: str
    is_confirmed: bool = False
    """Whether the bands' resolutions were seen to differ just as the sensor's do."""
    resolutions: tuple[float | None, ...] = ()
    """In metres, where those are known even of the bands without a name."""


class Stack:
    """The unnamed bands of one layer, set against one sensor."""

    def __init__(self, opened: Opened, rows: Sequence[Row], sensor: Sensor) -> None:
        self._rows, self._sensor = rows, sensor
        samples = [sample_of(opened, row) for row in rows]
        self._is_one_grid = len({row.grid for row in rows}) == 1
        self._coarseness = Coarseness.of(samples)
        if not self._is_one_grid:  # a virtual raster's sources
            sizes = (row.pixel_size * (each.repetition or 1) for row, each in zip(rows, samples))
            self._coarseness = Coarseness(tuple(map(math.log, sizes)), True)
        tabled = [band.resolution or 1 for band in sensor.bands]
        cell = max(tabled) / max(min(tabled), self._floor)
        if self._coarseness.is_exact and all(each.edges.period for each in samples):
            cell = max(each.edges.period for each in samples)
        self._likeness = Likeness(samples, max(round(cell), 1))

    def read(self, orders: Sequence[Order]) -> Reading:
        """The one of `orders` that the pixels single out, or what those that they leave have in common."""
        usual = usual_order(self._sensor, self._rows)
        if not (self._coarseness.is_telling or self._likeness.is_telling):
            return Reading(usual or (None,) * len(self._rows), BY_ORDER)
        left = [order for order in orders if self.allows(order)]
        if not left:
            return Reading((None,) * len(self._rows), BY_PIXELS)
        best = left[0]
        for order in left:
            best = order if self._lead(order, best) > 0 else best
        rivals = [order for order in left if self._lead(best, order) < _CLEAR_LEAD]
        if usual in rivals and not self._coarseness.is_telling:
            best, rivals = usual, [usual]
        doubts = self._likeness.doubts(best)
        unsure = {index for index, band in enumerate(best) if any(each[index] != band for each in rivals)}
        # One pair may be the ground's doing. More mean that someone chose an order of their own.
        unsure |= set(doubts[0] if len(doubts) == 1 else range(len(best)) if doubts else ())
        resolutions = {tuple(band.resolution for band in order) for order in rivals}
        if len(resolutions) > 1 and not self._coarseness.is_exact:
            return Reading((None,) * len(self._rows), BY_PIXELS)
        is_confirmed = self._coarseness.confirms(self._resolutions(best))
        return Reading(
            tuple(None if index in unsure else band for index, band in enumerate(best)),
            BY_PIXELS if is_confirmed or best != usual else BY_ORDER,
            is_confirmed,
            resolutions.pop() if len(resolutions) == 1 and (is_confirmed or len(doubts) < 2) else (),
        )

    def allows(self, order: Sequence[SensorBand]) -> bool:
        """Whether neither the bands' resolutions nor their likeness contradict it."""
        return self._misfit(order) < math.inf and not self._likeness.contradicts(order)

    def prefers(self, first: Sequence[SensorBand], second: Sequence[SensorBand]) -> bool:
        """Whether the pixels allow the first order, and like the second no better."""
        return self.allows(first) and (not self.allows(second) or self._lead(first, second) >= 0)

    @property
    def _floor(self) -> float:
        """No band shows a resolution that is finer than its pixels."""
        row = self._rows[0]
        return row.pixel_size if self._is_one_grid and metres_per_pixel(row.grid) else 0

    def _resolutions(self, order: Sequence[SensorBand]) -> list[float]:
        return [max(band.resolution or 1, self._floor) for band in order]

    def _misfit(self, order: Sequence[SensorBand]) -> float:
        return self._coarseness.misfit(self._resolutions(order))

    def _lead(self, first: Sequence[SensorBand], second: Sequence[SensorBand]) -> float:
        lead = 2 * (self._misfit(second) - self._misfit(first))
        if {band.name for band in first} == {band.name for band in second}:
            return lead + self._likeness.fit(first) - self._likeness.fit(second)
        return lead + self._likeness.objections(second) - self._likeness.objections(first)


def usual_order(sensor: Sensor, rows: Sequence[Row]) -> Order | None:
    """The sensor's order for a file of this many bands; None if it has none."""
    orders = [order for order in sensor.orders if len(order) == len(rows)]
    if not orders:
        return None
    return _bands(sensor, orders[-1] if "swir" in rows[0].layer.title.lower() else orders[0])


def likely_orders(sensor: Sensor, rows: Sequence[Row]) -> list[Order]:
    """The usual order first, and then the same and other sets of bands as people and programs sort them."""
    usual = usual_order(sensor, rows)
    if sensor.fixed_order or len(rows) < _LEAST_TO_COMPARE:
        return [usual] if usual else []
    sets = [usual, *(_bands(sensor, names) for names in sensor.subsets if len(names) == len(rows))]
    orders = {tuple(band.name for band in order): order for each in sets if each for order in _sortings(each)}
    return list(orders.values())


def _bands(sensor: Sensor, names: Sequence[str]) -> Order:
    return tuple(filter(None, map(sensor.named, names)))


def _sortings(bands: Order) -> Iterator[Order]:
    by_name = sorted(bands, key=lambda band: band.name)  # B8A comes last
    by_short_name = sorted(bands, key=lambda band: band.name.replace("B0", "B"))  # B11 comes before B2
    for order in (bands, by_name, by_short_name):
        yield tuple(order)
        finest_first = tuple(sorted(order, key=lambda band: band.resolution or 0))
        yield finest_first
        if [band.name for band in finest_first[:3]] == ["B02", "B03", "B04"]:
            yield finest_first[2::-1] + finest_first[3:]  # GDAL's sublayers start with red, green and blue
