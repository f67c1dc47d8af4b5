"""The dialog's Preview button: run the algorithm on what the map shows, into one temporary layer."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtCore import pyqtSlot
from qgis.PyQt.QtWidgets import QDialogButtonBox, QPushButton
from qgis.utils import iface

from ..errors import RessrError
from ..labels import OFFSET_NOTE, QT_TR_NOOP
from ..scene.grids.common_grid import extent_window
from ..scene.scene import Scene
from .band_table import BandTableWidget
from .inputs import Values, processing_context, read_settings
from .loaded_layers import showing
from .resources import translated
from .results import PREVIEW_PREFIX

_START, _CANCEL = QT_TR_NOOP("Preview"), QT_TR_NOOP("Cancel Preview")
_HELP = QT_TR_NOOP("Sharpen only what the map shows, into a temporary layer that replaces the last preview.")
_OUTSIDE = QT_TR_NOOP("The map shows nothing of the area to sharpen. Move it there, and preview again.")
_TOO_LARGE = QT_TR_NOOP("The map shows {} × {} pixels, too many for a preview. Zoom in, or press Run.")
_MOST_PIXELS = 4096**2
_QUICK_FILE = {"ERROR_MAP": None, "COG": False, "COMPRESS": 0, "BEFORE_LAYER": True}


def add_preview_button(table: BandTableWidget, values: Callable[[], Values]) -> PreviewButton | None:
    """Beside the Run button of the table's dialog. `values` gives that dialog's parameters."""
    dialog = table
    while dialog is not None and not hasattr(dialog, "runButton"):  # its class differs in QGIS 4
        dialog = dialog.parentWidget()
    if dialog is None:
        return None
    button, box = PreviewButton(dialog, table.algorithm, values), dialog.buttonBox()
    hidden = [each for each in box.buttons() if each.isHidden()]
    box.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
    for each in hidden:  # Qt shows all of a box's buttons when it gets a new one
        each.hide()
    table.scene_found.connect(button.offer)
    button.offer(table.scene)
    return button


class PreviewButton(QPushButton):
    """Starts a preview, or cancels the one that is running."""

    def __init__(self, dialog: Any, algorithm: QgsProcessingAlgorithm, values: Callable[[], Values]) -> None:
        super().__init__(translated(_START))
        self.setObjectName("ressrPreview")
        self.setToolTip(translated(_HELP))
        self.setAutoDefault(False)
        self._bar, self._progress = dialog.messageBar(), dialog.setPercentage
        self._algorithm, self._values = algorithm, values
        self._scene: Scene | None = None
        self._run: _Run | None = None
        self.clicked.connect(self._start_or_cancel)
        self.offer(None)

    @pyqtSlot(object)
    def offer(self, scene: Scene | None) -> None:
        """`scene` is what the dialog's values give at present; None if they give none."""
        self._scene = scene
        self.setEnabled(bool(scene or self._run))

    @pyqtSlot()
    def _start_or_cancel(self) -> None:
        if self._run:
            self._run.cancel()
        elif self._scene:
            self._bar.clearWidgets()
            try:
                self._start(self._scene)
            except RessrError as error:
                self._tell(str(error))

    def _start(self, scene: Scene) -> None:
        context, values = processing_context(), self._values()
        values = {**values, **_QUICK_FILE, "EXTENT": self._area(values, context)}
        asked = read_settings(self._algorithm, values, context).scene
        try:
            window = extent_window(scene.grid, asked.bounds or (0, 0, 0, 0), asked.bounds_crs)
        except RessrError as error:
            raise RessrError(translated(_OUTSIDE) if scene.grid.transform else str(error)) from None
        if window.area > _MOST_PIXELS:
            raise RessrError(translated(_TOO_LARGE).format(*window.shape[::-1]))
        self._run = _Run(self._algorithm, values, context)
        self.setText(translated(_CANCEL))
        self.destroyed.connect(self._run.cancel)
        self._run.progressChanged.connect(self._progress)
        self._run.start(self._finish)

    def _area(self, values: Values, context: QgsProcessingContext) -> QgsReferencedRectangle:
        """What the map shows, within the dialog's extent if it has one."""
        view, crs = iface.mapCanvas().extent(), iface.mapCanvas().mapSettings().destinationCrs()
        if values.get("EXTENT"):
            view = view.intersect(self._algorithm.parameterAsExtent(values, "EXTENT", context, crs))
        if view.isEmpty():
            raise RessrError(translated(_OUTSIDE))
        return QgsReferencedRectangle(view, crs)

    @pyqtSlot()
    def _finish(self) -> None:
        run, self._run = self._run, None
        self.setText(translated(_START))
        self.offer(self._scene)
        self._progress(0)
        known = self._scene.warnings if self._scene else ()  # those stand above the band table
        if run and not run.isCanceled() and (news := [each for each in run.problems if each not in known]):
            self._tell(" ".join(news))

    def _tell(self, problem: str) -> None:
        self._bar.pushMessage(translated(_START), problem, Qgis.MessageLevel.Warning, 0)


class _Run(QgsProcessingFeedback):
    """One preview, in QGIS's task manager. It may outlive its dialog."""

    # The task holds the feedback and the context only by their addresses.
    _running: ClassVar[set[_Run]] = set()

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
    ) -> None:
        super().__init__(False)
        self.problems: list[str] = []
        self._context = context
        # One path for all previews, so that each takes over the last one's layer, as any second run does.
        self._path = Path(QgsProcessingUtils.tempFolder(), "ressr_preview.tif")
        output = QgsProcessingOutputLayerDefinition(str(self._path), QgsProject.instance())
        self._task = QgsProcessingAlgRunnerTask(algorithm, {**values, "OUTPUT": output}, context, self)

    def start(self, finish: Callable[[], None]) -> None:
        """`finish` is called at the end, however it comes."""
        if self._task.isCanceled():  # its values were refused, and the task manager would never end it
            finish()
            return
        self._running.add(self)
        self._task.executed.connect(self._load)
        self._task.executed.connect(finish)
        QgsApplication.taskManager().addTask(self._task)

    def pushWarning(self, message: str) -> None:
        if OFFSET_NOTE not in message:  # that stands above the band table
            self.problems.append(message)

    def reportError(self, message: str, fatal: bool = False) -> None:
        self.problems.append(message)

    def _load(self, succeeded: bool, _: Values) -> None:
        if succeeded:
            (details,) = self._context.layersToLoadOnCompletion().values()
            layer = next(iter(showing(self._path)), None) or QgsRasterLayer(str(self._path))
            layer.setName(PREVIEW_PREFIX + details.name)
            QgsProject.instance().addMapLayer(layer)
            details.postProcessor().postProcessLayer(layer, self._context, self)
        self._running.discard(self)
