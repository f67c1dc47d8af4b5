"""A small sample of a layer's pixels, from which the pixels' evidence is drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ...monitor import stop_if_cancelled
from ...raster.reading import Reader, reading
from ..layers import LayerBand, OpenLayer
from ..nodata.missing import is_value, stated_rule, usual_fills

PROBE = 192
"""The side of one window of the sample."""
_FIRST_PROBES = 5
_ENOUGH_PIXELS = 2 * PROBE**2


def probes_of(layer: OpenLayer, band: LayerBand) -> list[StoredBand]:
    """The centre, the corners and, where those are mostly empty, further windows that are not.

    Only what is tagged counts as missing. All bands that a layer has in one file get the same windows.
    """
    if band not in layer.samples:
        together = [each for each in layer.bands if each.file.path == band.file.path]
        with reading(), closing(Reader(band.file)) as reader:
            probes = sample(partial(_read, reader, layer, together), band.file.grid.window)
            layer.samples.update(zip(together, probes))
    return layer.samples[band]


def measured(probe: StoredBand) -> StoredBand:
    """With zeros and the usual fills missing too, so that only surely measured pixels are left."""
    values = probe.values
    valid = np.isfinite(values) & (values != 0) & (True if probe.valid is None else probe.valid)
    for fill in usual_fills(values.dtype):
        valid &= ~is_value(values, fill)
    return probe._replace(valid=valid)


def with_nan(probe: StoredBand) -> np.ndarray:
    """Its values in float64, with NaN where they are missing."""
    values = probe.values.astype(np.float64)
    return values if probe.valid is None else np.where(probe.valid, values, np.nan)


def read_band(reader: Reader, layer: OpenLayer, band: LayerBand, window: Window) -> StoredBand:
    """One window of one band, as `probes_of` would give it."""
    return _read(reader, layer, [band], window)[0]


def sample(read: Callable[[Window], list[StoredBand]], whole: Window) -> list[list[StoredBand]]:
    """The probes of each band that `read` gives a window of."""
    kept, pixels = [], 0
    for count, window in enumerate(_windows(whole)):
        if count >= _FIRST_PROBES and pixels >= _ENOUGH_PIXELS:
            break
        stop_if_cancelled()
        probes = read(window)
        found = max(len(measured(probe).valid_values(window)) for probe in probes)
        if found or count < _FIRST_PROBES:
            kept.append(probes)
            pixels += found
    return list(map(list, zip(*kept)))


def _read(reader: Reader, layer: OpenLayer, bands: Sequence[LayerBand], window: Window) -> list[StoredBand]:
    rules = [stated_rule(layer.layer, band, None) for band in bands]
    numbers = {band.info.number for band in bands} | {rule.alpha_band for rule in rules if rule.alpha_band}
    planes: dict[int, np.ndarray] = {}
    stored = bands[0].file.bands
    for dtype in {stored[number - 1].dtype for number in numbers}:  # together, as they may be interleaved
        alike = sorted(number for number in numbers if stored[number - 1].dtype == dtype)
        planes.update(zip(alike, reader.read(alike, window)))
    probes = []
    for band, rule in zip(bands, rules):
        values = planes[band.info.number]
        masks = [planes[rule.alpha_band]] if rule.alpha_band else []
        masks += [reader.read_plane(-band.info.number, window)] if rule.has_mask else []
        values = np.abs(values) if values.dtype.kind == "c" else values
        probes.append(StoredBand(values, rule.valid(values, masks), window))
    return probes


def _windows(whole: Window) -> Iterator[Window]:
    """From the centre and the corners to ever more places, to find data in a mostly empty raster."""
    if max(whole.shape) <= 2 * PROBE:
        yield whole
        return
    spare = [max(side - PROBE, 0) for side in whole.shape]
    places = [(0.5, 0.5), (0, 0), (1, 1), (0, 1), (1, 0)]
    for steps in (2, 4, 8):
        places += (np.argwhere(np.ones((steps + 1, steps + 1))) / steps).tolist()
    for top, left in dict.fromkeys((int(row * spare[0]), int(column * spare[1])) for row, column in places):
        yield Window(top, left, top + PROBE, left + PROBE).intersection(whole)
