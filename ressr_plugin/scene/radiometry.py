"""Decide what each band's stored values mean, from what its file and its producer state."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..raster.attributes import attribute
from .bands.evidence import InputBand
from .layers import LayerBand
from .producer_metadata import Conversion

if TYPE_CHECKING:
    from .bands.table import Row

_UNSCALED = (1.0, 0.0)
_NO_UNIT = re.compile(
    r"(?i)|1|-|none|n/?a|unknown|dn|dl|(unit|dimension)less|ratio|fraction|.*reflect.*|digital.*"
)
_PERCENT = re.compile(r"(?i).*(%|percent).*")
_THERMAL = 3000  # nanometres, from which the ground emits more than it reflects
_COARSE_SCALE = 0.002  # a scale above this may give radiance or kelvins, though it has no unit
_MOST_REFLECTANCE, _LEAST_REFLECTANCE = 2, -0.03  # of a band's median
_MOST_PERCENT = 200

_CONVERTED = (
    "its values are no longer those that its product's factors are for, so it was converted already. If it "
    "holds reflectance, turn reflectance off, which keeps its values. Otherwise use the original file"
)
_WHERE_FACTORS_ARE = {
    "sentinel2": "Give the product with its MTD file, or its STAC item",
    "landsat7": "Put the scene's MTL file beside its bands",
    "landsat8": "Put the scene's MTL file beside its bands",
}


class Radiometry(NamedTuple):
    """Of one band."""

    units: Conversion
    """The scale and offset that the output carries on."""
    reflectance: Conversion | None = None
    """None where nothing gives the factors."""
    source: str = ""
    """For the log: which kind of reflectance that is, and which file says so."""
    lack: str = ""
    """For a refusal: why there is no reflectance, and what to do."""
    unit: str = ""
    """What `units` give, where that is no reflectance."""

    @property
    def zero(self) -> float:
        """The stored value for no light at all."""
        return _zero(self.reflectance or self.units)


def radiometry_of(rows: Sequence[Row]) -> list[Radiometry]:
    """For the bands of one scene. It reads a sample of the pixels only where they may belie the factors."""
    converted = _converted([row.given for row in rows])
    return [_decide(row, row.given in converted) for row in rows]


def is_scaled_alike(first: LayerBand, second: LayerBand) -> bool:
    """Whether equal stored values mean the same in both, so that they can be joined."""
    one, other = _as_stated(first), _as_stated(second)
    levels = {first.metadata.acquisition.level, second.metadata.acquisition.level} - {""}
    if len(levels) > 1 or (first.info.dtype, one.units) != (second.info.dtype, other.units):
        return False
    if not (one.reflectance and other.reflectance):
        return True
    # Landsat's factors follow the sun, which stands a little differently over each scene of a path.
    return abs(one.zero - other.zero) < 0.5 and 0.8 < one.reflectance[0] / other.reflectance[0] < 1.25


def _decide(row: Row, is_converted: bool) -> Radiometry:
    band = row.given
    found = _as_stated(band.source, is_converted)
    wavelength = row.known.wavelength if row.known else band.wavelength
    if wavelength and wavelength > _THERMAL:
        lack = "it is a thermal band. Leave it out of Bands to write (--write), or turn reflectance off"
        return Radiometry(band.source.stated.scale or found.units, lack=lack, unit=found.unit)
    if found.reflectance is None:
        return found._replace(lack=found.lack or _missing_factors(row))
    is_by_a_scale = found.reflectance != band.source.stated.reflectance
    if is_by_a_scale and found.reflectance[0] > _COARSE_SCALE:
        median = _median(band, found.reflectance)
        if median > _MOST_REFLECTANCE:
            lack = f"its scale gives values of about {median:.0f}, which are none. Turn reflectance off"
            return Radiometry(found.units, lack=lack)
    return found


def _as_stated(band: LayerBand, is_converted: bool = False) -> Radiometry:
    """A catalogue's scale comes first, then the product's factors, and last the file's own scale."""
    stated = band.stated
    own = stated.units or (band.info.scale, band.info.offset)
    unit = (stated.unit or band.info.unit or attribute(band.file, band.info, "units")).strip()
    scale = stated.scale or own
    has_scale = scale != _UNSCALED and scale[0] > 0
    is_percent = bool(_PERCENT.fullmatch(unit))
    other_unit = "" if is_percent or _NO_UNIT.fullmatch(unit) else unit
    units = scale if other_unit else own
    by_scale = (scale[0] / 100, scale[1] / 100) if is_percent else scale

    if stated.scale and has_scale and not other_unit:
        return Radiometry(units, by_scale, stated.reflectance_source)
    if stated.reflectance and stated.reflectance[0] > 0 and not is_converted:
        return Radiometry(units, stated.reflectance, stated.reflectance_source, unit=other_unit)
    if other_unit:
        lack = (
            f"it is in {unit}, and nothing gives the factors from there. Convert it, or turn reflectance off"
        )
        return Radiometry(units, lack=lack, unit=other_unit)
    is_left_over = is_converted and np.allclose(scale, stated.reflectance or _UNSCALED)
    if (has_scale or is_percent) and not is_left_over:
        return Radiometry(units, by_scale, "by the file's own scale")
    return Radiometry(units, lack=_CONVERTED if is_converted else stated.no_reflectance)


