"""Hands and eyes for desktop_session.py, inside QGIS Desktop."""

import faulthandler
import gc
import os
import time
from pathlib import Path

import processing
from processing.tools.dataobjects import createContext
from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QEvent, QMetaObject, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QFileDialog,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTabWidget,
    QTextEdit,
    QToolButton,
)
from qgis.utils import iface

FOLDER = Path(os.environ["RESSR_SESSION"])
observed = {}


def picture(widget, name):
    widget.grab().save(str(FOLDER / f"{name}.png"))
    expect_progress()


def expect_progress():
    """A message box that nobody answers must not hang the tests."""
    faulthandler.dump_traceback_later(240, file=2, exit=True)


def layer_panel():
    return QgsProject.instance().layerTreeRoot().findLayers()


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        if time.monotonic() > end:
            raise TimeoutError
        QTest.qWait(20)


def settle(dialog=None):
    """Until the dialog's band table is up to date, and what was closed is deleted."""
    QTest.qWait(30)
    if dialog is not None and table_of(dialog):
        wait_until(lambda: not table_of(dialog).parent().is_busy)
        QTest.qWait(30)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()


def drawn_map():
    canvas, swipe = iface.mapCanvas(), iface.mainWindow().findChild(QAction, "ressrSwipe").parent()
    canvas.refresh()
    QTest.qWait(300)
    wait_until(lambda: not (canvas.isDrawing() or swipe.is_drawing))
    settle()
    return canvas.viewport()


def open_dialog(algorithm="ressr:superresolve", parameters=None):
    dialog = processing.createAlgorithmDialog(algorithm, parameters or {})
    dialog.show()
    settle(dialog)
    return dialog


def answer_dialogs(*answers):
    """Each of the next modal dialogs is given to one of these functions."""

    def answer():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            QTimer.singleShot(20, answer)
            return
        try:
            answers[0](dialog)
        finally:
            dialog.hide()
        if answers[1:]:
            answer_dialogs(*answers[1:])

    QTimer.singleShot(20, answer)


def typing_path(text):
    """An answer to a file dialog."""

    def answer(dialog):
        assert isinstance(dialog, QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(text))
        QMetaObject.invokeMethod(dialog, "accept")

    return answer


def mapping_field(parent):
    return next(field for field in parent.findChildren(QLineEdit) if "B09=off" in field.placeholderText())


def table_of(dialog):
    return dialog.findChild(QTableWidget, "ressrBands")


def is_in_sight(widget):
    return widget.visibleRegion().boundingRect() == widget.rect()


def state(dialog):
    table, status = table_of(dialog), dialog.findChild(QLabel, "ressrStatus")
    columns = {table.horizontalHeaderItem(c).text(): c for c in range(table.columnCount())}
    shown = [row for row in range(table.rowCount()) if not table.isRowHidden(row)]
    rows = [{name: table.item(row, c).text() for name, c in columns.items()} for row in shown]
    page = next(area for area in dialog.findChildren(QScrollArea) if area.isAncestorOf(table))
    return {
        "rows": {row["Name"]: row for row in rows if row["Name"]},
        "fold": next((row["Use"] for row in rows if row["Use"]), ""),
        "status": status.text(),
        "value": dialog.mainWidget().wrappers["BANDS"].parameterValue(),
        "status in sight": is_in_sight(status),
        "table in sight": is_in_sight(table) and not table.horizontalScrollBar().isVisible(),
        "scrolls": [each.verticalScrollBar().isVisible() for each in (page, table)],
        "fits the screen": dialog.screen().geometry().contains(dialog.frameGeometry()),
        "cut": [
            table.item(row, c).text()
            for row in shown
            for name, c in columns.items()
            if name not in ("Use", "Layer") and not table.isColumnHidden(c)
            if table.columnWidth(c) < table.sizeHintForIndex(table.model().index(row, c)).width()
        ],
    }


def tick_all_layers(dialog):
    dialog.findChild(QTabWidget).setCurrentIndex(0)
    dialog.mainWidget().wrappers["INPUT"].wrappedWidget().findChild(QToolButton).click()
    settle()
    for text in ("Select All", "OK"):
        buttons = [each for each in dialog.findChildren(QPushButton) if each.isVisible()]
        next(button for button in buttons if button.text().replace("&", "") == text).click()
    settle(dialog)


def cell(dialog, band, heading):
    table = table_of(dialog)
    headings = [table.horizontalHeaderItem(column).text() for column in range(table.columnCount())]
    names = [table.item(row, headings.index("Name")).text() for row in range(table.rowCount())]
    return table.item(names.index(band), headings.index(heading))


def type_into(dialog, band, heading, text):
    table = table_of(dialog)
    table.setCurrentItem(cell(dialog, band, heading))
    table.editItem(table.currentItem())
    editor = [each for each in table.findChildren(QLineEdit) if each.isVisible()][-1]
    editor.selectAll()
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)
    settle(dialog)


def press_run(dialog):
    """Returns the log."""
    ended = []
    dialog.algorithmFinished.connect(lambda *_: ended.append(True))
    assert dialog.algorithm().checkParameterValues(dialog.createProcessingParameters(), createContext())[0]
    dialog.runButton().click()
    wait_until(lambda: ended)
    settle()
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def load(paths):
    QgsProject.instance().addMapLayers([QgsRasterLayer(str(path), path.stem) for path in paths])
