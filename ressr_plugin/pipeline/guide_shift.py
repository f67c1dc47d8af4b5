"""Before the fit, bring a scene and its guide image to within a fine pixel of each other."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import Window
from ..core.registration import REACH, best_match, edge_correlation
from ..core.tile import NOWHERE
from ..monitor import Monitor
from ..options import MethodOptions
from ..scene.guide.joining import aligned
from ..scene.guide.messages import shift_text
from ..scene.scene import Scene
from .io.scene_reader import SceneReader
from .sampling import as_measured, neighbourhood, spread_patches

_PATCH = 160  # of the scene's pixels
_MOST_FINE_SIDE = 1280
_ENOUGH_PIXELS = 4 * _PATCH**2
_MOST_PATCHES = 64


def with_guide_aligned(scene: Scene, reader: SceneReader, options: MethodOptions, monitor: Monitor) -> Scene:
    """The scene as it is to be sharpened, which `reader` reads from then on. One without a guide stays."""
    if scene.guide is None:
        return scene
    layout, read = as_measured(scene.layout, reader.sample)
    guide, own = layout.groups[:2]
    side = min(round(_PATCH * own.placement.factor), _MOST_FINE_SIDE)

    def correlate(patch: Window) -> np.ndarray:
        windows = dict.fromkeys(guide.bands, patch) | dict.fromkeys(own.bands, own.placement.covering(patch))
        bands = read([windows.get(band, NOWHERE) for band in range(len(layout.names))])
        return edge_correlation([bands[b] for b in guide.bands], [bands[b] for b in own.bands], own.placement)

    correlations: list[np.ndarray] = []
    patches = spread_patches(neighbourhood(scene.window, layout.window), side)[:_MOST_PATCHES]
    for start in range(0, len(patches), 4):
        correlations += reader.workers.map(correlate, patches[start : start + 4])
        if sum(each[1, REACH, REACH] for each in correlations) > 0.8 * _ENOUGH_PIXELS:
            break
    match = best_match(correlations)
    if match.is_unrelated:
        monitor.warn(
            f"The guide shows nothing that the scene shows, within {REACH} of the scene's pixels. It may be "
            "of other ground, lie further off, or be cloudy. Expect small pixels without finer detail."
        )
    rows, columns = (
        round(each * axis.factor) for each, axis in zip(match.shift or (0, 0), own.placement.axes)
    )
    if not (rows or columns):
        return scene
    scene = aligned(scene, scene.guide, (rows, columns), options.shift_correction)
    is_notable = math.hypot(rows, columns) >= own.placement.factor
    if scene.guide:
        (monitor.warn if is_notable else monitor.info)(shift_text(scene.guide, options.shift_correction))
    reader.follow(scene)
    return scene
