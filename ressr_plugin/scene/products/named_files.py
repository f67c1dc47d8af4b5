"""The reader of a producer whose files' names say it all, so that a table describes it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...raster.interface import BandInfo, RasterInfo
from ..bands.names import auxiliary_kind, band_key, without_copy_mark
from ..bands.sensors import sensor_named
from ..layers import stem_of
from ..producer_metadata import Acquisition, BandMetadata, Conversion, RasterMetadata
from .acquisitions import acquisition_in
from .containers import Container, Disk
from .reader import ALL_BANDS, Asset, Product, ProductReader

_OF_SUBDATASETS = (".nc", ".hdf", ".h5")


@dataclass(frozen=True, eq=False)
class NamedFiles(ProductReader):
    """One producer's naming of its files. Subclass it for what a table cannot say."""

    title: str
    pattern: str
    """Matches the whole name, less its extension, of each raster of a product, in any case.

    The group `scene` is what a product's files share, and `band` tells them apart. Optional are `version`,
    for `versions`, and `rest`, for what users append; files that differ in it are different scenes.
    `band` may be absent from the name of a netCDF or HDF file that holds them all.
    """
    sensor: str = ""
    """A key of the sensor tables; empty takes it from the satellite that `scene` names."""
    band_names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By sensor, or under "" for any: the producer's words for bands, where the sensor's table differs."""
    nodata: float | None = None
    reflectance: Conversion | None = None
    """Of bands that are stored as integers."""
    versions: tuple[str, ...] = ()
    """Where each band comes several times: the values of `version`, the best first."""
    has_data_mask: bool = False
    """Whether a second band in a band's file is 0 where there are no data."""

    def match(self, path: str) -> re.Match[str] | None:
        """None for a file of another producer. A subdataset's name is its file's, `_` and its own."""
        inside = re.fullmatch(r'\w{3,}(?::\w+)?:"(.+)":.+', path)
        name = f"{stem_of(inside[1])}_{stem_of(path).strip('/')}" if inside else stem_of(path)
        return re.fullmatch(self.pattern, without_copy_mark(name), re.IGNORECASE)

    def scene(self, name: re.Match[str], member: str) -> str:
        """The scene's name in a folder: the same for all its files, and for no other's."""
        return posixpath.join(posixpath.dirname(member), name["scene"] + (name.groupdict().get("rest") or ""))

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        """What a file's name tells."""
        told = acquisition_in(name.string)
        return replace(told, sensor=self.sensor or told.sensor, product_id=name["scene"])

    def band_name(self, word: str, sensor: str) -> str:
        """The sensor's name for what the producer calls `word`, or `ALL_BANDS`; empty if that is no band."""
        own = {**self.band_names.get("", {}), **self.band_names.get(sensor, {})}
        listed = next((name for each, name in own.items() if band_key(each) == band_key(word)), "")
        known = sensor_named(sensor).named(word) if sensor and not listed else None
        return known.name if known else listed

    def order(self, name: re.Match[str], info: RasterInfo) -> Sequence[str]:
        """The bands of a stack, in the producer's words."""
        return [band.description for band in info.bands]

    def scaling(self, name: re.Match[str], band: BandInfo) -> Conversion | None:
        """To reflectance; None where unknown. Floats under this name were converted by someone else."""
        return None if band.dtype.startswith("float") else self.reflectance

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[str, Product] = {}
        others = []
        for member in filter(container.is_raster, members):
            if not (name := self.match(member)) or not (acquisition := self.acquisition(name)).sensor:
                continue
            scene, path = self.scene(name, member), container.locate(member)
            holds_layers = not name["band"] and member.lower().endswith(_OF_SUBDATASETS)
            if band := ALL_BANDS if holds_layers else self.band_name(name["band"] or "", acquisition.sensor):
                around = Acquisition(tile=acquisition_in(posixpath.dirname(member)).tile)
                product = products.setdefault(
                    scene, Product(scene, acquisition=acquisition.filled_from(around))
                )
                product.assets.append(Asset(path))
                product.bands |= {band_key(band) or ALL_BANDS}
            else:
                others.append((posixpath.basename(scene), path))
        by_scene = {posixpath.basename(scene): product for scene, product in products.items()}
        for scene, path in others:
            if scene in by_scene:
                by_scene[scene].skipped.append((path, self._no_band(path)))
        for product in products.values():
            packed = [asset for asset in product.assets if asset.path.lower().endswith(_OF_SUBDATASETS)]
            if packed and len(product.assets) > len(packed) + 2:
                product.skipped += [(asset.path, "its bands are there as files too") for asset in packed]
                product.assets = [asset for asset in product.assets if asset not in packed]
        return list(products.values())

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        if not (name := self.match(info.path)) or not (acquisition := self.acquisition(name)).sensor:
            return None
        band = self.band_name(name["band"] or "", acquisition.sensor)
        images = [
            each
            for each in info.bands[: 1 if self.has_data_mask and len(info.bands) == 2 else None]
            if each.colour != "alpha"
        ]
        if not band:
            return RasterMetadata(
                self.title, acquisition, (BandMetadata(left_out=self._no_band(info.path)),) * len(info.bands)
            )
        if band != ALL_BANDS and len(images) > 1:  # someone's own stack, which kept a band's file name
            return None
        words = self.order(name, info) if band == ALL_BANDS else [name["band"]]
        version = (name.groupdict().get("version") or "").lower()
        bands = tuple(
            BandMetadata(
                self.band_name(word, acquisition.sensor),
                nodata=self.nodata,
                reflectance=self.scaling(name, stored),
                reflectance_source=f"reflectance, by the documented scale of {self.title}",
                rank=self.versions.index(version) if version in self.versions else 0,
            )
            for word, stored in zip(words, info.bands)
        )
        mask = (BandMetadata(is_mask=True),) if self.has_data_mask and len(info.bands) == 2 else ()
        return RasterMetadata(f"{self.title} naming", acquisition, bands + mask)

    def _no_band(self, path: str) -> str:
        return auxiliary_kind(stem_of(path)) or f"not an image band of {self.title}"
