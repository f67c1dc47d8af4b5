"""What the swipe draws: a picture over the left part of the map, its edge, and a word on each side."""

from __future__ import annotations

from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QImage, QPen, QPixmap
from qgis.PyQt.QtWidgets import (
    QGraphicsItem,
    QGraphicsPixmapItem,
    QGraphicsRectItem,
    QGraphicsSimpleTextItem,
)

from ..labels import QT_TR_NOOP
from .resources import translated

_LEFT, _RIGHT = QT_TR_NOOP("◂ Before"), QT_TR_NOOP("ResSR ▸")
_ABOVE_THE_MAP = -5  # QGIS has the map at -10, and selections and annotations from 0 up
_PADDING = 6


class Curtain:
    """Items of the canvas's scene, so that they move with the map while it is dragged."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas, self._share = canvas, 0.5
        self._all = QGraphicsRectItem()
        self._all.setZValue(_ABOVE_THE_MAP)
        self._opening = QGraphicsRectItem(self._all)
        self._opening.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._picture = QGraphicsPixmapItem(self._opening)
        self._line = QGraphicsRectItem(self._all)
        self._line.setBrush(QColor("white"))
        for item in (self._all, self._opening):
            item.setPen(QPen(Qt.PenStyle.NoPen))
        self._words = [_word(translated(text), self._line) for text in (_LEFT, _RIGHT)]
        self.hide()
        canvas.scene().addItem(self._all)

    @property
    def position(self) -> int:
        """Of the line, in pixels from the left."""
        return round(self._share * self._canvas.viewport().width())

    def move_to(self, position: int) -> None:
        """No further than the map's edges."""
        size = self._canvas.viewport().size()
        self._share = min(max(position / size.width(), 0), 1)
        self._opening.setRect(0, 0, self.position, size.height())
        self._line.setRect(-1.5, -1, 3, size.height() + 2)
        self._line.setX(self.position)
        left, right = self._words
        left.setPos(-left.rect().width() - 1.5, size.height() - 2 * left.rect().height())
        right.setPos(1.5, left.y())

    def show(self, picture: QImage) -> None:
        """`picture` is of the whole map."""
        self._picture.setPixmap(QPixmap.fromImage(picture))
        self.move_to(self.position)
        self._all.show()

    def hide(self) -> None:
        """Until the next picture."""
        self._all.hide()

    def remove(self) -> None:
        """For good."""
        self._canvas.scene().removeItem(self._all)


def _word(text: str, parent: QGraphicsItem) -> QGraphicsRectItem:
    plate = QGraphicsRectItem(parent)
    plate.setBrush(QColor("white"))
    letters = QGraphicsSimpleTextItem(text, plate)
    letters.setPos(_PADDING, _PADDING)
    plate.setRect(letters.boundingRect().adjusted(0, 0, 2 * _PADDING, 2 * _PADDING))
    return plate
