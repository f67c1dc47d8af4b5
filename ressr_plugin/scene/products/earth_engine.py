"""Earth Engine's exports, which stack a product's bands with its quality and auxiliary layers."""

from __future__ import annotations

import re

from ...raster.interface import RasterInfo
from ..bands.auxiliary import auxiliary_kind
from ..bands.names import band_phrase
from ..bands.sensors import band_keys
from ..producer_metadata import BandMetadata, RasterMetadata
from ..reasons import LeftOut, Reason
from .containers import Disk
from .reader import ProductReader

# Only its collections, and the tools that download from them, describe layers so.
_ITS_OWN = re.compile(r"(S[RT]|QA|MSK|CLOUD)_[A-Z\d_]+|QA\d0|FILL_MASK|cs_cdf")


class EarthEngine(ProductReader):
    """Users name the files, so the layers' descriptions tell. Only those that name a band are taken."""

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        texts = [band.description for band in info.bands]
        bands = [text for text in texts if band_phrase(text, band_keys()) and not auxiliary_kind(text)]
        if len(bands) < 2 or not any(map(_ITS_OWN.fullmatch, texts)):
            return None
        other = LeftOut(Reason.NO_BAND, "the exported product")
        reasons = (None if text in bands else auxiliary_kind(text) or other for text in texts)
        return RasterMetadata(bands=tuple(BandMetadata(left_out=reason) for reason in reasons))
