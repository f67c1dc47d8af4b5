"""The attributes of a netCDF or HDF layer, which each GDAL driver and version reports in its own way."""

from __future__ import annotations

import re
from dataclasses import replace

from .interface import BandInfo, RasterInfo


def attribute(file: RasterInfo, band: BandInfo, name: str) -> str:
    """Empty where it is absent. HDF4 layers, and files converted from them, hold it for all their bands."""
    return band.tags.get(name) or file.tags.get(name, "")


def numbers_in(text: str) -> list[float]:
    """Of an attribute such as `{0,32767}`, `0, 32767` or `0 32767`; none if it holds anything else."""
    try:
        return [float(part) for part in re.findall(r"[^\s,{}()\[\]]+", text)]
    except ValueError:
        return []


def with_plain_attributes(info: RasterInfo) -> RasterInfo:
    """Older versions of GDAL put an HDF5 layer's path before its attributes' names, and ignore its scale."""
    if info.driver != "HDF5Image":
        return info
    prefix = re.sub(r"[/ ]", "_", info.path.rpartition(":")[2].strip("/")) + "_"
    return replace(info, bands=tuple(_plain(band, prefix) for band in info.bands))


def _plain(band: BandInfo, prefix: str) -> BandInfo:
    tags = {name.removeprefix(prefix): value.strip() for name, value in band.tags.items()}
    scales, offsets = numbers_in(tags.get("scale_factor", "")), numbers_in(tags.get("add_offset", "0"))
    if (band.scale, band.offset) == (1, 0) and len(scales) == len(offsets) == 1:
        return replace(band, tags=tags, scale=scales[0], offset=offsets[0])
    return replace(band, tags=tags)
