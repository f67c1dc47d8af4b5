"""The pipeline for bands that are already in memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.encoding import Encoding
from ..core.geometry import Window
from ..core.layout import Layout
from ..core.model import FitReport
from ..core.tile import StoredBand
from ..monitor import Monitor, ProgressSpan
from ..options import MethodOptions, Resources
from .sampling import fit_scene
from .tiles import OutputBand, TileMaker, tile_shape
from .workers import Workers


def blank_errors(layout: Layout) -> np.ndarray:
    """For `sharpen_arrays` to fill: float32, bands × rows × columns."""
    return np.zeros((len(layout.names), *layout.window.shape), np.float32)


def sharpen_arrays(
    bands: Sequence[np.ndarray],
    layout: Layout,
    options: MethodOptions,
    resources: Resources,
    monitor: Monitor,
    errors: np.ndarray | None = None,
) -> tuple[np.ndarray, FitReport]:
    """Bands × rows × columns on the finest grid, as floats. NaN and masked pixels come back as NaN.

    `errors`, from `blank_errors`, gets each pixel's expected RMS error in its band's units; None skips that.
    """

    def read(windows: Sequence[Window]) -> list[StoredBand]:
        return [cut(band, window) for band, window in zip(bands, windows)]

    dtype = np.result_type(np.float32, *(band.dtype for band in bands))
    with Workers(resources.threads, monitor) as workers:
        fit = fit_scene(layout, layout.window, read, options, workers, ProgressSpan(monitor, 0, 0.1))
        maker = TileMaker(
            fit, read, [OutputBand(band) for band in range(len(bands))], Encoding(dtype, np.nan)
        )
        result = np.empty((len(bands), *layout.window.shape), dtype)
        sharpened = [output.band for output in maker.sharpened]

        def make(window: Window) -> None:
            rows, columns = window.within(layout.window)
            values = result[:, rows, columns]
            planes = None if errors is None else np.empty((len(sharpened), *window.shape), np.float32)
            maker.make(window, values, workers.space, planes)
            if errors is not None:
                errors[sharpened, rows, columns] = planes
                errors[:, rows, columns][np.isnan(values)] = np.nan

        windows = list(layout.window.tiles(*tile_shape(resources, layout)))
        for done, _ in enumerate(workers.map(make, windows), 1):
            monitor.progress(0.1 + 0.9 * done / len(windows))
    return result, fit.model.report


def cut(band: np.ndarray, window: Window) -> StoredBand:
    """A window of a band, in which masked pixels, NaN and infinity are not valid."""
    part = band[window.top : window.bottom, window.left : window.right]
    values = np.ma.getdata(part)
    valid = np.isfinite(values) if values.dtype.kind == "f" else None
    if np.ma.is_masked(part):
        valid = ~np.ma.getmaskarray(part) if valid is None else valid & ~np.ma.getmaskarray(part)
    return StoredBand(values, None if valid is None or valid.all() else valid, window)
