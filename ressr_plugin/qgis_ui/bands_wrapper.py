"""Put the band table into Processing's dialogs.

QGIS 3.22 to 3.40 give Python a second object for a wrapper that a factory has made, and for the widget that
the wrapper creates. The first then counts as deleted, so no Qt method may be called on it. Yet C++ goes on
using it, and writes to it when it is destroyed: freeing it earlier would damage some other object.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsProcessingGui,
    QgsProcessingParameterWidgetFactoryInterface,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from ..declarations import options_of
from ..labels import QT_TR_NOOP
from ..options import OutputOptions, SceneOptions
from . import dialog_layout, dialogs
from .bands_parameter import TYPE
from .resources import translated

_PLACEHOLDER = QT_TR_NOOP("Corrections as text, such as 2=B03, B11=@20, B09=off; empty means inferred")
_OPTIONS = *options_of(SceneOptions), *options_of(OutputOptions)
_SIBLINGS = {"INPUT", "PRODUCT", *(str(option.parameter) for option in _OPTIONS)} - {"BANDS"}
_WITH_TABLE = ("ressr:superresolve", "ressr:superresolveproduct", "ressr:assess")
_ATTRIBUTE = "ressr_wrapper"


class BandsWrapper(QgsAbstractProcessingParameterWidgetWrapper):
    """The mapping as a line of text, under the band table where a dialog knows its layers."""

    def __init__(self, parameter: QgsProcessingParameterDefinition, dialog_type: Any) -> None:
        super().__init__(parameter, dialog_type)
        self._algorithm, self._dialog_type = parameter.algorithm(), dialog_type
        # A model's layers are not known yet, and a batch row has no room for a table.
        self._has_table = (
            dialog_type == QgsProcessingGui.WidgetType.Standard
            and self._algorithm is not None
            and self._algorithm.id() in _WITH_TABLE
        )
        self._address = sip.unwrapinstance(self)
        self._text: Any = None
        self._table: Any = None

    @property
    def is_finished(self) -> bool:
        """Whether its dialog is gone."""
        return self._text is not None and sip.isdeleted(self._text)

    def createWidget(self) -> QWidget:
        container = QWidget()
        layout = QVBoxLayout(container)
        layout.setContentsMargins(0, 0, 0, 0)
        self._text = QLineEdit(container)
        self._text.setPlaceholderText(translated(_PLACEHOLDER))
        _never_free(container)
        usable = self
        if sip.isdeleted(self):
            _never_free(self)
            usable = sip.wrapinstance(self._address, QgsAbstractProcessingParameterWidgetWrapper)
        self._text.textChanged.connect(partial(_announce_change, usable))
        self._text.destroyed.connect(lambda *_: setattr(self, "_table", None))  # and with it the samples
        # The dialog may outlive the plugin and its factory, so it keeps the wrapper too.
        setattr(self._text, _ATTRIBUTE, self)
        if self._has_table:
            from .band_table import BandTableWidget

            self._table = BandTableWidget(self._algorithm, self._text, container)
            layout.addWidget(self._table, 1)
        layout.addWidget(self._text)
        return container

    def postInitialize(self, wrappers: Sequence[QgsAbstractProcessingParameterWidgetWrapper]) -> None:
        if self._dialog_type == QgsProcessingGui.WidgetType.Modeler:
            return
        named = {wrapper.parameterDefinition().name(): wrapper for wrapper in wrappers}
        dialogs.offer_folders(named)
        if self._dialog_type == QgsProcessingGui.WidgetType.Batch:
            dialogs.mend_batch_row(named, self._text)
            return
        dialog_layout.WhenShown(self._text.parentWidget(), partial(_finish_dialog, named, self._table))
        if self._table is not None:
            dialog_layout.move_to_advanced(named, "ERROR_MAP")
            dialog_layout.give_height_to_bands(named)
            dialogs.open_once_named(named, "ERROR_MAP")
            self._connect_table(named)

    def _connect_table(self, named: dialogs.Wrappers) -> None:
        table = self._table
        table.scene_chosen.connect(
            lambda name: named["SCENE"].setParameterValue(name, QgsProcessingContext())
        )
        siblings = {name: named[name] for name in _SIBLINGS if name in named}
        table.follow(partial(_values, siblings))
        for sibling in siblings.values():
            sibling.widgetValueHasChanged.connect(lambda *_: sip.isdeleted(table) or table.schedule_refresh())

    def setWidgetValue(self, value: Any, context: QgsProcessingContext) -> None:
        self._text.setText(value if isinstance(value, str) else "")
        if self._table is not None:
            self._table.take_text()

    def widgetValue(self) -> str:
        if self._table is not None:
            self._table.settle_text()
        return self._text.text().strip()


def _values(wrappers: dialogs.Wrappers) -> dict[str, Any]:
    # A closed dialog loses its wrappers before its widgets.
    return {name: each.parameterValue() for name, each in wrappers.items() if not sip.isdeleted(each)}


def _finish_dialog(named: dialogs.Wrappers, table: Any) -> None:
    """What needs the dialog around the parameters, or the values that it was opened with."""
    dialog_layout.hide_what_does_not_apply(named)
    if table is None:
        return
    dialogs.start_from_selection(named)
    dialog_layout.make_room(table)
    if advanced := dialog_layout.advanced_group(named):
        advanced.collapsedStateChanged.connect(table.grid.let_shrink)
        table.grid.let_shrink(advanced.isCollapsed())
    if "BEFORE_LAYER" in named:
        from .preview import add_preview_button

        # Without a reference, Python would drop its half of the button.
        table.preview_button = add_preview_button(table, partial(_values, named))


def _never_free(half: object) -> None:
    """Keep a Python object of a few hundred bytes for good. A list would go when the plugin is unloaded."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(half))


def _announce_change(wrapper: Any, *_: object) -> None:
    """QGIS 4's modeler learns of an edit in no other way."""
    if not sip.isdeleted(wrapper):
        wrapper.widgetValueHasChanged.emit(wrapper)


class BandsWidgetFactory(QgsProcessingParameterWidgetFactoryInterface):
    """Makes the wrappers of BANDS, and keeps those that are in use."""

    def __init__(self) -> None:
        super().__init__()
        self._wrappers: list[BandsWrapper] = []

    def parameterType(self) -> str:
        return TYPE

    def createWidgetWrapper(
        self, parameter: QgsProcessingParameterDefinition, dialog_type: Any
    ) -> BandsWrapper:
        self._wrappers = [
            *(each for each in self._wrappers if not each.is_finished),
            BandsWrapper(parameter, dialog_type),
        ]
        return self._wrappers[-1]

    def compatibleParameterTypes(self) -> list[str]:
        return ["string", TYPE]

    def compatibleOutputTypes(self) -> list[str]:
        return ["outputString"]

    def compatibleDataTypes(self, parameter: QgsProcessingParameterDefinition) -> list[int]:
        return []
