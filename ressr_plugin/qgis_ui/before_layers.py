"""Keep each "before" layer with its result: find it, give it the result's style, and follow a move."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from qgis.core import QgsMapLayer, QgsMapLayerStyle, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

from .before_paths import before_paths, relinked
from .loaded_layers import BEFORE_PROPERTY, reopened, showing


def before_of(result: QgsMapLayer) -> QgsRasterLayer | None:
    """The project's "before" layer of this result. The names of their files link them."""
    if result.providerType() != "gdal" or not Path(result.source()).name:
        return None
    layers = (layer for path in before_paths(Path(result.source())) for layer in showing(path))
    return next((layer for layer in layers if layer.customProperty(BEFORE_PROPERTY)), None)


def copy_style(result: QgsRasterLayer) -> None:
    """To its "before" layer, if it has one."""
    before = before_of(result)
    if before and _is_styled(result) and _is_styled(before) and result.bandCount() == before.bandCount():
        before.setRenderer(result.renderer().clone())
        for colour_filter in (QgsRasterLayer.brightnessFilter, QgsRasterLayer.hueSaturationFilter):
            document = QDomDocument()
            settings = document.createElement("pipe")
            colour_filter(result).writeXml(document, settings)
            colour_filter(before).readXml(settings.firstChildElement())
        before.triggerRepaint()


def _is_styled(layer: QgsRasterLayer) -> bool:
    """QGIS announces a new renderer while it is still putting a reopened layer's filters together."""
    return bool(layer.renderer() and layer.brightnessFilter() and layer.hueSaturationFilter())


class Follower(QObject):
    """Watches every raster that enters the project, by a run or from a project file. Delete it to stop."""

    def __init__(self) -> None:
        super().__init__()
        project = QgsProject.instance()
        project.layerWasAdded.connect(self._watch)
        for layer in project.mapLayers().values():
            self._watch(layer)

    @pyqtSlot("QgsMapLayer*")
    def _watch(self, layer: QgsMapLayer) -> None:
        if layer.providerType() != "gdal":
            return
        if layer.customProperty(BEFORE_PROPERTY):
            _follow_move(layer)
        else:
            layer.rendererChanged.connect(self._copy)
            layer.styleChanged.connect(self._copy)

    @pyqtSlot()
    def _copy(self) -> None:
        copy_style(self.sender())


def _follow_move(before: QgsRasterLayer) -> None:
    path, style = Path(before.source()), QgsMapLayerStyle()
    with suppress(OSError):  # in a folder that cannot be written, the relative paths have to do
        text = path.read_text(encoding="utf-8", errors="surrogateescape")
        mended = relinked(text, path.parent)
        if mended != text:
            style.readFromLayer(before)
            try:
                with reopened(path):
                    path.write_text(mended, encoding="utf-8", errors="surrogateescape")
            finally:
                style.writeToLayer(before)
