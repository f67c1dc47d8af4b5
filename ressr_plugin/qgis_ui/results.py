"""A finished output on its way onto the map: its place on disk, its style, its name and its companion."""

from __future__ import annotations

import os
import uuid
import weakref
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsLayerMetadata,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from ..addresses import redact
from ..errors import RessrError
from ..monitor import Monitor
from ..pipeline.io.output_format import OutputFormat
from ..raster.destination import is_same_file, move_into_place
from ..raster.reading import describe
from ..scene.scene import Scene
from ..scene.summary import summary
from ..tags import VERSION_TAG
from .before import before_path, before_vrt
from .loaded_layers import BEFORE_PROPERTY, is_gui_thread, on_gui_thread, path_key, reopened, showing
from .styling import Look, has_users_style, style_file


def path_to_write(path: Path, scene: Scene, loaded: Collection[str]) -> Path:
    """`path`, or a new name beside it where it is an earlier result among the `loaded` files.

    Windows lets nobody replace a file that a layer has open, so its successor takes its place at the end.
    The map shows the earlier result until then, and still does if the run fails.
    """
    with suppress(RessrError):
        if (
            path_key(path) in loaded
            and os.access(path, os.W_OK)
            and not any(is_same_file(file, path) for file in scene.files)  # that is to be refused
            and VERSION_TAG in describe(str(path)).tags
        ):
            return path.with_name(f"{path.stem[:48]}.{uuid.uuid4().hex[:8]}{path.suffix}")
    return path


class Output:
    """One GeoTIFF of a run. The run writes it to `written`; `place` and `present` then follow."""

    def __init__(self, path: Path, scene: Scene, loaded: Collection[str] = ()) -> None:
        self.path, self.written, self.scene = path, path_to_write(path, scene, loaded), scene
        self._look: Look | None = None
        self._before: tuple[Path, str] | None = None
        # Processing tells an algorithm nothing when its run is cancelled at the last moment.
        self._tidy = weakref.finalize(self, _remove, self.written if self.written != path else None)

    def style(self, bands: Sequence[int], is_error_map: bool = False) -> None:
        """Work out the look of these band numbers from the written pixels."""
        self._look = Look.of(self.written, bands, self.scene.acquired, is_error_map)

    def add_before(self, form: OutputFormat) -> None:
        """Have a "before" layer go beneath it."""
        self._before = before_path(self.scene, self.path), before_vrt(self.scene, form)

    @property
    def is_temporary(self) -> bool:
        """Whether it lies in Processing's temporary folder."""
        return Path(QgsProcessingUtils.tempFolder()) in self.path.parents

    def place(self, monitor: Monitor) -> None:
        """Put the file and its style in place, and refresh the layers that show an earlier one."""
        if not is_gui_thread():  # then it was written in place; the run's log may be gone by that time
            on_gui_thread(partial(self.place, Monitor()))
            return
        with reopened(self.path) as layers:
            self._store(monitor)
        for layer in layers:
            self._dress(layer)
        if self._before:
            path, text = self._before
            try:
                with reopened(path):
                    path.write_text(text, encoding="utf-8", errors="surrogateescape")
                    self._save_style(path, monitor)
            except OSError as error:
                self._before = None
                monitor.warn(f"There is no before layer, since {path} cannot be written ({error.strerror}).")

    def present(self, layer: QgsRasterLayer) -> None:
        """Once Processing has put the layer into the project."""
        self._dress(layer)
        project = QgsProject.instance()
        taken = {other.name() for other in project.mapLayers().values() if other is not layer}
        numbered = (layer.name() + f" ({number})" * (number > 1) for number in count(1))
        layer.setName(next(name for name in numbered if name not in taken))
        node = project.layerTreeRoot().findLayer(layer.id())
        if node is not None:
            node.setItemVisibilityChecked(True)
            if self._before:
                self._show_before(self._before[0], layer, node)

    def _store(self, monitor: Monitor) -> None:
        if self.written != self.path:
            self._tidy.detach()
            try:
                move_into_place(self.written, Path(os.path.realpath(self.path)))
            except OSError as error:
                raise RessrError(
                    f"{self.path} cannot be replaced ({error.strerror}): another program may have it open. "
                    f"The new result is in {self.written}."
                ) from error
        self._save_style(self.path, monitor)

    def _save_style(self, raster: Path, monitor: Monitor) -> None:
        try:
            if self._look and not self._look.save_beside(raster):
                monitor.info(f"Your own style in {style_file(raster)} was kept.")
        except OSError as error:
            monitor.warn(f"The style cannot be saved in {style_file(raster)} ({error.strerror}).")

    def _dress(self, layer: QgsRasterLayer) -> None:
        if has_users_style(self.path):
            layer.loadNamedStyle(str(style_file(self.path)))
        elif self._look:
            self._look.apply(layer)
        layer.setMetadata(_metadata(self.scene, layer))
        layer.triggerRepaint()

    def _show_before(self, path: Path, result: QgsRasterLayer, node: QgsLayerTreeLayer) -> None:
        before = next(iter(showing(path)), None)
        if before is None:
            before = QgsRasterLayer(str(path))
            QgsProject.instance().addMapLayer(before, False)
            group = node.parent()
            group.insertLayer(group.children().index(node) + 1, before).setExpanded(False)
            result.rendererChanged.connect(partial(_copy_renderer, result.id(), before.id()))
        before.setName(f"Before: {result.name()}")
        before.setCustomProperty(BEFORE_PROPERTY, True)
        _copy_renderer(result.id(), before.id())


class Presenter(QgsProcessingLayerPostProcessorInterface):
    """Calls `Output.present` when Processing has loaded the layer."""

    # QGIS holds only the C++ half, so the Python half has to be kept until it has been used.
    _waiting: ClassVar[list[Presenter]] = []

    def __init__(self, output: Output) -> None:
        super().__init__()
        self._output: Output | None = output
        self._waiting[:] = [*(each for each in self._waiting if not sip.isdeleted(each)), self]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        output, self._output = self._output, None
        if output and isinstance(layer, QgsRasterLayer):
            output.present(layer)


def _metadata(scene: Scene, layer: QgsRasterLayer) -> QgsLayerMetadata:
    """What the layer's Metadata page shows: the product's ID as the parent's, and the day as the extent."""
    metadata, temporal = layer.metadata(), layer.temporalProperties()
    metadata.setTitle(redact(scene.name))
    metadata.setParentIdentifier(scene.product_id)
    facts = [summary(scene), scene.acquired and f"Acquired {scene.acquired}."]
    facts += [scene.product_id and f"From the product {scene.product_id}.", "Sharpened by ResSR."]
    metadata.setAbstract(" ".join(filter(None, facts)))
    extent = metadata.extent()
    extent.setTemporalExtents([temporal.fixedTemporalRange()] if temporal.isActive() else [])
    metadata.setExtent(extent)
    return metadata


def _copy_renderer(source_id: str, target_id: str) -> None:
    """By their ids, since the user may have removed either layer."""
    source, target = map(QgsProject.instance().mapLayer, (source_id, target_id))
    if source and target and source.renderer() and source.bandCount() == target.bandCount():
        target.setRenderer(source.renderer().clone())
        target.triggerRepaint()


def _remove(path: Path | None) -> None:
    for leftover in (path, f"{path}.aux.xml") if path else ():
        with suppress(OSError):
            os.remove(leftover)
