"""Steps of desktop_session.py: the README's first run, with the swipe and the preview, by mouse."""

from unittest import mock

import processing
from desktop_driving import (
    FOLDER,
    drawn_map,
    is_in_sight,
    layer_panel,
    observed,
    open_dialog,
    picture,
    press_run,
    settle,
    state,
    table_of,
    tick_all_layers,
    type_into,
    wait_until,
)
from processing.tools.dataobjects import createContext
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QComboBox,
    QDialogButtonBox,
    QLineEdit,
    QMainWindow,
    QPushButton,
    QScrollArea,
)
from qgis.utils import iface

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def drop(paths):
    dragged, window = QMimeData(), iface.mainWindow()
    dragged.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    rest = Qt.DropAction.CopyAction, dragged, LEFT, NO_KEY
    QApplication.sendEvent(window, QDragEnterEvent(QPoint(600, 400), *rest))
    QApplication.sendEvent(window, QDropEvent(QPointF(600, 400), *rest))
    wait_until(lambda: len(layer_panel()) == len(paths))
    settle()


def with_the_toolbar_button(use):
    """The button returns only when its dialog is closed."""

    def use_and_close():
        shown = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
        (dialog,) = (each for each in shown if isinstance(each, QgsProcessingAlgorithmDialogBase))
        try:
            settle(dialog)
            use(dialog)
        finally:
            dialog.close()

    (action,) = (each for each in iface.pluginToolBar().actions() if "Super-Resolve" in each.text())
    QTimer.singleShot(0, use_and_close)
    action.trigger()
    settle()


def drag(start, end):
    viewport, kinds = iface.mapCanvas().viewport(), QEvent.Type
    for kind, x in ((kinds.MouseButtonPress, start), (kinds.MouseMove, end), (kinds.MouseButtonRelease, end)):
        button = Qt.MouseButton.NoButton if kind == kinds.MouseMove else LEFT
        QApplication.sendEvent(viewport, QMouseEvent(kind, QPointF(x, 300), button, LEFT, NO_KEY))


def zoom(share):
    extent = layer_panel()[-1].layer().extent()
    extent.scale(share)
    iface.mapCanvas().setExtent(extent)


def first_run():
    def run(dialog):
        observed["button opens"] = dialog.algorithm().id()
        observed["one band selected"] = state(dialog)
        tick_all_layers(dialog)
        observed["first dialog"] = state(dialog)
        picture(dialog, "dialog")
        press_run(dialog)

    drop(sorted((FOLDER / "scene").glob("*.tif")))
    picture(drawn_map(), "dropped")
    with_the_toolbar_button(run)
    picture(drawn_map(), "first_run")
    observed["first panel"] = [node.name() for node in layer_panel()]


