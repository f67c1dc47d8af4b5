"""MODIS surface reflectance, as HDF files or their layers. MOD09GQ and MOD09GA of a day are one scene."""

from __future__ import annotations

import posixpath
import re
from dataclasses import replace

from ...raster.interface import RasterInfo
from ..producer_metadata import Acquisition, RasterMetadata
from .acquisition_names import acquisition_in
from .containers import Disk
from .named_files import NamedFiles

_DIVISOR = 10000
_DAY = re.compile(r"(?i)(?<![a-z])(a|doy)\d{7}|\d{8}T")


class Modis(NamedFiles):
    """The 250 m and the 500 m product of a day differ in their names and their production times."""

    def scene(self, name: re.Match[str], member: str) -> str:
        kind = "GA+GQ" if name["kind"].upper().startswith("G") else "A1+Q1"
        day, tile = _DAY.search(name.string), self.acquisition(name).tile
        parts = (name["scene"] + kind, day[0] if day else "", tile)
        return posixpath.join(posixpath.dirname(member), ".".join(filter(None, parts)))

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        granule = re.match(r"(?i)\w+\.A\d{7}\.h\d\dv\d\d\.\d{3}\.\d{13}", name.string)
        return replace(acquisition_in(name.string), level="L2", product_id=granule[0] if granule else "")

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        # Its scale_factor divides, and GDAL's scale multiplies. Converted files inherit it under any name.
        name = self.match(info.path)
        metadata = super().explain(info, disk) if name and name["band"] else None
        is_modis = name or info.tags.get("SHORTNAME", "")[:5] in ("MOD09", "MYD09")
        divided = [band.scale == _DIVISOR and (is_modis or band.unit == "reflectance") for band in info.bands]
        if not any(divided):
            return metadata
        metadata = metadata or RasterMetadata()
        bands = (
            replace(metadata.band(band.number), units=(1 / _DIVISOR, 0.0) if is_divided else None)
            for band, is_divided in zip(info.bands, divided)
        )
        return replace(metadata, bands=tuple(bands))


MODIS = Modis(
    "MODIS",
    r"(?P<scene>M[OY]D09)(?P<kind>GA|GQ|A1|Q1).*?(?:sur_refl_(?P<band>b\d\d)(?!_[cf]).*)?",
    nodata=-28672,
    reflectance={"int16": (1 / _DIVISOR, 0.0)},
)
