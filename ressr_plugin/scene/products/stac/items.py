"""STAC items, as a file, an address or a parsed document, and search results that list several."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ....addresses import is_remote, redact
from ....errors import RessrError
from ....raster.documents import fetch
from ....raster.metadata_text import decode
from ...bands.sensors import Sensor, sensor_named, sensors
from ...layers import Absent, Layer, PassedOver
from ...producer_metadata import Acquisition, BandMetadata, Conversion, RasterMetadata
from ...reasons import LeftOut, Reason
from ..acquisition_names import acquisition_in
from ..json_documents import Document, load, mapping, number, parse, sequence, text, time_of
from ..landsat import COLLECTION_2_SURFACE
from ..reader import Asset, Product, ProductReader
from ..sentinel2_mtd import reflectance_of_baseline
from ..zarr import product_at, store_of
from .assets import RasterAsset, band_keys, native_assets, raster_assets
from .links import locate, self_link

_JSON = re.compile(r"(?i)\.(geo)?json$")
_API = re.compile(r"/(items(/[^/]+)?|search)/?$")
_HAS_EXTENSION = re.compile(r"\.[A-Za-z]\w{1,4}/?$|\.zarr/")
_LARGEST_UNNAMED = 1 << 20  # bytes to fetch from an address whose name does not say what it is
_DRIVERS = ("GTiff", "JP2OpenJPEG", "JP2KAK", "JP2ECW")  # none of them can refer to another file
_PRODUCT_IDS = ("s2:product_uri", "sentinel:product_id", "landsat:product_id")
_BASELINES = ("s2:processing_baseline", "sentinel:processing_baseline")
_OFFSET_FLAGS = ("earthsearch:boa_offset_applied", "sentinel:boa_offset_applied")
_AS_DELIVERED = re.compile(r"S2[A-D]_|L[CEO]0[789]_L[12]")  # the IDs of products that were not reprocessed
_OLI_LEVEL_1 = (2e-5, -0.1)
_LESSER = LeftOut(Reason.LESSER_VERSION)


class Stac(ProductReader):
    """Takes each band's native asset, with its nodata value, scale and offset."""

    def read(self, layer: Layer) -> list[Product]:
        document = _document_at(layer.path) if layer.document is None else layer.document
        if document is None:
            return []
        items = [mapping(each) for each in sequence(document.get("features"))] or [document]
        if not all(isinstance(item.get("assets"), dict) and "extent" not in item for item in items):
            kind = text(document, "type")
            advice = (
                f"is a STAC {kind.lower()}, and not an item. Search it, with pystac-client for one, and give"
                if kind in ("Catalog", "Collection")
                else "lists no items. Widen the search, or give"
                if document.get("features") == []
                else "is no STAC item, since it lists no assets. Give a raster, a product or"
            )
            raise RessrError(f"{layer.path} {advice} an item.")
        # A document in memory came from wherever each of its items says.
        is_placed = layer.document is None or is_remote(layer.path)
        return [
            _Item(item, layer.path if is_placed else self_link(item) or layer.path).listed() for item in items
        ]


def _document_at(path: str) -> Document | None:
    """None for what is no JSON."""
    if not is_remote(path):
        return load(path) if _JSON.search(path) and os.path.isfile(path) else None
    name = redact(path)
    if _JSON.search(name) or (_API.search(name) and not re.search(r"(?i)\.(tiff?|jp2)$", name)):
        return load(path)
    if re.match(r"(?i)https?://", path) and not _HAS_EXTENSION.search(name):
        with suppress(RessrError):  # opening it as a raster will tell what is wrong
            return parse(decode(fetch(path, _LARGEST_UNNAMED)), path)
    return None


