"""The band table in the Processing dialog. It edits the mapping's text, which alone is the value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from html import escape

from qgis.core import QgsFileUtils, QgsProcessingAlgorithm, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QTableWidget,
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
from ..scene.summary import COLUMNS, cells, summary
from .band_edits import Edits
from .inputs import Values, read_layers, read_settings
from .resources import translated
from .survey import Findings, Survey

_USE, _LAYER, _BAND, _NAME, _RESOLUTION = map(COLUMNS.index, ("Use", "Layer", "Band", "Name", "Resolution"))
_DELAY_MS = 250  # lets a path or a mapping be typed before it is tried
_POLL_MS = 30
_MOST_VISIBLE_ROWS = 13
_MOST_WARNINGS = 3
_MOST_LETTERS = 26  # of a column's width; the tooltip has the rest
_EMPTY = QT_TR_NOOP("Choose the input, and its bands appear here.")
_SIZE = QT_TR_NOOP("Up to {} on disk.")
_BUSY = QT_TR_NOOP("Reading the input…")
_CHOOSE = QT_TR_NOOP("Choose a scene…")
_SEVERAL = QT_TR_NOOP("The input holds several scenes. Choose one from the list.")
_MORE = QT_TR_NOOP("The log of the run lists further warnings.")
_EDITABLE = QT_TR_NOOP("Double-click to change it; clear it to infer it again.")
_PROBLEM_COLOUR, _WARNING_COLOUR = "#d0342c", "#b36b00"


class BandTableWidget(QWidget):
    """The status line, the list of scenes where there are several, and a row for each band."""

    scene_chosen = pyqtSignal(str)

    def __init__(self, algorithm: QgsProcessingAlgorithm, text: QLineEdit, parent: QWidget) -> None:
        """`text` is the field that holds the mapping."""
        super().__init__(parent)
        self._algorithm = algorithm.create()  # a copy, since unloading the plugin deletes the provider's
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
        self._grid = self._make_grid()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self._status, self._scenes, self._grid):  # the status stays in sight above any table
            layout.addWidget(widget)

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

    def _make_grid(self) -> QTableWidget:
        grid = QTableWidget(0, len(COLUMNS), self)
        grid.setObjectName("ressrBands")
        grid.setHorizontalHeaderLabels(map(translated, COLUMNS))
        grid.setWordWrap(False)
        grid.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        grid.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        grid.verticalHeader().hide()
        grid.verticalHeader().setMinimumSectionSize(1)
        grid.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = grid.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        # What the user checks comes first. Layers' names are the longest, and take the room that is left.
        for column in (_BAND, _LAYER):
            header.moveSection(header.visualIndex(column), len(COLUMNS) - 1)
        header.setSectionResizeMode(_LAYER, QHeaderView.ResizeMode.Stretch)
        grid.itemChanged.connect(self._edit)
        return grid

    def _abandon(self) -> None:
        self._poll.stop()
        if self._survey:
            self.destroyed.disconnect(self._survey.abandon)
            self._survey.abandon()
            self._survey = None

    def _start_survey(self) -> None:
        self._delay.stop()
        self._abandon()
        context, values = QgsProcessingContext(), self._values()
        context.setProject(QgsProject.instance())
        try:
            settings = read_settings(self._algorithm, {**values, "BANDS": self._text.text()}, context)
            layers, self._left_out = read_layers(self._algorithm, values, context)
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
                self._grid.setEnabled(False)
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

    def _edit(self, item: QTableWidgetItem) -> None:
        row, edits = self._found.rows[item.row()], self._edits or Edits()
        try:
            if item.column() == _USE:
                edits.switch(row, item.checkState() == Qt.CheckState.Checked)
            elif item.column() == _NAME:
                edits.rename(row, item.text())
            else:
                edits.set_resolution(row, item.text().replace(",", "."))
        except RessrError as error:
            self._grid.blockSignals(True)
            item.setText(cells(row, None)[item.column()])
            self._grid.blockSignals(False)
            self._status.setText(_coloured(str(error), _PROBLEM_COLOUR))
            return
        self._edits = edits
        self._text.setText(edits.as_mapping(self._found.rows))
        self._abandon()
        self._delay.start(0)

    def _show(self, found: Findings) -> None:
        self._found = found
        self._show_scenes(found)
        self._show_rows(found)
        self._status.setText("<br>".join(self._status_lines(found)))

    def _status_lines(self, found: Findings) -> list[str]:
        if found.scene:
            warnings = [*self._left_out, *found.scene.warnings]
            if len(warnings) > _MOST_WARNINGS:
                warnings[_MOST_WARNINGS - 1 :] = [translated(_MORE)]
            facts = [f"{summary(found.scene)} {translated(_SIZE).format(self._size(found.scene))}"]
            facts += [description(found.scene.guide)] if found.scene.guide else []
            return [*map(escape, facts), *(_coloured(each, _WARNING_COLOUR) for each in warnings)]
        if found.scenes and not found.opened and not found.options.scene:
            return [_coloured(translated(_SEVERAL), _PROBLEM_COLOUR)]
        return [_coloured(found.problem, _PROBLEM_COLOUR) if found.problem else translated(_EMPTY)]

    def _size(self, scene: Scene) -> str:
        # Reflectance is float32, and whether the scene can give it is for the run's own check to say.
        data_type = "float32" if self._output.reflectance else self._output.data_type
        raster = output_format(scene, replace(self._output, reflectance=False, data_type=data_type)).raster
        return QgsFileUtils.representFileSize(raster.raw_bytes)

    def _show_scenes(self, found: Findings) -> None:
        self._scenes.clear()
        self._scenes.addItem(translated(_CHOOSE), "")
        for name in found.scenes:
            self._scenes.addItem(name, name)
        self._scenes.setCurrentIndex(max(self._scenes.findData(found.options.scene), 0))
        self._scenes.setVisible(bool(found.scenes))

    def _show_rows(self, found: Findings) -> None:
        grid, rows = self._grid, found.rows
        grid.blockSignals(True)
        grid.setRowCount(len(rows))
        for index, row in enumerate(rows):
            for column, text in enumerate(cells(row, found.scene)):
                grid.setItem(index, column, self._item(row, column, redact(text)))
        grid.blockSignals(False)
        grid.setEnabled(True)
        grid.setVisible(bool(rows))
        grid.setColumnHidden(_BAND, all(row.given.source.number == 1 for row in rows))
        widest = _MOST_LETTERS * self.fontMetrics().horizontalAdvance("n")
        for column in set(range(len(COLUMNS))) - {_LAYER}:
            needed = max(grid.sizeHintForColumn(column), grid.horizontalHeader().sectionSizeHint(column))
            grid.setColumnWidth(column, min(needed, widest))
        body = min(len(rows), _MOST_VISIBLE_ROWS) * grid.verticalHeader().defaultSectionSize()
        grid.setFixedHeight(body + grid.horizontalHeader().sizeHint().height() + 2 * grid.frameWidth())

    def _item(self, row: Row, column: int, text: str) -> QTableWidgetItem:
        item = QTableWidgetItem("" if column == _USE else text)
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        if column == _USE:
            item.setCheckState(Qt.CheckState.Unchecked if row.left_out else Qt.CheckState.Checked)
            flags |= Qt.ItemFlag.ItemIsUserCheckable
        elif column in (_NAME, _RESOLUTION):
            item.setToolTip(translated(_EDITABLE))
            flags |= Qt.ItemFlag.ItemIsEditable
        else:
            item.setToolTip(f"<span>{escape(text)}</span>")
        item.setFlags(flags)
        if row.left_out:
            item.setForeground(self.palette().brush(QPalette.ColorGroup.Disabled, QPalette.ColorRole.Text))
        return item


def _coloured(message: str, colour: str) -> str:
    return f'<span style="color: {colour}">{escape(redact(message))}</span>'
