"""A finished output on its way onto the map: its place on disk, its style, its name and its companion."""

from __future__ import annotations

import os
import re
import uuid
import weakref
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsLayerMetadata,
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
from ..options import METHODS
from ..pipeline.io.output_format import OutputFormat
from ..raster.destination import is_same_file, move_into_place
from ..raster.reading import describe
from ..scene.scene import Scene
from ..scene.summary import summary
from ..tags import VERSION_TAG
from .before import before_vrt
from .before_layers import before_of, copy_style
from .before_paths import before_path, before_paths
from .layer_tree import stack, unused_name
from .loaded_layers import (
    BEFORE_PROPERTY,
    EVENTS,
    is_gui_thread,
    is_held,
    on_gui_thread,
    path_key,
    reopened,
    showing,
)
from .styling import Look, has_users_style, style_file

PREVIEW_PREFIX = "Preview: "


def path_to_write(path: Path, scene: Scene, loaded: Collection[str]) -> Path:
    """`path`, or a new name beside it where it is an earlier result among the `loaded` files.

    Windows lets nobody replace a file that a layer has open, so its successor takes its place at the end.
    The map shows the earlier result until then, and still does if the run fails.
    """
    with suppress(RessrError):
        if (
            is_held(path, loaded)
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
        self.companions: Sequence[Path] = [path]
        """The run's outputs, in their order from the top of the Layers panel."""
        self._was_loaded = False
        self._users_names: dict[str, str] = {}
        # Processing tells an algorithm nothing when its run is cancelled at the last moment.
        self._tidy = weakref.finalize(self, _remove, self.written if self.written != path else None)

    def style(self, bands: Sequence[int], error_unit: str = "") -> None:
        """Work out the look of these band numbers from the written pixels. An error map has a unit."""
        self._look = Look.of(self.written, bands, self.scene.acquired, error_unit)

    def add_before(self, form: OutputFormat) -> None:
        """Have a "before" layer go beneath it."""
        path = before_path(self.scene, self.path)
        self._before = path, before_vrt(self.scene, form, self.path, path.parent)

    @property
    def is_temporary(self) -> bool:
        """Whether it lies in Processing's temporary folder."""
        return Path(QgsProcessingUtils.tempFolder()) in self.path.parents

    def place(self, monitor: Monitor) -> None:
        """Put the file and its style in place, and refresh the layers that show an earlier one."""
        if not is_gui_thread():  # then it was written in place; the run's log may be gone by that time
            on_gui_thread(partial(self.place, Monitor()))
            return
        layers = showing(self.path)
        self._was_loaded = bool(layers)
        named = (*layers, *filter(None, map(before_of, layers)))
        self._users_names = {each.id(): each.name() for each in named if not _has_our_name(each, layers[0])}
        with ExitStack() as released:
            for path in (self.path, *before_paths(self.path)):  # the "before" file has the result open too
                released.enter_context(reopened(path))
            self._store(monitor)
            self._store_before(monitor)
        for layer in layers:
            self._dress(layer)

    def present(self, layer: QgsRasterLayer) -> None:
        """Once Processing has put the layer into the project, and given it our name."""
        self._dress(layer)
        layer.setName(self._users_names.get(layer.id()) or unused_name(layer.name(), layer))
        node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        covers_the_result = self.path != self.companions[-1]
        if not (covers_the_result and self._was_loaded):
            node.setItemVisibilityChecked(not covers_the_result)
        if self._before:
            self._show_before(self._before[0], layer)
        layers = [each for path in self.companions for each in showing(path)[:1]]
        stack([*layers, *filter(None, map(before_of, layers))], self._must_cover)

    def _must_cover(self, other: QgsMapLayer) -> bool:
        """A new layer or a preview goes above all rasters. One that the user has placed, above its inputs."""
        given = {path_key(layer.path) for table in self.scene.tables for layer in table.opened.given}
        return self.is_temporary or not self._was_loaded or path_key(other.source()) in given

    def _store_before(self, monitor: Monitor) -> None:
        if self._before:
            path, text = self._before
            try:
                path.write_text(text, encoding="utf-8", errors="surrogateescape")
                self._save_style(path, monitor)
            except OSError as error:
                self._before = None
                monitor.warn(f"There is no before layer, since {path} cannot be written ({error.strerror}).")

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
        copy_style(layer)

    def _show_before(self, path: Path, result: QgsRasterLayer) -> None:
        before = next(iter(showing(path)), None)
        if before is None:
            before = QgsRasterLayer(str(path))
            before.setCustomProperty(BEFORE_PROPERTY, True)
            QgsProject.instance().addMapLayer(before, False)
            QgsProject.instance().layerTreeRoot().addLayer(before).setExpanded(False)
        before.setName(self._users_names.get(before.id()) or f"Before: {result.name()}")
        before.setCustomProperty(BEFORE_PROPERTY, True)
        copy_style(result)
        EVENTS.compared.emit()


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


def _has_our_name(layer: QgsMapLayer, result: QgsMapLayer) -> bool:
    """Whether it is still called after the scene of the run that made `result`."""
    title = re.escape(result.metadata().title())
    ours = rf"(Error of .+: |{PREVIEW_PREFIX})?{title}(, ({'|'.join(METHODS)}))?( \(\d+\))?|Before: .*"
    return bool(re.fullmatch(ours, layer.name()))


def _remove(path: Path | None) -> None:
    for leftover in (path, f"{path}.aux.xml") if path else ():
        with suppress(OSError):
            os.remove(leftover)
