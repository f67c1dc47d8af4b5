"""Adjust QGIS's own widgets in our dialogs.

A widget of our own would need a parameter type of our own, and models and scripts rely on the usual types.
Each adjustment leaves the dialog as it is if a later QGIS is built otherwise.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QToolButton, QWidget
from qgis.utils import iface

from ..labels import QT_TR_NOOP
from ..scene.bands.names import shared_start
from ..tags import VERSION_TAG
from .inputs import processing_context
from .resources import translated

Wrappers = Mapping[str, Any]
"""A dialog's or a batch row's widget wrappers, by their parameters' names."""

_CHOOSE_FOLDER = QT_TR_NOOP("Choose a folder")


def offer_folders(wrappers: Wrappers) -> None:
    """Give PRODUCT a second button, since a file dialog cannot choose a folder."""
    field = wrappers["PRODUCT"].wrappedWidget() if "PRODUCT" in wrappers else None
    if isinstance(field, QgsFileWidget) and field.layout():
        button = QToolButton(field)
        button.setObjectName("ressrFolder")
        button.setIcon(QgsApplication.getThemeIcon("/mIconFolder.svg"))
        button.setToolTip(translated(_CHOOSE_FOLDER))
        button.clicked.connect(partial(_choose_folder, field))
        field.layout().addWidget(button)


def _choose_folder(field: QgsFileWidget, *_: object) -> None:
    start = os.path.dirname(field.filePath()) or field.defaultRoot()
    if folder := QFileDialog.getExistingDirectory(field, translated(_CHOOSE_FOLDER), start):
        field.setFilePath(folder)


def start_from_selection(wrappers: Wrappers) -> None:
    """Fill an empty input with the rasters that are selected in the Layers panel, or in a selected group."""
    if "INPUT" not in wrappers or any(
        wrappers[n].parameterValue() for n in {"INPUT", "PRODUCT"} & set(wrappers)
    ):
        return
    selected = iface.layerTreeView().selectedLayersRecursive()
    in_panel = dict.fromkeys(node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    layers = [layer for layer in in_panel if layer in selected and _may_hold_bands(layer)]
    # QGIS selects the layer that was added last, and one band alone would only give an error to start with.
    if sum(layer.bandCount() for layer in layers) > 1:
        wrappers["INPUT"].setParameterValue([layer.id() for layer in layers], processing_context())


def _may_hold_bands(layer: QgsMapLayer) -> bool:
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"):
        return False
    return VERSION_TAG not in layer.dataProvider().htmlMetadata()  # results and "before" layers have it


def open_once_named(wrappers: Wrappers, name: str) -> None:
    """Tick "Open output file" when an optional output gets a path. QGIS does not for a typed one."""
    field = wrappers[name].wrappedWidget().findChild(QLineEdit) if name in wrappers else None
    box = wrappers[name].wrappedWidget().findChild(QCheckBox) if field else None
    if field and box:
        field.textChanged.connect(partial(_enable_and_tick, box))


def _enable_and_tick(box: QCheckBox, path: str) -> None:
    if path and not box.isEnabled():
        box.setEnabled(True)
        box.setChecked(True)


def mend_batch_row(wrappers: Wrappers, cell: QWidget) -> None:
    """Make batch mode's Autofill and Save work for the row that has `cell`.

    QGIS takes an empty file field for a filled one, and so leaves the first row blank. For output names, it
    fails on a list of layers, and pastes a file's whole path into the name.
    """
    if "PRODUCT" in wrappers:
        product = wrappers["PRODUCT"]
        product.parameterValue = partial(_path_or_none, product.wrappedWidget())
    panel = cell
    while panel is not None and not hasattr(panel, "valueForParameter"):
        panel = panel.parentWidget()
    if panel is not None and "valueForParameter" not in vars(panel):
        panel.valueForParameter = partial(_value_for_name, panel)  # it asks this only to name the outputs
        if "ERROR_MAP" in getattr(panel, "parameter_to_column", ()) and hasattr(panel, "btnSave"):
            panel.btnSave.released.connect(partial(_allow_no_error_map, panel))


def _allow_no_error_map(panel: Any) -> None:
    """QGIS saves no batch with an empty output, even an optional one, but loads two quotes as empty."""
    column = panel.parameter_to_column["ERROR_MAP"]
    for row in range(1, panel.tblParameters.rowCount()):
        cell = panel.tblParameters.cellWidget(row, column)
        if not cell.getValue().strip():
            cell.setValue("''")
            QTimer.singleShot(0, partial(cell.setValue, ""))  # by then Save has read the rows


def _path_or_none(field: QgsFileWidget) -> str | None:
    return field.filePath() or None


def _value_for_name(panel: Any, row: int, name: str) -> Any:
    from ..pipeline.batch.jobs import output_name

    value = type(panel).valueForParameter(panel, row, name)
    if name not in ("INPUT", "PRODUCT"):
        return value
    given = value if isinstance(value, list) else [value] if value else []
    paths = [layer.source() if (layer := QgsProject.instance().mapLayer(each)) else each for each in given]
    names = [output_name(path) for path in paths]
    shared = shared_start(names)
    if paths and not shared:  # band files that are named after their bands alone
        shared = output_name(os.path.dirname(paths[0]))
    # QGIS cuts an extension off what stands for layers.
    return (shared or str(row + 1)) + (
        ".tif" if panel.alg.parameterDefinition(name).type() == "multilayer" else ""
    )
