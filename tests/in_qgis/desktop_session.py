"""Runs inside QGIS Desktop (`qgis --code`): uses the plugin as a person would, and notes what happens.

RESSR_SESSION holds `scene`, `scenes`, `stacks` and the plugin's ZIP. It gets the screenshots and
`observed.json`.
"""

import faulthandler
import gc
import json
import os
import socket
import sys
import traceback
import weakref
from pathlib import Path
from unittest import mock

import desktop_first_run
from desktop_driving import (
    FOLDER,
    answer_dialogs,
    cell,
    expect_progress,
    is_in_sight,
    layer_panel,
    load,
    mapping_field,
    observed,
    open_dialog,
    picture,
    press_run,
    settle,
    state,
    table_of,
    tick_all_layers,
    type_into,
    typing_path,
    wait_until,
)
from processing.tools.dataobjects import createContext
from qgis import utils
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject
from qgis.gui import QgsFileWidget, QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDockWidget,
    QLabel,
    QLineEdit,
    QPushButton,
    QTextEdit,
    QToolButton,
)


def use_the_toolbox():
    files = sorted((FOLDER / "scene").glob("*.tif"))
    load(files[1:])
    dialog = open_dialog()
    observed["empty"] = state(dialog)
    tick_all_layers(dialog)
    observed["filled"] = state(dialog)
    observed["error map in sight"] = dialog.mainWidget().wrappers["ERROR_MAP"].wrappedWidget().isVisible()

    type_into(dialog, "B07", "Name", "B06")
    observed["clash"] = state(dialog)
    picture(dialog, "problem")
    QTest.keyClick(mapping_field(dialog), Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    QTest.keyClick(mapping_field(dialog), Qt.Key.Key_Delete)
    settle(dialog)
    cell(dialog, "B09", "Use").setCheckState(Qt.CheckState.Unchecked)
    settle(dialog)
    load(files[:1])
    tick_all_layers(dialog)
    observed["edited"] = state(dialog)
    table_of(dialog).clearSelection()
    picture(dialog, "edited")

    dialog.mainWidget().wrappers["OUTPUT"].setParameterValue(str(FOLDER / "sharp.tif"), createContext())
    observed["log"] = press_run(dialog)
    parameters = dialog.createProcessingParameters()
    observed["history"] = dialog.algorithm().asPythonCommand(parameters, createContext())
    observed["first run"] = [node.name() for node in layer_panel()]

    cell(dialog, "B09", "Use").setCheckState(Qt.CheckState.Checked)
    tick_all_layers(dialog)
    observed["all ticked"] = state(dialog)
    picture(dialog, "select_all")
    press_run(dialog)
    observed["second run"] = [node.name() for node in layer_panel()]
    layer = layer_panel()[0].layer()
    observed["layer"] = {
        "count": layer.bandCount(),
        "bands": [layer.bandName(band) for band in layer.renderer().usesBands()],
    }
    dialog.close()


def reopen_from_history():
    """History keeps this command, and a double-click opens the dialog with its arguments."""
    dialog = eval(observed["history"].replace("processing.run(", "open_dialog("))
    observed["restored"] = state(dialog)
    dialog.close()


def use_a_product():
    dialog = open_dialog("ressr:superresolveproduct", {"WRITE": "B11,B12"})
    answer_dialogs(typing_path(FOLDER / "scenes"))
    dialog.findChild(QToolButton, "ressrFolder").click()
    settle(dialog)
    scenes = dialog.findChild(QComboBox, "ressrScenes")
    observed["several"] = {**state(dialog), "list": [scenes.itemText(i) for i in range(scenes.count())]}
    observed["list in sight"] = is_in_sight(scenes)
    for _ in range(2):
        QTest.keyClick(scenes, Qt.Key.Key_Down)
    settle(dialog)
    observed["product"] = state(dialog)
    picture(dialog, "product")
    press_run(dialog)
    observed["product's layers"] = [node.name() for node in layer_panel()]
    dialog.mainWidget().wrappers["PRODUCT"].setParameterValue(
        str(FOLDER / "stacks/north.tif"), createContext()
    )
    settle(dialog)
    observed["next product"] = state(dialog)
    dialog.close()


def use_a_guide():
    before = {node.name() for node in layer_panel()}
    load([FOLDER / "guided/scene.tif", FOLDER / "guided/photo.tif"])
    scene, photo = (QgsProject.instance().mapLayersByName(name)[0].id() for name in ("scene", "photo"))
    dialog = open_dialog(parameters={"INPUT": [scene], "OUTPUT": str(FOLDER / "guided.tif")})
    wrappers = dialog.mainWidget().wrappers
    wrappers["GUIDE"].setParameterValue([photo], createContext())
    for moment, size in (("guided at 8 m", 8), ("guided", None)):
        wrappers["RESOLUTION"].setParameterValue(size, createContext())
        settle(dialog)
        observed[moment] = state(dialog)
    picture(dialog, "guide")
    press_run(dialog)
    dialog.close()
    added = [node for node in layer_panel() if node.name() not in before]
    observed["guided layers"] = [node.name() for node in added]
    QgsProject.instance().removeMapLayers([node.layerId() for node in added])


def wait_for_a_server():
    with socket.create_server(("127.0.0.1", 0)) as server:  # it takes calls, and never answers
        dialog = open_dialog("ressr:superresolveproduct")
        product, status = dialog.mainWidget().wrappers["PRODUCT"], dialog.findChild(QLabel, "ressrStatus")
        product.setParameterValue(f"http://127.0.0.1:{server.getsockname()[1]}/scene.tif", createContext())
        wait_until(lambda: "Reading" in status.text())
        product.setParameterValue(str(FOLDER / "scene"), createContext())
        settle(dialog)
        observed["after the stall"] = state(dialog)
        product.setParameterValue(f"http://127.0.0.1:{server.getsockname()[1]}/other.tif", createContext())
        wait_until(lambda: "Reading" in status.text())
        dialog.close()
        settle()


def finding(folder, pattern):
    """An answer to Add Files by Pattern."""

    def answer(dialog):
        dialog.findChild(QgsFileWidget).setFilePath(str(folder))
        (field,) = (each for each in dialog.findChildren(QLineEdit) if "pattern" in each.objectName().lower())
        field.setText(pattern)
        dialog.findChild(QPushButton, "mFindButton").click()
        dialog.accept()

    return answer


def use_batch_mode(algorithm, column, fill, answer, mappings):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    def name_after_the_input(autofill):
        autofill.cmbFillType.setCurrentIndex(autofill.FILL_WITH_PARAMETER)
        autofill.cmbParameters.setCurrentIndex(autofill.cmbParameters.findData(column))
        autofill.accept()

    made = QgsApplication.processingRegistry().createAlgorithmById(f"ressr:{algorithm}")
    dialog = BatchAlgorithmDialog(made, parent=utils.iface.mainWindow())
    dialog.resize(1200, 400)
    dialog.show()
    panel = dialog.mainWidget()

    def widget(row, name):
        return panel.tblParameters.cellWidget(row, panel.parameter_to_column[name])

    answer_dialogs(answer)
    getattr(widget(0, column), fill)()
    for row, mapping in enumerate(mappings, 1):
        QTest.keyClicks(mapping_field(widget(row, "BANDS")), mapping)
    (FOLDER / column).mkdir()
    answer_dialogs(typing_path(FOLDER / column / "sharp_.tif"), name_after_the_input)
    widget(1, "OUTPUT").showSelectionDialog()
    observed[f"rows for {column}"] = panel.batchRowCount()
    settle()
    picture(dialog, f"batch_{column.lower()}")
    answer_dialogs(typing_path(FOLDER / f"{column}_rows"))
    QTest.mouseClick(panel.btnSave, Qt.MouseButton.LeftButton)
    settle()
    dialog.runButton().click()
    wait_until(lambda: "Batch execution completed" in dialog.findChild(QTextEdit, "txtLog").toPlainText())
    settle()
    dialog.close()


def use_the_modeler():
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(Path(sys.modules["ressr"].__file__).parent / "resources/models/nbr.model3"))
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("ressr:superresolve")
    dialog = ModelerParametersDialog(algorithm, model, "sharpen")
    dialog.show()
    settle()
    QTest.keyClicks(mapping_field(dialog), "B01=off")
    picture(dialog, "modeler")
    child = dialog.createAlgorithm()
    dialog.close()
    model.setChildAlgorithm(child)
    model.toFile(str(FOLDER / "edited.model3"))
    model.fromFile(str(FOLDER / "edited.model3"))
    again = ModelerParametersDialog(algorithm, model, "sharpen")
    settle()
    observed["modeler"] = mapping_field(again).text()
    again.close()

    # QGIS 4's modeler does not ask for the values, but listens for this signal.
    definition, heard = algorithm.parameterDefinition("BANDS"), observed.setdefault("announced", [])
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        definition, QgsProcessingGui.WidgetType.Modeler
    )
    widget = wrapper.createWrappedWidget(createContext())
    wrapper.widgetValueHasChanged.connect(lambda *_: heard.append(wrapper.parameterValue()))
    QTest.keyClicks(mapping_field(widget), "1=")

    # C++ writes to a Python-made widget's first Python object when it dies, so that must outlive it.
    factory_module = sys.modules["ressr.ressr_plugin.qgis_ui.bands_wrapper"]
    made, make = [], factory_module.QWidget

    def noted():
        made.append(weakref.ref(container := make()))
        return container

    with mock.patch.object(factory_module, "QWidget", noted):
        dialog = open_dialog()
    observed["container outlives C++"] = made[0]() is not None
    dialog.close()


