"""The reader of a producer whose files' names say it all, so that a table describes it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ...raster.interface import BandInfo, RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.names import band_key, without_copy_mark
from ..bands.sensors import sensor_named
from ..layers import stem_of
from ..producer_metadata import Acquisition, BandMetadata, Conversion, RasterMetadata
from ..reasons import LeftOut, Reason
from .acquisition_names import acquisition_in, is_of_one_day, time_in
from .containers import Container, Disk
from .reader import ALL_BANDS, Asset, Product, ProductReader

OF_SUBDATASETS = (".nc", ".hdf", ".h5")


class StackOrder(NamedTuple):
    """The bands of a producer's stacks, for those that lack descriptions."""

    words: str
    """In the producer's words, with spaces between."""
    sensors: tuple[str, ...] = ()
    """The keys of the sensors that it holds for; empty for any."""
    least_pixel: float = 0
    """In metres: it holds only for stacks with pixels of this size or more."""


@dataclass(frozen=True, eq=False)
class NamedFiles(ProductReader):
    """One producer's naming of its files. Subclass it for what a table cannot say."""

    title: str
    pattern: str
    """Matches the whole name, less its extension, of each raster of a product, in any case.

    The group `scene` is what a product's files share, and `band` tells them apart. `band` may be absent from
    the name of a netCDF or HDF file that holds them all. Optional are `version`, for `versions`; `rest`, for
    what users append, in which scenes differ too; and `unscaled`, for files that `reflectance` is not for.
    """
    sensor: str = ""
    """A key of the sensor tables; empty takes it from the satellite that `scene` names."""
    product_id: str = r"\g<scene>"
    """A template of the pattern's groups."""
    level: str = ""
    """Of processing, where the names do not tell it."""
    band_names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By sensor, or under "" for any: the producer's words for bands, where the sensor's table differs."""
    orders: tuple[StackOrder, ...] = ()
    """The first that fits a stack is taken."""
    nodata: float | None = None
    reflectance: Mapping[str, Conversion] = field(default_factory=dict)
    """By the type that the producer stores."""
    versions: tuple[str, ...] = ()
    """Where each band comes several times: the values of `version`, the best first."""
    has_data_mask: bool = False
    """Whether a second band in a band's file is 0 where there are no data."""

    def match(self, path: str) -> re.Match[str] | None:
        """None for a file of another producer. A subdataset's name is its file's, `_` and its own."""
        inside = re.fullmatch(r'\w{3,}(?::\w+)?:"(.+)":.+', path)
        text = f"{stem_of(inside[1])}_{stem_of(path).strip('/')}" if inside else stem_of(path)
        name = re.fullmatch(self.pattern, without_copy_mark(text), re.IGNORECASE)
        return name if name and self.acquisition(name).sensor else None

    def scene(self, name: re.Match[str], member: str) -> str:
        """The scene's name in a folder: the same for all its files, and for no other's."""
        return posixpath.join(posixpath.dirname(member), name.expand(self.product_id) + _group(name, "rest"))

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        """What a file's name tells."""
        stated = Acquisition(self.sensor, level=self.level, product_id=name.expand(self.product_id))
        told = stated.filled_from(acquisition_in(name.string))
        return replace(told, acquired=time_in(name["scene"]) if is_of_one_day(name["scene"]) else "")

    def band_name(self, word: str, sensor: str) -> str:
        """The sensor's name for what the producer calls `word`, or `ALL_BANDS`; empty if that is no band.

        A bare number is a wavelength in nanometres.
        """
        own = {**self.band_names.get("", {}), **self.band_names.get(sensor, {})}
        for each, name in own.items():
            if band_key(each) == band_key(word):
                return name
        table = sensor_named(sensor)
        known = table.at(int(word)) if word.isdigit() else table.named(word)
        return known.name if known else ""

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[str, Product] = {}
        others = []
        for member in filter(container.is_raster, members):
            if not (name := self.match(member)):
                continue
            scene, path = self.scene(name, member), container.locate(member)
            acquisition = self.acquisition(name)
            holds_layers = not name["band"] and member.lower().endswith(OF_SUBDATASETS)
            band = ALL_BANDS if holds_layers else self.band_name(_group(name, "band"), acquisition.sensor)
            if not band:
                others.append((posixpath.basename(scene), path))
                continue
            around = Acquisition(tile=acquisition_in(posixpath.dirname(member)).tile)
            product = products.setdefault(scene, Product(scene, acquisition=acquisition.filled_from(around)))
            product.assets.append(Asset(path))
            product.bands |= {band_key(band) or ALL_BANDS}
        by_scene = {posixpath.basename(scene): product for scene, product in products.items()}
        for scene, path in others:
            if scene in by_scene:
                by_scene[scene].pass_over(path, self._no_band(path))
        for product in products.values():
            _prefer_band_files(product)
        return list(products.values())

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        if not (name := self.match(info.path)):
            return None
        acquisition, word = self.acquisition(name), _group(name, "band")
        band = self.band_name(word, acquisition.sensor)
        if not band:
            left_out = BandMetadata(left_out=self._no_band(info.path))
            return RasterMetadata(self.title, acquisition, (left_out,) * len(info.bands))
        masks = [BandMetadata(is_mask=True)] if self.has_data_mask and len(info.bands) == 2 else []
        images = [each for each in info.bands[: len(info.bands) - len(masks)] if each.colour != "alpha"]
        if band != ALL_BANDS and len(images) > 1:  # someone's own stack, which kept a band's file name
            return None
        words = self._order(info, acquisition.sensor) if band == ALL_BANDS else [word]
        bands = [
            self._band(name, each, acquisition.sensor, stored) for each, stored in zip(words, info.bands)
        ]
        return RasterMetadata(f"{self.title} naming", acquisition, (*bands, *masks))

    def _order(self, info: RasterInfo, sensor: str) -> list[str]:
        """The bands of a stack, in the producer's words."""
        described = [band.description for band in info.bands]
        if any(self.band_name(word, sensor) for word in described):
            return described
        pixel = metres_per_pixel(info.grid) or 0
        for words, sensors, least_pixel in self.orders:
            if (
                len(words.split()) == len(described)
                and sensor in (sensors or [sensor])
                and pixel >= least_pixel
            ):
                return words.split()
        return described

    def _band(self, name: re.Match[str], word: str, sensor: str, stored: BandInfo) -> BandMetadata:
        version = _group(name, "version").lower()
        delivered = stored.dtype if stored.dtype in self.reflectance else next(iter(self.reflectance), "")
        return BandMetadata(
            self.band_name(word, sensor),
            nodata=self.nodata,
            reflectance=None if _group(name, "unscaled") else self.reflectance.get(delivered),
            reflectance_source=f"reflectance, by the documented scale of {self.title}",
            delivered_type=delivered,
            rank=self.versions.index(version) if version in self.versions else 0,
        )

    def _no_band(self, path: str) -> LeftOut:
        return auxiliary_kind(stem_of(path)) or LeftOut(Reason.NO_BAND, self.title)


def _group(name: re.Match[str], group: str) -> str:
    """Empty where the pattern lacks the group, or the name does."""
    return name.groupdict().get(group) or ""


def _prefer_band_files(product: Product) -> None:
    """A netCDF or HDF file is passed over where its bands were exported beside it."""
    packed = [asset for asset in product.assets if asset.path.lower().endswith(OF_SUBDATASETS)]
    if len(product.assets) > len(packed) + 2:
        for asset in packed:
            product.assets.remove(asset)
            product.pass_over(asset.path, LeftOut(Reason.LESSER_VERSION))
