"""Decide which stored values, and which whole layers, a file's attributes declare to be flags."""

from __future__ import annotations

import math

import numpy as np

from ...raster.attributes import attribute, numbers_in
from ..layers import LayerBand, Range

_MOST_REFLECTANCE = 2  # a range that ends below this is in reflectance, and not in stored whole numbers


def valid_range(band: LayerBand) -> Range | None:
    """The least and the greatest stored value that is a measurement; None where the file states neither."""
    both = _numbers(band, "valid_range")
    ends = [*(_numbers(band, "valid_min") or [-math.inf]), *(_numbers(band, "valid_max") or [math.inf])]
    low, high = both if len(both) == 2 else (ends[0], ends[-1])
    if not low < high or (low, high) == (-math.inf, math.inf):
        return None
    info, is_in_reflectance = band.info, high <= _MOST_REFLECTANCE
    if np.dtype(info.dtype).kind == "f":
        # Programs that turn whole numbers into reflectance keep their range, which then starts too high.
        return (low, high) if is_in_reflectance else (min(low, -1.0), high)
    if not is_in_reflectance:
        return low, high
    if not 0 < info.scale < 1:
        return None
    return (low - info.offset) / info.scale, (high - info.offset) / info.scale


def flag_ranges(band: LayerBand) -> list[Range]:
    """The stored values of a band that are flags, both ends included."""
    valid, dtype = valid_range(band), np.dtype(band.info.dtype)
    if valid is None:
        return [(value, value) for value in _numbers(band, "flag_values")] if _is_scaled(band) else []
    if dtype.kind == "f":
        # The attribute is text, so a pixel that is at one of its ends may lie just beyond it.
        below, above = valid[0] - 1e-6 * abs(valid[0]), valid[1] + 1e-6 * abs(valid[1])
        ranges = [(-math.inf, math.nextafter(below, -math.inf)), (math.nextafter(above, math.inf), math.inf)]
        return [each for each, end in zip(ranges, valid) if math.isfinite(end)]
    limits = np.iinfo(dtype)
    ranges = [(limits.min, np.rint(valid[0]) - 1), (np.rint(valid[1]) + 1, limits.max)]
    return [(float(low), float(high)) for low, high in ranges if low <= high]


def is_flag_layer(band: LayerBand) -> bool:
    """A band has flag attributes too, where they only explain the values that are outside its range."""
    # A stack inherits the attributes of its first layer, which say nothing of the others.
    tags = {**band.file.tags, **band.info.tags} if len(band.file.bands) == 1 else band.info.tags
    if _is_scaled(band) or tags.keys().isdisjoint(("flag_masks", "flag_values", "flag_meanings")):
        return False
    valid, flags = valid_range(band), _numbers(band, "flag_values")
    return not (valid and flags) or any(valid[0] <= flag <= valid[1] for flag in flags)


def _is_scaled(band: LayerBand) -> bool:
    return (band.info.scale, band.info.offset) != (1, 0)


def _numbers(band: LayerBand, name: str) -> list[float]:
    return numbers_in(attribute(band.file, band.info, name))
