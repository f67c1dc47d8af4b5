"""The dialog's Preview button: run the algorithm on what the map shows, into one temporary layer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtCore import pyqtSlot
from qgis.PyQt.QtWidgets import QDialogButtonBox, QPushButton
from qgis.utils import iface

from ..errors import RessrError
from ..labels import QT_TR_NOOP
from ..scene.grids.common_grid import extent_window
from ..scene.scene import Scene
from .band_table import BandTableWidget
from .inputs import Values, processing_context, read_settings
from .preview_run import PreviewRun
from .resources import translated

_START, _CANCEL = QT_TR_NOOP("Preview"), QT_TR_NOOP("Cancel Preview")
_HELP = QT_TR_NOOP("Sharpen only what the map shows, into a temporary layer that replaces the last preview.")
_OUTSIDE = QT_TR_NOOP("The map shows nothing of the area to sharpen. Move it there, and preview again.")
_TOO_LARGE = QT_TR_NOOP("The map shows {} × {} pixels, too many for a preview. Zoom in, or press Run.")
_MOST_PIXELS = 4096**2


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
        self._run: PreviewRun | None = None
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
        values = {**values, "EXTENT": self._area(values, context)}
        asked = read_settings(self._algorithm, values, context).scene
        try:
            window = extent_window(scene.grid, asked.bounds or (0, 0, 0, 0), asked.bounds_crs)
        except RessrError as error:
            raise RessrError(translated(_OUTSIDE) if scene.grid.transform else str(error)) from None
        if window.area > _MOST_PIXELS:
            raise RessrError(translated(_TOO_LARGE).format(*window.shape[::-1]))
        self._run = PreviewRun(self._algorithm, values, context)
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
