"""Where Zarr stores and xarray objects keep their CRS, by the conventions of STAC and of ESA's EOPF."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

_CODE_KEYS = ("proj:code", "proj:epsg", "horizontal_CRS_code")


def epsg_codes(attributes: Mapping[str, Any]) -> Iterator[str]:
    """Those that an array's or a group's attributes state, as `EPSG:32633`, the most trusted first."""
    discovery = attributes.get("stac_discovery")
    properties = discovery.get("properties") if isinstance(discovery, Mapping) else None
    holders = (attributes, attributes.get("other_metadata"), properties)
    for holder in (each for each in holders if isinstance(each, Mapping)):
        for key in _CODE_KEYS:
            if code := re.fullmatch(r"(?i)(?:EPSG:)?(\d{4,6})", str(holder.get(key))):
                yield f"EPSG:{code[1]}"
