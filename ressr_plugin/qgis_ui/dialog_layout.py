"""Arrange an algorithm's dialog so that a first run needs no scrolling on a small screen."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QObject, QTimer
from qgis.PyQt.QtWidgets import QDialog, QGroupBox, QHBoxLayout, QScrollArea, QSplitter, QWidget

from ..options import METHODS, OPTIONS
from .dialogs import Wrappers

_BESIDE_THEIR_LABELS = ("INPUT", "PRODUCT", "GUIDE", "RESOLUTION", "METHOD", "EXTENT", "OUTPUT")
_TABLE_LETTERS, _DIALOG_LINES = 96, 46  # the room that twelve bands need, in the font's own measures


def _ancestor(widget: QWidget, kind: type) -> Any:
    """The nearest one of this class, or None."""
    while widget is not None and not isinstance(widget, kind):
        widget = widget.parentWidget()
    return widget


def advanced_group(wrappers: Wrappers) -> QgsCollapsibleGroupBoxBasic | None:
    """The box of the advanced parameters."""
    group = _ancestor(wrappers["THREADS"].wrappedWidget(), QGroupBox) if "THREADS" in wrappers else None
    if group is None or not group.inherits("QgsCollapsibleGroupBoxBasic"):
        return None
    return sip.cast(group, QgsCollapsibleGroupBoxBasic)  # PyQt sees only a plain QGroupBox


def move_to_advanced(wrappers: Wrappers, name: str) -> None:
    """QGIS shows every destination at the foot of the dialog, however rarely it is wanted."""
    group = advanced_group(wrappers)
    if group and name in wrappers:
        for widget in _widgets(wrappers[name]):
            group.layout().addWidget(widget)


def give_height_to_bands(wrappers: Wrappers) -> None:
    """Put the common fields beside their labels, and give the height that is left to the band table."""
    bands = wrappers["BANDS"].wrappedWidget()
    page = bands.parentWidget().layout()
    pairs = [_widgets(wrappers[name]) for name in _BESIDE_THEIR_LABELS if name in wrappers]
    pairs = [pair for pair in pairs if len(pair) == 2 and page.indexOf(pair[0]) >= 0]
    width = max((label.sizeHint().width() for label, _ in pairs), default=0)
    for label, field in pairs:
        row = QHBoxLayout()
        page.insertLayout(page.indexOf(label), row)
        label.setMinimumWidth(width)
        # This moves them. After removeWidget, Python would own them, and delete them under QGIS.
        row.addWidget(label)
        row.addWidget(field, 1)
    for label in _widgets(wrappers["BANDS"])[:-1]:
        label.hide()
    page.setStretchFactor(bands, 1000)
    if filler := page.itemAt(page.count() - 1).spacerItem():
        filler.changeSize(0, 0)


def hide_what_does_not_apply(wrappers: Wrappers) -> None:
    """The parameters of methods that are not chosen, and the resolution while there is no guide."""

    def update(*_: object) -> None:
        if any(map(sip.isdeleted, wrappers.values())):  # the dialog is being closed
            return
        shown = {}
        if "METHOD" in wrappers:  # Assess runs every method
            method = METHODS[wrappers["METHOD"].parameterValue() or 0]
            shown = {each.parameter: method in each.methods for each in OPTIONS.values() if each.methods}
        if "GUIDE" in wrappers and "RESOLUTION" in wrappers:
            # A resolution without a guide is refused, so its field must then stay within reach.
            shown["RESOLUTION"] = any(wrappers[name].parameterValue() for name in ("GUIDE", "RESOLUTION"))
        for name in shown.keys() & wrappers.keys():
            for widget in _widgets(wrappers[str(name)]):
                widget.setVisible(shown[name])

    for name in {"METHOD", "GUIDE", "RESOLUTION"} & wrappers.keys():
        wrappers[name].widgetValueHasChanged.connect(update)
    if group := advanced_group(wrappers):  # on opening, it shows all that it holds
        group.collapsedStateChanged.connect(update)
    update()


def _widgets(wrapper: Any) -> list[QWidget]:
    """Its label, if it has one, and its field."""
    return [widget for widget in (wrapper.wrappedLabel(), wrapper.wrappedWidget()) if widget is not None]


class WhenShown(QObject):
    """Calls `action` once, when the widget first shows. By then its dialog is whole and has its values."""

    def __init__(self, widget: QWidget, action: Callable[[], None]) -> None:
        super().__init__(widget)
        self._action = action
        widget.installEventFilter(self)

    def eventFilter(self, widget: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show:
            widget.removeEventFilter(self)
            timer = QTimer(self)  # it goes with a dialog that is closed at once
            timer.setSingleShot(True)
            timer.timeout.connect(self._action)
            timer.start(0)
        return False


def make_room(table: QWidget) -> None:
    """Make the dialog large enough for the band table, as far as the screen allows."""
    dialog, font = table.window(), table.fontMetrics()
    area, splitter = _ancestor(table, QScrollArea), _ancestor(table, QSplitter)
    is_docked = not isinstance(dialog, QDialog)  # then the window is QGIS's own
    if area is None or splitter is None or is_docked or dialog.isMaximized():
        return
    screen = dialog.screen().availableGeometry()
    lacking = max(_TABLE_LETTERS * font.horizontalAdvance("n") - area.width(), 0)
    sizes, height = splitter.sizes(), min(_DIALOG_LINES * font.height(), screen.height() - 3 * font.height())
    dialog.resize(min(dialog.width() + lacking, screen.width()), max(dialog.height(), height))
    splitter.setSizes([sizes[0] + lacking, *sizes[1:]])
    frame = dialog.frameGeometry()
    beyond = max(frame.right() - screen.right(), 0), max(frame.bottom() - screen.bottom(), 0)
    if any(beyond):
        dialog.move(frame.left() - beyond[0], frame.top() - beyond[1])
