"""What a producer says of a raster, whichever reader found it out."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

from ..raster.grid import GeoTransform
from .reasons import LeftOut

Conversion = tuple[float, float]
"""The quantity = stored value × first + second."""

_ONE_PASS = timedelta(minutes=30)  # less than half an orbit


@dataclass(frozen=True)
class Acquisition:
    """Who recorded a scene, when and where. Each field is empty where it is unknown."""

    sensor: str = ""
    """A key of the sensor tables."""
    platform: str = ""
    """The satellite, as in `Sentinel-2A` or `Landsat 8`."""
    acquired: str = ""
    """In UTC, as `2017-05-27` or `2017-05-27T10:20:31Z`."""
    tile: str = ""
    """The producer's name for the place, as in `T33UUB` or `041027`."""
    level: str = ""
    """Of processing: `L1` or `L2`."""
    product_id: str = ""

    @property
    def date(self) -> str:
        """As `2017-05-27`."""
        return self.acquired[:10]

    def filled_from(self, other: Acquisition) -> Acquisition:
        """With what `other` knows where this knows nothing."""
        return Acquisition(*(own or theirs for own, theirs in zip(vars(self).values(), vars(other).values())))

    def may_share_pass(self, other: Acquisition) -> bool:
        """Whether nothing known speaks against one satellite's having recorded both in one overflight."""
        if self.platform and other.platform and self.platform != other.platform:
            return False
        if "T" in self.acquired and "T" in other.acquired:
            first, second = (datetime.fromisoformat(each.acquired[:19]) for each in (self, other))
            return abs(first - second) < _ONE_PASS
        return not (self.date and other.date) or self.date == other.date


@dataclass(frozen=True)
class BandMetadata:
    """Of one band of a raster. Empty and None mean that the producer does not say."""

    name: str = ""
    """Any spelling that the sensor's table knows, or else a name of its own."""
    wavelength: float | None = None
    """Central, in nanometres."""
    nodata: float | None = None
    """The fill, for a file that has no tag for it."""
    reflectance: Conversion | None = None
    reflectance_source: str = ""
    """For the log, as in `surface reflectance, by item.json`."""
    delivered_type: str = ""
    """The type of the values that `reflectance` is for; empty where the file is surely the producer's own."""
    units: Conversion | None = None
    """Replaces the file's own scale and offset, where those are not in GDAL's sense."""
    is_mask: bool = False
    """Whether it only marks, by 0, where the raster's other bands have no data."""
    left_out: LeftOut | None = None
    """Why it is no band of the image."""
    rank: int = 0
    """Where a producer delivers a band in several versions, the lowest is used."""


@dataclass(frozen=True)
class RasterMetadata:
    """Of one raster."""

    source: str = ""
    """What the band table gives as the source of its names, as in `product metadata` or `STAC item`."""
    acquisition: Acquisition = Acquisition()
    bands: tuple[BandMetadata, ...] = ()
    """In the file's order; it may end early."""
    document: str = ""
    """The file that says all this, if one does."""
    is_native: bool = False
    """Whether it is known to lie on its sensor's own grid, so that its pixels need not be looked at."""
    crs: str = ""
    """WKT that replaces the file's."""
    transform: GeoTransform | None = None
    """Replaces the file's."""

    def band(self, number: int) -> BandMetadata:
        """Numbers start at 1."""
        return self.bands[number - 1] if number <= len(self.bands) else BandMetadata()
