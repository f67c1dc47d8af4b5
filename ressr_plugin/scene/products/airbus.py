"""Airbus's Pléiades, Pléiades Neo and SPOT 6 and 7: a pan and a multispectral part, each in tiles."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace

from ...raster.interface import RasterInfo
from ...raster.reading import describe
from ..bands.evidence import RGB
from ..bands.sensors import GENERIC
from ..layers import stem_of
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from .acquisition_names import acquisition_in
from .airbus_dimap import Dimap, FileSet, parse_dimap
from .containers import Container, Disk
from .reader import ALL_BANDS, PAN, Asset, Product, ProductReader

_TILE = re.compile(r"(?i)IMG_(?P<part>(?:PHR1[AB]|SPOT[67]|PNEO\d)_.+?)(?:_(?P<set>RGBN?|NED|P))?_R\d+C\d+")
_DOCUMENT = re.compile(r"(?i)(^|/)DIM_[^/]+\.XML$")
_VOLUME = re.compile(r"(?i)(^|/)(VOL_(PHR|PNEO|SPOT)\w*|SPOT_(VOL|PROD|LIST))\.XML$")
_KIND = re.compile(r"(?i)_(P|PAN|MS|PMS)(?:-[A-Z]+)?_")
_NAMES = {
    "P": "PAN", "PAN": "PAN", "B0": "BLUE", "B1": "GREEN", "B2": "RED", "B3": "NIR",
    "DB": "DEEPBLUE", "B": "BLUE", "G": "GREEN", "R": "RED", "RE": "REDEDGE", "NIR": "NIR",
}  # fmt: skip
# For tiles without their DIM file, by the mark of their set or else of their part.
_USUAL_ORDERS = {
    "P": "P",
    "PAN": "P",
    "MS": "R G B NIR",
    "RGBN": "R G B NIR",
    "RGB": "R G B",
    "NED": "NIR RE DB",
}


class Airbus(ProductReader):
    """Each part is a product, and those of one pass become one scene. A volume file stands for its folder."""

    def is_metadata(self, name: str) -> bool:
        return bool(_VOLUME.search(name))

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[tuple[str, str], Product] = {}
        for member in filter(container.is_raster, members):
            if tile := _TILE.fullmatch(stem_of(member)):
                key = posixpath.dirname(member), tile["part"]
                if key not in products:
                    products[key] = _part(container, *key)
                products[key].assets.append(Asset(container.locate(member)))
        return list(products.values())

    def complete(self, product: Product, container: Container) -> None:
        document = _document_of(container, container.member_at(product.assets[0].path))
        if not document:
            return
        dimap = container.parse(document, parse_dimap)
        listed = [container.resolve(document, file) for each in dimap.sets for file in each.files]
        if absent := [member for member in listed if not container.spelt(member)]:
            product.warnings.append(
                f"{', '.join(map(posixpath.basename, absent))}: listed by {container.path / document}, but "
                "missing, so that part of the image is not in the result."
            )
        elif len(listed) > 1 and not dimap.is_rectified:
            # Only the DIM file tells where such tiles lie, and its RPCs are for all of them together.
            product.assets = [Asset(container.locate(document))]

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        stem = stem_of(info.path)
        is_whole = info.driver == "DIMAP"
        found = disk.find(info.path) if is_whole or stem.upper().startswith("IMG_") else None
        document = found and (found[1] if is_whole else _document_of(*found))
        if not (found and document):
            return _by_its_name(info)
        dimap = found[0].parse(document, parse_dimap)
        ids = [band for each in dimap.sets if is_whole or _lists(each, stem) for band in each.band_ids]
        if len(ids) != len(info.bands):
            return _by_its_name(info)
        transform = None
        if is_whole and dimap.is_rectified:
            # The tiles' own georeferencing leaves no doubt whether a corner is a pixel's edge or its centre.
            first = found[0].resolve(document, dimap.sets[0].files[0])
            transform = describe(found[0].locate(first)).grid.transform
        return RasterMetadata(
            "product metadata",
            Acquisition(GENERIC, acquired=dimap.acquired),
            tuple(_stated_band(each, dimap) for each in ids),
            is_native=True,
            transform=transform,
            keeps_order=True,
        )


def _part(container: Container, folder: str, name: str) -> Product:
    """A part that Airbus has sharpened already is a scene of its own."""
    bands = {"P": {PAN}, "PAN": {PAN}, "PMS": {PAN, ALL_BANDS}}.get(_kind(name), {ALL_BANDS})
    volumes = [
        container.locate(member)
        for member in filter(_VOLUME.search, container.members)
        if f"{folder}/".startswith(posixpath.join(posixpath.dirname(member), ""))
    ]
    return Product(posixpath.join(folder, name), [], acquisition_in(name), volumes, bands=frozenset(bands))


def _kind(part: str) -> str:
    found = _KIND.search(part)
    return found[1].upper() if found else ""


def _document_of(container: Container, tile: str) -> str:
    """The DIM file beside a tile that lists it; empty if there is none."""
    for member in filter(_DOCUMENT.search, container.beside(tile)):
        if any(_lists(each, stem_of(tile)) for each in container.parse(member, parse_dimap).sets):
            return member
    return ""


def _lists(tiles: FileSet, stem: str) -> bool:
    return any(stem_of(file).lower() == stem.lower() for file in tiles.files)


def _by_its_name(info: RasterInfo) -> RasterMetadata | None:
    """Of a tile without its DIM file."""
    tile = _TILE.fullmatch(stem_of(info.path))
    ids = _USUAL_ORDERS.get((tile["set"] or _kind(tile["part"])).upper(), "").split() if tile else []
    if len(ids) != len(info.bands):
        return None
    lack = "the DIM file of its product is not beside it. Put that there, or turn reflectance off"
    bands = tuple(replace(_band(each), no_reflectance=lack) for each in ids)
    return RasterMetadata("Airbus naming", Acquisition(GENERIC), bands, keeps_order=True)


def _band(band_id: str) -> BandMetadata:
    name = _NAMES.get(band_id.upper(), "")
    # Files may tag the near infrared band as alpha, and Pléiades Neo's second three as red, green and blue.
    return BandMetadata(name, colour=name.lower() if name.lower() in RGB else "")


def _stated_band(band_id: str, dimap: Dimap) -> BandMetadata:
    return replace(
        _band(band_id),
        nodata=dimap.nodata,
        reflectance=dimap.reflectance.get(band_id),
        reflectance_source="reflectance, by the product's DIM file",
        delivered_type="uint16",
        no_reflectance="its DIM file gives no factors to reflectance, as its radiometric processing is "
        f"{dimap.processing or 'not stated'}. Order it as Reflectance, or turn reflectance off",
    )
