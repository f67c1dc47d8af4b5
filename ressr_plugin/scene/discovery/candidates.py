"""Ask the readers which scenes an input holds, and choose among them."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import combinations
from pathlib import Path

from ...errors import RessrError
from ..layers import Layer, stem_of
from ..producer_metadata import Acquisition
from ..products.acquisition_names import acquisition_in
from ..products.archives import is_archive
from ..products.containers import MAX_DEPTH, Container, Disk
from ..products.reader import ALL_BANDS, PAN, Product, ProductReader
from ..products.registry import READERS
from ..reasons import LeftOut, Reason

_PICTURES = (".png", ".jpg", ".jpeg")
_SENTINEL2_ID = re.compile(r"(S2\w_MSI\w+_N\d{4}_R\d{3}_T\w{5})_\d{8}T\d{6}")
_SCENES_NAMED = 8
_MOST_STRAYS = 32  # rasters without a band's name that are opened to see what they are


@dataclass(eq=False)
class Candidate:
    """A scene that the input holds, known by its files' names alone."""

    name: str
    parts: list[tuple[ProductReader, Product]]
    container: Container | None = None
    """None where a reader gave the product whole."""

    @property
    def bands(self) -> frozenset[str]:
        """As `Product.bands`."""
        return frozenset().union(*(product.bands for _, product in self.parts))

    @property
    def paths(self) -> list[str]:
        """Of its rasters, as far as names alone tell them."""
        return [asset.path for _, product in self.parts for asset in product.assets]

    @property
    def acquisition(self) -> Acquisition:
        """As far as names tell it."""
        return self.parts[0][1].acquisition

    def product(self) -> Product:
        """Reads its metadata."""
        if self.container:
            for reader, part in self.parts:
                reader.complete(part, self.container)
        first, *others = (part for _, part in self.parts)
        if not self.container or first.folder is not None:
            return first.load() if first.load else first
        whole = replace(first, name=posixpath.basename(self.name))
        for part in others:
            for listed in ("assets", "documents", "passed_over", "absent", "notes", "warnings"):
                getattr(whole, listed).extend(getattr(part, listed))
        # Band mappings count layers, so their order must not depend on which reader found them.
        whole.assets = sorted({asset.path: asset for asset in whole.assets}.values(), key=lambda a: a.path)
        for member in self.container.members:
            if member.lower().endswith(_PICTURES):
                whole.pass_over(self.container.locate(member), LeftOut(Reason.PREVIEW))
        return whole


def candidates(layer: Layer, disk: Disk) -> list[Candidate] | None:
    """The scenes of a product, a folder or an archive; None for what can only be a raster."""
    for reader in READERS:
        if products := reader.read(layer):
            return [Candidate(product.name, [(reader, product)]) for product in products]
    path = Path(layer.path)
    if os.path.isdir(layer.path):
        return None if path.suffix.lower() == ".zarr" else _in_container(disk.container(path), disk)
    if not os.path.isfile(layer.path):
        return None
    if is_archive(path.name):
        return _in_container(disk.container(path), disk)
    reader_of_it = next((reader for reader in READERS if reader.is_metadata(path.name)), None)
    return _described_by(reader_of_it, path, disk) if reader_of_it else None


def choose(scenes: Sequence[Candidate], choice: str, path: str) -> list[Candidate]:
    """One scene, or the tiles of one pass. `choice` is a part of a name, and `path` is for messages."""
    wanted = choice.strip().lower()
    matches = (
        [scene for scene in scenes if scene.name.lower() == wanted]
        or [scene for scene in scenes if wanted in scene.name.lower()]
        or [scene for scene in scenes if scene.acquisition.date == wanted]
    )
    if len(matches) == 1 or (matches and _are_tiles_of_one_pass([each.acquisition for each in matches])):
        return matches
    names = [scene.name for scene in matches or scenes]
    problem = f"holds {len(names)} scenes" if matches else f"holds no scene named like {choice!r}, only"
    raise RessrError(
        f"{path} {problem}: {listed(names)}. Choose one by a part of its name with Scene (--scene), or give "
        "its MTL or MTD file. To join tiles of one pass, give their files."
    )


