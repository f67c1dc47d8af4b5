"""Open a guide image as a scene of its own: its bands, their tiles, and its name and date."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from ...errors import RessrError
from ...options import SceneOptions
from ..acquisition import acquisition_of_scene
from ..bands import messages
from ..bands.decision import build_table
from ..bands.table import BandTable, Row
from ..discovery.candidates import candidates, listed
from ..layers import Layer
from ..mosaic.overlap import is_same_ground
from ..nodata.fill import Holes, find_holes
from ..opening import open_layers
from ..producer_metadata import Acquisition
from ..products.containers import Disk
from ..reasons import Reason
from ..title import shared_title

_TILE_SUFFIXES = (".tif", ".tiff", ".jp2", ".jpg", ".jpeg", ".png", ".ecw", ".sid", ".img")
_MOST_TILE_OVERLAP = 0.5


@dataclass(frozen=True)
class GuideImage:
    """What was given as the guide, before it is laid on a scene."""

    name: str
    acquisition: Acquisition
    table: BandTable
    bands: Sequence[Sequence[Row]]
    """Each band's tiles."""
    holes: Holes


def open_guide(given: Sequence[str | Layer]) -> GuideImage:
    """Raises `RessrError` with a message that says that it is about the guide."""
    layers = [each if isinstance(each, Layer) else Layer(each) for each in given]
    try:
        table = _table([tile for layer in layers for tile in _tiles_in(layer)])
    except RessrError as error:
        raise RessrError(f"The guide cannot be used: {error}") from error
    told = [row.given.acquisition for row in table.used_tiles]
    acquisition = acquisition_of_scene(told, table.opened.name)
    name = acquisition.product_id or (shared_title(table) or table.used[0].given.layer.title)
    return GuideImage(name, acquisition, table, _joined(table), find_holes(table, None))


def _tiles_in(layer: Layer) -> list[Layer]:
    """A folder of pictures gives its files, since it is no product. Anything else stays as it is."""
    if not os.path.isdir(layer.path) or layer.path.lower().rstrip("/\\").endswith(".zarr"):
        return [layer]
    files = sorted(path for path in Path(layer.path).iterdir() if path.suffix.lower() in _TILE_SUFFIXES)
    try:
        scenes = candidates(layer, Disk()) or []
    except RessrError:
        if not files:
            raise
        scenes = []
    products = [scene for scene in scenes if len(scene.bands) > 1]
    if len({scene.acquisition.date for scene in products}) > 1:
        names = listed([scene.name for scene in products])
        raise RessrError(f"{layer.path} holds several scenes: {names}. Give the files of one.")
    return [layer] if products or not files else [Layer(str(file)) for file in files]


def _table(layers: Sequence[Layer]) -> BandTable:
    opened = open_layers(layers)
    table = build_table(opened, SceneOptions())
    # A picture that is named like a preview is no band of a scene, but it is what a guide usually is.
    pictures = dict.fromkeys(row.given.position for row in table.left_out_as(Reason.PREVIEW))
    if pictures and not table.used:
        table = build_table(opened, SceneOptions(bands=",".join(f"{each}=on" for each in pictures)))
    if not table.used:
        reasons = dict.fromkeys(f"{row.given.layer.title}: {row.left_out}" for row in table.rows)
        raise RessrError(f"it has no image band ({messages.some(list(reasons))}). Give an image.")
    for row in table.used_tiles:
        if row.given.info.dtype.startswith("complex"):
            raise RessrError(f"{row.given.origin} holds complex numbers. Take its amplitude first.")
        if row.given.grid.transform is None:
            raise RessrError(f"{row.given.layer.title} has no georeferencing. Georeference it first.")
    return table


def _joined(table: BandTable) -> list[list[Row]]:
    """Pictures of one kind on different ground are tiles, whatever their names, dates and exposures are."""
    alike: dict[object, list[list[Row]]] = {}
    for row, tiles in table.tiles.items():
        kind = row.name if row.known else (row.given.source.number, row.given.info.dtype)
        alike.setdefault(kind, []).append(tiles)
    bands = []
    for mosaics in alike.values():
        pairs = combinations([tiles[0].given.grid for tiles in mosaics], 2)
        are_tiles = not any(is_same_ground(*pair, _MOST_TILE_OVERLAP) for pair in pairs)
        bands += [[tile for tiles in mosaics for tile in tiles]] if are_tiles else mosaics
    return bands
