"""Before the fit, bring a scene and its guide image to within a fine pixel of each other."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import Window
from ..core.layout import Layout
from ..core.registration import REACH, Match, best_match, edge_correlation
from ..core.tile import NOWHERE
from ..monitor import Monitor
from ..options import MethodOptions
from ..scene.guide.joining import aligned
from ..scene.guide.messages import shift_text
from ..scene.scene import Scene
from .io.scene_reader import SceneReader
from .sampling import BandReader, as_measured, neighbourhood, spread_patches
from .workers import Workers

_PATCH = 160  # of the scene's pixels
_MOST_FINE_SIDE = 1280
_ENOUGH_PIXELS, _MOST_PIXELS = 3 * _PATCH**2, 15 * _PATCH**2
_PATCHES_AT_ONCE, _MOST_PATCHES = 4, 64


def with_guide_aligned(scene: Scene, reader: SceneReader, options: MethodOptions, monitor: Monitor) -> Scene:
    """The scene as it is to be sharpened, which `reader` reads from then on. One without a guide stays."""
    guide = scene.guide
    if guide is None:
        return scene
    layout, read = as_measured(scene.layout, reader.sample)
    match, grid = _match(layout, scene.window, read, reader.workers), layout.groups[1].placement
    if match.is_unrelated:
        monitor.warn(
            f"The guide shows nothing that the scene shows, within {REACH} of the scene's pixels. It may be "
            "of other ground, lie further off, or be cloudy. Expect small pixels without finer detail."
        )
    elif match.shift is None:
        monitor.info("The guide and the scene share too few pixels to tell whether one lies off the other.")
    rows, columns = (round(each * axis.factor) for each, axis in zip(match.shift or (0, 0), grid.axes))
    if rows or columns:
        tell = monitor.warn if math.hypot(rows, columns) >= grid.factor else monitor.info
        tell(shift_text(guide, (rows, columns), options.shift_correction))
        scene = aligned(scene, guide, (rows, columns), options.shift_correction)
        reader.follow(scene)
    return scene


def _match(layout: Layout, window: Window, read: BandReader, workers: Workers) -> Match:
    """Of the guide and the scene's finest bands, from patches in and around a fine window."""
    guide, own = layout.groups[:2]

    def correlate(patch: Window) -> np.ndarray:
        windows = dict.fromkeys(guide.bands, patch) | dict.fromkeys(own.bands, own.placement.covering(patch))
        bands = read([windows.get(band, NOWHERE) for band in range(len(layout.names))])
        return edge_correlation([bands[b] for b in guide.bands], [bands[b] for b in own.bands], own.placement)

    side = min(round(_PATCH * own.placement.factor), _MOST_FINE_SIDE)
    patches = spread_patches(neighbourhood(window, layout.window), side)[:_MOST_PATCHES]
    correlations: list[np.ndarray] = []
    for start in range(0, len(patches), _PATCHES_AT_ONCE):
        correlations += workers.map(correlate, patches[start : start + _PATCHES_AT_ONCE])
        match, pixels = best_match(correlations), sum(each[1, REACH, REACH] for each in correlations)
        # The first patches may all be sea or cloud, so a guide is given up on only after more.
        if pixels > (_ENOUGH_PIXELS if match.shift else _MOST_PIXELS):
            break
    return match
