"""Leave out layers that plainly are no part of a scene that is whole without them, as after Select All."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..mosaic.overlap import connected, shared_share
from ..pixel_evidence.relatedness import relatedness
from ..reasons import LeftOut, Reason
from .auxiliary import auxiliary_names
from .evidence import RGB, InputBand, by_layer, shared_words
from .identification import Exclusions, Identification
from .names import keys_in
from .resolution import differ, resolutions
from .sensors import meanings

Bands = Sequence[InputBand]

_NO_IMAGE = re.compile(
    "dem|d[ts]m|srtm|elevation|hillshade|slope|aspect|d?nbr|nd[mswb]i|evi"
    "|land(cover|use)|lulc|class(es|ified|ification)?|worldcover|corine"
)
_MOST_CLASSES = 64
_FAR_MORE_LEVELS = 10  # the scene's bands have this many times the levels of a class map, or more
_RELATED, _SURELY_RELATED = 0.15, 0.3
_WITNESSES = 4


def class_maps(found: Identification) -> Exclusions:
    """Lone layers of a few whole codes. Beside several bands, even a refusal is better than blending them."""
    suspects = [
        band for band in found.used if band not in found.known and _is_lone_and_unnamed(band, found.used)
    ]
    maps = {band: LeftOut(Reason.CLASS_MAP) for band in suspects if _has_few_codes(band, found.used)}
    return maps if len(found.used) - len(maps) > 1 else {}


def strangers(found: Identification) -> Exclusions:
    """Layers that lie elsewhere, or that their names or pixels show to be no image of the scene."""
    core = _core(found)
    others = by_layer(band for band in found.used if band not in core)
    strange: Exclusions = {}
    for own in others if len(core) > 1 else ():
        if reason := _strangeness(own, core, others, found):
            strange |= dict.fromkeys(own, reason)
    if not strange:
        return {}
    rest = found.without(strange)
    sizes = resolutions(rest, {})
    is_outnumbered = len(rest.known) < 2 and len(rest.used) <= len(strange)
    return strange if differ([sizes[band].measured for band in rest.used]) and not is_outnumbered else {}


def _core(found: Identification) -> Bands:
    """What surely is the scene: the layers with the sensor's bands, or else the pan band and the largest."""
    layers = {band.layer for band in found.known}
    if len(found.known) < 2 and found.used:
        layers.add(max(by_layer(found.used), key=len)[0].layer)
    return [band for band in found.used if band.layer in layers]


def _strangeness(own: Bands, core: Bands, others: Sequence[Bands], found: Identification) -> LeftOut | None:
    band, shared = own[0], shared_words(band.layer for band in core)
    if auxiliary := auxiliary_names([band.layer.title], shared):
        return auxiliary[band.layer.title]
    # A tile may reach the scene only by way of other tiles, which are all of its own kind.
    tiles = frozenset(layer[0].grid for layer in others if layer[0].kind == band.kind)
    if band.grid not in connected(frozenset(each.grid for each in core), tiles):
        return LeftOut(Reason.ELSEWHERE)
    if not _is_named(band) and any(map(_NO_IMAGE.fullmatch, set(keys_in(band.layer.title)) - shared)):
        return LeftOut(Reason.NO_IMAGE)
    is_picture = [each.info.colour for each in own] == RGB and band.info.dtype == "uint8"
    if is_picture and len(found.known) > 1 and core[0].info.dtype != "uint8":
        return LeftOut(Reason.PICTURE)
    if _is_lone_and_unnamed(band, found.used) and _is_unrelated(band, core):
        return LeftOut(Reason.UNRELATED)
    return None


def _is_named(band: InputBand) -> bool:
    """Whether it is named as a band, though it may be unknown of which sensor."""
    return bool(band.source.stated.name) or any(meanings(clue.keys) for clue in band.clues)


def _is_lone_and_unnamed(band: InputBand, scene: Bands) -> bool:
    """Only such a band is judged by its pixels: not one of a stack, nor of a set of numbered files."""
    if band.image_count > 1 or _is_named(band):
        return False
    family = [
        each for each in scene if re.sub(r"\d+", "", each.layer.title) == re.sub(r"\d+", "", band.layer.title)
    ]
    return sum(each.grid == band.grid for each in family) < 2


def _has_few_codes(band: InputBand, scene: Bands) -> bool:
    """Few, that is, beside the scene's bands, which on dark or flat ground have few values too."""
    levels, witnesses = band.pixels.levels, _some([each for each in scene if each is not band])
    if not (witnesses and 2 <= len(levels) <= _MOST_CLASSES) or (levels != np.round(levels)).any():
        return False
    return bool(np.median([len(each.pixels.levels) for each in witnesses]) >= _FAR_MORE_LEVELS * len(levels))


def _is_unrelated(band: InputBand, core: Bands) -> bool:
    under = [each for each in core if shared_share(each.grid, band.grid) and not each.source.file.is_remote]
    if len(under) < 2 or not band.grid.transform:
        return False
    first, *others = witnesses = [(each.layer, each.source) for each in _some(under)]
    # A comparison that cannot be made gives NaN, which fails both tests.
    is_unlike_all = all(relatedness((band.layer, band.source), each) <= _RELATED for each in witnesses)
    # Being unlike the scene's bands counts against a layer only if those bands are like each other.
    return is_unlike_all and any(relatedness(first, other) > _SURELY_RELATED for other in others)


def _some(bands: Bands) -> Bands:
    """A few that are spread over the list, so that a large scene is not read all over."""
    return bands[:: max(len(bands) // _WITNESSES, 1)]
