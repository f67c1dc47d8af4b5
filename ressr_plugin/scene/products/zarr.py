"""Sentinel-2 as Zarr, from ESA's Earth Observation Processing Framework (EOPF).

GDAL reads the pixels. The JSON beside them is read here, since GDAL does not know where EOPF keeps the CRS.
"""

from __future__ import annotations

import os
import posixpath
import re
from collections import ChainMap
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from http import HTTPStatus
from pathlib import Path

from ...addresses import gdal_name, is_remote, redact
from ...errors import RessrError
from ...raster.crs import wkt_of
from ...raster.crs_attributes import epsg_codes
from ...raster.documents import presence
from ...raster.grid import GeoTransform
from ...raster.interface import RasterError, RasterInfo
from ...raster.reading import describe
from ..bands.sensors import sensor_named
from ..layers import Absent, Layer, stem_of
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from . import archives
from .acquisition_names import acquisition_in
from .containers import Container, Disk
from .json_documents import Document, load, mapping, number, parse, sequence, text, time_of
from .reader import Asset, Product, ProductReader

_BANDS = "measurements/reflectance"
_STORE = re.compile(
    r"(?i)(.*\.zarr)(?:[/\\]+(?:measurements(?:[/\\]reflectance)?[/\\]*)?|[/\\]\.\w+|/zarr\.json)?"
)
_IN_STORE = re.compile(r"(?i).*\.zarr(?=$|[/\\?])")
_CHUNK = re.compile(rf"(.*?)/?{_BANDS}/r\d+m/b[\da]{{2}}/")
_ARRAY = re.compile(rf'(?:ZARR:"?)?(.*?)(?:"?:)?/({_BANDS}/r\d+m/(b[\da]{{2}}))/?"?')


class Zarr(ProductReader):
    """A store as a folder, in a zip or at an address; and its arrays, where QGIS gives them one by one."""

    def read(self, layer: Layer) -> list[Product]:
        path, mark, query = layer.path.partition("?") if is_remote(layer.path) else (layer.path, "", "")
        whole = _STORE.fullmatch(path)
        if not whole or path.startswith("ZARR:") or not (is_remote(path) or os.path.isdir(whole[1])):
            return []
        product = product_at(whole[1] + mark + query)
        return [product] if product else []

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        folders = [member for member in members if member.lower().endswith(".zarr")]
        folders += [found[1] for member in members if _BANDS in member and (found := _CHUNK.match(member))]
        return [
            Product(name, acquisition=acquisition_in(name), folder=folder)
            for folder in dict.fromkeys(folders)
            if container.prefix or (container.path / folder / _BANDS).is_dir()
            for name in [stem_of(stem_of(folder or container.path.name))]
        ]

    def complete(self, product: Product, container: Container) -> None:
        folder = product.folder or ""
        _Store(container.locate(folder), container if container.prefix else None, folder).fill(product)

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        found = _ARRAY.fullmatch(info.path.replace("\\", "/")) if info.driver == "Zarr" else None
        return (
            _Store(found[1].removeprefix("/vsicurl/")).metadata(found[2], found[3].upper()) if found else None
        )


def store_of(href: str) -> str:
    """The store that a path or address lies in; empty if it lies in none."""
    found = _IN_STORE.match(href)
    return found[0] if found else ""


def product_at(path: str) -> Product | None:
    """Of a store's folder or address; None if it is no Sentinel-2 product."""
    if is_remote(path) and "?" in path:
        raise RessrError(
            f"{path} has a query, which GDAL cannot pass on to each file of a Zarr store. Give the "
            "credentials by GDAL's settings, or download the store."
        )
    store = _Store(path if is_remote(path) else os.path.abspath(path))
    if not store.is_product:
        return None
    product = Product(stem_of(path), acquisition=store.acquisition)
    store.fill(product)
    return product