class _Item:
    def __init__(self, item: Document, origin: str) -> None:
        """`origin` is the path or address that it was read from."""
        self._item, self._origin = item, origin
        self._properties = mapping(item.get("properties"))
        self._name = redact(text(item, "id")) or "STAC item"
        self._acquisition = self._told()
        self._sensor: Sensor | None = sensor_named(key) if (key := self._acquisition.sensor) else None

    def listed(self) -> Product:
        """Its assets are looked at only if it is chosen."""
        return Product(self._name, acquisition=self._acquisition, load=self._product)

    def _product(self) -> Product:
        assets = raster_assets(self._item, self._sensor)
        chosen = native_assets(assets, self._sensor)
        if not chosen:
            return self._zarr_product()
        product = Product(self._name, acquisition=self._acquisition, documents=[self._origin])
        for asset in assets:
            taken = [chosen.get(key) is asset for key in band_keys(asset)]
            if not any(taken):
                product.passed_over.append(PassedOver(asset.key, asset.left_out or _LESSER))
                continue
            path = locate(asset.href, self._origin, self_link(self._item))
            if is_remote(path) or os.path.isfile(path):
                product.assets.append(self._asset(asset, path, taken))
            else:
                product.absent.append(Absent(path, is_damage=False))
        if not product.assets:
            raise RessrError(
                f"None of the band files of the STAC item {self._origin} is there, such as "
                f"{product.absent[0].path}. Download them, or give the item by its address."
            )
        bands = [band for asset in product.assets if asset.metadata for band in asset.metadata.bands]
        offsets = [factors[1] for band in bands if (factors := band.scale or band.reflectance)]
        if self._offset_flag() is False and any(offsets):
            product.warnings.append(
                f"{self._name} says that its bands still hold the offset of 1000, and Earth Search has said "
                "so wrongly of some items. If reflectance comes out near -0.1 over water, take the scene "
                "from its collection sentinel-2-c1-l2a."
            )
        return product

    def _zarr_product(self) -> Product:
        """The assets of ESA's items are parts of one store, which describes itself."""
        hrefs = [text(mapping(each), "href") for each in mapping(self._item.get("assets")).values()]
        for store in filter(None, map(store_of, hrefs)):
            product = product_at(locate(store, self._origin, self_link(self._item)))
            if product:
                return replace(product, name=self._name)
        keys = ", ".join(map(str, mapping(self._item.get("assets")))) or "none"
        raise RessrError(
            f"The STAC item {self._origin} has no bands as GeoTIFF, JPEG 2000 or Sentinel-2 Zarr among its "
            f"assets ({keys}). Give another item, or the assets themselves."
        )

    def _told(self) -> Acquisition:
        properties = self._properties
        product_id = redact(text(properties, *_PRODUCT_IDS)).removesuffix(".SAFE") or self._name
        told = acquisition_in(text(properties, "platform")).filled_from(acquisition_in(product_id))
        words = [text(properties, "platform"), text(properties, "constellation")]
        hints = " ".join(map(str, [*words, *sequence(properties.get("instruments"))]))
        sensor = told.sensor or next((each.key for each in sensors() if each.is_hinted(hints)), "")
        tile = text(properties, "s2:mgrs_tile", "grid:code").removeprefix("MGRS-")
        stated = Acquisition(sensor, acquired=time_of(properties), product_id=product_id)
        return stated.filled_from(told).filled_from(acquisition_in(f"T{tile}"))

    def _asset(self, asset: RasterAsset, path: str, taken: Sequence[bool]) -> Asset:
        bands = tuple(
            replace(self._band(asset, fields, name), left_out=None if is_taken else _LESSER)
            for fields, name, is_taken in zip(asset.bands, asset.names, taken)
        )
        is_native = bool(_AS_DELIVERED.match(self._name))
        metadata = RasterMetadata("STAC item", self._acquisition, bands, self._origin, is_native)
        known = self._sensor.named(asset.names[0]) if self._sensor and len(bands) == 1 else None
        # A band that is left out unless asked for must not stop the run by being unreachable.
        return Asset(path, metadata, asset.key, _DRIVERS, is_doubtful=bool(known and known.optional))

    def _band(self, asset: RasterAsset, fields: Document, name: str) -> BandMetadata:
        micrometres = number(fields, "eo:center_wavelength", "center_wavelength")
        # Some catalogues give nanometres, against the specification.
        wavelength = micrometres and (micrometres * 1000 if micrometres < 100 else micrometres)
        scale, offset = (number(fields, f"raster:{key}", key) for key in ("scale", "offset"))
        stated = (scale or 1.0, offset or 0.0) if scale not in (None, 1) or offset else None
        usual, source = self._usual_reflectance(), f"by the STAC item {self._name}"
        # Earth Search took the offset out of its GeoTIFFs, and links to ESA's JPEG 2000 files as they are.
        if self._offset_flag() and not asset.is_jpeg_2000:
            stated, usual = (each and (each[0], 0.0) for each in (stated, usual))
            source += ", whose offset is already out"
        return BandMetadata(
            name,
            wavelength,
            number(fields, "nodata"),
            reflectance=usual,
            reflectance_source=source,
            scale=stated,
            unit=text(fields, "unit"),
        )

    def _offset_flag(self) -> bool | None:
        """Whether Earth Search says that it has subtracted Sentinel-2's offset; None where it is silent."""
        flags = (str(self._properties.get(key)).lower() for key in _OFFSET_FLAGS)
        return next((flag == "true" for flag in flags if flag in ("true", "false")), None)

    def _usual_reflectance(self) -> Conversion | None:
        """Planetary Computer's and the USGS's items give no scale, and leave it to the product's rules."""
        own = self._acquisition
        if not _AS_DELIVERED.match(self._name):
            return None
        if own.sensor == "sentinel2":
            named = re.search(r"_N(\d\d)\d\d_", own.product_id)
            baseline = number(self._properties, *_BASELINES) or (int(named[1]) if named else None)
            return None if baseline is None else reflectance_of_baseline(baseline)
        if own.level == "L2":
            return COLLECTION_2_SURFACE if "_02_" in self._name else None
        sun = math.sin(math.radians(number(self._properties, "view:sun_elevation") or 0))
        return (
            (_OLI_LEVEL_1[0] / sun, _OLI_LEVEL_1[1] / sun) if own.sensor == "landsat8" and sun > 0 else None
        )
