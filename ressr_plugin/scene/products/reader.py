"""What a producer's reader is asked, and what it answers. docs/adding-a-producer.md is the guide."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...raster.interface import RasterInfo
from ..layers import Absent, Layer, PassedOver
from ..producer_metadata import Acquisition, RasterMetadata
from ..reasons import LeftOut
from .containers import Container, Disk

ALL_BANDS = "*"
"""In place of a band's name: the file is a stack, or holds all its scene's bands in another way."""
PAN = "pan"
"""In `Product.bands`: a file that is named as a pan band, which goes with any set of coarser bands."""


@dataclass(frozen=True)
class Asset:
    """One raster of a product."""

    path: str
    """An address, or a name that GDAL opens."""
    metadata: RasterMetadata | None = None
    """None leaves it to the readers' `explain`."""
    title: str = ""
    """For the band table; empty takes the file's name."""
    drivers: tuple[str, ...] = ()
    """The only GDAL drivers that may open it; empty allows any."""
    is_doubtful: bool = False
    """Whether it may be no raster at all, as a GeoPackage may, and is then passed over."""


@dataclass(eq=False)
class Product:
    """One scene's files. Paths are as `Container.locate` gives them."""

    name: str
    """What Scene (--scene) chooses by."""
    assets: list[Asset] = field(default_factory=list)
    acquisition: Acquisition = field(default_factory=Acquisition)
    """As far as names alone tell it."""
    documents: list[str] = field(default_factory=list)
    """The files that describe it."""
    passed_over: list[PassedOver] = field(default_factory=list)
    """The rasters that are no bands."""
    absent: list[Absent] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bands: frozenset[str] = frozenset()
    """Keys of the bands that its files' names tell of. Products that share none may be parts of one scene."""
    folder: str | None = None
    """The container's folder that is all its own, so that nothing is added to it; None if it has none."""
    load: Callable[[], Product] | None = None
    """For `read`, where listing a product is cheaper than reading it: gives it whole, once it is chosen."""

    def pass_over(self, path: str, reason: LeftOut) -> None:
        """Note a raster that is no band."""
        self.passed_over.append(PassedOver.file(path, reason))


class ProductReader:
    """A producer's layout. Each answer defaults to "not mine", which must come without reading any file."""

    def read(self, layer: Layer) -> list[Product]:
        """The scenes of an input that is neither a raster nor a folder or archive of them: a STAC item."""
        return []

    def is_metadata(self, name: str) -> bool:
        """Whether users may give a file of this name in place of its product."""
        return False

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        """Its products among the `members` that no earlier reader took, by their names alone."""
        return []

    def complete(self, product: Product, container: Container) -> None:
        """Add what takes reading to a product that `find` gave, now that it is the chosen one."""

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        """What is known of a raster, found or given on its own. `disk` reaches the files around it."""
        return None