def _missing_factors(row: Row) -> str:
    metadata = row.given.source.metadata
    if metadata.document:
        return f"neither its file nor {metadata.document} has the factors for it. Turn reflectance off"
    places = {_WHERE_FACTORS_ARE.get(maker.key, "") for maker in row.makers}
    remedy = (places.pop() if len(places) == 1 else "") or "Set its scale, as gdal_edit does"
    return f"its file has no scale, and no product metadata gives one. {remedy}, or turn reflectance off"


def _converted(bands: Sequence[InputBand]) -> set[InputBand]:
    """The bands that have a product's factors, and no longer hold the values that those are for."""
    doubtful = {band: factors for band in bands if (factors := _doubtful_factors(band.source))}
    converted = {band for band, factors in doubtful.items() if not _is_stored_as_delivered(band, factors)}
    # Reflectance times 10000 is whole numbers too, but a product's offset takes most of its bands below zero.
    with_offset = {band: factors for band, factors in doubtful.items() if factors[1] < 0}
    negative = [band for band, factors in with_offset.items() if _median(band, factors) < _LEAST_REFLECTANCE]
    return converted | set(with_offset) if len(negative) > len(with_offset) / 2 else converted


def _doubtful_factors(band: LayerBand) -> Conversion | None:
    """Its product's factors, unless the file is surely the producer's own."""
    delivered = band.stated.delivered_type
    is_original = band.metadata.is_native and band.info.dtype == delivered
    return None if is_original or not delivered else band.stated.reflectance


def _is_stored_as_delivered(band: InputBand, factors: Conversion) -> bool:
    """Clipping and warping may widen the type, also to floats."""
    stored, delivered = np.dtype(band.info.dtype), np.dtype(band.source.stated.delivered_type)
    own = band.info.scale, band.info.offset
    is_scaled_anew = own != _UNSCALED and abs(_zero(own) - _zero(factors)) > 1
    if is_scaled_anew or stored.itemsize < delivered.itemsize:
        return False
    if delivered.kind == "f":
        return stored.kind == "f"
    if stored.kind != "f":
        return True
    values = band.pixels.values
    # Warping gives a product's whole numbers fractions, so large fractions may still be its values. That does
    # not hold for a product of bytes, whose range is that of radiance too.
    most_converted = _MOST_PERCENT if own == _UNSCALED else _MOST_REFLECTANCE
    is_interpolated = delivered.itemsize > 1 and values.max(initial=0) > most_converted
    return bool(is_interpolated or (values == np.rint(values)).all())


def _median(band: InputBand, conversion: Conversion) -> float:
    """Of its sample, once converted; 0 where that is empty."""
    values = band.pixels.values
    return float(np.median(values)) * conversion[0] + conversion[1] if len(values) else 0.0


def _zero(conversion: Conversion) -> float:
    gain, bias = conversion
    return -bias / gain if gain > 0 else 0.0
