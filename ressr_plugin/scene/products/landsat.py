"""Landsat 7, 8 and 9 from the USGS, at Level-1 and Level-2, with or without their MTL file."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace

from ...raster.interface import RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.sensors import sensor_named
from ..layers import Absent, stem_of
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from .acquisition_names import acquisition_in
from .band_files import BandFiles
from .containers import Container, Disk
from .landsat_mtl import parse_mtl
from .named_files import NamedFiles
from .reader import Asset, Product

_ID = r"L[COTE]0[789]_L[12]\w\w_\d{6}_\d{8}_\d{8}_\d\d_(?:T1|T2|RT)|L[COE][789]\d{13}[A-Z]{3}\d\d"
_BAND = r"(?:GM_|S[RT]_)?B(?:and)?\d+(?:_VCID_[12])?|(?:QA|S[RT])_[A-Z_]+|BQA|[SV][AZ]A"
_MTL = re.compile(r"(?i)(^|[/_.-])MTL\.(txt|xml)$")
COLLECTION_2_SURFACE = (2.75e-5, -0.2)
_LEVEL_1_ONLY = ("B8", "B9")


class Landsat(NamedFiles):
    """Each file takes the factors of its own level, so Level-2 bands can go with the Level-1 pan band."""

    def is_metadata(self, name: str) -> bool:
        return bool(_MTL.search(name))

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        told = replace(acquisition_in(name["id"]), product_id=name["id"])
        # Collection 1 kept the Level-1 name for its surface reflectance.
        return replace(told, level="L2") if name["band"][:3].upper() in ("SR_", "ST_") else told

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products = super().find(container, members)
        described = {member[:-4].lower(): member for member in reversed(members) if _MTL.search(member)}
        unused = dict(described)
        for product in products:
            key = posixpath.join(posixpath.dirname(product.name), product.acquisition.product_id).lower()
            if mtl := described.get(f"{key}_mtl"):
                product.documents.append(container.locate(mtl))
                unused.pop(f"{key}_mtl", None)
        taken = {asset.path for product in products for asset in product.assets}
        for mtl in unused.values():
            beside = [member for member in container.beside(mtl) if container.locate(member) not in taken]
            if len({member[:-4] for member in beside if _MTL.search(member)}) == 1:
                products += _renamed(container, mtl, [m for m in beside if not self.match(m)])
        return products

    def complete(self, product: Product, container: Container) -> None:
        for mtl in map(container.member_at, product.documents):
            listed = [container.resolve(mtl, name) for name in container.parse(mtl, parse_mtl).files]
            if any(map(container.spelt, listed)):
                gone = [
                    each for each in listed if not (container.spelt(each) or auxiliary_kind(stem_of(each)))
                ]
                product.absent += [Absent(container.locate(each), is_damage=False) for each in gone]
            product.assets = [
                asset
                if self.match(asset.path)
                else replace(asset, metadata=_explain(asset.path, container, mtl))
                for asset in product.assets
            ]
        if product.acquisition.level == "L2" and "b8" not in product.bands:
            self._add_pan(product, container)

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        metadata, name = super().explain(info, disk), self.match(info.path)
        if not (metadata and name and metadata.band(1).name):
            return metadata
        own, band = metadata.acquisition, metadata.band(1)
        if (
            own.level == "L2"
            and "_02_" in own.product_id
            and not sensor_named(own.sensor).is_thermal(band.name)
        ):
            band = replace(band, reflectance=COLLECTION_2_SURFACE)
        if found := disk.find(info.path):
            container, member = found
            mtls = [each for each in container.beside(member) if _MTL.search(each) and _is_of(each, own)]
            # The Level-2 file serves Level-1 bands too, but not the other way round.
            mtls.sort(key=lambda each: acquisition_in(stem_of(each)).level != own.level)
            if mtls:
                metadata = _explain(info.path, container, mtls[0], own) or metadata
                band = metadata.band(1) if metadata.band(1).reflectance else band
        band = replace(band, delivered_type=_delivered_type(own))
        return replace(metadata, bands=(band,), is_native=name["scene"] == name["id"] and not name["rest"])

    def _add_pan(self, product: Product, container: Container) -> None:
        for member in filter(container.is_raster, container.members):
            name = self.match(member)
            if name and name["band"].upper() == "B8" and _is_of(member, product.acquisition):
                product.assets.append(Asset(container.locate(member)))
                product.passed_over = [
                    each for each in product.passed_over if each.path != container.locate(member)
                ]
                return


def _delivered_type(acquisition: Acquisition) -> str:
    return "uint8" if (acquisition.sensor, acquisition.level) == ("landsat7", "L1") else "uint16"


def _is_of(member: str, acquisition: Acquisition) -> bool:
    """Whether the file is of this overflight and place, at any level."""
    told = acquisition_in(stem_of(member))
    return (told.platform, told.date, told.tile) == (acquisition.platform, acquisition.date, acquisition.tile)


def _renamed(container: Container, mtl: str, beside: Sequence[str]) -> list[Product]:
    """The one scene beside a folder's one MTL file, if its bands have lost the USGS's names."""
    scenes = [product for product in BandFiles().find(container, beside) if product.bands]
    sensor = acquisition_in(stem_of(mtl)).sensor
    if (
        len(scenes) != 1
        or "b8a" in scenes[0].bands
        or (scenes[0].acquisition.sensor not in ("", sensor) and sensor)
    ):
        return []
    scenes[0].documents.append(container.locate(mtl))
    return scenes


def _explain(
    path: str, container: Container, mtl: str, own: Acquisition | None = None
) -> RasterMetadata | None:
    """`own` is what the file's name tells; None where it was renamed."""
    stated = container.parse(mtl, parse_mtl)
    sensor = stated.acquisition.sensor
    band = sensor_named(sensor).mentioned(stem_of(path)) if sensor else None
    if not band:
        return None
    level = (own and own.level) or ("L1" if band.name in _LEVEL_1_ONLY else stated.acquisition.level)
    kind = {
        "L2": "surface reflectance",
        "L1": "top-of-atmosphere reflectance, corrected for the sun's elevation",
    }
    metadata = BandMetadata(
        band.name,
        reflectance=stated.reflectance.get((level, band.name)),
        reflectance_source=f"{kind[level]}, by {container.path / mtl}",
        delivered_type=_delivered_type(replace(stated.acquisition, level=level)),
    )
    acquisition = replace(stated.acquisition, level=level)
    if own:
        acquisition = replace(acquisition, product_id=own.product_id).filled_from(own)
    return RasterMetadata("product metadata", acquisition, (metadata,), container.locate(mtl))


LANDSAT = Landsat("Landsat", rf"(?P<scene>.*?(?P<id>{_ID}))_(?P<band>{_BAND})(?P<rest>[\W_].*)?")
