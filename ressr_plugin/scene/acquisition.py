"""Decide when, where and by which satellite a raster, and then the whole scene, was acquired."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..addresses import redact
from ..raster.interface import RasterInfo
from .producer_metadata import Acquisition
from .products.acquisition_names import acquisition_in, acquisition_in_tags

_NO_PLACE = re.compile(r"(R\d+C\d+)?")  # a tile's row and column within one order


def acquisition_of_file(info: RasterInfo, stated: Acquisition) -> Acquisition:
    """What its producer `stated`, else its tags, its name or its folder's name.

    Only a producer tells the sensor here: the band table weighs a name against the bands.
    """
    file = redact(info.files[0] if info.files else info.path)
    *_, folder, name = ["", *re.split(r"[/\\]", file)]
    tagged, named = acquisition_in_tags(info.tags), acquisition_in(name)
    if named.acquired.startswith(tagged.acquired):  # the name may add the time of day
        tagged = replace(tagged, acquired=named.acquired)
    told = tagged.filled_from(named)
    around = acquisition_in(folder)
    # A folder's date may be that of the download, unless the folder is named for a scene or a date alone.
    if around.platform or around.tile or re.fullmatch(r"[\d_.-]+", folder):
        told = told.filled_from(around)
    return stated.filled_from(replace(told, sensor=""))


def acquisition_of_scene(told: Sequence[Acquisition], product: str) -> Acquisition:
    """What most bands agree on, else what the `product`'s name says. A mosaic has all its tiles and IDs."""
    agreed = Acquisition(
        platform=_commonest(each.platform for each in told),
        acquired=_commonest(each.acquired for each in told),
        tile="+".join(sorted({each.tile for each in told if not _NO_PLACE.fullmatch(each.tile)})),
        product_id=", ".join(sorted({each.product_id for each in told} - {""})),
        named_time=_commonest(each.named_time for each in told),
    )
    named = acquisition_in(product)
    if not (named.tile or named.platform):
        return agreed
    return agreed.filled_from(replace(named, tile=_NO_PLACE.sub("", named.tile)))


def _commonest(values: Iterable[str]) -> str:
    return next((value for value, _ in Counter(filter(None, values)).most_common(1)), "")
