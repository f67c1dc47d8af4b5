"""Airbus's product metadata, the DIM file of DIMAP version 2 and later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...raster.metadata_text import Element, metadata_number, xml_elements
from ..producer_metadata import Conversion
from .acquisition_names import time_in

_WANTED = (
    "DATA_FILE_PATH|DATA_FILES|RASTER_DISPLAY|(RED|GREEN|BLUE|ALPHA)_CHANNEL|BAND_ID|BAND_INDEX|GAIN|BIAS"
    "|RADIOMETRIC_PROCESSING|SPECIAL_VALUE_(TEXT|COUNT)|IMAGING_(DATE|TIME)|ULXMAP"
)


class FileSet(NamedTuple):
    """The tiles that hold the same bands."""

    files: Sequence[str]
    band_ids: Sequence[str]
    """In the files' order; empty where that is not stated."""


@dataclass(frozen=True)
class Dimap:
    """What a DIM file says."""

    sets: Sequence[FileSet]
    """In the order in which GDAL stacks them."""
    acquired: str
    nodata: float | None
    processing: str
    """Of the values: BASIC, REFLECTANCE, DISPLAY and others."""
    reflectance: Mapping[str, Conversion]
    """By band ID."""
    is_rectified: bool


def parse_dimap(text: str, origin: str) -> Dimap:
    """`origin` names the file in messages."""
    elements = xml_elements(text, origin, _WANTED)

    def texts(name: str, parent: str = "") -> list[str]:
        return [each.text for each in elements if each.name == name and parent in ("", each.parent)]

    def first(name: str) -> str:
        return next(iter(texts(name)), "")

    files = [
        [each.attributes.get("href", "") for each in group if each.name == "DATA_FILE_PATH"]
        for group in _ended_by("DATA_FILES", elements)
    ]
    orders = [*map(_band_ids, _ended_by("RASTER_DISPLAY", elements)), *[[]] * len(files)]
    sets = [FileSet(*each) for each in zip(files, orders) if each[0]]
    sets.sort(key=lambda each: "_NED_" in each.files[0])

    processing, reflectance = first("RADIOMETRIC_PROCESSING").upper(), {}
    factors = zip(*(texts(name, "BAND_REFLECTANCE") for name in ("BAND_ID", "GAIN", "BIAS")))
    for band, gain, bias in factors if processing == "REFLECTANCE" else ():
        if (divisor := metadata_number(gain, "GAIN", origin)) > 0:
            reflectance[band] = 1 / divisor, metadata_number(bias, "BIAS", origin)

    fill = dict(zip(texts("SPECIAL_VALUE_TEXT"), texts("SPECIAL_VALUE_COUNT"))).get("NODATA")
    # A mosaic lists each of its passes, and so has no one date.
    is_one_day = len(set(texts("IMAGING_DATE"))) == 1
    return Dimap(
        sets,
        time_in(f"{first('IMAGING_DATE')}T{first('IMAGING_TIME')}") if is_one_day else "",
        metadata_number(fill, "NODATA", origin) if fill else None,
        processing,
        reflectance,
        is_rectified=bool(texts("ULXMAP")),
    )


def _ended_by(name: str, elements: Sequence[Element]) -> list[Sequence[Element]]:
    """For each element of this name, those that ended between the one before it and itself."""
    ends = [index for index, each in enumerate(elements) if each.name == name]
    return [elements[start:end] for start, end in zip([0, *ends], ends)]


def _band_ids(display: Sequence[Element]) -> list[str]:
    """Pléiades Neo lists each band's place. The others store their bands in the order of display."""
    listed = [each for each in display if each.parent == "RASTER_INDEX"]
    ids = [each.text for each in listed if each.name == "BAND_ID"]
    by_place = dict(zip((each.text for each in listed if each.name == "BAND_INDEX"), ids))
    places = [str(place) for place in range(1, len(ids) + 1)]
    if ids:
        return [by_place[place] for place in places] if set(places) == set(by_place) else ids
    channels = {each.name: each.text for each in display}
    shown = (channels.get(f"{colour}_CHANNEL") for colour in ("RED", "GREEN", "BLUE", "ALPHA"))
    return list(dict.fromkeys(filter(None, shown)))
