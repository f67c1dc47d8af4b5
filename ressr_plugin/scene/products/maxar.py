"""A Maxar order: a pan and a multispectral folder, each in tiles and described by an IMD file."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from ...raster.interface import RasterInfo
from ..bands.sensors import GENERIC
from ..producer_metadata import Acquisition, BandMetadata, RasterMetadata
from .containers import Disk
from .named_files import NamedFiles
from .reader import ALL_BANDS

_SENSORS = {"WV02": "worldview2", "WV03": "worldview3"}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_BANDS = {
    "P": "PAN", "C": "COASTAL", "B": "BLUE", "G": "GREEN", "Y": "YELLOW", "R": "RED", "RE": "REDEDGE",
    "N": "NIR", "N2": "NIR2", **{f"S{number}": f"SWIR{number}" for number in range(1, 9)},
}  # fmt: skip


class Maxar(NamedFiles):
    """Several satellites share this layout, so only the IMD file, or a name, tells which it is."""

    def scene(self, name: re.Match[str], member: str) -> str:
        return name["scene"]

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        acquired = ""
        with suppress(ValueError):
            year, month = 2000 + int(name["year"]), _MONTHS.index(name["month"].upper()) + 1
            day, hour, minute, second = map(int, re.findall("..", name["time"]))
            acquired = f"{datetime(year, month, day, hour, minute, second).isoformat()}Z"
        return Acquisition(GENERIC, acquired=acquired, product_id=name["scene"])

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        name = self.match(info.path)
        if (
            not name or name["band"].upper() == "S"
        ):  # given on its own, a pan-sharpened image is just a raster
            return None
        satellite, bands, metadata = "", ["PAN"] * (name["band"].upper() == "P"), ""
        if found := disk.find(info.path):
            container, member = found
            if imd := container.spelt(re.sub(r"(?i)(_R\d+C\d+)?(-[^-]+)\.\w+$", r"\2.IMD", member)):
                (satellite, listed), metadata = container.parse(imd, _parse_imd), container.locate(imd)
                bands = listed if len(listed) == len(info.bands) else bands
        acquisition = replace(self.acquisition(name), sensor=_SENSORS.get(satellite, ""), platform=satellite)
        source = "product metadata" if metadata else "Maxar naming"
        return RasterMetadata(source, acquisition, tuple(map(BandMetadata, bands)), metadata)


def _parse_imd(text: str, origin: str) -> tuple[str, list[str]]:
    """The satellite, and the bands in the file's order."""
    satellite = re.search(r'satId\s*=\s*"(\w+)"', text)
    groups = re.findall(r"BEGIN_GROUP\s*=\s*BAND_(\w+)", text[:100_000])
    return satellite[1] if satellite else "", [_BANDS.get(group, group) for group in groups]


MAXAR = Maxar(
    "Maxar",
    r".*?(?P<year>\d\d)(?P<month>[A-Z]{3})(?P<time>\d{8})-(?P<band>[PMAS])[123][A-Z]{2}(?:_R\d+C\d+)?-"
    r"(?P<scene>\d{12}_\d\d_P\d{3})",
    band_names={"": {"P": "PAN", "M": ALL_BANDS, "A": ALL_BANDS}},
)
