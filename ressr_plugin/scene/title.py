"""What a scene as a whole is called."""

from __future__ import annotations

import os
import re

from ..raster.crs import metres_per_pixel
from ..raster.grid import Grid
from ..raster.spelling import printable
from .bands.names import shared_start, words
from .bands.table import BandTable
from .producer_metadata import Acquisition
from .products.acquisition_names import time_in

# What QGIS and people call files and folders whatever is in them.
_SAYS_NOTHING = re.compile(
    r"output|clipped|mask|extent|merged|reprojected|virtual|converted|b|bands?|data|img|tmp|temp|downloads?"
    r"|desktop|r?\d+m?|[0-9a-f]{32}"
)


def scene_name(table: BandTable, acquisition: Acquisition, grid: Grid) -> str:
    """Place, date and the result's pixel size, as in `T33UUB 2017-05-27 10 m`, each where it is known."""
    place = acquisition.tile
    if place[:1].isdigit():  # a path and row mean little without their satellite
        place = f"{acquisition.platform} {place}".strip()
    if place.count("+") > 2:
        place = f"{place.partition('+')[0]} and {place.count('+')} more"
    if not place and acquisition.date and (acquisition.platform or acquisition.product_id):
        place = acquisition.platform or (table.sensor.title if table.sensor and table.sensor.hint else "")
    place = (
        place
        or shared_title(table)
        or (table.sensor.title if table.sensor and table.sensor.hint else "Scene")
    )
    size = metres_per_pixel(grid)
    parts = [place, "" if time_in(place) else acquisition.date, f"{float(f'{size:.3g}'):g} m" if size else ""]
    return " ".join(filter(None, parts))


def shared_title(table: BandTable) -> str:
    """The name of the product, the files or their folder; empty where none of those says anything."""
    folder = printable(
        os.path.basename(os.path.dirname(table.used[0].given.layer.info.path.partition("?")[0]))
    )
    for text in (
        table.opened.name,
        shared_start([row.given.layer.title for row in table.used]),
        "" if table.used[0].given.source.file.is_remote else folder,
    ):
        if not all(map(_SAYS_NOTHING.fullmatch, words(text))):
            return text
    return ""
