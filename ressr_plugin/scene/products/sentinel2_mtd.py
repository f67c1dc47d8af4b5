"""Sentinel-2's metadata: the product's MTD file, or a tile's."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import RessrError
from ...raster.metadata_text import metadata_number, xml_elements
from ..producer_metadata import Acquisition, Conversion
from .acquisition_names import acquisition_in, time_in

_IMAGES = "IMAGE_FILE(_2A)?"
_QUANTIFICATION = "((L2A_)?BOA_)?QUANTIFICATION_VALUE"
_OFFSETS = "(RADIO|BOA)_ADD_OFFSET"
_IDENTITY = "PRODUCT_URI(_2A)?|PRODUCT_START_TIME|SPACECRAFT_NAME|TILE_ID(_2A)?|SENSING_TIME"
_SURFACE = "LEVEL-2A_(USER_PRODUCT|TILE_ID)"
# The metadata's band_id counts these from 0.
_BAND_IDS = ("B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12")
_FIRST_BASELINE_WITH_OFFSET = 4


@dataclass(frozen=True)
class Mtd:
    """What such a file says."""

    acquisition: Acquisition
    images: tuple[str, ...]
    """Relative to it, without their extension."""
    reflectance: Mapping[str, Conversion]
    """By band; empty where the file is not Sentinel-2's."""
    reflectance_source: str


def reflectance_of_baseline(baseline: float) -> Conversion:
    """The factors that ESA's processing baseline implies."""
    return 1e-4, -0.1 if baseline >= _FIRST_BASELINE_WITH_OFFSET else 0.0


def parse_mtd(text: str, origin: str) -> Mtd:
    """`origin` names the file in messages."""
    elements = xml_elements(text, origin, f"{_IMAGES}|{_QUANTIFICATION}|{_OFFSETS}|{_IDENTITY}|{_SURFACE}")

    def texts(pattern: str) -> list[str]:
        return [element.text for element in elements if re.fullmatch(pattern, element.name)]

    def first(pattern: str) -> str:
        return next(iter(texts(pattern)), "")

    reflectance, tile_id = {}, first("TILE_ID_2A") or first("TILE_ID")
    if baseline := re.fullmatch(r"S2\w+_N(\d\d\.\d\d)", tile_id):
        reflectance = dict.fromkeys(_BAND_IDS, reflectance_of_baseline(float(baseline[1])))
    for given in texts(_QUANTIFICATION)[:1]:
        scale = metadata_number(given, "QUANTIFICATION_VALUE", origin)
        if scale <= 0:
            raise RessrError(f"{origin} gives a quantification value of {scale:g}. Download it again.")
        offsets = {  # they exist from baseline 04.00
            element.attributes.get("band_id"): metadata_number(element.text, element.name, origin)
            for element in elements
            if re.fullmatch(_OFFSETS, element.name)
        }
        reflectance = {
            name: (1 / scale, offsets.get(str(number), 0) / scale) for number, name in enumerate(_BAND_IDS)
        }
    is_surface = origin.upper().endswith("2A.XML") or bool(texts(_SURFACE))
    product_id = first("PRODUCT_URI(_2A)?").removesuffix(".SAFE")
    of_tile = acquisition_in(tile_id)
    stated = Acquisition(
        "sentinel2",
        acquisition_in(first("SPACECRAFT_NAME")).platform or of_tile.platform,
        time_in(first("PRODUCT_START_TIME") or first("SENSING_TIME")),
        of_tile.tile,
        "L2" if is_surface else "L1",
        product_id,
    )
    return Mtd(
        stated.filled_from(acquisition_in(product_id)),
        tuple(texts(_IMAGES)),
        reflectance,
        f"{'surface' if is_surface else 'top-of-atmosphere'} reflectance, by {origin}",
    )