class _Store:
    """The documents of a store of format 2 or 3, from its consolidated metadata where it has that."""

    def __init__(self, path: str, archive: Container | None = None, folder: str = "") -> None:
        """For a store in an archive, `path` is GDAL's name for its `folder` there."""
        self._path, self._archive, self._folder = path.rstrip("/\\"), archive, folder
        self._documents: dict[str, Document] = {}

    @property
    def is_product(self) -> bool:
        return bool(self._array(f"{_BANDS}/r10m/b04") or self._array(f"{_BANDS}/r20m/b11"))

    @cached_property
    def acquisition(self) -> Acquisition:
        discovery = mapping(self._attributes("").get("stac_discovery"))
        properties = mapping(discovery.get("properties"))
        product_id = re.sub(r"(?i)\.(SAFE|zarr)$", "", text(discovery, "id")) or stem_of(self._path)
        stated = Acquisition("sentinel2", acquired=time_of(properties), product_id=product_id)
        for name in (text(properties, "platform"), product_id, stem_of(self._path)):
            stated = stated.filled_from(acquisition_in(name))
        return stated

    def fill(self, product: Product) -> None:
        """With each band from the group of its native resolution: Level-2A has copies in the others."""
        store = gdal_name(self._path).replace(os.sep, "/")  # within quotes, GDAL takes \ for an escape
        for band in sensor_named("sentinel2").bands:
            key = f"{_BANDS}/r{band.resolution:g}m/{band.name.lower()}"
            if self._array(key):
                name = f'ZARR:"{store}/{key}"'
                product.assets.append(Asset(name, self.metadata(key, band.name), band.name, ("Zarr",)))
                product.documents += self._local_files(key)
            elif not band.optional:
                product.absent.append(Absent(f"{self._path}/{key}", is_damage=False))
        if not product.assets:
            raise RessrError(f"{self._path} has no bands in {_BANDS}. Download the whole product again.")
        self._require_driver(product.assets[0].path)

    def metadata(self, key: str, name: str) -> RasterMetadata:
        """Of the array at `key`, which holds the band `name`."""
        own, root = self._attributes(key), self._attributes("")
        encoding = ChainMap({}, *map(dict, (own, mapping(own.get("_eopf_attrs")))))
        group = self._attributes(posixpath.dirname(key))
        scale = number(encoding, "scale_factor")
        units: tuple[float, float] | None = (scale, number(encoding, "add_offset") or 0.0) if scale else None
        # Decoded arrays keep EOPF's record of how they were once stored.
        if re.search("f", text(self._array(key), "dtype", "data_type")) and "scale_factor" not in own:
            units = (1.0, 0.0)
        band = BandMetadata(
            name,
            nodata=number(encoding, "fill_value", "_FillValue"),
            reflectance=units,
            reflectance_source=f"by the attributes of {redact(self._path)}",
            units=units,
        )
        shape = sequence(self._array(key).get("shape"))
        return RasterMetadata(
            "product metadata",
            self.acquisition,
            (band,),
            is_native=True,
            crs=next(filter(None, map(_crs, (own, group, self._attributes(_BANDS), root))), ""),
            transform=_transform(own, shape) or _transform(group, shape),
        )

    def _require_driver(self, name: str) -> None:
        """Old versions of GDAL would only say that they do not recognise the format."""
        if not is_remote(name):
            try:
                describe(name)
            except RessrError as error:
                raise RessrError(
                    f"{error} Zarr needs GDAL 3.4 or later with the Blosc codec, and its format 3 "
                    "a recent GDAL."
                ) from error

    def _local_files(self, key: str) -> list[str]:
        """GDAL does not list them, and a batch tells products apart by their files."""
        if self._archive:
            return [str(self._archive.path)]
        files = [] if is_remote(self._path) else Path(self._path, key).rglob("*")
        return [str(file) for file in files if file.is_file()]

    def _array(self, key: str) -> Document:
        """Its shape and type; empty if there is no such array."""
        return self._document(key, ".zarray") or self._document(key, "zarr.json")

    def _attributes(self, key: str) -> Document:
        return self._document(key, ".zattrs") or mapping(self._document(key, "zarr.json").get("attributes"))

    @cached_property
    def _consolidated(self) -> Document:
        """Only a server's is used, to save requests. On disk, parts may since have been left out."""
        return mapping(self._read(".zmetadata").get("metadata")) if is_remote(self._path) else {}

    @cached_property
    def _packed(self) -> set[str]:
        """All of the archive's members: a container hides those that start with a dot."""
        return set(archives.names_in(self._archive.path)) if self._archive else set()

    def _document(self, key: str, name: str) -> Document:
        member = posixpath.join(key, name)
        if member not in self._documents:
            listed = self._consolidated
            self._documents[member] = mapping(listed.get(member)) if listed else self._read(member)
        return self._documents[member]

    def _read(self, member: str) -> Document:
        """Empty where the store has no such file."""
        if self._archive:
            inner = posixpath.join(self._folder, member)
            return self._archive.parse(inner, parse) if inner in self._packed else {}
        path = f"{self._path}/{member}"
        if not is_remote(path):
            return load(path) if os.path.isfile(path) else {}
        at_the_root = (f"{self._path}/{name}" for name in (".zgroup", "zarr.json", ".zmetadata"))
        return load(path) if presence(path, at_the_root) == HTTPStatus.OK else {}


def _crs(attributes: Document) -> str:
    """WKT, or empty. Only an EPSG code is taken: GDAL would follow other text to files and addresses."""
    for code in epsg_codes(attributes):
        with suppress(RasterError):
            return wkt_of(code)
    return ""


def _transform(attributes: Document, shape: Sequence[int]) -> GeoTransform | None:
    """None where none is stated for an array of this shape, as after a crop. GDAL then goes by x and y."""
    for prefix in ("proj", "spatial"):
        stated = sequence(attributes.get(f"{prefix}:transform"))[:6]
        is_current = sequence(attributes.get(f"{prefix}:shape", shape)) == shape
        if is_current and len(stated) == 6 and all(isinstance(each, (int, float)) for each in stated):
            x_column, x_row, x, y_column, y_row, y = map(float, stated)
            return (x, x_column, x_row, y, y_column, y_row) if x_column and y_row else None
    return None
