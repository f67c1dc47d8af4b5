"""Every producer's reader, in the order that they are asked."""

from __future__ import annotations

from .airbus import Airbus
from .band_files import BandFiles
from .earth_engine import EarthEngine
from .landsat import LANDSAT
from .maxar import MAXAR
from .modis import MODIS
from .nasa import NASA
from .producers import PRODUCERS
from .reader import ProductReader
from .sentinel2 import Safe
from .snap import Snap
from .stac.items import Stac
from .zarr import Zarr

READERS: tuple[ProductReader, ...] = (
    Zarr(),
    Stac(),
    Safe(),
    Snap(),
    LANDSAT,
    *PRODUCERS,
    MODIS,
    *NASA,
    MAXAR,
    Airbus(),
    EarthEngine(),
    BandFiles(),  # the last, since it takes every raster that is left
)
