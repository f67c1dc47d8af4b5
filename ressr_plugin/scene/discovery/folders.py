"""List the scenes of an input, and the products of a folder, without opening them."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import RessrError
from ...monitor import stop_if_cancelled
from ...raster.interface import RasterInfo
from ...raster.reading import describe, reading
from ...tags import VERSION_TAG
from ..layers import Layer
from ..products.archives import is_archive
from ..products.containers import MAX_DEPTH, Container, Disk
from ..products.registry import READERS
from ..products.time_series import band_times
from .candidates import Candidate, candidates, scenes_of

_MOST_PARTS = 4  # subfolders of one product


class FoundProduct(NamedTuple):
    """An input that holds one scene."""

    path: str
    scene: str = ""
    """For `SceneOptions.scene`, where `path` alone holds several."""


def scenes_in(path: str) -> list[str]:
    """The values that `SceneOptions.scene` can take for this input; with one there is no choice."""
    with reading():
        scenes = candidates(Layer(path), Disk())
        if scenes and len(scenes) > 1:
            return [scene.name for scene in scenes]
        assets = scenes[0].paths if scenes else [path]
        for file in [each for each in assets if re.search(r'(?i)\.nc4?($|")', each)][:1]:
            info = describe(file)
            parts = map(describe, info.subdatasets) if not info.bands else [info]
            times = next(filter(None, map(band_times, parts)), [])
            if len(set(times)) > 1:
                return list(dict.fromkeys(times))
    return [scene.name for scene in scenes or ()]


def products_in(folder: str) -> list[FoundProduct]:
    """Every product in a folder and its subfolders, in the order of their paths. Our own results are none."""
    if not os.path.isdir(folder):
        raise RessrError(f"{folder} is no folder. Give the folder that holds the products.")
    with reading():
        return sorted(_products_in(Path(os.path.abspath(folder)), MAX_DEPTH))


def _products_in(folder: Path, depth: int) -> list[FoundProduct]:
    stop_if_cancelled()
    if _is_read_whole(folder):
        return [FoundProduct(str(folder))]
    near = Container.open(folder, 0)
    found, scenes = _directly_in(near)
    if any(scene.parts[0][1].folder == "" for scene in scenes):
        return [FoundProduct(str(folder))]
    below = []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name) if depth else ():
        if entry.is_dir() and entry.name[0] != "." and not near.spelt(entry.name):
            below += _products_in(Path(entry.path), depth - 1)
    if below and not found and _is_one_scene(folder, below):
        return [FoundProduct(str(folder))]
    is_alone = len(scenes) == 1 and not (found or below)
    return found + below + [product for scene in scenes for product in _as_inputs(scene, folder, is_alone)]


def _directly_in(near: Container) -> tuple[list[FoundProduct], list[Candidate]]:
    """The files that are a product each, and the scenes that the folder's other files make."""
    paths = {member: Path(near.locate(member)) for member in near.members}
    whole = {
        member: path for member, path in paths.items() if _may_hold_a_product(path) or _is_read_whole(path)
    }
    scenes = scenes_of(replace(near, members=tuple(member for member in paths if member not in whole)))
    has_band_files = any(scene.bands for scene in scenes)  # a STAC item beside those only describes them
    files = [
        str(path) for path in whole.values() if not (has_band_files and path.name.lower().endswith("json"))
    ]
    return list(map(FoundProduct, files)), scenes


def _may_hold_a_product(path: Path) -> bool:
    """A damaged archive does, so that its run reports the damage; a zipped shapefile does not."""
    if not is_archive(path.name) or re.search(r"(?i)(?<!\.tar)\.gz$", path.name):
        return False
    if path.suffix.lower() == ".zip":  # listing any other archive means reading all of it
        with suppress(RessrError):
            packed = Container.open(path)
            return any(
                packed.is_raster(each) or is_archive(each) or ".zarr" in each for each in packed.members
            )
    return True


def _is_read_whole(path: Path) -> bool:
    with suppress(RessrError):
        return any(reader.read(Layer(str(path))) for reader in READERS)
    return False


def _is_one_scene(folder: Path, parts: list[FoundProduct]) -> bool:
    """Whether its subfolders are parts of one product, as a pan and a multispectral folder are."""
    if any(part.scene for part in parts) or len(parts) > _MOST_PARTS:
        return False
    with suppress(RessrError):
        scenes = scenes_of(Container.open(folder))
        paths = [path for scene in scenes for path in scene.paths]
        is_covered = all(any(path.startswith(part.path) for path in paths) for part in parts)
        is_spread = len({os.path.dirname(path) for path in paths}) > 1
        return len(scenes) == 1 and bool(scenes[0].bands) and is_covered and is_spread
    return False


def _as_inputs(scene: Candidate, folder: Path, is_alone: bool) -> list[FoundProduct]:
    paths = scene.paths
    if not scene.bands:
        infos = [info for info in map(_unless_ours, paths) if info]
        if all(len(info.bands) != 1 for info in infos) and len({len(info.bands) for info in infos}) < 2:
            return [FoundProduct(info.path) for info in infos]  # stacks of one kind are a scene each
        return [FoundProduct(str(folder))] if len(infos) > 1 and is_alone else []
    if len(paths) == 1 and not _unless_ours(paths[0]):
        return []
    if is_alone:
        return [FoundProduct(str(folder))]
    standing_for_it = paths if len(paths) == 1 else scene.parts[0][1].documents
    return [FoundProduct(standing_for_it[0]) if standing_for_it else FoundProduct(str(folder), scene.name)]


def _unless_ours(path: str) -> RasterInfo | None:
    """None too for what is no raster."""
    with suppress(RessrError):
        info = describe(path)
        return None if VERSION_TAG in info.tags else info
    return None
