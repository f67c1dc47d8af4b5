"""Sentinel-2 in ESA's SAFE format, described by MTD_MSIL1C.xml or MTD_MSIL2A.xml."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import RessrError
from ...raster.interface import RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.sensors import sensor_named
from ..layers import Absent, stem_of
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from ..reasons import LeftOut, Reason
from .acquisition_names import acquisition_in
from .band_files import BandFiles
from .containers import Container, Disk
from .reader import Asset, Product, ProductReader
from .sentinel2_mtd import Mtd, parse_mtd

_METADATA = ("MTD_MSIL1C.xml", "MTD_MSIL2A.xml")
_IS_METADATA = re.compile(r"(?i)(^|[/\\])MTD_MSIL(1C|2A)\.xml$")
_NO_IMAGES = re.compile(r"(?i)(GRANULE[/\\][^/\\]+|\.SAFE)[/\\](AUX_DATA|QI_DATA|HTML|DATASTRIP)[/\\]")
_LOOSE_METADATA = (*_METADATA, "product_metadata.xml", "metadata.xml", "granule_metadata.xml", "MTD_TL.xml")
_AS_ESA_NAMES_BANDS = re.compile(r"(?i)((L2A_)?T\w{5}_\d{8}T\d{6}_)?B(\d\d|8A)(_\d0m)?")
_UNSURE_OFFSET = (
    "its product's metadata has an offset of 1000, but some archives take that out of their GeoTIFFs. Give "
    "the scene's STAC item, which says so, or ESA's JPEG 2000 files"
)


class Safe(ProductReader):
    """The product's folder, zip or metadata file; its band files; and the sublayers that GDAL makes of it."""

    def is_metadata(self, name: str) -> bool:
        return bool(_IS_METADATA.search(name)) or name.lower() == "manifest.safe"

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products = []
        for member in filter(_IS_METADATA.search, members):
            folder = posixpath.dirname(member)
            name, documents = stem_of(folder or container.path.name), [container.locate(member)]
            if loose := _loose_bands(container, folder):
                products += [
                    replace(each, documents=documents) for each in BandFiles().find(container, loose)
                ]
            else:
                products.append(Product(name, [], acquisition_in(name), documents, folder=folder))
        return products

    def complete(self, product: Product, container: Container) -> None:
        own = container.member_at(product.documents[0])
        mtd = container.parse(own, parse_mtd)
        if product.folder is None:  # its loose band files are known already
            return
        for listed in mtd.images:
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
        if not inside:
            return _beside_its_metadata(info, disk)
        if len(info.bands) > 1 or info.bands[0].dtype != "uint16":
            return None
        found = next(filter(None, (disk.find(inside[1] + name) for name in _METADATA)), None)
        # Only a JPEG 2000 file there is surely ESA's own.
        is_native = info.path.lower().endswith(".jp2")
        return replace(_explain(*found, [stem_of(info.path)]), is_native=is_native) if found else None


def _loose_bands(container: Container, folder: str) -> list[str]:
    """The band files around a metadata file, where they do not lie in the folder GRANULE."""
    inside = posixpath.join(folder, "")
    members = [member for member in container.members if member.startswith(inside)]
    if any(member.upper().startswith(f"{inside.upper()}GRANULE/") for member in members):
        return []
    return [member for member in members if _AS_ESA_NAMES_BANDS.fullmatch(stem_of(member))]


def _explain(container: Container, member: str, texts: Sequence[str]) -> RasterMetadata:
    """Of a raster whose bands' names are in `texts`."""
    metadata = container.parse(member, parse_mtd)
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


def _beside_its_metadata(info: RasterInfo, disk: Disk) -> RasterMetadata | None:
    """Of a band's file outside a SAFE product, as the archives on AWS and Planetary Computer serve them."""
    stem = stem_of(info.path)
    band = sensor_named("sentinel2").mentioned(stem)
    if not band or len(info.bands) != 1 or not _AS_ESA_NAMES_BANDS.fullmatch(stem):
        return None
    named = acquisition_in(stem)
    mtd = _metadata_near(info.path, named, disk)
    if mtd is None:
        return None
    factors, is_esas_own = mtd.reflectance[band.name], info.path.lower().endswith(".jp2")
    stated = BandMetadata(
        reflectance=factors, reflectance_source=mtd.reflectance_source, delivered_type="uint16"
    )
    # Earth Search took the offset out of some GeoTIFFs, which it names by the band alone.
    if factors[1] and not (is_esas_own or named.tile):
        stated = BandMetadata(no_reflectance=_UNSURE_OFFSET)
    return RasterMetadata("product metadata", mtd.acquisition, (stated,), is_native=is_esas_own)


def _metadata_near(path: str, named: Acquisition, disk: Disk) -> Mtd | None:
    """In the file's folder, or above a folder such as R10m. `named` is what the file's name tells."""
    folder = re.sub(r"(?i)(\bR\d0m[/\\])?[^/\\]+$", "", path)
    for container, member in filter(None, (disk.find(folder + name) for name in _LOOSE_METADATA)):
        mtd = container.parse(member, parse_mtd)
        is_of_its_scene = named.tile in ("", mtd.acquisition.tile) and named.may_share_pass(mtd.acquisition)
        if mtd.reflectance and is_of_its_scene:
            return mtd
    return None
