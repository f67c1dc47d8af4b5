"""Decide each band's native resolution: by the user, else by its repeated pixels or the sensor's table."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ..grids.blocks import OVERSAMPLED
from .evidence import InputBand
from .identification import Identification

_SAME = 1.05


class Resolution(NamedTuple):
    """Sizes on the ground, in metres or as near to that as the grid allows."""

    pixel: float
    """Of its stored pixels."""
    native: float
    """Of the grid that it is taken back to. That is its own, unless it was resampled to finer pixels."""
    measured: float
    """Coarser than `native` where the producer itself resampled the band, as with thermal ones."""
    seen: float
    """By its repeated pixels; `pixel` where it has none, or they were not looked at."""

    @property
    def is_resampled(self) -> bool:
        """Whether it is stored on finer pixels than its own."""
        return self.native > self.pixel


def differ(sizes: Collection[float]) -> bool:
    """Whether one of these resolutions is coarse enough to be sharpened by another."""
    return bool(sizes) and max(sizes) >= OVERSAMPLED * min(sizes)


def resolutions(found: Identification, declared: Mapping[InputBand, float]) -> dict[InputBand, Resolution]:
    """For every band, though only the pixels of used ones are looked at. `declared` are the user's."""
    stated = {band: declared.get(band) or name.resolution or 0.0 for band, name in found.names.items()}
    in_use = {band: stated[band] for band in found.used}
    unit = _unit(in_use)
    is_one_grid = not differ([band.pixel_size for band in in_use])
    if not (declared or is_one_grid) and _is_simulated(in_use, unit):
        stated = dict.fromkeys(stated, 0.0)

    sizes = {}
    for band, name in found.names.items():
        pixel = band.pixel_size * unit
        is_as_tabled = 0 < stated[band] < OVERSAMPLED * pixel and not is_one_grid
        seen = pixel * _copies(band) if band in in_use and not is_as_tabled else pixel
        native, measured = stated[band], 0.0
        if band not in declared:
            native = seen if seen * OVERSAMPLED > native else native
            measured = name.known.measured if name.known else 0.0
        native = _coarser(native, pixel)
        sizes[band] = Resolution(pixel, native, _coarser(measured, native), seen)
    return sizes


def _coarser(size: float, least: float) -> float:
    """`size` where it is clearly coarser than `least`, and otherwise `least`."""
    return size if size >= OVERSAMPLED * least else least


def _copies(band: InputBand) -> float:
    is_unreadable = band.info.dtype.startswith("complex")
    return 1 if band.source.metadata.is_native or is_unreadable else band.pixels.repetition or 1


def _unit(stated: Mapping[InputBand, float]) -> float:
    """Where no grid has a size in metres, the finest pixels are taken to have the finest resolution."""
    if not stated or any(metres_per_pixel(band.grid) or band.source.metadata.pixel_size for band in stated):
        return 1.0
    smallest = min(band.pixel_size for band in stated)
    return min(size for band, size in stated.items() if band.pixel_size < _SAME * smallest) / smallest or 1.0


def _is_simulated(stated: Mapping[InputBand, float], unit: float) -> bool:
    """Bands that keep the sensor's ratios on smaller pixels are a simulation of it, not a resampled stack."""
    shares = [size / (band.pixel_size * unit) for band, size in stated.items()]
    return min(shares) >= OVERSAMPLED and max(shares) < _SAME * min(shares)