def look_at_the_rest():
    provider = QgsApplication.processingRegistry().providerById("ressr")
    observed["models"] = {
        each.displayName(): len(each.childAlgorithms()) for each in provider.algorithms() if each.group()
    }
    for name in ("superresolvefolder", "assess"):
        dialog = open_dialog(f"ressr:{name}", {"PRODUCT": str(FOLDER / "scene")})
        picture(dialog, f"{name}_dialog")
        dialog.close()


def unload_and_reload():
    def presence():
        registry = QgsApplication.processingRegistry()
        menus = [action.text() for action in utils.iface.rasterMenu().actions()]
        return [
            bool(registry.providerById("ressr")),
            bool(registry.parameterType("ressr_bands")),
            "&ResSR" in menus,
            any("ResSR" in action.text() for action in utils.iface.pluginToolBar().actions()),
        ]

    observed["loaded"] = presence()
    left_open = open_dialog("ressr:superresolveproduct", {"PRODUCT": str(FOLDER / "scene")})
    utils.unloadPlugin("ressr")
    settle()
    observed["unloaded"] = presence()
    left_open.close()
    settle()
    utils.loadPlugin("ressr")
    utils.startPlugin("ressr")
    observed["reloaded"] = presence()
    dialog = open_dialog("ressr:superresolveproduct", {"PRODUCT": str(FOLDER / "scene"), "BANDS": "B01=off"})
    observed["after reload"] = state(dialog)
    dialog.close()


