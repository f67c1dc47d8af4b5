"""Digital Earth Australia's Collection 3, in which Sentinel-2's B11 is `swir_2`."""

from __future__ import annotations

import posixpath
import re
from dataclasses import replace

from ..producer_metadata import Acquisition
from .named_files import NamedFiles


class DigitalEarthAustralia(NamedFiles):
    """A file's kind stands in the middle of the scene's name, where the product's ID has `ard`."""

    def scene(self, name: re.Match[str], member: str) -> str:
        return posixpath.join(posixpath.dirname(member), self.acquisition(name).product_id)

    def acquisition(self, name: re.Match[str]) -> Acquisition:
        product_id = f"{name['satellite']}_ard_{name['scene']}"
        return replace(super().acquisition(name), level="L2", product_id=product_id)


DIGITAL_EARTH_AUSTRALIA = DigitalEarthAustralia(
    "Digital Earth Australia",
    r"(?=.*?_(?P<version>nbart|nbar|oa)_)(?P<satellite>ga_(?:s2[a-d]m|ls[789][ce]))_[a-z]+_"
    r"(?P<scene>[\d-]+_\w{5,6}_[\d-]{10}_(?:final|interim|nrt))_(?:nbart?_|oa_)?(?P<band>.+)",
    band_names={"sentinel2": {"swir_2": "B11"}},
    nodata=-999,
    reflectance=(1e-4, 0.0),
    versions=("nbart", "nbar"),  # NBART is corrected for the terrain too
)
