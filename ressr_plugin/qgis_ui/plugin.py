"""Register the provider, the band table, the menu and the buttons, and undo all of it on unloading."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication

from .bands_parameter import BandsParameterType
from .before_layers import Follower
from .loaded_layers import restore_day
from .provider import Provider
from .resources import icon, load_translator

_MENU = "&ResSR"


class Plugin:
    """What `classFactory` gives QGIS. The first of the algorithms gets the toolbar button."""

    def __init__(self, iface: Any, algorithms: Sequence[type[QgsProcessingAlgorithm]]) -> None:
        self._iface, self._algorithms = iface, algorithms
        self._provider: Provider | None = None
        self._undo = ExitStack()

    def initProcessing(self) -> None:
        if self._provider is not None:
            return
        if translator := load_translator():
            QCoreApplication.installTranslator(translator)
            self._undo.callback(QCoreApplication.removeTranslator, translator)
        registry = QgsApplication.processingRegistry()
        parameter_type, self._provider = BandsParameterType(), Provider(self._algorithms)
        if registry.addParameterType(parameter_type):
            self._undo.callback(_unless_deleted, registry.removeParameterType, parameter_type)
        if registry.addProvider(self._provider):
            self._undo.callback(_unless_deleted, registry.removeProvider, self._provider)
            self._load_models(Provider.ID)
            self._listen(registry, "providerAdded", self._load_models)
        self._listen(QgsProject.instance(), "layerWasAdded", restore_day)
        self._undo.callback(_unless_deleted, sip.delete, Follower())

    def _listen(self, sender: Any, signal: str, listener: Any) -> None:
        getattr(sender, signal).connect(listener)
        self._undo.callback(
            _unless_deleted, lambda alive: getattr(alive, signal).disconnect(listener), sender
        )

    def _load_models(self, added: str) -> None:
        """The example models have steps of these providers, which QGIS may start in any order."""
        if self._provider is not None and added in (Provider.ID, "gdal"):
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        from qgis.gui import QgsGui  # qgis_process has no use for widgets
        from qgis.PyQt.QtWidgets import QAction

        from .bands_wrapper import BandsWidgetFactory
        from .swipe import Swipe

        self.initProcessing()
        registry, factory = QgsGui.processingGuiRegistry(), BandsWidgetFactory()
        if registry.addParameterWidgetFactory(factory):
            self._undo.callback(_unless_deleted, registry.removeParameterWidgetFactory, factory)
        for algorithm in (kind() for kind in self._algorithms):
            action = QAction(icon(), f"{algorithm.displayName()}…", self._iface.mainWindow())
            action.triggered.connect(partial(_open_dialog, algorithm.name()))
            self._undo.callback(_unless_deleted, sip.delete, action)
            self._offer(action, on_toolbar=type(algorithm) is self._algorithms[0])
        swipe = Swipe(self._iface)
        self._undo.callback(_unless_deleted, Swipe.close, swipe)
        self._offer(swipe.action, on_toolbar=True)

    def _offer(self, action: Any, on_toolbar: bool) -> None:
        self._iface.addPluginToRasterMenu(_MENU, action)
        self._undo.callback(self._iface.removePluginRasterMenu, _MENU, action)
        if on_toolbar:
            self._iface.addToolBarIcon(action)
            self._undo.callback(self._iface.removeToolBarIcon, action)

    def unload(self) -> None:
        """Undo all that was registered, last first."""
        self._undo.close()
        self._provider = None


def _unless_deleted(remove: Any, item: Any) -> None:
    """When QGIS exits, it may have deleted the item before it unloads the plugin."""
    if not sip.isdeleted(item):
        remove(item)


def _open_dialog(name: str, *_: object) -> None:
    import processing

    processing.execAlgorithmDialog(f"{Provider.ID}:{name}")
