"""Read the satellite, date, tile and level out of the names and tags that producers and people give files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from ..producer_metadata import Acquisition

_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
_PLATFORMS = (
    (rf"(?:sentinel[-_ ]?|sen|s)2([a-d])(?:m|[12][ac])?{_END}", "Sentinel-2{}", "sentinel2"),
    (rf"(?:l[cot]0?|lnd0|ls|landsat[-_ ]?|l(?=\d_oli))([89])(?:c?{_END}|\d{{13}})", "Landsat {}", "landsat8"),
    (rf"(?:le0?|lnd0|ls|landsat[-_ ]?|l(?=\d_etm))(7)(?:e?{_END}|\d{{13}})", "Landsat {}", "landsat7"),
    (r"mod0[29]", "Terra", "modis"),
    (r"myd0[29]", "Aqua", "modis"),
)
_CALENDAR = re.compile(
    r"(?<!\d)(?P<day>(?:19[789]|20[0-6])\d(?P<mark>[-_.]?)[01]\d(?P=mark)[0-3]\d)"
    r"(?:[t_ -]?(?P<time>[0-2]\d(?P<colon>[:_]?)[0-5]\d(?P=colon)[0-5]\d))?(?!\d)"
)
_DAY_OF_YEAR = re.compile(rf"{_START}(?:a|doy|l[cet]\d{{7}})((?:19|20)\d\d[0-3]\d\d)(?!\d)")
_TILE = re.compile(
    rf"{_START}(?:(t\d\d[c-x][a-z]{{2}}|h\d\dv\d\d|x\d{{4}}_y\d{{4}}|r\d+c\d+){_END}|l[cote]0\d_l[12]\w\w_(\d{{6}})_)"
)
_LEVEL = re.compile(rf"{_START}(?:msil|l|level[-_]?)([12])(?:[acr]|tp|gt|gs|sp|sr)?{_END}")
_DATE_TAGS = (
    "PRODUCT_START_TIME",
    "ACQUISITIONDATETIME",
    "DATE_ACQUIRED",
    "SENSING_TIME",
    "RANGEBEGINNINGDATE",
)
_PLATFORM_TAGS = ("DATATAKE_1_SPACECRAFT_NAME", "SPACECRAFT_ID", "SATELLITEID", "SHORTNAME")


@lru_cache(maxsize=4096)
def acquisition_in(name: str) -> Acquisition:
    """What a file's or a product's name tells."""
    text = name.lower()
    platform, sensor = next(
        (
            (title.format(*map(str.upper, found.groups())), key)
            for pattern, title, key in _PLATFORMS
            if (found := re.search(_START + pattern, text))
        ),
        ("", ""),
    )
    tile, level = _TILE.search(text), _LEVEL.search(text)
    place = (tile[2] or (tile[1].upper() if tile[1][0] != "h" else tile[1])) if tile else ""
    if not place and sensor == "sentinel2" and (bare := re.search(r"_(\d\d[c-x][a-z]{2})_", text)):
        place = f"T{bare[1].upper()}"
    return Acquisition(sensor, platform, time_in(text), place, f"L{level[1]}" if level else "")


def acquisition_in_tags(tags: Mapping[str, str]) -> Acquisition:
    """What a raster's own metadata tells."""
    platform = acquisition_in(" ".join(tags.get(tag, "") for tag in _PLATFORM_TAGS))
    acquired = next(filter(None, (time_in(tags.get(tag, "")) for tag in _DATE_TAGS)), "")
    return Acquisition(platform.sensor, platform.platform, acquired)


@lru_cache(maxsize=256)
def time_in(text: str) -> str:
    """The first date in the text, with its time if it has one, as `Acquisition.acquired`; or empty."""
    for found in _CALENDAR.finditer(text.lower()):
        day, time = (re.sub(r"\D", "", found[part] or "") for part in ("day", "time"))
        # Six digits that merely follow a date may be a Landsat path and row.
        if time and (found["colon"] or found.string[found.start("time") - 1] in "t-"):
            with suppress(ValueError):
                return datetime.strptime(day + time, "%Y%m%d%H%M%S").isoformat() + "Z"
        with suppress(ValueError):
            return datetime.strptime(day, "%Y%m%d").date().isoformat()
    if ordinal := _DAY_OF_YEAR.search(text.lower()):
        with suppress(ValueError):
            return datetime.strptime(ordinal[1], "%Y%j").date().isoformat()
    return ""


def without_time(text: str) -> str:
    """The same for all names of one time series."""
    return _CALENDAR.sub("", text.lower())