def listed(names: Sequence[str]) -> str:
    """For a message: the first few."""
    return ", ".join(names[:_SCENES_NAMED]) + (", …" if len(names) > _SCENES_NAMED else "")


def scenes_of(container: Container) -> list[Candidate]:
    """Each reader takes its files in turn, and products that complete one another become one scene."""
    whole, named, strays = [], [], []
    members: Sequence[str] = container.members
    for reader in READERS:
        products = reader.find(container, members)
        members = _not_taken(container, members, products) if products else members
        for product in products:
            scene = Candidate(product.name, [(reader, product)], container)
            if product.folder is not None:
                whole.append(scene)
            elif product.bands:
                named.append(scene)
            else:
                strays.append((reader, product))
    named = _joined(container, named)
    if whole:  # a stray band beside a product is its owner's result
        return whole + [scene for scene in named if len(scene.paths) > 1 or ALL_BANDS in scene.bands]
    if not named:
        return [Candidate(stem_of(container.path.name), strays, container)] if strays else []
    if len(named) == 1:
        _add_strays(named[0], strays)
    return named


def _add_strays(scene: Candidate, strays: Sequence[tuple[ProductReader, Product]]) -> None:
    """Rasters without a band's name are opened to see what they are, unless they are very many."""
    for _, stray in strays:
        if len(stray.assets) > _MOST_STRAYS and len(scene.paths) > 1:
            for asset in stray.assets:
                stray.pass_over(asset.path, LeftOut(Reason.UNNAMED))
            stray.assets = []
    scene.parts += strays


def _in_container(container: Container, disk: Disk) -> list[Candidate]:
    scenes = scenes_of(container)
    packed = list(filter(is_archive, container.members))
    has_only_masks = len(scenes) == 1 and not scenes[0].paths and scenes[0].parts[0][1].folder is None
    if scenes and not (has_only_masks and packed):
        return scenes
    if packed and container.prefix:
        raise RessrError(
            f"{container.path} holds its product inside another archive, {packed[0]}, which cannot be read "
            "in place. Unpack (unzip) the outer one, and give the inner."
        )
    if not packed:
        raise RessrError(
            f"{container.path} holds no rasters. Give a Sentinel-2 or Landsat product with its image files, "
            "or a folder of band files."
        )
    return [_Packed(stem_of(member), container.path / member, disk) for member in packed]


class _Packed(Candidate):
    """An archive in a folder, which is opened only once it is chosen."""

    def __init__(self, name: str, path: Path, disk: Disk) -> None:
        super().__init__(name, [(ProductReader(), Product(name, acquisition=acquisition_in(name)))])
        self._path, self._disk = path, disk

    def product(self) -> Product:
        inside = _in_container(self._disk.container(self._path), self._disk)
        if len(inside) > 1:
            raise RessrError(f"{self._path} holds {len(inside)} scenes. Give it on its own, not its folder.")
        return inside[0].product()


def _described_by(reader: ProductReader, file: Path, disk: Disk) -> list[Candidate]:
    """The product of a metadata file. The folder around it may be large, so it is searched deep only last."""
    for depth in (0, MAX_DEPTH):
        container = disk.container(file.parent, depth)
        scenes = [scene for scene in scenes_of(container) if _is_described(scene, reader, file)]
        if scenes and (depth or scenes[0].parts[0][1].folder is None):
            return scenes
    raise RessrError(
        f"{file} belongs to a product without pixels: its band files are not beside it. Download them into "
        "the same folder."
    )


def _is_described(scene: Candidate, reader: ProductReader, file: Path) -> bool:
    own = os.path.splitext(os.path.abspath(file))[0]
    return any(
        finder is reader
        and (product.folder == "" or any(os.path.splitext(each)[0] == own for each in product.documents))
        for finder, product in scene.parts
    )


