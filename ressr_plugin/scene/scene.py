"""A scene as the pipeline sees it: named bands on known grids, and where their pixels come from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..core.geometry import Placement, Window
from ..core.layout import Layout
from ..raster.grid import Grid
from .bands.table import BandTable, Row
from .grids.views import View
from .guide.image import GuideImage
from .layers import Layer
from .nodata.fill import saturation_flag
from .opening import files_behind
from .radiometry import Radiometry
from .reasons import Reason


@dataclass(frozen=True)
class Band:
    """One band of the scene."""

    row: Row
    view: View
    written: bool
    """Whether it is in the output; all bands guide."""
    radiometry: Radiometry
    colour: str = ""
    """`red`, `green` or `blue` where the output band is to carry that tag."""

    @property
    def name(self) -> str:
        """As the output calls it."""
        return self.row.name

    @property
    def reflectance(self) -> tuple[float, float] | None:
        """Reflectance = stored value × first + second; None where nothing gives the factors."""
        return self.radiometry.reflectance

    @property
    def has_offset(self) -> bool:
        """Whether it is written, and a stored 0 is known not to mean a reflectance of 0."""
        return bool(self.written and self.reflectance and self.reflectance[1])


@dataclass(frozen=True)
class Guide:
    """A finer image of another source, as it lies on a scene. Sizes are in metres where those are known."""

    image: GuideImage
    grid: Grid
    """The result's, over the ground that both cover."""
    native: float
    """The size of the guide's own pixels."""
    bands: tuple[Band, ...]
    """On `grid`."""
    scene_bands: tuple[Band, ...]
    """The scene's, whole and where their georeferencing puts them."""
    shift: tuple[int, int] = (0, 0)
    """How many pixels of `grid` further down and right it shows the scene's ground. A run finds this."""


@dataclass(frozen=True)
class Scene:
    """Everything that the pipeline needs to know of its input."""

    name: str
    """For layers and reports, as in `T33UUB 2017-05-27 10 m`."""
    table: BandTable
    grid: Grid
    """The finest bands' grid over the area that all bands share."""
    window: Window
    """The part of `grid` to write."""
    bands: tuple[Band, ...]
    """In output order, and then those of the guide image."""
    layout: Layout
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    acquired: str = ""
    """ISO 8601, a date or a date and time in UTC; empty where unknown."""
    product_id: str = ""
    """The producer's name for the product; empty where unknown."""
    named_time: str = ""
    """As `Acquisition.named_time`."""
    guide: Guide | None = None

    @property
    def tables(self) -> list[BandTable]:
        """Its own, and then the guide image's."""
        return [self.table, self.guide.image.table] if self.guide else [self.table]

    @property
    def layers(self) -> Sequence[Layer]:
        """As they were given."""
        return self.table.opened.given

    @property
    def files(self) -> list[str]:
        """All that must not be overwritten: what was given or is read, but for earlier results left out."""
        results = {row.given.layer.info.path for row in self.table.left_out_as(Reason.EARLIER_RESULT)}
        files = [file for table in self.tables for file in table.opened.files]
        return [file for file in dict.fromkeys(files) if file and file not in results]

    @property
    def read_files(self) -> list[str]:
        """What the result depends on: the files behind the bands in use, and their metadata files."""
        bands = [row.given for table in self.tables for row in table.used_tiles]
        infos = {info.path: info for band in bands for info in (band.layer.info, band.source.file)}
        names = [name for info in infos.values() for name in files_behind(info)]
        documents = [band.source.metadata.document for band in bands]
        return list(dict.fromkeys(filter(None, [*names, *documents])))


def layout_of(bands: Sequence[Band], placements: Sequence[Placement], has_guide_image: bool) -> Layout:
    """For bands that lie on these grids."""
    return Layout.of(
        [band.name for band in bands],
        placements,
        [band.radiometry.zero for band in bands],
        [saturation_flag(band.row, band.view.missing) for band in bands],
        [band.row.resolution.measured / band.row.resolution.native for band in bands],
        has_guide_image,
    )
