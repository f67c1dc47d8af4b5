"""How a result looks: a composite stretched to the scene, an error map's colours, and the style's file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsMultiBandColorRenderer,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..core.geometry import Window
from ..raster.interface import BandInfo, Raster
from ..raster.openings import open_raster
from ..raster.reading import reading
from .loaded_layers import blank_source, set_day

STYLE_MARK = "<!-- Written by ResSR, and replaced with its result. A style that you save here is kept. -->\n"
_FENCE = 3  # interquartile ranges
_FOOTROOM = 0.12  # keeps dark cover apart from black
_WINDOWS, _WINDOW_SIDE = (6, 24), 64  # the sample: so many along each axis, of so many pixels
_ENOUGH_VALID = 0.05
_ERROR_COLOURS = ("#14143c", "#7a2a86", "#e8603c", "#fff3a8")  # ever lighter, so that it reads in grey too


@dataclass(frozen=True)
class Look:
    """A style that is worked out on any thread, and applied or saved on the GUI thread."""

    bands: Sequence[int]
    """Band numbers for red, green and blue, or a single one."""
    ranges: Sequence[tuple[float, float]]
    """For each of them, the values at the two ends of the stretch."""
    acquired: str
    """ISO 8601; empty where unknown."""
    error_unit: str = ""
    """What an error map's legend calls its values; empty for a result."""

    @classmethod
    def of(cls, path: Path, bands: Sequence[int], acquired: str, error_unit: str = "") -> Look:
        """Stretched to a bounded sample of the file, which gets no statistics file beside it."""
        # Not through QGIS's provider: see `loaded_layers.is_gui_thread`.
        with reading(), closing(open_raster(str(path))) as raster:
            info = raster.describe()
            samples = [_sample(raster, info.grid.window, info.bands[band - 1]) for band in bands]
        ranges = map(_error_range if error_unit else _range, samples)
        ends = [(low, high if high > low else low + 1) for low, high in ranges]
        return cls(bands, ends, acquired, error_unit)

    def apply(self, layer: QgsRasterLayer) -> None:
        """Set the renderer, and the day on which the temporal controller shows the layer."""
        layer.setRenderer(self._renderer(layer.dataProvider()))
        set_day(layer, self.acquired)

    def save_beside(self, raster: Path) -> bool:
        """Write the style that QGIS opens `raster` with; False if the user has one. May raise OSError."""
        if has_users_style(raster):
            return False
        layer, document = QgsRasterLayer(blank_source(max(self.bands))), QDomDocument("qgis")
        self.apply(layer)
        layer.exportNamedStyle(document)
        style_file(raster).write_text(document.toString(2) + STYLE_MARK, encoding="utf-8")
        return True

    def _renderer(self, provider: QgsRasterDataProvider) -> QgsRasterRenderer:
        if self.error_unit:
            return _error_renderer(provider, self.bands[0], self.ranges[0][1], self.error_unit)
        stretches = [_stretch(provider, band, *ends) for band, ends in zip(self.bands, self.ranges)]
        if len(self.bands) == 3:
            renderer = QgsMultiBandColorRenderer(provider, *self.bands)
            renderer.setRedContrastEnhancement(stretches[0])
            renderer.setGreenContrastEnhancement(stretches[1])
            renderer.setBlueContrastEnhancement(stretches[2])
        else:
            renderer = QgsSingleBandGrayRenderer(provider, self.bands[0])
            renderer.setContrastEnhancement(stretches[0])
        return renderer


def style_file(raster: Path) -> Path:
    """Where QGIS looks for a file's default style."""
    return raster.with_suffix(".qml")


def has_users_style(raster: Path) -> bool:
    """Whether a style that is not ours lies beside the file. QGIS drops our mark when it saves one."""
    style = style_file(raster)
    return style.is_file() and STYLE_MARK not in style.read_text(encoding="utf-8", errors="replace")


def _sample(raster: Raster, whole: Window, band: BandInfo) -> np.ndarray:
    """Valid values as QGIS shows them, from small windows all over a band; from more where few have data."""
    for count in _WINDOWS:
        height, width = (min(_WINDOW_SIDE, math.ceil(side / count)) for side in whole.shape)
        tops, lefts = (
            np.unique(np.linspace(0, side - own, count).astype(int)).tolist()
            for side, own in zip(whole.shape, (height, width))
        )
        windows = (Window(top, left, top + height, left + width) for top, left in product(tops, lefts))
        values = np.concatenate([raster.read([band.number], window).ravel() for window in windows])
        valid = np.isfinite(values)
        if band.nodata is not None:
            valid &= values != values.dtype.type(band.nodata)
        if valid.mean() > _ENOUGH_VALID:
            break
    return values[valid].astype(float) * band.scale + band.offset if valid.any() else np.zeros(1)


def _range(values: np.ndarray) -> tuple[float, float]:
    low, lower, upper, high = np.percentile(values, (2, 25, 75, 98)).tolist()
    if upper > lower:  # a few clouds must not leave the land dark, nor a sea wash it out
        high = min(high, upper + max(_FENCE * (upper - lower), (high - upper) / 4))
    return low - _FOOTROOM * (high - low), high


def _error_range(values: np.ndarray) -> tuple[float, float]:
    """The top has two significant digits, since the legend shows it."""
    return 0.0, float(f"{np.percentile(values, 98):.2g}")


def _stretch(provider: QgsRasterDataProvider, band: int, low: float, high: float) -> QgsContrastEnhancement:
    stretch = QgsContrastEnhancement(provider.dataType(band))
    stretch.setContrastEnhancementAlgorithm(
        QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
    )
    stretch.setMinimumValue(low)
    stretch.setMaximumValue(high)
    return stretch


def _error_renderer(provider: QgsRasterDataProvider, band: int, high: float, unit: str) -> QgsRasterRenderer:
    stops = zip(np.linspace(0, high, len(_ERROR_COLOURS)).tolist(), _ERROR_COLOURS)
    ramp, shader = QgsColorRampShader(0, high), QgsRasterShader(0, high)
    ramp.setColorRampItemList([QgsColorRampShader.ColorRampItem(v, QColor(c), f"{v:.3g}") for v, c in stops])
    ramp.setSourceColorRamp(ramp.createColorRamp())  # the legend draws this one
    legend = QgsColorRampLegendNodeSettings()
    legend.setSuffix(f" {unit}")
    ramp.setLegendSettings(legend)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(provider, band, shader)
    renderer.setClassificationMin(0)
    renderer.setClassificationMax(high)
    return renderer
