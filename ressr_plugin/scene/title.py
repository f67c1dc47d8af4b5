"""What a scene as a whole is called, and when it was acquired."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile

from ..raster.crs import metres_per_pixel
from ..raster.grid import Grid
from ..raster.spelling import printable
from .bands.names import words
from .bands.table import BandTable
from .producer_metadata import Acquisition
from .products.acquisitions import acquisition_in, time_in

# What QGIS and people call files and folders whatever is in them.
_SAYS_NOTHING = re.compile(
    r"output|clipped|mask|extent|merged|reprojected|virtual|converted|b|bands?|data|img|tmp|temp|downloads?"
    r"|desktop|r?\d+m?|[0-9a-f]{32}"
)
_NO_PLACE = re.compile(r"(R\d+C\d+)?")  # a tile's row and column within one order


def acquisition_of(table: BandTable) -> Acquisition:
    """What most bands agree on. A mosaic has all its tiles, and all its products' IDs."""
    told = [tile.acquisition for row in table.used for tile in (row, *row.tiles)]

    def commonest(values: list[str]) -> str:
        return next((value for value, _ in Counter(filter(None, values)).most_common(1)), "")

    named = acquisition_in(table.opened.name)
    return Acquisition(
        platform=commonest([each.platform for each in told]),
        acquired=commonest([each.acquired for each in told]),
        tile="+".join(sorted({each.tile for each in told if not _NO_PLACE.fullmatch(each.tile)})),
        product_id=", ".join(sorted({each.product_id for each in told} - {""})),
    ).filled_from(
        replace(named, tile=_NO_PLACE.sub("", named.tile)) if named.tile or named.platform else Acquisition()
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
    place = place or _shared_title(table)
    size = metres_per_pixel(grid)
    parts = [place, "" if time_in(place) else acquisition.date, f"{float(f'{size:.3g}'):g} m" if size else ""]
    return " ".join(filter(None, parts))


def _shared_title(table: BandTable) -> str:
    titles = list(dict.fromkeys(row.layer.title for row in table.used))
    shared = "".join(each[0] for each in takewhile(lambda letters: len(set(letters)) == 1, zip(*titles)))
    if len(titles) > 1:
        shared = shared[: max(shared.rfind(mark) for mark in "_-. ") + 1]
    folder = printable(os.path.basename(os.path.dirname(table.used[0].layer.info.path.partition("?")[0])))
    for text in (
        table.opened.name,
        shared.strip("_-. "),
        "" if table.used[0].source.file.is_remote else folder,
    ):
        if not all(map(_SAYS_NOTHING.fullmatch, words(text))):
            return text
    return table.sensor.title if table.sensor and table.sensor.hint else "Scene"
