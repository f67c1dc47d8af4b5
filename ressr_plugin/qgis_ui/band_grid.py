"""The rows of the band table: the bands in use in output order, and the rest folded into one line."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeyEvent
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..addresses import redact
from ..labels import QT_TR_NOOP
from ..scene.bands.table import Row
from ..scene.scene import Scene
from ..scene.summary import COLUMNS, cells
from .resources import translated

USE, NAME, RESOLUTION = map(COLUMNS.index, ("Use", "Name", "Resolution"))
_LAYER, _BAND = map(COLUMNS.index, ("Layer", "Band"))
_LEAST_ROWS, _USUAL_ROWS = 5, 13
_MOST_LETTERS = 40  # in a line of a cell; longer text is wrapped
_FOLDED_LETTERS = 70
_EDITABLE = QT_TR_NOOP("Double-click to change it; clear it to infer it again.")
_LEFT_OUT = QT_TR_NOOP("{} left out")
_FURTHER = QT_TR_NOOP("{} further tiles or bands left out")


class BandGrid(QTableWidget):
    """It takes the height that the dialog has left over."""

    edited = pyqtSignal(object, object)
    """The `Row`, and the item that the user has changed."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(0, len(COLUMNS), parent)
        self._rows: list[Row | None] = []  # None stands for the line that folds those below it
        self._is_open = False
        self.setObjectName("ressrBands")
        self.setHorizontalHeaderLabels(map(translated, COLUMNS))
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 2)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        # What the user checks comes first. Layers' names are the longest, and take the room that is left.
        for column in (_BAND, _LAYER):
            header.moveSection(header.visualIndex(column), len(COLUMNS) - 1)
        header.setSectionResizeMode(_LAYER, QHeaderView.ResizeMode.Stretch)
        self.itemChanged.connect(self._announce)
        self.cellClicked.connect(self._toggle_at)
        self.let_shrink(True)

    def let_shrink(self, may_shrink: bool) -> None:
        """A page that scrolls anyway has no height left over, so there the table keeps a usual one."""
        body = (_LEAST_ROWS if may_shrink else _USUAL_ROWS) * self.verticalHeader().defaultSectionSize()
        self.setMinimumHeight(body + self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth())

    def show_rows(self, rows: Sequence[Row], scene: Scene | None) -> None:
        """Without a scene there is no output order, so the input's stands."""
        own = [band.row for band in scene.bands] if scene else rows
        used = [row for row in own if row in rows and not row.left_out]
        rest = [row for row in rows if row not in used]
        self._rows = [*used, *([None, *rest] if rest else [])]
        self.blockSignals(True)
        self.clearSpans()
        self.setRowCount(len(self._rows))
        for index, row in enumerate(self._rows):
            self._fill(index, row, scene)
        self.blockSignals(False)
        self.setEnabled(True)
        self.setColumnHidden(_BAND, all(row.given.source.number == 1 for row in rows))
        self._fold()

    def unfold(self) -> None:
        """So that a band that was just left out stays in sight."""
        self._is_open = True

    def restore(self, row: Row, item: QTableWidgetItem) -> None:
        """Undo what was typed into a cell."""
        self.blockSignals(True)
        item.setText(cells(row, None)[item.column()])
        self.blockSignals(False)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and self._is_fold(self.currentRow()):
            self._toggle_at(self.currentRow())
        else:
            super().keyPressEvent(event)

    def _announce(self, item: QTableWidgetItem) -> None:
        self.edited.emit(self._rows[item.row()], item)

    def _is_fold(self, index: int) -> bool:
        return index >= 0 and self._rows[index] is None

    def _toggle_at(self, index: int, *_: int) -> None:
        if self._is_fold(index):
            self._is_open = not self._is_open
            self._fold()
            self.updateGeometries()  # or the scroll bar would not know of the new rows yet
            self.scrollToItem(self.item(index, USE), QAbstractItemView.ScrollHint.PositionAtTop)

    def _fold(self) -> None:
        line = self._rows.index(None) if None in self._rows else len(self._rows)
        for index in range(len(self._rows)):
            self.setRowHidden(index, index > line and not self._is_open)
        if rest := [row for row in self._rows[line:] if row]:
            self.blockSignals(True)
            self.item(line, USE).setText(f"{'▾' if self._is_open else '▸'} {_summary(rest)}")
            self.blockSignals(False)
        shown = [index for index, row in enumerate(self._rows) if row and not self.isRowHidden(index)]
        for column in set(range(len(COLUMNS))) - {_LAYER}:  # Qt would measure only the rows in the viewport
            widths = (self.sizeHintForIndex(self.model().index(index, column)).width() for index in shown)
            self.setColumnWidth(column, max([*widths, self.horizontalHeader().sectionSizeHint(column)]) + 2)

    def _fill(self, index: int, row: Row | None, scene: Scene | None) -> None:
        texts = [redact(text) for text in cells(row, scene)] if row else [""] * len(COLUMNS)
        items = [self._item(row, column, text) for column, text in enumerate(texts)]
        for column, item in enumerate(items):
            self.setItem(index, column, item)
        further_lines = max(item.text().count("\n") for item in items)
        height = self.verticalHeader().defaultSectionSize() + further_lines * self.fontMetrics().lineSpacing()
        self.setRowHeight(index, height)
        if row is None:
            self.setSpan(index, 0, 1, len(COLUMNS))

    def _item(self, row: Row | None, column: int, text: str) -> QTableWidgetItem:
        item, flags = QTableWidgetItem(), Qt.ItemFlag.ItemIsEnabled
        if row is None:
            item.setBackground(self.palette().alternateBase())
        elif column == USE:
            item.setCheckState(Qt.CheckState.Unchecked if row.left_out else Qt.CheckState.Checked)
            flags |= Qt.ItemFlag.ItemIsUserCheckable
        elif column in (NAME, RESOLUTION):
            item.setText(text)
            item.setToolTip(translated(_EDITABLE))
            flags |= Qt.ItemFlag.ItemIsEditable
        elif column == _LAYER:
            item.setText(text)
            item.setToolTip(f"<span>{escape(text)}</span>")
        else:
            item.setText(textwrap.fill(text, _MOST_LETTERS))
        item.setFlags(flags | Qt.ItemFlag.ItemIsSelectable)
        if row and row.left_out:
            item.setForeground(self.palette().placeholderText())
        return item


def _summary(rows: Sequence[Row]) -> str:
    count = translated(_LEFT_OUT if all(row.left_out for row in rows) else _FURTHER).format(len(rows))
    names = ", ".join(dict.fromkeys(redact(row.short_name) for row in rows))
    return f"{count}: {textwrap.shorten(names, _FOLDED_LETTERS, placeholder=' …')}"
