"""The raw bands that the Copernicus Browser and EO Browser export, with or without a data mask."""

from __future__ import annotations

import re

from ...raster.interface import BandInfo
from ..producer_metadata import Conversion
from .named_files import NamedFiles

_WHITE = {"uint8": 255, "uint16": 65535, "float32": 1}  # what a reflectance of 1 is stored as


class CopernicusBrowser(NamedFiles):
    """Reflectance is stretched over the range of the type."""

    def scaling(self, name: re.Match[str], band: BandInfo) -> Conversion | None:
        return (1 / _WHITE[band.dtype], 0.0) if band.dtype in _WHITE and not name["rest"] else None


COPERNICUS_BROWSER = CopernicusBrowser(
    "Copernicus Browser",
    r"(?P<scene>.*Sentinel-2_L[12][AC])_(?P<band>\w+?)_\(Raw\)(?P<rest>.*)",
    sensor="sentinel2",
    has_data_mask=True,
)