def _not_taken(container: Container, members: Sequence[str], products: Sequence[Product]) -> list[str]:
    paths = [asset.path for product in products for asset in product.assets]
    paths += [file.path for product in products for file in product.passed_over]
    taken = set(map(container.member_at, paths))
    folders = tuple(posixpath.join(each.folder, "") for each in products if each.folder is not None)
    return [member for member in members if member not in taken and not member.startswith(folders)]


def _joined(container: Container, scenes: list[Candidate]) -> list[Candidate]:
    """There are several scenes only where one band comes under several names or in several folders."""
    scenes = _without_further_versions(_by_acquisition(_without_derived_folders(container, scenes)))
    counts = Counter(band for scene in scenes for band in scene.bands)
    if len(scenes) > 1 and max(counts.values()) == 1:
        parts = [part for scene in scenes for part in scene.parts]
        return [Candidate(stem_of(container.path.name), parts, container)]
    return scenes


def _without_derived_folders(container: Container, scenes: list[Candidate]) -> list[Candidate]:
    """Where bands lie at the top, subfolders hold what was made from them, or else their pan band."""
    top = [scene for scene in scenes if "/" not in container.member_at(scene.paths[0])]
    if sum(len(scene.paths) for scene in top) < 2:
        return scenes
    held = frozenset().union(*(scene.bands for scene in top))

    def completes(scene: Candidate) -> bool:
        is_of_their_day = "" != scene.acquisition.date == top[0].acquisition.date
        return held.isdisjoint(scene.bands) and (is_of_their_day or scene.bands == {PAN})

    return [scene for scene in scenes if scene in top or completes(scene)]


def _by_acquisition(scenes: list[Candidate]) -> list[Candidate]:
    """Join the products of one satellite, day and tile that have no band in common."""
    groups: dict[tuple[str, str, str], list[Candidate]] = {}
    joined = set()
    for scene in sorted(scenes, key=lambda scene: -len(scene.paths)):
        own = scene.acquisition
        alike = groups.setdefault((own.platform, own.date or scene.name, own.tile), [])
        if partners := [each for each in alike if each.bands.isdisjoint(scene.bands)]:
            min(partners, key=partial(_remoteness, scene)).parts += scene.parts
            joined.add(scene)
        else:
            alike.append(scene)
    return [scene for scene in scenes if scene not in joined]


def _remoteness(scene: Candidate, other: Candidate) -> tuple[timedelta, int]:
    """The least for the other part of one granule or order: the nearest in time, and then in its folder."""
    own, theirs = (set(Path(each.paths[0]).parents) for each in (scene, other))
    gap = scene.acquisition.time_from(other.acquisition)
    return gap or timedelta(), -len(own & theirs)


def _without_further_versions(scenes: list[Candidate]) -> list[Candidate]:
    """A lone file such as `B04_stretched.tif` beside one larger scene is no scene of its own."""
    larger = [scene for scene in scenes if len(scene.paths) > 2]
    if len(larger) != 1:
        return scenes
    versions = [scene for scene in scenes if len(scene.paths) == 1 and scene.bands <= larger[0].bands]
    for version in versions:
        larger[0].parts[0][1].pass_over(version.paths[0], LeftOut(Reason.FURTHER_VERSION))
    return [scene for scene in scenes if scene not in versions]


def _are_tiles_of_one_pass(acquisitions: Sequence[Acquisition]) -> bool:
    return all(
        first.date
        and second.date
        and first.may_share_pass(second)
        and first.level == second.level
        and ("" != first.tile != second.tile != "" or _are_named_as_datastrips(first, second))
        for first, second in combinations(acquisitions, 2)
    )


def _are_named_as_datastrips(first: Acquisition, second: Acquisition) -> bool:
    """Their IDs differ only in the last field. A reprocessed product has another baseline too."""
    one, other = (_SENTINEL2_ID.fullmatch(each.product_id) for each in (first, second))
    return bool(one and other and one[1] == other[1] and one[0] != other[0])
