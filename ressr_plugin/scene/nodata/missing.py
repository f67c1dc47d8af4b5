"""Which stored values of a band are missing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..layers import Layer, LayerBand, Range
from .validity import flag_ranges

_FLOAT32_END = 3.4e38  # as people and programs round float32's extreme
_ROUNDED = 1.5e-3  # of a huge nodata value: how far its tag may be from the pixels that it means
_GDAL_TOLERANCE = 4 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Missing:
    """The rule for one band of one file."""

    values: tuple[float, ...] = ()
    """Those that the output may adopt as its own nodata value."""
    ranges: tuple[Range, ...] = ()
    alpha_band: int | None = None
    has_mask: bool = False
    others: tuple[float, ...] = ()
    """Missing too, though nothing tags them. A float output marks them by NaN."""
    suspects: tuple[float, ...] = ()
    """Those of `values` and `others` that only look like fill, so that the user must hear of them."""
    met: set[float] = field(default_factory=set, compare=False)
    """The suspects that `valid` has come across."""

    @property
    def beyond_values(self) -> bool:
        """Whether pixels can be missing that have none of `values`."""
        return bool(self.ranges or self.alpha_band or self.has_mask or self.others)

    def valid(self, pixels: np.ndarray, masks: Iterable[np.ndarray] = ()) -> np.ndarray | None:
        """A mask of the shape of `pixels`; None where all are valid, which the two extremes usually prove."""
        if pixels.dtype.kind in "iu" and not (self.values or self.beyond_values):
            return None
        low, high = float(pixels.min()), float(pixels.max())
        finite = math.isfinite(low) and math.isfinite(high)
        tests = [] if finite else [np.isfinite(pixels)]
        if not finite and tests[0].any():
            low, high = (float(each.reduce(pixels, axis=None)) for each in (np.fmin, np.fmax))
        for value in (*self.values, *self.others):
            least, most = _matched_by(value, pixels.dtype)
            if least <= high and low <= most:
                tests.append(~is_value(pixels, value))
                if value in self.suspects and not tests[-1].all():
                    self.met.add(value)
        ranges = [(least, most) for least, most in self.ranges if least <= high and low <= most]
        exact = pixels.astype(np.float64) if ranges else pixels  # an excluded end is one step away
        tests += [(exact < least) | (exact > most) for least, most in ranges]
        tests += [mask != 0 for mask in masks]
        if not tests:
            return None
        valid = tests[0]
        for test in tests[1:]:
            valid &= test
        return None if valid.all() else valid


def is_value(pixels: np.ndarray, value: float) -> np.ndarray:
    """Where they have this nodata value, as closely as a tag can give it."""
    least, most = _matched_by(value, pixels.dtype)
    with np.errstate(invalid="ignore"):
        return pixels == least if least == most else (pixels >= least) & (pixels <= most)


def representable(value: float, dtype: np.dtype) -> bool:
    """Whether a pixel of this type can have the value."""
    if dtype.kind == "f":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    return (
        math.isfinite(value) and value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    )


def usual_fills(dtype: np.dtype) -> tuple[float, ...]:
    """What programs write into the holes of a band of this type, often without a tag."""
    if dtype.kind == "u" or dtype.itemsize < 2:
        return ()
    if dtype.kind != "f":
        return -9999.0, -10000.0, float(np.iinfo(dtype).min)
    lowest = {float(np.finfo(kind).min) for kind in (dtype, np.float32)}
    # The last two are left over from a conversion from int16, and netCDF's default.
    fills = (-9999.0, -10000.0, *sorted(lowest), -32768.0, 9.969209968386869e36)
    return tuple(value for value in fills if representable(value, dtype))


def tagged_value(layer: Layer, band: LayerBand) -> float | None:
    """The nodata value by the file's tag or its producer; None if there is none or the user turned it off."""
    if band.number in layer.untagged:
        return None
    return band.stated.nodata if band.info.nodata is None else band.info.nodata


def stated_rule(layer: Layer, band: LayerBand, override: float | None, mask: int | None = None) -> Missing:
    """By tags, masks, the producer and the user alone.

    `override` is `SceneOptions.nodata`. `mask` is the number of a band that serves as an alpha band.
    """
    dtype, ranges = np.dtype(band.info.dtype), layer.nodata_ranges.get(band.number, ())
    values = [override]
    if override is None and band.number not in layer.untagged:
        values = [band.info.nodata, band.stated.nodata]
    values += [low for low, high in ranges if low == high]
    is_all_valid = override is not None and math.isnan(override)
    flags = [] if is_all_valid or dtype.kind == "c" else flag_ranges(band)
    alpha = mask or next(
        (
            each.number
            for each in band.file.bands
            if each.colour == "alpha" or band.metadata.band(each.number).is_mask
        ),
        None,
    )
    fitted = (_fitted(value, dtype) for value in values if value is not None and math.isfinite(value))
    return Missing(
        tuple(dict.fromkeys(value for value in fitted if representable(value, dtype))),
        (*((low, high) for low, high in ranges if low != high), *flags),
        alpha if alpha != band.info.number else None,
        band.info.has_mask,
    )


def _fitted(value: float, dtype: np.dtype) -> float:
    """A float type's extreme, where the value is that rounded either way."""
    if dtype.kind == "f" and abs(abs(value) / float(np.finfo(dtype).max) - 1) < _ROUNDED:
        return math.copysign(float(np.finfo(dtype).max), value)
    return value


def _matched_by(value: float, dtype: np.dtype) -> tuple[float, float]:
    """The least and the most stored value that count as this one. Tags are text, and often rounded."""
    if dtype.kind != "f":
        return int(value), int(value)
    spread = abs(value) * (_ROUNDED if abs(value) > _FLOAT32_END / 1e8 else _GDAL_TOLERANCE)
    most = float(np.finfo(dtype).max)
    return max(value - spread, -most), min(value + spread, most)
