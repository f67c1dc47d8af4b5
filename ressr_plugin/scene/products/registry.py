"""Every producer's reader, in the order that they are asked."""

from __future__ import annotations

from .acolite import ACOLITE
from .band_files import BandFiles
from .copernicus_browser import COPERNICUS_BROWSER
from .digital_earth_australia import DIGITAL_EARTH_AUSTRALIA
from .force import FORCE
from .landsat import LANDSAT
from .maxar import MAXAR
from .modis import MODIS
from .reader import ProductReader
from .sen2r import SEN2R
from .sentinel2 import Safe
from .snap import Snap
from .stac.items import Stac
from .theia import THEIA
from .zarr import Zarr

READERS: tuple[ProductReader, ...] = (
    Zarr(),
    Stac(),
    Safe(),
    Snap(),
    LANDSAT,
    THEIA,
    FORCE,
    DIGITAL_EARTH_AUSTRALIA,
    ACOLITE,
    COPERNICUS_BROWSER,
    MODIS,
    MAXAR,
    SEN2R,
    BandFiles(),  # the last, since it takes every raster that is left
)
