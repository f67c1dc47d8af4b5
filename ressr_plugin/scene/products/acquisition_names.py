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
    (r"ast_(?:l1[abt]|0\d)(?:xt)?_00\d{15}", "Terra", "aster"),
    (r"vnp0[29]", "Suomi NPP", "viirs"),
    (r"vj10[29]", "NOAA-20", "viirs"),
    (r"vj20[29]", "NOAA-21", "viirs"),
    (rf"phr(1[ab]){_END}", "Pléiades {}", ""),
    (rf"pneo(\d){_END}", "Pléiades Neo {}", ""),
    (rf"spot([67]){_END}", "SPOT {}", ""),
)
_DAY, _MOMENT = r"(\d{8})(?!\d)", r"(\d{8}(?:t\d{6})?)(?!\d)"
# Where producers put the time of the pass. Many of their names hold the time of production too.
_PASS_TIMES = (
    rf"(?:s2[a-d]_msi|s02msi|ls[89]_oli)l[12][a-z]_{_MOMENT}",  # a SAFE product
    rf"s2[ab]_\w+_v{_MOMENT}_\d{{8}}t",  # a SAFE product of before December 2016
    rf"{_MOMENT}_\d{{8}}t\d{{6}}_t\d\d[a-z]{{3}}",  # Sentinel-2 on Earth Engine
    rf"(?:t|s2[a-d]_)\d\d?[c-x][a-z]{{2}}_(?:a\d{{6}}_)?{_MOMENT}",  # its band files and granules, and on AWS
    rf"l[cotem]0\d_(?:l[12]\w\w_|cu_|ak_|hi_)?\d{{6}}_{_DAY}",  # a Landsat product ID
    r"l[cotem]\d{7}(\d{7})(?!\d)",  # a Landsat scene ID
    r"hls\.[ls]30\.t\w{5}\.(\d{7}t\d{6})",
    r"(?:m[oyc]d|vnp|vj\d)\d\d\w*\.a(\d{7}(?:\.\d{4}(?=\.))?)",  # MODIS and VIIRS
    r"doy(\d{7})\d*_aid\d|(\d{8})t\d{6}_aid\d",  # their layers from AppEEARS
    r"ast_\w{2,4}_00\d(?P<day>\d{4})(?P<year>\d{4})(?P<time>\d{6})(?!\d)",
    r"(?:phr1[ab]|spot[67]|pneo\d)_(?:[a-z-]+_)?(\d{14})\d(?!\d)",
    r"(?:k[23]a?|prs_l\w+?)_(\d{14})_",  # KOMPSAT and PRISMA
    rf"(?:gf\d\w?_\w+_[ew][\d.]+_[ns][\d.]+|cbers_?4a?_[a-z\d]+)_{_DAY}",  # Gaofen and CBERS
    r"(\d{8}_\d{6})_(?:\d\d_)?[\da-f]{4}_[13][ab]_",  # PlanetScope
    r"openeo_(\d{4}-\d\d-\d\d)",
)
_FORMATS = {7: "%Y%j", 8: "%Y%m%d", 11: "%Y%j%H%M", 13: "%Y%j%H%M%S", 14: "%Y%m%d%H%M%S"}  # by their digits
_YEARS = range(1972, 2070)  # GDAL gives 1970 for a date that it cannot read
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
    "CALENDARDATE",
    "TIME_COVERAGE_START",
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
    return Acquisition(
        sensor, platform, _pass_time_in(text), place, f"L{level[1]}" if level else "", "", time_in(text)
    )


def acquisition_in_tags(tags: Mapping[str, str]) -> Acquisition:
    """What a raster's own metadata tells."""
    tags = {name.upper().removeprefix("NC_GLOBAL#"): value for name, value in tags.items()}
    platform = acquisition_in(" ".join(tags.get(tag, "") for tag in _PLATFORM_TAGS))
    acquired = next(filter(None, (time_in(tags.get(tag, "")) for tag in _DATE_TAGS)), "")
    return Acquisition(platform.sensor, platform.platform, acquired)


@lru_cache(maxsize=256)
def time_in(text: str) -> str:
    """The first date in the text, with its time if it has one, as `Acquisition.acquired`; or empty."""
    for found in _CALENDAR.finditer(text.lower()):
        # Six digits that merely follow a date may be a Landsat path and row.
        has_time = found["time"] and (found["colon"] or found.string[found.start("time") - 1] in "t-")
        if time := (has_time and _parsed(found[0])) or _parsed(found["day"]):
            return time
    ordinal = _DAY_OF_YEAR.search(text.lower())
    return _parsed(ordinal[1]) if ordinal else ""


def is_of_one_day(text: str) -> bool:
    """Whether all the dates in the text are the same. Two different ones may be the ends of a period."""
    return len({_parsed(found["day"]) for found in _CALENDAR.finditer(text.lower())}) < 2


def without_time(text: str) -> str:
    """The same for all names of one time series."""
    return _CALENDAR.sub("", text.lower())


def _pass_time_in(text: str) -> str:
    for pattern in _PASS_TIMES:
        if found := re.search(f"{_START}(?:{pattern})", text):
            parts = found.group("year", "day", "time") if found.groupdict() else found.groups("")
            return _parsed("".join(parts))
    return ""


def _parsed(text: str) -> str:
    """A year, a day and perhaps a time, in any punctuation, as `Acquisition.acquired`; or empty."""
    digits = re.sub(r"\D", "", text)
    with suppress(ValueError):
        moment = datetime.strptime(digits, _FORMATS[len(digits)])
        if moment.year in _YEARS:
            return f"{moment.isoformat()}Z" if "%H" in _FORMATS[len(digits)] else moment.date().isoformat()
    return ""
