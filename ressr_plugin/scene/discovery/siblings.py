"""Whether a file belongs to a scene though it was not given, so that an output must not replace it."""

from __future__ import annotations

import os
import re

from ...errors import RessrError
from ...raster.interface import RasterInfo
from ...raster.reading import describe, reading
from ...tags import VERSION_TAG
from ..bands.names import band_phrase, scene_part
from ..bands.sensors import band_keys
from ..layers import stem_of
from ..mosaic.overlap import shared_share
from ..opening import explained
from ..products.containers import Disk
from ..scene import Scene


def is_band_of(path: str | os.PathLike[str], scene: Scene) -> bool:
    """Whether an existing file is a band of the scene, as the first is after `-o B*.tif`."""
    try:
        with reading():
            info = describe(os.fspath(path)) if os.path.isfile(path) else None
    except RessrError:
        return False
    if not info or not info.bands or VERSION_TAG in info.tags:
        return False
    metadata = explained(info, Disk())
    names = (stem_of(info.path), info.bands[0].description, metadata.band(1).name)
    is_named = any(band_phrase(text, band_keys()) for text in names)
    product_id = metadata.acquisition.product_id
    for band in (row.given for row in scene.table.rows):
        is_of_its_product = product_id and product_id == band.acquisition.product_id
        other = band.source.file
        if shared_share(other.grid, info.grid) and (is_of_its_product or _go_together(info, other, is_named)):
            return True
    return False


def _go_together(file: RasterInfo, other: RasterInfo, is_named: bool) -> bool:
    """By their names and their folders. `is_named` says whether `file` is named as a band."""
    stems = stem_of(file.path), stem_of(other.path)
    if "" != _scene_in(stems[0]) == _scene_in(stems[1]):
        return True
    is_beside = len({os.path.realpath(os.path.dirname(each.path)) for each in (file, other)}) == 1
    is_numbered_alike = len({re.sub(r"\d+", "", stem) for stem in stems}) == 1
    return is_beside and (is_named or is_numbered_alike)


def _scene_in(stem: str) -> str:
    band = band_phrase(stem, band_keys())
    return scene_part(stem, band) if band else ""
