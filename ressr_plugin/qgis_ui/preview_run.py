"""Run an algorithm into the one temporary layer that previews share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)

from ..labels import OFFSET_NOTE
from .inputs import Values
from .loaded_layers import showing
from .results import PREVIEW_PREFIX

_QUICK_FILE = {"ERROR_MAP": None, "COG": False, "COMPRESS": 0, "BEFORE_LAYER": True}


class PreviewRun(QgsProcessingFeedback):
    """One preview, in QGIS's task manager. It may outlive its dialog."""

    # The task holds the feedback and the context only by their addresses.
    _running: ClassVar[set[PreviewRun]] = set()

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
    ) -> None:
        super().__init__(False)
        self.problems: list[str] = []
        self._context = context
        # One path for all previews, so that each takes over the last one's layer, as any second run does.
        self._path = Path(QgsProcessingUtils.tempFolder(), "ressr_preview.tif")
        output = QgsProcessingOutputLayerDefinition(str(self._path), QgsProject.instance())
        self._task = QgsProcessingAlgRunnerTask(
            algorithm, {**values, **_QUICK_FILE, "OUTPUT": output}, context, self
        )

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
