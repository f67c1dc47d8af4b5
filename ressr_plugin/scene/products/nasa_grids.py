"""The grids of NASA's products, where GDAL leaves them unread."""

from __future__ import annotations

import math
import mmap
import re
from dataclasses import replace
from functools import lru_cache

from ...raster.attributes import numbers_in
from ...raster.crs import wkt_of
from ...raster.grid import Grid
from ...raster.interface import RasterInfo
from ..layers import stem_of

_ASTER_PIXELS = (15, 30, 90)
_UTM_ZONES = range(1, 61)
_SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m +no_defs"
_TILE_SIDE = 2 * math.pi * 6371007.181 / 36  # metres; 36 tiles go round the equator
_WHOLE_TILES = ((1200, 1200), (2400, 2400))
_STRUCTURE_BYTES = 32_000  # of StructMetadata.0

Corners = tuple[float, float, float, float]
"""Left, top, right and bottom."""


def aster_grid(info: RasterInfo) -> Grid | None:
    """Of Level-1T, whose stated corners are the centres of the corner pixels of all three telescopes."""
    grid = info.grid
    if grid.transform:
        # Planetary Computer's GeoTIFFs take those centres for the edges, which makes their pixels too small.
        left, width, _, top, _, height = grid.transform
        return _through_centres(grid, (left, top, left + width * grid.width, top + height * grid.height))
    stated = [numbers_in(info.tags.get(tag, "")) for tag in ("UPPERLEFTM", "LOWERRIGHTM", "UTMZONENUMBER")]
    if list(map(len, stated)) != [2, 2, 1] or abs(stated[2][0]) not in _UTM_ZONES:
        return None
    (top, left), (bottom, right), (zone,) = stated
    # South of the equator, the northings are negative ones of the northern zone.
    code = (32700 if zone < 0 < bottom else 32600) + abs(int(zone))
    return _through_centres(replace(grid, crs=wkt_of(f"EPSG:{code}")), (left, top, right, bottom))


def _through_centres(grid: Grid, centres: Corners) -> Grid | None:
    """None unless that gives one of ASTER's pixel sizes."""
    left, top, right, bottom = centres
    for size in _ASTER_PIXELS:
        misfits = right - left - size * (grid.width - 1), top - bottom - size * (grid.height - 1)
        if max(map(abs, misfits)) < 0.01:
            return replace(grid, transform=(left - size / 2, size, 0, top + size / 2, 0, -size))
    return None


def sinusoidal_grid(info: RasterInfo) -> Grid | None:
    """Of an HDF-EOS5 layer, or a file converted from one. GDAL reads it only from version 3.7 on."""
    grid = info.grid
    corners = None if grid.transform else _stated_corners(info) or _tile_corners(info)
    if corners is None:
        return None
    left, top, right, bottom = corners
    transform = left, (right - left) / grid.width, 0, top, 0, (bottom - top) / grid.height
    return replace(grid, transform=transform, crs=wkt_of(_SINUSOIDAL))


def _stated_corners(info: RasterInfo) -> Corners | None:
    """Those of the file's grid of this size. They hold for a subset too."""
    for file, stamp in info.stamps.items() if info.driver == "HDF5Image" else ():
        for text in _grid_structure(file, stamp).split("GridName=")[1:]:
            fields = dict(re.findall(r"(\w+)=(\S+)", text))
            corners = numbers_in(f"{fields.get('UpperLeftPointMtrs')} {fields.get('LowerRightMtrs')}")
            is_own = (fields.get("YDim"), fields.get("XDim")) == tuple(map(str, info.grid.window.shape))
            if is_own and fields.get("Projection") == "HE5_GCTP_SNSOID" and len(corners) == 4:
                return corners[0], corners[1], corners[2], corners[3]
    return None


@lru_cache(maxsize=4)
def _grid_structure(file: str, stamp: tuple[int, ...]) -> str:
    """GDAL cannot read this text, but HDF5 stores it plainly. A new `stamp` reads it anew."""
    with open(file, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"GROUP=GridStructure")
        text = content[start : start + _STRUCTURE_BYTES] if start >= 0 else b""
    return text.partition(b"\0")[0].decode("latin-1")


def _tile_corners(info: RasterInfo) -> Corners | None:
    """By the tile's name, which places only a whole tile."""
    name = f"{stem_of(info.files[0] if info.files else info.path)} {info.tags.get('LocalGranuleID', '')}"
    tile = re.search(r"(?i)\bh(\d\d)v(\d\d)", name)
    if not tile or info.grid.window.shape not in _WHOLE_TILES:
        return None
    left, top = (int(tile[1]) - 18) * _TILE_SIDE, (9 - int(tile[2])) * _TILE_SIDE
    return left, top, left + _TILE_SIDE, top - _TILE_SIDE
