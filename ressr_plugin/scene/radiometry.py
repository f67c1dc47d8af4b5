"""Decide what a band's stored values mean, from what its file and its producer state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .layers import LayerBand
from .producer_metadata import Conversion


class Radiometry(NamedTuple):
    """Of one band."""

    units: Conversion
    """The scale and offset that the output carries on."""
    reflectance: Conversion | None
    """None where nothing gives the factors."""
    source: str = ""
    """For the log: which kind of reflectance that is, and which file says so."""


def radiometry_of(band: LayerBand) -> Radiometry:
    """The producer's factors come first, and then the file's own scale."""
    stated = band.stated
    units = stated.units or (band.info.scale, band.info.offset)
    if stated.reflectance and stated.reflectance[0] > 0 and _is_as_delivered(band):
        return Radiometry(units, stated.reflectance, stated.reflectance_source)
    if units != (1, 0) and units[0] > 0:
        return Radiometry(units, units, "by the file's own scale")
    return Radiometry(units, None)


def is_scaled_alike(first: LayerBand, second: LayerBand) -> bool:
    """Whether equal stored values mean the same in both, so that they can be joined."""
    one, other = radiometry_of(first), radiometry_of(second)
    levels = {first.metadata.acquisition.level, second.metadata.acquisition.level} - {""}
    if len(levels) > 1 or (first.info.dtype, one.units) != (second.info.dtype, other.units):
        return False
    if not (one.reflectance and other.reflectance):
        return True
    (gain, bias), (other_gain, other_bias) = one.reflectance, other.reflectance
    # Landsat's factors follow the sun, which stands a little differently over each scene of a path.
    return abs(bias / gain - other_bias / other_gain) < 0.5 and 0.8 < gain / other_gain < 1.25


def _is_as_delivered(band: LayerBand) -> bool:
    """Clipping may widen a type. Floats and stretched bytes no longer hold the producer's whole numbers."""
    if not band.stated.delivered_type:
        return True
    stored, delivered = np.dtype(band.info.dtype), np.dtype(band.stated.delivered_type)
    return (stored.kind == "f") == (delivered.kind == "f") and stored.itemsize >= delivered.itemsize