def install():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("*.zip"))))
    observed["installed in"] = sys.modules["ressr"].__file__


def fill_a_batch_by_pattern():
    use_batch_mode("superresolve", "INPUT", "addFilesByPattern", finding(FOLDER / "stacks", "*.tif"), [])


def fill_a_batch_from_files():
    files = typing_path(" ".join(f'"{path}"' for path in sorted((FOLDER / "stacks").glob("*.tif"))))
    use_batch_mode("superresolveproduct", "PRODUCT", "showFileSelectionDialog", files, ["B01=off", "B11=off"])


def session():
    gc.freeze()  # makes the many collections quick
    faulthandler.enable(file=2)
    expect_progress()
    utils.iface.mainWindow().setGeometry(0, 0, 1366, 728)
    utils.iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    for step in (
        install,
        desktop_first_run.first_run,
        desktop_first_run.swipe,
        desktop_first_run.preview,
        desktop_first_run.use_level_2a,
        desktop_first_run.choose_among_layers,
        desktop_first_run.dock_the_dialog,
        use_the_toolbox,
        reopen_from_history,
        use_a_product,
        use_a_guide,
        wait_for_a_server,
        fill_a_batch_by_pattern,
        fill_a_batch_from_files,
        use_the_modeler,
        look_at_the_rest,
        unload_and_reload,
    ):
        try:
            step()
        except Exception:
            note_error(traceback.format_exc())
            break  # the later steps start from the map that this one should have left
    (FOLDER / "observed.json").write_text(json.dumps(observed, indent=1))
    QgsProject.instance().clear()
    answer_dialogs(lambda box: (note_error(f"Asked at exit: {box.text()}"), os._exit(1)))
    utils.iface.actionExit().trigger()


def note_error(text):
    os.write(2, text.encode())
    observed.setdefault("errors", []).append(text)


sys.excepthook = lambda *error: note_error("".join(traceback.format_exception(*error)))
QTimer.singleShot(500, session)
