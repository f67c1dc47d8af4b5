"""The project's layers that show a file: find them, and let the file be replaced under them."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qgis.core import Qgis, QgsDataProvider, QgsDateTimeRange, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import (
    QDate,
    QDateTime,
    QObject,
    Qt,
    QTime,
    pyqtSignal,
    pyqtSlot,
)

from .before_paths import before_paths

BEFORE_PROPERTY = "ressr/before"
"""The custom property that marks a "before" layer."""

_ACQUIRED_PROPERTY = "ressr/acquired"
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)


def blank_source(bands: int = 1) -> str:
    """A raster of one pixel that needs no file. It has a CRS, so that QGIS asks for none."""
    listed = "".join(f'<VRTRasterBand dataType="Float64" band="{n + 1}"/>' for n in range(bands))
    return (
        f'<VRTDataset rasterXSize="1" rasterYSize="1"><SRS>{_WGS84}</SRS>'
        f"<GeoTransform>0,1,0,1,0,-1</GeoTransform>{listed}</VRTDataset>"
    )


def is_gui_thread() -> bool:
    """Whether the project's layers may be touched. A run, and all of a model, is on another thread.

    That thread should not make and drop Qt objects that C++ creates, such as a data provider. PyQt hears of
    their end late, and may then take another object at the same address for the deleted one.
    """
    return threading.get_ident() == _GUI_THREAD


class _Events(QObject):
    """Lives on the GUI thread, so that Qt runs there what other threads send it."""

    sent = pyqtSignal(object)
    releasing = pyqtSignal()
    """A file is about to be replaced, so whatever draws layers has to stop."""
    compared = pyqtSignal()
    """A run has put a result on the map together with its "before" layer."""

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._run)

    @pyqtSlot(object)
    def _run(self, action: Callable[[], None]) -> None:
        action()


# This module is imported when the plugin loads, and so on that thread.
EVENTS, _GUI_THREAD = _Events(), threading.get_ident()


def on_gui_thread(action: Callable[[], None]) -> None:
    """Do it now, or else as soon as that thread is free."""
    EVENTS.sent.emit(action)


def set_day(layer: QgsRasterLayer, acquired: str) -> None:
    """Have the temporal controller show the layer on the day of an ISO 8601 time; always, if empty."""
    day, temporal = QDate.fromString(acquired[:10], Qt.DateFormat.ISODate), layer.temporalProperties()
    layer.setCustomProperty(_ACQUIRED_PROPERTY, acquired)
    temporal.setIsActive(day.isValid())
    if day.isValid():
        ends = (QDateTime(day, time, Qt.TimeSpec.UTC) for time in (QTime(0, 0), QTime(23, 59, 59)))
        temporal.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
        temporal.setFixedTemporalRange(QgsDateTimeRange(*ends))


def restore_day(layer: QgsMapLayer) -> None:
    """On opening a file, QGIS drops the day that its style gives, but keeps the style's custom properties."""
    acquired = layer.customProperty(_ACQUIRED_PROPERTY) if isinstance(layer, QgsRasterLayer) else ""
    if acquired and layer.temporalProperties().fixedTemporalRange().isInfinite():
        set_day(layer, acquired)


def path_key(path: str | Path) -> str:
    """The same for every way to spell a file's path."""
    return os.path.normcase(os.path.realpath(path))


def loaded_files() -> set[str]:
    """The `path_key` of each file that the project shows; empty off the GUI thread."""
    return {path_key(layer.source()) for layer in _local_rasters()} if is_gui_thread() else set()


def is_held(path: Path, loaded: Collection[str]) -> bool:
    """Whether one of the `loaded_files` has this result open: itself, or its "before" file."""
    return any(path_key(each) in loaded for each in (path, *before_paths(path)))


def showing(path: Path) -> list[QgsRasterLayer]:
    """The project's layers of this file."""
    return [layer for layer in _local_rasters() if path_key(layer.source()) == path_key(path)]


def _local_rasters() -> list[QgsRasterLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return [each for each in layers if each.providerType() == "gdal" and os.path.isfile(each.source())]


@contextmanager
def reopened(path: Path) -> Iterator[None]:
    """The file's layers let go of it for the block, and then show it anew in its default style."""
    layers = {layer: (layer.source(), layer.name()) for layer in showing(path)}
    befores = [layer for layer in layers if layer.customProperty(BEFORE_PROPERTY)]
    sidecar = Path(f"{path}.aux.xml")
    had_sidecar = sidecar.exists()
    if layers:
        _stop_drawing()
    for layer, (_, name) in layers.items():
        layer.setDataSource(
            blank_source(max(layer.bandCount(), 1)), name, "gdal", QgsDataProvider.ProviderOptions()
        )
    if not had_sidecar:  # on closing, GDAL writes the statistics of the pixels that it had open
        with suppress(OSError):
            sidecar.unlink()
    try:
        yield
    finally:
        for layer, (source, name) in layers.items():
            layer.setDataSource(source, name, "gdal", QgsDataProvider.ProviderOptions(), True)
            layer.triggerRepaint()
        for layer in befores:  # loading a style replaces the custom properties
            layer.setCustomProperty(BEFORE_PROPERTY, True)


def _stop_drawing() -> None:
    """A map that is being drawn has the file open too."""
    from qgis.utils import iface

    EVENTS.releasing.emit()
    if iface is not None:
        iface.mapCanvas().stopRendering()
        iface.mapCanvas().waitWhileRendering()
