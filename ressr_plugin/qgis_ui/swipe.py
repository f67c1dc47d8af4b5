"""A line across the map, with each result's "before" layer to its left and the result to its right.

It is no map tool, so panning, zooming and identifying go on working while it is on.
"""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsMapLayer, QgsMapRendererParallelJob, QgsMapSettings
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSlot
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QPushButton

from ..labels import QT_TR_NOOP
from .before_layers import before_of
from .loaded_layers import EVENTS
from .resources import FOLDER, translated
from .swipe_curtain import Curtain

_TITLE = QT_TR_NOOP("ResSR Swipe: compare with the input")
_SWIPE = QT_TR_NOOP("Swipe")
_READY = QT_TR_NOOP("Compare the result with the input.")
_NOTHING = QT_TR_NOOP('The map shows no result that has a "before" layer. Tick one, or run Super-Resolve.')
_OFFER_SECONDS = 30
_GRIP = 14  # pixels to each side of the line within which it can be dragged


class Swipe(QObject):
    """Owns the action that turns it on and off."""

    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self._canvas: QgsMapCanvas = iface.mapCanvas()
        self._curtain: Curtain | None = None
        self._job: QgsMapRendererParallelJob | None = None
        self._offer: Any = None
        self._is_dragged = False
        self._shows_grip = False
        self.action = QAction(QIcon(str(FOLDER / "swipe.svg")), translated(_TITLE), self)
        self.action.setObjectName("ressrSwipe")
        self.action.setCheckable(True)
        self.action.toggled.connect(self._switch)
        self._canvas.extentsChanged.connect(self._outdate)
        self._canvas.mapCanvasRefreshed.connect(self._draw)
        EVENTS.releasing.connect(self._stop_drawing)
        EVENTS.compared.connect(self._offer_itself)

    @property
    def is_drawing(self) -> bool:
        """Whether the left side is still to come."""
        return self._job is not None

    def close(self) -> None:
        """Leave nothing on the map or in the message bar."""
        self.action.setChecked(False)
        self._withdraw_offer()
        sip.delete(self)

    def eventFilter(self, viewport: QObject, event: QEvent) -> bool:
        kinds, kind = QEvent.Type, event.type()
        if self._curtain is None or kind not in (
            kinds.MouseButtonPress,
            kinds.MouseMove,
            kinds.MouseButtonRelease,
        ):
            return False
        is_near = abs(event.pos().x() - self._curtain.position) <= _GRIP
        was_dragged = self._is_dragged
        if kind == kinds.MouseMove:
            if self._is_dragged:
                self._curtain.move_to(event.pos().x())
            self._show_grip(is_near or self._is_dragged)
        elif event.button() == Qt.MouseButton.LeftButton:
            self._is_dragged = is_near and kind == kinds.MouseButtonPress
        return was_dragged or self._is_dragged

    def _show_grip(self, is_over: bool) -> None:
        if is_over:
            self._canvas.viewport().setCursor(Qt.CursorShape.SplitHCursor)
        elif self._shows_grip:
            self._canvas.viewport().unsetCursor()  # the map tool's cursor applies again
        self._shows_grip = is_over

    @pyqtSlot(bool)
    def _switch(self, is_on: bool) -> None:
        if is_on and self._layers_before() is None:
            self._iface.messageBar().pushInfo("ResSR", translated(_NOTHING))
            self.action.setChecked(False)
        elif is_on:
            self._withdraw_offer()
            self._curtain = Curtain(self._canvas)
            self._canvas.viewport().installEventFilter(self)
            self._draw()
        elif self._curtain:
            self._stop_drawing()
            self._show_grip(False)
            self._canvas.viewport().removeEventFilter(self)
            self._curtain.remove()
            self._curtain, self._is_dragged = None, False

    def _layers_before(self) -> list[QgsMapLayer] | None:
        """The map's layers with each result's "before" layer in its place; None if it shows no result."""
        shown = self._canvas.layers()
        swapped = [before_of(layer) or layer for layer in shown]
        return None if swapped == shown else list(dict.fromkeys(swapped))

    @pyqtSlot()
    def _outdate(self) -> None:
        if self._curtain:
            self._stop_drawing()
            self._curtain.hide()

    @pyqtSlot()
    def _draw(self) -> None:
        if self._curtain is None:
            return
        self._stop_drawing()
        layers = self._layers_before()
        if layers is None:
            self.action.setChecked(False)
            return
        settings = QgsMapSettings(self._canvas.mapSettings())
        settings.setLayers(layers)
        self._job = QgsMapRendererParallelJob(settings)
        self._job.finished.connect(self._show_drawing, Qt.ConnectionType.QueuedConnection)
        self._job.start()

    @pyqtSlot()
    def _show_drawing(self) -> None:
        if self._curtain and self._job and not self._job.isActive():
            self._curtain.show(self._job.renderedImage())
            self._job = None

    @pyqtSlot()
    def _stop_drawing(self) -> None:
        job, self._job = self._job, None
        if job:
            job.cancel()

    @pyqtSlot()
    def _offer_itself(self) -> None:
        self._withdraw_offer()
        if not self.action.isChecked():
            bar = self._iface.messageBar()
            self._offer = bar.createMessage("ResSR", translated(_READY))
            button = QPushButton(self.action.icon(), translated(_SWIPE))
            button.setObjectName("ressrSwipeOffer")
            button.clicked.connect(self.action.trigger, Qt.ConnectionType.QueuedConnection)
            self._offer.layout().addWidget(button)
            bar.pushWidget(self._offer, Qgis.MessageLevel.Success, _OFFER_SECONDS)

    def _withdraw_offer(self) -> None:
        if self._offer is not None and not sip.isdeleted(self._offer):
            self._iface.messageBar().popWidget(self._offer)
        self._offer = None
