"""Where the bands of a virtual raster take their pixels from."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..addresses import is_remote
from .metadata_text import xml_elements

_CHANGES_VALUES = {"SCALEOFFSET", "SCALERATIO", "LUT", "EXPONENT", "COLORTABLECOMPONENT", "KERNEL"}


class Rectangle(NamedTuple):
    """In pixels, which need not be whole."""

    top: float
    left: float
    height: float
    width: float


@dataclass(frozen=True)
class VrtSource:
    """One band of one file, as a virtual raster places it."""

    path: str
    """As GDAL opens it."""
    band: int
    """From 1; 0 for a mask."""
    source: Rectangle | None
    """The part of the file that is taken; None where the VRT does not say."""
    target: Rectangle | None
    """Where that lies in the virtual raster; None where the VRT does not say."""
    changes_values: bool
    """Whether its values are scaled, looked up or filtered on the way."""
    nodata: float | None
    """The source's value that the VRT skips; None where it copies all."""
    is_striped: bool
    """Whether the file's blocks are whole rows, as far as the VRT records that."""


def parse_sources(descriptions: Iterable[str], vrt: str) -> tuple[VrtSource, ...]:
    """From the XML that GDAL gives for each source of a band of the file `vrt`."""
    return tuple(_source(description, vrt) for description in descriptions)


def _source(description: str, vrt: str) -> VrtSource:
    elements = xml_elements(description.encode(errors="replace").decode(), vrt, ".*")
    attributes = {element.name: element.attributes for element in elements}
    texts = {element.name: element.text for element in elements}
    path, band = texts.get("SOURCEFILENAME", ""), texts.get("SOURCEBAND", "1")
    if attributes.get("SOURCEFILENAME", {}).get("relativetovrt") == "1":
        # In a subdataset's name, such as NETCDF:"a.nc":red, only the file is relative.
        driver = re.match(r'\w{3,}:(\w+:(?="))?"?', path)
        prefix = driver[0] if driver else ""
        # Windows' backslash is no separator in an address or an archive.
        join = posixpath.join if is_remote(vrt) or vrt.startswith("/vsi") else os.path.join
        path = prefix + join(os.path.dirname(vrt), path[len(prefix) :])
    sizes = attributes.get("SOURCEPROPERTIES", {})
    return VrtSource(
        path,
        int(band) if band.isdigit() else 0,
        _rectangle(attributes.get("SRCRECT", {})),
        _rectangle(attributes.get("DSTRECT", {})),
        not _CHANGES_VALUES.isdisjoint(attributes),
        float(texts["NODATA"]) if "NODATA" in texts else None,
        "blockxsize" in sizes and sizes["blockxsize"] == sizes.get("rasterxsize"),
    )


def _rectangle(sides: dict[str, str]) -> Rectangle | None:
    rectangle = Rectangle(*(float(sides.get(key, 0)) for key in ("yoff", "xoff", "ysize", "xsize")))
    return rectangle if rectangle.height > 0 and rectangle.width > 0 else None
