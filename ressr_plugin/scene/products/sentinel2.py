"""Sentinel-2 in ESA's SAFE format, described by MTD_MSIL1C.xml or MTD_MSIL2A.xml."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import RessrError
from ...raster.interface import RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.sensors import sensor_named
from ..layers import Absent, stem_of
from ..producer_metadata import Acquisition, BandMetadata, Conversion, RasterMetadata
from ..reasons import LeftOut, Reason
from .acquisition_names import acquisition_in, time_in
from .containers import Container, Disk
from .metadata_text import metadata_number, xml_elements
from .reader import Asset, Product, ProductReader

_METADATA = ("MTD_MSIL1C.xml", "MTD_MSIL2A.xml")
_IS_METADATA = re.compile(r"(?i)(^|[/\\])MTD_MSIL(1C|2A)\.xml$")
_NO_IMAGES = re.compile(r"(?i)(GRANULE[/\\][^/\\]+|\.SAFE)[/\\](AUX_DATA|QI_DATA|HTML|DATASTRIP)[/\\]")
_IMAGES = "IMAGE_FILE(_2A)?"
_QUANTIFICATION = "((L2A_)?BOA_)?QUANTIFICATION_VALUE"
_OFFSETS = "(RADIO|BOA)_ADD_OFFSET"
_IDENTITY = "PRODUCT_URI(_2A)?|PRODUCT_START_TIME|SPACECRAFT_NAME"
# The metadata's band_id counts these from 0.
_BAND_IDS = ("B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12")


@dataclass(frozen=True)
class _Metadata:
    acquisition: Acquisition
    images: tuple[str, ...]
    """Relative to it, without their extension."""
    reflectance: Mapping[str, Conversion]
    reflectance_source: str


class Safe(ProductReader):
    """The product's folder, zip or metadata file; its band files; and the sublayers that GDAL makes of it."""

    def is_metadata(self, name: str) -> bool:
        return bool(_IS_METADATA.search(name)) or name.lower() == "manifest.safe"

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        return [
            Product(
                name,
                acquisition=acquisition_in(name),
                documents=[container.locate(member)],
                folder=posixpath.dirname(member),
            )
            for member in filter(_IS_METADATA.search, members)
            for name in [stem_of(posixpath.dirname(member) or container.path.name)]
        ]

    def complete(self, product: Product, container: Container) -> None:
        own = container.member_at(product.documents[0])
        for listed in container.parse(own, _parse).images:
            # The extension is not listed; some archives serve the bands as GeoTIFF.
            forms = [container.resolve(own, listed + suffix) for suffix in (".jp2", ".tif", "")]
            member = next(filter(container.spelt, forms), "")
            path, kind = container.locate(member or forms[0]), auxiliary_kind(stem_of(forms[0]))
            if member and kind:
                product.pass_over(path, kind)
            elif member:
                product.assets.append(Asset(path, _explain(container, own, [stem_of(member)])))
            elif not kind:
                product.absent.append(Absent(path, is_damage=True))
        if not product.assets:
            raise RessrError(
                f"{container.path / own} belongs to a product without pixels: none of the image files that "
                "it lists is there. Download the whole product, with its GRANULE folder."
            )

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        kind = auxiliary_kind(stem_of(info.path))
        # The bands of GDAL's true-colour sublayer are described as B4, B3 and B2.
        if _NO_IMAGES.search(info.path) or (kind and info.driver == "SENTINEL2"):
            left_out = BandMetadata(left_out=kind or LeftOut(Reason.NO_BAND, "Sentinel-2"))
            return RasterMetadata(bands=(left_out,) * len(info.bands))
        if info.driver == "SENTINEL2":
            found = next(filter(None, map(disk.find, filter(_IS_METADATA.search, info.files))), None)
            return _explain(*found, [band.description for band in info.bands]) if found else None
        inside = re.match(r"(.*[/\\]|)GRANULE[/\\][^/\\]+[/\\]IMG_DATA[/\\]", info.path)
        if not inside or len(info.bands) > 1 or info.bands[0].dtype != "uint16":
            return None
        found = next(filter(None, (disk.find(inside[1] + name) for name in _METADATA)), None)
        # Only a JPEG 2000 file there is surely ESA's own.
        is_native = info.path.lower().endswith(".jp2")
        return replace(_explain(*found, [stem_of(info.path)]), is_native=is_native) if found else None


def _explain(container: Container, member: str, texts: Sequence[str]) -> RasterMetadata:
    """Of a raster whose bands' names are in `texts`."""
    metadata = container.parse(member, _parse)
    known = (None if auxiliary_kind(text) else sensor_named("sentinel2").mentioned(text) for text in texts)
    names = [band.name if band else "" for band in known]
    bands = tuple(
        BandMetadata(
            name, reflectance=metadata.reflectance.get(name), reflectance_source=metadata.reflectance_source
        )
        for name in names
    )
    return RasterMetadata(
        "product metadata", metadata.acquisition, bands, container.locate(member), is_native=True
    )


def _parse(text: str, origin: str) -> _Metadata:
    elements = xml_elements(text, origin, f"{_IMAGES}|{_QUANTIFICATION}|{_OFFSETS}|{_IDENTITY}")

    def texts(pattern: str) -> list[str]:
        return [element.text for element in elements if re.fullmatch(pattern, element.name)]

    reflectance = {}
    for given in texts(_QUANTIFICATION)[:1]:
        scale = metadata_number(given, "QUANTIFICATION_VALUE", origin)
        if scale <= 0:
            raise RessrError(f"{origin} gives a quantification value of {scale:g}. Download it again.")
        offsets = {  # they exist from baseline 04.00
            element.attributes.get("band_id"): metadata_number(element.text, element.name, origin)
            for element in elements
            if re.fullmatch(_OFFSETS, element.name)
        }
        reflectance = {
            name: (1 / scale, offsets.get(str(number), 0) / scale) for number, name in enumerate(_BAND_IDS)
        }
    is_surface = origin.upper().endswith("2A.XML")
    product_id = "".join(texts("PRODUCT_URI(_2A)?")[:1]).removesuffix(".SAFE")
    stated = Acquisition(
        "sentinel2",
        acquisition_in(" ".join(texts("SPACECRAFT_NAME")[:1])).platform,
        time_in(" ".join(texts("PRODUCT_START_TIME")[:1])),
        level="L2" if is_surface else "L1",
        product_id=product_id,
    )
    return _Metadata(
        stated.filled_from(acquisition_in(product_id)),
        tuple(texts(_IMAGES)),
        reflectance,
        f"{'surface' if is_surface else 'top-of-atmosphere'} reflectance, by {origin}",
    )
