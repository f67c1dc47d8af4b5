"""Any folder of rasters: the reader of last resort, which goes by the band names in the files' names."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ..bands.auxiliary import auxiliary_names, is_uncounted
from ..bands.names import band_phrase, common_keys, own_phrases, scene_part, without_copy_mark
from ..bands.sensors import band_keys, meanings
from ..layers import stem_of
from ..reasons import LeftOut
from .acquisition_names import acquisition_in, time_in, without_time
from .containers import Container
from .reader import ALL_BANDS, PAN, Asset, Product, ProductReader

_MAY_BE_NO_RASTER = (".gpkg", ".dat", ".h5")
_PAN_WORDS = frozenset({"pan", "panchromatic"})


class BandFiles(ProductReader):
    """Files that differ in more than their band's name, or lie in different folders, are different scenes."""

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        stems = _stems(container, list(filter(container.is_raster, members)))
        # Other readers' files count too, since a lone file would share all its words with itself.
        shared = common_keys(stem_of(member) for member in filter(container.is_raster, container.members))
        kinds = auxiliary_names(set(stems.values()), shared)
        products: dict[str, Product] = {}
        unnamed, auxiliary = [], {}
        for member, stem in stems.items():
            band = band_phrase(stem, band_keys(), shared)
            if stem in kinds and (band or is_uncounted(stem)):
                auxiliary[member] = kinds[stem]
                continue
            if not band:
                unnamed.append(member)
                continue
            folder = re.sub(r"(?i)(^|/)R?\d+m$", "", posixpath.dirname(member))
            name = posixpath.join(folder, scene_part(stem, band)).rstrip("/") or stem_of(container.path.name)
            product = products.setdefault(name, Product(name, acquisition=acquisition_in(name)))
            product.assets.append(Asset(container.locate(member)))
            product.bands |= _possible_bands([phrase.key for phrase in own_phrases(stem, shared)])
        if not products and (series := _series(container, unnamed)):
            return series
        strays = [_strays(container, unnamed, auxiliary)] if unnamed or auxiliary else []
        return [*products.values(), *strays]


def _possible_bands(keys: Sequence[str]) -> set[str]:
    """What a file's name means on any sensor. A pan file is not B8 too, which any eight bands have."""
    return {PAN} if _PAN_WORDS.intersection(keys) else meanings(keys)


def _stems(container: Container, rasters: Sequence[str]) -> dict[str, str]:
    """By member. Without a browser's `(1)`, unless several files that have it hold another scene's bands."""
    stems = {member: stem_of(member) for member in rasters}
    plain = {member: without_copy_mark(stem) for member, stem in stems.items()}
    differing = 0
    for member in () if container.prefix else rasters:
        if plain[member] != stems[member]:
            start, _, extension = member.rpartition(stems[member])
            original = container.spelt(start + plain[member] + extension)
            differing += bool(original) and _glimpse(container, original) != _glimpse(container, member)
    return stems if differing > 1 else plain


def _glimpse(container: Container, member: str) -> tuple[int, bytes]:
    size = os.path.getsize(container.locate(member))
    with open(container.locate(member), "rb") as file:
        file.seek(size // 2)
        return size, file.read(1 << 16)


def _series(container: Container, members: Sequence[str]) -> list[Product]:
    """Stacks whose names differ in their date alone are a scene each."""
    dated = list(filter(time_in, members))
    if max(Counter(map(without_time, dated)).values(), default=0) < 2:
        return []
    products: dict[str, Product] = {}
    for member in dated:
        name = posixpath.join(posixpath.dirname(member), stem_of(member))
        product = Product(name, acquisition=acquisition_in(name), bands=frozenset({ALL_BANDS}))
        products.setdefault(time_in(member), product).assets.append(Asset(container.locate(member)))
    return list(products.values())


def _strays(container: Container, unnamed: Sequence[str], auxiliary: Mapping[str, LeftOut]) -> Product:
    """The rasters whose names tell of no band."""
    product = Product(stem_of(container.path.name))
    for member in unnamed:
        is_doubtful = member.lower().endswith(_MAY_BE_NO_RASTER)
        product.assets.append(Asset(container.locate(member), is_doubtful=is_doubtful))
    for member, kind in auxiliary.items():
        product.pass_over(container.locate(member), kind)
    return product
