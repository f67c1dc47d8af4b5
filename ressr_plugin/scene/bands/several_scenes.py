"""Tell apart the scenes among layers that were given together, so that one of them can be chosen."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from ...addresses import redact
from .evidence import InputBand
from .names import band_key, shared_start, words
from .sensors import band_keys
from .table import BandTable, Row

_PIXEL_SIZE = re.compile(r"(?i)\d+m(?![a-z])")


def twins(rows: Sequence[Row]) -> tuple[Row, Row] | None:
    """The first two that have one name, or that are one band of one file."""
    seen: dict[object, Row] = {}
    for row in rows:
        stored = os.path.realpath(row.given.source.file.path), row.given.info.number
        for identity in (stored, band_key(row.name)):
            if seen.setdefault(identity, row) is not row:
                return seen[identity], row
    return None


def split(rows: Sequence[Row]) -> list[list[Row]]:
    """The first scene, and then each further scene or each single band that is given twice."""
    kept, further = list(rows), []
    while pair := twins(kept):
        further.append(_second_scene(kept, *pair))
        kept = [row for row in kept if row not in further[-1]]
    return [kept, *further]


def scenes_among(table: BandTable) -> dict[str, list[Row]]:
    """The bands of each scene, by a name for `SceneOptions.scene`; empty where there is no choice."""
    scenes = split(table.used)
    if len(scenes) == 1 or min(map(len, scenes)) == 1:
        return {}
    for label in (_shared_title, _folder, _first_layer):
        names = [_dated(label(rows), rows) for rows in scenes]
        if all(names) and len(set(names)) == len(names):
            return dict(zip(names, scenes))
    return {}


def of_other_scenes(table: BandTable, choice: str) -> list[InputBand]:
    """The bands that go if `choice` is the name of one scene, or a part of just one name; otherwise none."""
    scenes, wanted = scenes_among(table), choice.strip().lower()
    matches = [name for name in scenes if name.lower() == wanted] or [
        name for name in scenes if wanted in name.lower()
    ]
    if len(matches) != 1:
        return []
    return [tile.given for row in table.used if row not in scenes[matches[0]] for tile in table.tiles[row]]


def _second_scene(rows: Sequence[Row], first: Row, second: Row) -> list[Row]:
    """The bands of the scene that one of two twins belongs to: those with the words that only it has."""
    for kept, surplus in ((first, second), (second, first)):
        marks = _words_of(surplus) - _words_of(kept)
        scene = [row for row in rows if marks <= _words_of(row)]
        others = {band_key(row.name) for row in rows if row not in scene}
        # With only one band in common they are not two scenes: the words are just part of one name.
        if sum(band_key(row.name) in others for row in scene) > 1:
            return scene
    return [second]


def _words_of(row: Row) -> set[str]:
    """Those of its path and its layer's name, less bands' names and pixel sizes; and its date."""
    band = row.given
    text = _PIXEL_SIZE.sub(" ", f"{band.layer.info.path} {band.layer.title}")
    return {band.acquisition.date, *map(band_key, words(text))} - band_keys()


def _dated(label: str, rows: Sequence[Row]) -> str:
    date = rows[0].given.acquisition.date
    return label if date in label else f"{label} ({date})" if label else date


def _shared_title(rows: Sequence[Row]) -> str:
    return rows[0].given.acquisition.product_id or shared_start([row.given.layer.title for row in rows])


def _folder(rows: Sequence[Row]) -> str:
    return os.path.basename(os.path.dirname(redact(rows[0].given.layer.info.path)))


def _first_layer(rows: Sequence[Row]) -> str:
    layer = rows[0].given.layer
    return f"The scene of layer {layer.number}, {layer.title}"