def swipe():
    canvas, action = iface.mapCanvas(), iface.mainWindow().findChild(QAction, "ressrSwipe")
    zoom(0.3)
    for node in layer_panel()[1:]:
        node.setExpanded(False)
    for name, is_ticked in (("before", False), ("after", True)):
        layer_panel()[0].setItemVisibilityChecked(is_ticked)
        picture(drawn_map(), name)
    QTest.mouseClick(iface.messageBar().findChild(QPushButton, "ressrSwipeOffer"), LEFT)
    wait_until(action.isChecked)
    picture(drawn_map(), "swiped")
    picture(iface.mainWindow(), "map")
    extent, width = canvas.extent(), canvas.viewport().width()
    drag(width // 2, width // 4)
    picture(drawn_map(), "swiped_left")
    observed["dragging the line pans"] = canvas.extent() != extent
    drag(width - 50, width - 150)
    observed["dragging elsewhere pans"] = canvas.extent() != extent
    canvas.setExtent(extent)
    layer_panel()[0].setItemVisibilityChecked(False)
    drawn_map()
    observed["swipe without a result"] = action.isChecked()
    layer_panel()[0].setItemVisibilityChecked(True)


def preview():
    def press(wait=True):
        QTest.mouseClick(button, LEFT)
        if wait:
            wait_until(lambda: button.text() == "Preview")
            settle(dialog)

    def note(moment):
        top, item = layer_panel()[0].layer(), dialog.messageBar().currentItem()
        observed[moment] = {
            "names": [node.name() for node in layer_panel()],
            "bands": top.bandCount(),
            "share": top.extent().area() / iface.mapCanvas().extent().area(),
            "message": item.text() if item else "",
        }

    view = iface.layerTreeView()
    view.selectAll()
    dialog = open_dialog()
    observed["all selected"] = state(dialog)
    button, wrappers = dialog.findChild(QPushButton, "ressrPreview"), dialog.mainWidget().wrappers
    press()
    note("preview")
    iface.mainWindow().findChild(QAction, "ressrSwipe").trigger()
    wrappers["WRITE"].setParameterValue("B05,B11,B12", createContext())
    settle(dialog)
    zoom(0.2)
    press()
    note("second preview")
    picture(drawn_map(), "preview")
    wrappers["WRITE"].setParameterValue("B05", createContext())
    settle(dialog)
    press(wait=False)
    observed["while previewing"] = button.text()
    press()
    note("cancelled preview")
    iface.mapCanvas().setExtent(QgsRectangle(0, 0, 1000, 1000))
    press()
    note("preview elsewhere")
    zoom(0.3)
    with mock.patch("ressr.ressr_plugin.qgis_ui.preview._MOST_PIXELS", 100):
        press()
    note("large preview")
    press(wait=False)
    dialog.close()
    settle()
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    QgsProject.instance().clear()


def use_level_2a():
    (metadata,) = (FOLDER / "level_2a").glob("*/MTD_MSIL2A.xml")
    sources = [f"SENTINEL2_L2A:{metadata}:{size}m:EPSG_32633" for size in (10, 20, 60)]
    layers = QgsProject.instance().addMapLayers([QgsRasterLayer(each, each) for each in sources])
    dialog = open_dialog(parameters={"INPUT": [layer.id() for layer in layers]})
    table, wrappers = table_of(dialog), dialog.mainWidget().wrappers
    advanced = wrappers["THREADS"].wrappedWidget().parentWidget()
    observed["level 2a"] = state(dialog)
    picture(dialog, "level_2a")
    QTest.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(12, 0)).center())
    settle()
    observed["unfolded"] = state(dialog)
    picture(dialog, "unfolded")
    type_into(dialog, "B05", "Resolution", "fine")
    observed["bad cell"] = state(dialog)

    advanced.setProperty("collapsed", False)
    for method in range(3):
        wrappers["METHOD"].setParameterValue(method, createContext())
        settle(dialog)
        shown = [name for name in ("SHIFT_CORRECTION", "RANK") if wrappers[name].wrappedWidget().isVisible()]
        observed.setdefault("shown by method", []).append(shown)
    errors = wrappers["ERROR_MAP"].wrappedWidget()
    QTest.keyClicks(errors.findChild(QLineEdit), str(FOLDER / "errors.tif"))
    dialog.findChild(QScrollArea).ensureWidgetVisible(errors)
    picture(dialog, "advanced")
    advanced.setProperty("collapsed", True)
    help_button = dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help)
    observed["help"] = is_in_sight(help_button) and QUrl(dialog.algorithm().helpUrl()).toLocalFile()
    with open(observed["help"], encoding="utf-8") as page:
        observed["help"] = page.read()
    press_run(dialog)
    picture(dialog, "log")
    dialog.close()
    observed["level 2a's panel"] = [node.name() for node in layer_panel()]
    picture(iface.mainWindow(), "error_map")
    QgsProject.instance().clear()


def choose_among_layers():
    drop(sorted((FOLDER / "scenes").glob("*.tif")))
    dialog = open_dialog()
    tick_all_layers(dialog)
    scenes = dialog.findChild(QComboBox, "ressrScenes")
    observed["two scenes"] = {**state(dialog), "list": [scenes.itemText(n) for n in range(scenes.count())]}
    scenes.activated.emit(next(n for n in range(scenes.count()) if "2018" in scenes.itemText(n)))
    settle(dialog)
    observed["chosen scene"] = state(dialog)
    picture(dialog, "two_scenes")
    press_run(dialog)
    observed["chosen scene's layer"] = layer_panel()[0].name()
    dialog.close()
    QgsProject.instance().clear()


def dock_the_dialog():
    """As QGIS 4 does."""
    window, dialog = QMainWindow(), processing.createAlgorithmDialog("ressr:superresolve")
    dialog.setWindowFlags(Qt.WindowType.Widget)
    window.setCentralWidget(dialog)
    window.resize(800, 600)
    window.show()
    settle(dialog)
    observed["docked in"] = [window.width(), window.height()]
    window.close()
