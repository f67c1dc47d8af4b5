"""The narrow interface that each I/O library implements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..addresses import is_remote, redact
from ..core.geometry import Placement, Window
from .grid import Grid
from .vrt import VrtSource

BLOCK = 512
"""The side of an output file's tiles."""

READ_SETTINGS = {
    "GDAL_NUM_THREADS": "1",  # the pipeline's own threads already fill the cores
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # nothing is written beside the user's archives
}
DIRECT_SETTINGS = {"GTIFF_DIRECT_IO": "YES"}  # uncompressed pixels skip GDAL's block cache


class RasterError(OSError):
    """GDAL's own account of a failure."""

    def __init__(self, account: str) -> None:
        super().__init__(redact(account))


@dataclass(frozen=True)
class BandInfo:
    """What a file says of one of its bands."""

    number: int
    """From 1."""
    dtype: str
    block: tuple[int, int]
    description: str = ""
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    colour: str = ""
    """GDAL's colour interpretation, in lower case."""
    has_mask: bool = False
    """Whether it has a mask other than a nodata value or an alpha band."""
    sources: tuple[VrtSource, ...] = ()
    """Where a virtual raster takes this band's pixels from."""
    tags: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Its metadata, with that of GDAL's IMAGERY domain."""
    unit: str = ""
    has_classes: bool = False
    """Whether it has a colour table, as a map of classes does."""


class Averaging(NamedTuple):
    """How a file is read on larger pixels than its own."""

    placement: Placement
    """Of the larger pixels, in the file's own."""
    stored_shape: tuple[int, int]


@dataclass(frozen=True)
class RasterInfo:
    """What a file says of itself, without its pixels."""

    path: str
    driver: str
    grid: Grid
    bands: tuple[BandInfo, ...]
    subdatasets: tuple[str, ...]
    files: tuple[str, ...]
    tags: Mapping[str, str]
    compressed: bool
    has_geolocation: bool = False
    """Whether arrays of latitude and longitude place its pixels, as they do a swath's."""
    stamps: Mapping[str, tuple[int, ...]] = field(default_factory=dict, compare=False)
    """By local file that holds its pixels: what changes when that file does."""
    averaging: Averaging | None = None
    """How `grid` comes from the stored pixels; None where it is theirs."""

    @property
    def is_remote(self) -> bool:
        """Whether its pixels come over the network, those of a virtual raster's sources included."""
        return any(map(is_remote, (self.path, *self.files)))


@dataclass(frozen=True)
class NewRaster:
    """A tiled GeoTIFF to create."""

    grid: Grid
    dtype: str
    nodata: float | None
    names: Sequence[str]
    scales: Sequence[float]
    offsets: Sequence[float]
    compress: str
    overviews: int = 0
    """How many will follow."""
    tags: Mapping[str, str] = field(default_factory=dict)
    band_tags: Sequence[Mapping[str, str]] = ()
    colours: Sequence[str] = ()
    """For each band `red`, `green`, `blue` or nothing; empty where no band has a colour."""
    units: Sequence[str] = ()
    """For each band, what its scale gives; empty where no band has a unit."""

    @property
    def raw_bytes(self) -> int:
        """Uncompressed, with the tiles' padding and the overviews."""
        tiles = sum(
            -(-self.grid.height // (factor * BLOCK)) * -(-self.grid.width // (factor * BLOCK))
            for factor in (2**level for level in range(self.overviews + 1))
        )
        return tiles * BLOCK**2 * len(self.names) * np.dtype(self.dtype).itemsize

    def halved(self) -> NewRaster:
        """Its next overview, which has no labels of its own."""
        grid, count = Grid(-(-self.grid.height // 2), -(-self.grid.width // 2)), len(self.names)
        return NewRaster(
            grid, self.dtype, self.nodata, [""] * count, [1.0] * count, [0.0] * count, self.compress
        )


class Raster(Protocol):
    """An open file, for the thread that opened it. Failures are `RasterError`."""

    def describe(self) -> RasterInfo:
        """Reads no pixels."""

    def read(self, bands: Sequence[int], window: Window) -> np.ndarray:
        """Bands of one data type, by number."""

    def read_mask(self, band: int, window: Window) -> np.ndarray:
        """Non-zero where valid."""

    def read_averaged(
        self, planes: Sequence[int], box: Sequence[float], shape: tuple[int, int]
    ) -> np.ndarray:
        """Planes × `shape`: the means over a box, which is a window whose edges may cut through pixels.

        `planes` are bands of one data type by number, or one band's mask by the negative number.
        """

    def write(self, values: np.ndarray, window: Window) -> None:
        """All bands × rows × columns."""

    def flush(self) -> bool:
        """Keep written blocks from piling up in memory. False where only closing the file can."""

    def tiff_item(self, band: int, name: str) -> str | None:
        """From GDAL's TIFF metadata domain."""

    def close(self) -> None:
        """Also writes what is still cached."""


class Backend(Protocol):
    """An I/O library. Settings are GDAL's configuration options."""

    def session(self, **settings: str) -> AbstractContextManager[object]:
        """Settings for the calls that this thread makes within it."""

    def setting(self, name: str) -> str | None:
        """Its value on this thread, from the host program or the environment; None where it is unset."""

    def thread_settings(self) -> dict[str, str]:
        """What the caller has set for this thread alone, such as credentials, for other threads to adopt."""

    def library_file(self) -> str:
        """The extension module that links to GDAL."""

    def open_raster(self, path: str, direct: bool = False, drivers: Sequence[str] = ()) -> Raster:
        """`direct` reads past GDAL's block cache. `drivers` are those that may open it; empty allows all."""

    def forget(self, path: str) -> None:
        """Drop what GDAL remembers of a remote file, a failure included."""

    def copy_raster(self, source: str, path: str, driver: str, options: Mapping[str, str]) -> None:
        """With the driver's creation options."""

    def encode_png(self, image: np.ndarray) -> bytes:
        """Of uint8 bands × rows × columns."""

    def update_raster(self, path: str, overview: int | None, threads: int) -> Raster:
        """`threads` compress what is written."""

    def create_raster(self, path: str, raster: NewRaster, options: Mapping[str, str]) -> Raster:
        """A new GeoTIFF, with the driver's creation options."""

    def wkt_of(self, crs: str) -> str:
        """Of a code such as EPSG:32633."""

    def same_crs(self, first: str, second: str) -> bool:
        """Whether two definitions, as WKT or codes, mean one CRS."""

    def transform_points(self, source: str, target: str, points: np.ndarray) -> np.ndarray:
        """Rows of x and y, longitude first; infinite where a point has no place in `target`."""

    def warp(self, image: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
        """Cubic, on one float64 band in which NaN is missing."""
