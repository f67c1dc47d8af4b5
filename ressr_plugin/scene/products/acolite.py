"""ACOLITE's netCDF files and their GeoTIFF exports, which name each band by its wavelength."""

from __future__ import annotations

import re

from ...raster.interface import BandInfo
from ..bands.sensors import sensor_named
from ..producer_metadata import Conversion
from .named_files import NamedFiles


class Acolite(NamedFiles):
    """The wavelengths differ a little from one satellite to the next."""

    def band_name(self, word: str, sensor: str) -> str:
        band = sensor_named(sensor).at(int(word)) if word.isdigit() else None
        return band.name if band else ""

    def scaling(self, name: re.Match[str], band: BandInfo) -> Conversion | None:
        is_reflectance = (name["version"] or "").lower().startswith("rho")  # Rrs is per steradian
        return (1.0, 0.0) if is_reflectance and band.dtype.startswith("float") else None


ACOLITE = Acolite(
    "ACOLITE",
    r"(?P<scene>(?:S2[A-D]_MSI|L[89]_OLI|L7_ETM)_\d{4}(?:_\d\d){5}.*?)_L(?:1R|2R|2W)"
    r"(?:_(?:(?P<version>rho[stw]|rhorc|Rrs)_(?=\d+$))?(?P<band>.+))?",
    versions=("rhos", "rhow", "rrs", "rhorc", "rhot"),
)
