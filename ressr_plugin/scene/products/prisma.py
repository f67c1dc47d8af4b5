"""ASI's PRISMA, whose HDF5 files are refused with the way to convert them."""

from __future__ import annotations

import re

from ...errors import RessrError
from ...raster.interface import RasterInfo

_CUBE = re.compile(r"/PRS_L\w+_H[CR][OC]/.*_Cube$")


def refuse_prisma(info: RasterInfo) -> None:
    """Raises `RessrError` for such a file, or for one of its cubes."""
    if any(map(_CUBE.search, (info.path, *info.subdatasets))):
        raise RessrError(
            f"{info.path} is of a PRISMA product, whose cubes GDAL reads with their rows as bands. Convert "
            "the product to GeoTIFF or ENVI first, with EnMAP-Box or R's prismaread, and give the pan band "
            "and the cube."
        )
