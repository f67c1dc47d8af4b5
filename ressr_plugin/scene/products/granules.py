"""The reader of a product that comes as HDF or netCDF files of many layers, and that a table describes."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...raster.grid import Grid
from ...raster.interface import RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.sensors import sensor_named
from ..layers import stem_of
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from ..reasons import LeftOut, Reason
from .acquisition_names import acquisition_in
from .containers import Container, Disk
from .named_files import OF_SUBDATASETS
from .reader import ALL_BANDS, Asset, Product, ProductReader


@dataclass(frozen=True, eq=False)
class Granules(ProductReader):
    """It also explains layers that were converted to other formats, which go by their files' names."""

    title: str
    sensor: str
    """A key of the sensor tables."""
    short_name: str
    """A pattern for the start of its files' names, and for their tag ShortName."""
    granule: str
    """A pattern for what follows that in a name. One scene's files share the groups of both patterns."""
    band_layers: str = ""
    """Matches the whole name of each layer that is a band. Its group is the band's name."""
    band: BandMetadata = field(default_factory=BandMetadata)
    """What holds for all its bands."""
    listed_bands: Callable[[RasterInfo], Sequence[BandMetadata]] | None = None
    """In place of `band_layers`, where a layer's attributes list its bands."""
    grid: Callable[[RasterInfo], Grid | None] | None = None
    """Where GDAL does not read the grid rightly. None from it keeps GDAL's."""
    pixel_sizes: Mapping[str, float] = field(default_factory=dict)
    """Of a swath, in metres, by the end of the short name."""
    shared_point: tuple[float, float] = (0, 0)
    """As in `RasterMetadata`."""
    comes_in_parts: bool = False
    """Whether a scene has several files, one for each resolution."""

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[str, Product] = {}
        for member in members if self.comes_in_parts else ():
            name = self._match(stem_of(member))
            if name and member.lower().endswith(OF_SUBDATASETS):
                scene = posixpath.join(posixpath.dirname(member), "".join(name.groups("")))
                product = Product(
                    scene, acquisition=acquisition_in(name.string), bands=frozenset({ALL_BANDS})
                )
                products.setdefault(scene, product).assets.append(Asset(container.locate(member)))
        return list(products.values())

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        file = info.files[0] if info.files else info.path
        short_name = self._short_name(file, info.tags)
        if not short_name:
            return None
        is_layer = file != info.path and file.lower().endswith(OF_SUBDATASETS)
        grid = self.grid(info) if self.grid else None
        sizes = (size for end, size in self.pixel_sizes.items() if short_name.endswith(end))
        return RasterMetadata(
            "product metadata",
            Acquisition(self.sensor),
            self._bands(info, is_layer),
            is_native=is_layer,
            crs=grid.crs if grid else "",
            transform=grid.transform if grid else None,
            pixel_size=next(sizes, 0) if is_layer else 0,
            shared_point=self.shared_point,
        )

    def _match(self, name: str) -> re.Match[str] | None:
        return re.search(f"(?<![a-z0-9]){self.short_name}{self.granule}", name, re.IGNORECASE)

    def _short_name(self, file: str, tags: Mapping[str, str]) -> str:
        """By the file's name, or by its tag where it was renamed; empty for another product."""
        name = self._match(stem_of(file))
        tagged = (value for tag, value in tags.items() if tag.upper().endswith("SHORTNAME"))
        for text in (name[0] if name else "", *tagged):
            if found := re.match(self.short_name, text, re.IGNORECASE):
                return found[0].upper()
        return ""

    def _bands(self, info: RasterInfo, is_layer: bool) -> tuple[BandMetadata, ...]:
        listed = self.listed_bands(info) if self.listed_bands else ()
        if len(listed) == len(info.bands):
            return tuple(band if band.name else self._no_band(info) for band in listed)
        if not is_layer:
            return (self.band,) * len(info.bands)
        found = re.fullmatch(self.band_layers, stem_of(info.path), re.IGNORECASE)
        known = sensor_named(self.sensor).named(found[1]) if found else None
        return (replace(self.band, name=known.name) if known else self._no_band(info),) * len(info.bands)

    def _no_band(self, info: RasterInfo) -> BandMetadata:
        return BandMetadata(
            left_out=auxiliary_kind(stem_of(info.path)) or LeftOut(Reason.NO_BAND, self.title)
        )
