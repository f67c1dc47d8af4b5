"""Landsat's product metadata, the MTL file, as text or XML."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ...errors import RessrError
from ...raster.metadata_text import metadata_number, refuse_sprawl, xml_elements
from ..producer_metadata import Acquisition, Conversion
from .acquisition_names import acquisition_in, time_in

_WANTED = (
    r"(FILE_NAME|REFLECTANCE_MULT|REFLECTANCE_ADD)_BAND_\w+|SPACECRAFT_ID|PROCESSING_LEVEL|SUN_ELEVATION"
    "|LANDSAT_(PRODUCT|SCENE)_ID|DATE_ACQUIRED|SCENE_CENTER_TIME"
)


@dataclass(frozen=True)
class Mtl:
    """What an MTL file says."""

    acquisition: Acquisition
    files: tuple[str, ...]
    """The names of its own level's band files."""
    reflectance: Mapping[tuple[str, str], Conversion]
    """By level and band, as in `("L1", "B8")`. Level-1's are corrected for the sun's elevation."""


def parse_mtl(text: str, origin: str) -> Mtl:
    """`origin` names the file in messages."""
    # A Level-2 file goes on to describe, under the same keys, the Level-1 product that it was made from.
    own: dict[str, str] = {}
    inherited: dict[str, str] = {}
    is_surface = False
    for group, key, value in _fields(text, origin):
        (inherited if is_surface and group.startswith("LEVEL1_") else own).setdefault(key, value)
        is_surface = own.get("PROCESSING_LEVEL", "").upper().startswith("L2")
    if "SPACECRAFT_ID" not in own:
        raise RessrError(f"{origin} is no Landsat MTL file: it has no SPACECRAFT_ID. Download it again.")

    def number(fields: Mapping[str, str], key: str) -> float:
        return metadata_number(fields.get(key, ""), key, origin)

    reflectance = {}
    for level, fields in ({"L2": own, "L1": inherited} if is_surface else {"L1": own}).items():
        for band in (key.rpartition("_BAND_")[2] for key in fields if key.startswith("REFLECTANCE_MULT")):
            sun = 1.0 if level == "L2" else math.sin(math.radians(number(own, "SUN_ELEVATION")))
            gain, bias = (number(fields, f"REFLECTANCE_{part}_BAND_{band}") for part in ("MULT", "ADD"))
            if sun > 0:  # a night scene has none
                reflectance[level, f"B{band}"] = gain / sun, bias / sun
    product_id = own.get("LANDSAT_PRODUCT_ID") or own.get("LANDSAT_SCENE_ID", "")
    stated = replace(
        acquisition_in(own["SPACECRAFT_ID"]),
        acquired=time_in(f"{own.get('DATE_ACQUIRED')}T{own.get('SCENE_CENTER_TIME')}"),
        level="L2" if is_surface else "L1",
        product_id=product_id,
    )
    files = tuple(name for key, name in own.items() if key.startswith("FILE_NAME_BAND_"))
    return Mtl(stated.filled_from(acquisition_in(product_id)), files, reflectance)


def _fields(text: str, origin: str) -> Iterator[tuple[str, str, str]]:
    """Group, key and value."""
    if text.lstrip().startswith("<"):
        yield from ((each.parent, each.name, each.text) for each in xml_elements(text, origin, _WANTED))
        return
    refuse_sprawl(max(map(text.count, "\n\r")), origin)
    group = ""
    for line in re.finditer(r"[^\r\n]+", text):
        key, _, value = line[0].partition("=")
        key, value = key.strip().upper(), value.strip().strip("\"'“”").strip()
        if key == "GROUP":
            group = value.upper()
        elif re.fullmatch(_WANTED, key):
            yield group, key, value
