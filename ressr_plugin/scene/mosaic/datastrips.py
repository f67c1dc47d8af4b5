"""Recognise the two products that ESA makes of one Sentinel-2 tile where a datastrip ends inside it.

They have the same grid and pass, as two copies of one product have. Only their pixels tell them apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from itertools import combinations

import numpy as np

from ...raster.reading import Reader
from ..bands.evidence import InputBand
from ..pixel_evidence.probes import measured, read_band

_LEAST_OWN_SHARE = 0.1  # of a probe's data; two processings of one datastrip differ only along its edge

ProductKey = tuple[str, str]


def product_of(band: InputBand) -> ProductKey:
    """The same for all the bands of one product."""
    return band.acquisition.product_id, band.source.metadata.document


def datastrip_pairs(versions: Sequence[Sequence[InputBand]]) -> set[frozenset[ProductKey]]:
    """The products that are parts of one tile. Each of `versions` is all the input's bands of one name."""
    pairs = [pair for bands in versions for pair in combinations(bands, 2) if _may_be_parts(*pair)]
    # The coarsest band decides for its product: its probes cover the most ground.
    pairs.sort(key=lambda pair: pair[0].pixel_size)
    coarsest = {frozenset(map(product_of, pair)): pair for pair in pairs}
    return {
        products
        for products, (one, other) in coarsest.items()
        if _has_own_ground(one, other) or _has_own_ground(other, one)
    }


def _may_be_parts(one: InputBand, other: InputBand) -> bool:
    return (
        all(band.acquisition.sensor == "sentinel2" and band.acquisition.acquired for band in (one, other))
        and all(band.source.metadata.is_native for band in (one, other))
        and product_of(one) != product_of(other)
        and one.grid == other.grid
        and one.acquisition.level == other.acquisition.level
        and one.acquisition.may_share_pass(other.acquisition)
    )


def _has_own_ground(band: InputBand, other: InputBand) -> bool:
    """Whether `band` has data where `other` has none."""
    with closing(Reader(other.source.file)) as reader:
        for probe in map(measured, band.pixels.probes):
            theirs = measured(read_band(reader, other.layer, other.source, probe.window))
            own = probe.valid_values(probe.window).size
            shared = probe.without(~np.asarray(theirs.valid)).valid_values(probe.window).size
            if own - shared > _LEAST_OWN_SHARE * own:
                return True
    return False
