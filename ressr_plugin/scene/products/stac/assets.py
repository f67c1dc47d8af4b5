"""Which assets of a STAC item are bands, and which of several versions of a band is the native one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ....addresses import redact
from ...bands.auxiliary import auxiliary_kind
from ...bands.names import band_key
from ...bands.sensors import Sensor
from ...layers import stem_of
from ...reasons import LeftOut, Reason
from ..json_documents import Document, mapping, number, sequence, text

_RASTER_TYPE = re.compile(r"(?i)tiff|jp2")
_RASTER_NAME = re.compile(r"(?i)\.(tiff?|jp2)$")
_PICTURE_ROLES = ("thumbnail", "overview", "visual", "graphic")
_MASK_ROLES = ("cloud", "cloud-shadow", "snow-ice", "water-mask", "land-water", "data-mask", "saturation")
_NUMBERED = re.compile(r"(?i)(?<![a-z0-9])(b|band_?|[im])\d")
_DISPUTED_WORDS = ("rededge", "swir1", "swir2", "lwir")  # catalogues mean different bands by these
_INHERITED = ("nodata", "unit", "raster:scale", "raster:offset")
_SPECTRAL = ("common_name", "eo:common_name", "center_wavelength", "eo:center_wavelength")


@dataclass(frozen=True, eq=False)
class RasterAsset:
    """A GeoTIFF or JPEG 2000 file of an item."""

    key: str
    href: str
    fields: Document
    bands: Sequence[Document]
    """Each one's fields, with those that it inherits. An asset that lists none counts as one band."""
    names: Sequence[str]
    """For each band; empty text where it is none of the sensor's."""
    left_out: LeftOut | None
    """Why it is no band of the image; None if it is one."""

    @property
    def is_jpeg_2000(self) -> bool:
        """By its name, or else by its media type, which those who convert the files leave as it was."""
        named = _RASTER_NAME.search(redact(self.href))
        return "jp2" in (named[1] if named else text(self.fields, "type")).lower()

    @property
    def pixel_size(self) -> float | None:
        """None where the item does not tell. `gsd` comes last, since it may be the sensor's own."""
        transform = dict(enumerate(sequence(self.fields.get("proj:transform"))))
        named = re.search(
            r"(?i)(?<![a-z0-9])r?(\d+)m\b", f"{self.key} {stem_of(self.href)}".replace("_", " ")
        )
        sizes = (
            number(self.bands[0], "spatial_resolution", "raster:spatial_resolution"),
            number({"width": transform.get(0)}, "width"),
            named and float(named[1]),
            number(self.bands[0], "gsd"),
        )
        return next((abs(size) for size in sizes if size), None)


def raster_assets(item: Document, sensor: Sensor | None) -> list[RasterAsset]:
    """In the item's order. `sensor` is None where the tables lack it."""
    properties, assets = mapping(item.get("properties")), []
    listed = {str(key): mapping(fields) for key, fields in mapping(item.get("assets")).items()}
    rasters = {
        key: (fields, list(_bands(fields, properties)))
        for key, fields in listed.items()
        if _is_raster(fields)
    }
    spectral = {
        key for key, (_, bands) in rasters.items() if any(name in b for b in bands for name in _SPECTRAL)
    }
    for key, (fields, bands) in rasters.items():
        href = text(fields, "href")
        names = [_name(band, [key, stem_of(href)] if len(bands) == 1 else [], sensor) for band in bands]
        is_band = any(names) if sensor else key in spectral or not spectral
        reason = _auxiliary(key, fields, bands) or (
            None if is_band else LeftOut(Reason.NO_BAND, "the sensor")
        )
        assets.append(RasterAsset(key, href, fields, bands, names, reason))
    return assets


def native_assets(assets: Sequence[RasterAsset], sensor: Sensor | None) -> dict[str, RasterAsset]:
    """By `band_key`, the asset to take each band from."""

    def rank(asset: RasterAsset, name: str) -> tuple[float, int, bool, int]:
        band, size = sensor.named(name) if sensor else None, asset.pixel_size
        if band and band.resolution:
            size = round(abs(math.log(size / band.resolution)), 1) if size else 0.1
        # A GeoTIFF is quicker to read in parts. Of keys that begin alike, the shortest is the band itself.
        return math.inf if size is None else size, len(asset.bands), asset.is_jpeg_2000, len(asset.key)

    versions: dict[str, list[RasterAsset]] = {}
    for asset in (each for each in assets if not each.left_out):
        for key in band_keys(asset):
            versions.setdefault(key, []).append(asset)
    return {key: min(own, key=lambda asset: rank(asset, key)) for key, own in versions.items()}


def band_keys(asset: RasterAsset) -> list[str]:
    """For each of its bands, a key that is the same in all versions of that band."""
    return [band_key(name) or f"{asset.key} {index}" for index, name in enumerate(asset.names)]


def _is_raster(fields: Document) -> bool:
    kind, href = text(fields, "type"), text(fields, "href")
    return bool(href and (_RASTER_TYPE.search(kind) or _RASTER_NAME.search(redact(href))))


def _bands(fields: Document, properties: Document) -> Iterator[Document]:
    """STAC 1.1 has one list, and lets an asset or the item state what all bands share. STAC 1.0 has two."""
    shared = {**{key: properties[key] for key in _INHERITED if key in properties}, **fields}
    summary = dict(enumerate(sequence(properties.get("eo:bands"))))
    lists = [sequence(fields.get(key)) for key in ("eo:bands", "raster:bands", "bands")]
    for parts in list(zip_longest(*lists)) or [()]:
        band = dict(shared)
        for part in parts:
            band.update(mapping(summary.get(part) if isinstance(part, int) else part))  # before 1.0, an index
        yield band


def _name(band: Document, asset_names: Sequence[str], sensor: Sensor | None) -> str:
    """`asset_names` are the key and the file's name of an asset that has no other band."""
    own = text(band, "name")
    if asset_names and re.fullmatch(r"b1|(?i:band)[ _]?1", own):  # some tools only count a file's bands
        own = ""
    stated, file = [own, *asset_names[:1], text(band, "eo:common_name", "common_name")], asset_names[1:]
    if sensor is None:
        return next(filter(None, stated), "")
    plain = [clue for clue in stated if sensor.named(clue) and band_key(clue) not in _DISPUTED_WORDS]
    clues = [*filter(_NUMBERED.search, stated), *plain, *filter(_NUMBERED.search, file), *stated, *file]
    return next((found.name for found in map(sensor.mentioned, clues) if found), "")


def _auxiliary(key: str, fields: Document, bands: Sequence[Document]) -> LeftOut | None:
    roles = sequence(fields.get("roles"))
    if any(role in roles for role in _PICTURE_ROLES) and "data" not in roles:
        return LeftOut(Reason.PREVIEW)
    is_classified = any(name.startswith("classification:") for band in bands for name in map(str, band))
    if is_classified or (any(role in roles for role in _MASK_ROLES) and "reflectance" not in roles):
        return LeftOut(Reason.QUALITY)
    return auxiliary_kind(key)
