"""Any folder of rasters: the reader of last resort, which goes by the band names in the files' names."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Sequence

from ..bands.names import auxiliary_kind, band_key, scene_part, without_copy_mark
from ..bands.sensors import band_keys, sensors
from ..layers import stem_of
from .acquisitions import acquisition_in, time_in, without_time
from .containers import Container
from .reader import ALL_BANDS, Asset, Product, ProductReader

_MAY_BE_NO_RASTER = (".gpkg", ".dat", ".h5")


class BandFiles(ProductReader):
    """Files that differ in more than their band's name, or lie in different folders, are different scenes."""

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[str, Product] = {}
        others = []
        rasters = list(filter(container.is_raster, members))
        for member, stem in zip(rasters, _stems(container, rasters)):
            part = None if auxiliary_kind(stem) else scene_part(stem, band_keys())
            if part is None:
                others.append(member)
                continue
            folder = re.sub(r"(?i)(^|/)R?\d+m$", "", posixpath.dirname(member))
            name = posixpath.join(folder, part).rstrip("/") or stem_of(container.path.name)
            product = products.setdefault(name, Product(name, acquisition=acquisition_in(name)))
            product.assets.append(Asset(container.locate(member)))
            product.bands |= {band_key(band.name) for each in sensors() if (band := each.mentioned(stem))}
        if not products:
            products = _series(container, others)
            others = [] if products else others
        return [*products.values(), *([_unnamed(container, others)] if others else [])]


def _stems(container: Container, rasters: Sequence[str]) -> list[str]:
    """Without a browser's `(1)`, unless several files that have it hold another scene's bands."""
    stems = [stem_of(member) for member in rasters]
    differing = 0
    for member, stem in zip(rasters, stems):
        if (plain := without_copy_mark(stem)) != stem and not container.prefix:
            original = container.spelt(
                posixpath.join(posixpath.dirname(member), plain + member.rpartition(stem)[2])
            )
            differing += bool(original) and _glimpse(container, original) != _glimpse(container, member)
    return stems if differing > 1 else list(map(without_copy_mark, stems))


def _glimpse(container: Container, member: str) -> tuple[int, bytes]:
    size = os.path.getsize(container.locate(member))
    with open(container.locate(member), "rb") as file:
        file.seek(size // 2)
        return size, file.read(1 << 16)


def _series(container: Container, members: Sequence[str]) -> dict[str, Product]:
    """Stacks whose names differ in their date alone are a scene each."""
    dated = [member for member in members if time_in(member) and not auxiliary_kind(stem_of(member))]
    if max(Counter(map(without_time, dated)).values(), default=0) < 2:
        return {}
    products: dict[str, Product] = {}
    for member in dated:
        name = posixpath.join(posixpath.dirname(member), stem_of(member))
        product = Product(name, acquisition=acquisition_in(name), bands=frozenset({ALL_BANDS}))
        products.setdefault(time_in(member), product).assets.append(Asset(container.locate(member)))
    return products


def _unnamed(container: Container, members: Sequence[str]) -> Product:
    product = Product(stem_of(container.path.name))
    for member in members:
        path = container.locate(member)
        if kind := auxiliary_kind(stem_of(member)):
            product.skipped.append((path, kind))
        else:
            product.assets.append(Asset(path, is_doubtful=member.lower().endswith(_MAY_BE_NO_RASTER)))
    return product
