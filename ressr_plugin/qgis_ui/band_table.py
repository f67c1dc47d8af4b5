"""The band table in the Processing dialog. It edits the mapping's text, which alone is the value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from html import escape

import numpy as np
from qgis.core import QgsFileUtils, QgsProcessingAlgorithm
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..addresses import redact
from ..errors import RessrError
from ..labels import QT_TR_NOOP
from ..options import OutputOptions
from ..pipeline.io.output_format import output_format
from ..scene.bands.table import Row
from ..scene.guide.messages import description
from ..scene.scene import Scene
from ..scene.summary import summary
from .band_edits import Edits
from .band_grid import NAME, USE, BandGrid
from .inputs import Values, processing_context, read_layers, read_settings
from .resources import translated
from .survey import Findings, Survey

_DELAY_MS = 250  # lets a path or a mapping be typed before it is tried
_POLL_MS = 30
_MOST_WARNINGS = 3
_EMPTY = QT_TR_NOOP("Choose the input, and its bands appear here.")
_SIZE = QT_TR_NOOP("Up to {} on disk.")
_BUSY = QT_TR_NOOP("Reading the input…")
_CHOOSE = QT_TR_NOOP("Choose a scene…")
_SEVERAL = QT_TR_NOOP("The input holds several scenes. Choose one from the list.")
_MORE = QT_TR_NOOP("The log of the run lists further warnings.")
_OFFSET = QT_TR_NOOP("The values hold an offset, so for an index tick Write reflectance under Advanced.")
_PROBLEM_COLOUR, _WARNING_COLOUR = "#d0342c", "#b36b00"


class BandTableWidget(QWidget):
    """The status line, the list of scenes where there are several, and a row for each band."""

    scene_chosen = pyqtSignal(str)
    scene_found = pyqtSignal(object)
    """The `Scene` that the dialog's values give, or None."""

    def __init__(self, algorithm: QgsProcessingAlgorithm, text: QLineEdit, parent: QWidget) -> None:
        """`text` is the field that holds the mapping."""
        super().__init__(parent)
        self.algorithm = algorithm.create()  # a copy, since unloading the plugin deletes the provider's
        self._text = text
        self._values: Callable[[], Values] = dict
        self._edits: Edits | None = None
        self._found = Findings()
        self._survey: Survey | None = None
        self._left_out: list[str] = []
        self._chosen = ""
        self._output = OutputOptions()

        self._status = QLabel(self)
        self._status.setObjectName("ressrStatus")
        self._status.setWordWrap(True)
        self._status.setTextFormat(Qt.TextFormat.RichText)
        self._status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._status.setMinimumWidth(1)  # or a long path would widen the whole dialog
        self._scenes = QComboBox(self)
        self._scenes.setObjectName("ressrScenes")
        self._scenes.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._scenes.activated.connect(self._choose_scene)
        self.grid = BandGrid(self)
        self.grid.edited.connect(self._edit)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self._status, self._scenes, self.grid):  # the status stays in sight above any table
            layout.addWidget(widget)
        layout.setStretchFactor(self.grid, 1)

        self._delay, self._poll = QTimer(self), QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.timeout.connect(self._start_survey)
        self._poll.timeout.connect(self._collect)
        text.textEdited.connect(self.take_text)
        self._show(self._found)

    @property
    def is_busy(self) -> bool:
        """Whether the table does not show the dialog's values yet."""
        return self._delay.isActive() or self._survey is not None

    @property
    def scene(self) -> Scene | None:
        """What the dialog's values give; None if they give none, or while that is being found out."""
        return None if self.is_busy else self._found.scene

    def follow(self, values: Callable[[], Values]) -> None:
        """`values` gives the dialog's other parameters."""
        self._values = values
        self.schedule_refresh()

    def take_text(self, *_: object) -> None:
        """The text was typed or restored, so it replaces the edits."""
        self._edits = None
        self.schedule_refresh()

    def schedule_refresh(self) -> None:
        """Look at the input again, once the user pauses."""
        self._abandon()
        self.scene_found.emit(None)
        self._delay.start(_DELAY_MS)

    def settle_text(self) -> None:
        """Bring the text up to date. That takes a wait only where edits must follow their layers' numbers."""
        if self._edits is None or not self._edits.depend_on_positions(self._found.rows):
            return
        if self._delay.isActive():
            self._start_survey()
        while self._survey and not self._survey.is_done(_POLL_MS / 1000):
            QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        self._collect()

    def _abandon(self) -> None:
        self._poll.stop()
        if self._survey:
            self.destroyed.disconnect(self._survey.abandon)
            self._survey.abandon()
            self._survey = None

    def _start_survey(self) -> None:
        self._delay.stop()
        self._abandon()
        context, values = processing_context(), self._values()
        try:
            settings = read_settings(self.algorithm, {**values, "BANDS": self._text.text()}, context)
            layers, self._left_out = read_layers(self.algorithm, values, context)
        except RessrError as error:
            self._show(Findings(problem=str(error)))
            return
        if not layers:
            self._show(Findings())
            return
        self._output = settings.output
        self._survey = Survey(layers, settings.scene, self._edits and self._edits.copy(), self._found)
        self.destroyed.connect(self._survey.abandon)
        self._poll.start(_POLL_MS)

    def _collect(self) -> None:
        if self._survey is None:
            return
        if not self._survey.is_done():
            if self._survey.findings.layers != self._found.layers:
                self._status.setText(translated(_BUSY))
                self.grid.setEnabled(False)
            return
        found = self._survey.findings
        self._abandon()
        self._edits = found.edits
        if found.options.bands != self._text.text():
            self._text.setText(found.options.bands)
        self._show(found)
        if self._chosen and self._chosen == found.options.scene and self._chosen not in found.scenes:
            self._choose_scene(0)  # it was another input's, and its field is out of sight under Advanced

    def _choose_scene(self, index: int) -> None:
        self._chosen = self._scenes.itemData(index)
        self.scene_chosen.emit(self._chosen)

    def _edit(self, row: Row, item: QTableWidgetItem) -> None:
        edits = self._edits or Edits()
        try:
            if item.column() == USE:
                edits.switch(row, item.checkState() == Qt.CheckState.Checked)
                self.grid.unfold()
            elif item.column() == NAME:
                edits.rename(row, item.text())
            else:
                edits.set_resolution(row, item.text())
        except RessrError as error:
            self.grid.restore(row, item)
            self._status.setText(_coloured(str(error), _PROBLEM_COLOUR))
            return
        self._edits = edits
        self._text.setText(edits.as_mapping(self._found.rows))
        self._abandon()
        self._delay.start(0)

    def _show(self, found: Findings) -> None:
        self._found = found
        self._show_scenes(found)
        self.grid.show_rows(found.rows, found.scene)
        self._status.setText("<br>".join(self._status_lines(found)))
        self.scene_found.emit(found.scene)

    def _status_lines(self, found: Findings) -> list[str]:
        if found.scene:
            warnings = [*self._left_out, *found.scene.warnings]
            if len(warnings) > _MOST_WARNINGS:
                warnings[_MOST_WARNINGS - 1 :] = [translated(_MORE)]
            facts = [f"{summary(found.scene)} {translated(_SIZE).format(self._size(found.scene))}"]
            facts += [description(found.scene.guide)] if found.scene.guide else []
            has_offset = not self._output.reflectance and any(band.has_offset for band in found.scene.bands)
            offset = [f"<b>{escape(translated(_OFFSET))}</b>"] if has_offset else []
            return [*map(escape, facts), *offset, *(_coloured(each, _WARNING_COLOUR) for each in warnings)]
        if found.scenes and not found.options.scene:
            return [_coloured(translated(_SEVERAL), _PROBLEM_COLOUR)]
        return [_coloured(found.problem, _PROBLEM_COLOUR) if found.problem else translated(_EMPTY)]

    def _size(self, scene: Scene) -> str:
        # Reflectance is float32, and whether the scene can give it is for the run's own check to say.
        data_type = "float32" if self._output.reflectance else self._output.data_type
        raster = output_format(scene, replace(self._output, reflectance=False, data_type=data_type)).raster
        if raster.compress == "none":
            return QgsFileUtils.representFileSize(raster.raw_bytes)
        # The padding of the file's blocks takes no room once it is compressed.
        pixels = raster.grid.window.area * len(raster.names) * (4 / 3 if raster.overviews else 1)
        return QgsFileUtils.representFileSize(round(pixels * np.dtype(raster.dtype).itemsize))

    def _show_scenes(self, found: Findings) -> None:
        self._scenes.clear()
        self._scenes.addItem(translated(_CHOOSE), "")
        for name in found.scenes:
            self._scenes.addItem(name, name)
        self._scenes.setCurrentIndex(max(self._scenes.findData(found.options.scene), 0))
        self._scenes.setVisible(bool(found.scenes))


def _coloured(message: str, colour: str) -> str:
    return f'<span style="color: {colour}">{escape(redact(message))}</span>'
