"""Run the protocol on a few patches of a scene, in bounded time and memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.geometry import Placement, Window
from ...core.layout import Layout
from ...core.tile import StoredBand
from ...errors import RessrError
from ...methods import DEFAULT
from ...monitor import Monitor, ProgressSpan, Quiet
from ...options import METHODS, Settings
from ...scene.scene import Scene
from ...scene.summary import composite, summary
from ..arrays import sharpen_arrays
from ..empty_bands import sparing_empty_bands
from ..guide_shift import with_guide_aligned
from ..io.scene_reader import SceneReader
from ..sampling import Fit, as_measured, fit_scene
from .patches import MOST_CELLS, cell_counts, find_patches
from .pictures import busiest, previews
from .protocol import LEAST_PIXELS, Reduced, reduce_scene, with_nan
from .scores import Assessment, Trial, mean_angle, mean_of, score_band

_PREVIEW_SIDE = 240  # fine pixels
_MOST_MARGIN = 180  # fine pixels read around a patch, for the blur


def assess_scene(scene: Scene, settings: Settings, monitor: Monitor) -> Assessment:
    """Score every method one scale coarser, and preview the chosen one at the real scale."""
    return sparing_empty_bands(lambda own: _assess(own, settings, monitor), scene, settings.scene, monitor)


def _assess(scene: Scene, settings: Settings, monitor: Monitor) -> Assessment:
    with SceneReader(scene, settings.resources.threads, monitor) as reader:
        scene, workers = with_guide_aligned(scene, reader, settings.method, monitor), reader.workers
        layout, read_on_worker = as_measured(scene.layout, reader.sample)

        def read(windows: Sequence[Window]) -> list[StoredBand]:
            return next(workers.map(read_on_worker, [windows]))

        patches = find_patches(layout, scene.window, read, lambda: sum(reader.decoded_pixels.values()))
        # A fit searches on until it has enough data, so on a huge raster it is kept to where some is.
        area = scene.window if math.prod(cell_counts(layout, scene.window)) <= MOST_CELLS else patches[0]

        def fitted(method: str, listener: Monitor) -> Fit:
            options = replace(settings.method, method=method)
            return fit_scene(scene.layout, area, reader.sample, options, workers, listener)

        fit = fitted(DEFAULT, ProgressSpan(monitor, 0, 0.2))
        trials: dict[int, list[Trial]] = {group: [] for group in range(1, len(layout.groups))}
        views = []
        margin = min(2 * layout.coarsest**2, _MOST_MARGIN)
        for done, patch in enumerate(patches, 1):
            stored = read([grid.covering(patch.grown(margin, margin)) for grid in layout.placements])
            stored = [own.without(fit.scaling.flagged(band, own.values)) for band, own in enumerate(stored)]
            for group, own in trials.items():
                reduced = reduce_scene(layout, _true_placements(fit), stored, group, patch)
                if reduced and all(np.isfinite(band).any() for band in reduced.bands):
                    own.append(_trial(reduced, layout.groups[group].bands, settings, Quiet(monitor)))
            guide = stored[layout.groups[0].bands[0]]
            detail, view = busiest(with_nan(guide)[patch.within(guide.window)], _PREVIEW_SIDE)
            views.append((detail, view.moved(patch.top, patch.left)))
            monitor.progress(0.2 + 0.7 * done / len(patches))
        method = settings.method.method
        chosen = fit if method == DEFAULT else fitted(method, Quiet(monitor))
        pairs = previews(chosen, reader.sample, workers, max(views)[1], _pictures(scene, layout))
    report = fit.model.report
    monitor.tell((), report.warnings)
    notes = [*scene.warnings, *report.warnings, *report.notes]
    return replace(_assessment(scene, layout, settings, trials, notes, monitor), previews=pairs)


def _true_placements(fit: Fit) -> list[Placement]:
    """Where each band really lies: a result that is moved onto the guides must not be punished for it."""
    layout = fit.binning.measured
    moved = {group.placement: placement for group, placement in zip(layout.coarse, fit.model.placements)}
    return [moved.get(placement, placement) for placement in layout.placements]


def _pictures(scene: Scene, layout: Layout) -> list[list[int]]:
    """The bands of each preview: the scene's usual composite, and a band of each group that it lacks."""
    written = [index for index, band in enumerate(scene.bands) if band.written]
    usual = [written[number - 1] for number in composite(scene)]
    others = [[group.bands[-1]] for group in layout.coarse if set(usual).isdisjoint(group.bands)]
    return others if set(usual).isdisjoint(layout.sharpened) else [usual, *others]


def _trial(reduced: Reduced, tested: Sequence[int], settings: Settings, monitor: Monitor) -> Trial:
    """Restore a reduced scene by every method. `tested` are the bands whose truth is known."""
    layout = reduced.layout
    zeros = np.array([layout.zeros[band] for band in tested])[:, None, None]

    def light(image: np.ndarray) -> np.ndarray:
        return (image - zeros).astype(np.float32)  # every trial is kept to the end

    estimates = {}
    for method in METHODS:
        options = replace(settings.method, method=method)
        restored, _ = sharpen_arrays(reduced.bands, layout, options, settings.resources, monitor)
        estimates[method] = light(restored[list(tested)])
    grid: Placement = layout.placements[tested[0]]
    coarse = np.stack([grid.on_fine_grid(reduced.bands[band], grid.window, layout.window) for band in tested])
    known = np.isfinite(reduced.truth) & np.isfinite(coarse)
    return Trial(light(np.where(known, reduced.truth, np.nan)), light(coarse), estimates)


def _assessment(
    scene: Scene,
    layout: Layout,
    settings: Settings,
    trials: dict[int, list[Trial]],
    notes: list[str],
    monitor: Monitor,
) -> Assessment:
    """The figures of each coarse group's trials. Warns of the bands that have none."""
    scores, angles = {}, []
    for index, own in trials.items():
        group = layout.groups[index]
        for row, band in enumerate(group.bands if own else ()):
            source = scene.bands[band].row
            if score := score_band(own, row, source.name, source.given.layer.title, group.placement.factor):
                scores[band] = score
        if own:
            angles += [{method: mean_angle(own, method) for method in METHODS}] * len(group.bands)
    skipped = [band for group in layout.coarse for band in group.bands if band not in scores]
    if skipped:
        side = math.ceil(LEAST_PIXELS * min(layout.placements[band].factor for band in skipped) ** 2)
        message = (
            f"{', '.join(layout.names[band] for band in skipped)} cannot be assessed: that takes an "
            f"area of at least {side} × {side} fine pixels in which all bands are valid. Choose a larger "
            "extent."
        )
        if not scores:
            raise RessrError(message)
        monitor.warn(message)
        notes.insert(0, message)
    sam = {method: mean_of([each[method] for each in angles]) for method in METHODS}
    bands = [scores[band] for band in sorted(scores)]
    return Assessment(scene.name, summary(scene), settings.method.method, bands, sam, notes)
