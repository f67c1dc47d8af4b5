"""What a producer says of a raster, whichever reader found it out."""

from __future__ import annotations

from dataclasses import dataclass, replace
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
    """Of the pass, by metadata or a producer's naming. In UTC, as `2017-05-27` or `2017-05-27T10:20:31Z`."""
    tile: str = ""
    """The producer's name for the place, as in `T33UUB` or `041027`."""
    level: str = ""
    """Of processing: `L1` or `L2`."""
    product_id: str = ""
    named_time: str = ""
    """Any date in its name, which may be that of an export. It tells scenes apart, and dates no result."""

    @property
    def time(self) -> str:
        """What tells it from other scenes of its place."""
        return self.acquired or self.named_time

    @property
    def date(self) -> str:
        """The day of `time`, as `2017-05-27`."""
        return self.time[:10]

    def time_from(self, other: Acquisition) -> timedelta | None:
        """How far apart their times are; None unless both have a time of day."""
        if "T" not in self.time or "T" not in other.time:
            return None
        return abs(datetime.fromisoformat(self.time[:19]) - datetime.fromisoformat(other.time[:19]))

    def filled_from(self, other: Acquisition) -> Acquisition:
        """With what `other` knows where this knows nothing."""
        return Acquisition(*(own or theirs for own, theirs in zip(vars(self).values(), vars(other).values())))

    def may_share_pass(self, other: Acquisition) -> bool:
        """Whether nothing known speaks against one satellite's having recorded both in one overflight."""
        if self.platform and other.platform and self.platform != other.platform:
            return False
        if (gap := self.time_from(other)) is not None:
            return gap < _ONE_PASS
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
    """The product's factors."""
    reflectance_source: str = ""
    """For the log, as in `surface reflectance, by item.json`."""
    delivered_type: str = ""
    """The type of the values that `reflectance` is for; empty where the file is surely the producer's own."""
    scale: Conversion | None = None
    """What a catalogue states for this very file. It gives what `unit` says."""
    units: Conversion | None = None
    """Replaces the file's own scale and offset, where those are not in GDAL's sense."""
    unit: str = ""
    """Of the scaled values. It replaces the file's."""
    no_reflectance: str = ""
    """For a refusal: why its producer gives no factors, and what to do."""
    caveat: str = ""
    """For a warning: how its producer's reflectance differs from the usual one."""
    colour: str | None = None
    """Replaces the file's colour tag; empty text removes that."""
    is_mask: bool = False
    """Whether it only marks, by 0, where the raster's other bands have no data."""
    left_out: LeftOut | None = None
    """Why it is no band of the image."""
    rank: int = 0
    """Where a producer delivers a band in several versions, the lowest is used."""

    @property
    def has_factors(self) -> bool:
        """Whether it tells what the stored values mean."""
        return bool(self.reflectance or self.scale)

    def filled_from(self, other: BandMetadata) -> BandMetadata:
        """With the factors and the fill of `other`, where this has none."""
        filled = replace(self, nodata=other.nodata if self.nodata is None else self.nodata)
        if self.has_factors:
            return filled
        return replace(
            filled,
            reflectance=other.reflectance,
            reflectance_source=other.reflectance_source,
            delivered_type=other.delivered_type,
            no_reflectance=other.no_reflectance,
            caveat=other.caveat,
        )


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
    pixel_size: float = 0
    """In metres at nadir, for a swath, whose grid cannot tell it; otherwise 0."""
    shared_point: tuple[float, float] = (0, 0)
    """Without a geotransform: the row and column at which it is aligned with its product's other rasters."""
    keeps_order: bool = False
    """Whether the names in `bands` leave the output in the order that it has without them."""

    def band(self, number: int) -> BandMetadata:
        """Numbers start at 1."""
        return self.bands[number - 1] if number <= len(self.bands) else BandMetadata()

    def filled_from(self, other: RasterMetadata, count: int) -> RasterMetadata:
        """With the factors, fill and grid that `other` knows and this does not, for `count` bands."""
        bands = tuple(self.band(number).filled_from(other.band(number)) for number in range(1, count + 1))
        return replace(self, bands=bands, transform=self.transform or other.transform)
