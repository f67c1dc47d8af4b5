"""What the algorithms share: reading the input where QGIS allows it, and checking it before a run."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtGui import QIcon

from ..ressr_plugin.addresses import is_remote
from ..ressr_plugin.errors import RessrError
from ..ressr_plugin.labels import QT_TR_NOOP
from ..ressr_plugin.monitor import Monitor
from ..ressr_plugin.options import Settings
from ..ressr_plugin.qgis_ui.feedback import working
from ..ressr_plugin.qgis_ui.help_page import help_url
from ..ressr_plugin.qgis_ui.inputs import Values, read_layers, read_settings
from ..ressr_plugin.qgis_ui.loaded_layers import is_gui_thread
from ..ressr_plugin.qgis_ui.resources import ICON, icon, translated
from .parameters import require_defaults

if TYPE_CHECKING:
    from ..ressr_plugin.scene.scene import Scene

_INCORRECT = QT_TR_NOOP("Give a valid value for")
# The locator looks for the whole of what was typed inside one tag, so each spelling is listed.
_TAGS = (
    "super resolution,super-resolution,superresolution,sharpening,pansharpening,pan-sharpening,"
    "pan sharpening,downscale,downscaling,upsample,upscale,resample,resampling,sentinel-2,sentinel 2,landsat"
)


class Algorithm(QgsProcessingAlgorithm):
    """An algorithm that is described by its class's constants and by `declare`."""

    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    HELP: ClassVar[tuple[str, ...]]
    """Paragraphs."""

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return translated(self.TITLE)

    def shortHelpString(self) -> str:
        return "\n".join(escape(translated(paragraph), quote=False) for paragraph in self.HELP)

    def helpUrl(self) -> str:
        # qgis_process asks too, where no page is read and Qt has no fonts to lay one out with.
        return help_url() if QgsApplication.platform() == "desktop" else ""

    def createCustomParametersWidget(self, parent: Any = None) -> None:
        # QGIS asks this of the copy that it makes for a dialog, and builds its usual one when it gets None.
        require_defaults(self.parameterDefinitions())

    def tags(self) -> list[str]:
        return _TAGS.split(",")

    def icon(self) -> QIcon:
        return icon()

    def svgIconPath(self) -> str:
        return ICON

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.declare():
            self.addParameter(parameter)

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        # QGIS's own check of layers would load every one, refuse a folder, and not say what is wrong.
        for definition in (each for each in self.parameterDefinitions() if each.type() != "multilayer"):
            if not definition.checkValueIsAcceptable(parameters.get(definition.name()), context):
                return False, f"{translated(_INCORRECT)} {definition.name()} ({definition.description()})."
        return True, ""

    def declare(self) -> list[Any]:
        """The parameters, in the dialog's order."""
        raise NotImplementedError


def may_add_layers(context: QgsProcessingContext) -> bool:
    """Call it when preparing a run. A model says for itself which of its layers are loaded."""
    return is_gui_thread() and not context.expressionContext().hasVariable("model_name")


class SceneAlgorithm(Algorithm):
    """An algorithm on one scene, which is given as INPUT or PRODUCT."""

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        from ..ressr_plugin.scene.building import open_scene

        is_valid, problem = super().checkParameterValues(parameters, context)
        if not is_valid:
            return False, problem
        try:
            settings = read_settings(self, parameters, context)
            layers, _ = read_layers(self, parameters, context)
            # This is the GUI thread, so a server, which a STAC item may name too, is left to the run.
            paths = [layer.path for layer in (*layers, *settings.scene.guide)]
            if not any(is_remote(path) or path.lower().endswith("json") for path in paths):
                self.check(open_scene(layers, settings.scene), settings, parameters)
        except RessrError as error:
            return False, str(error)
        return True, ""

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # The one step that runs on the layers' own thread. QGIS makes a new instance for each run.
        with working(feedback) as monitor:
            self._layers, left_out = read_layers(self, parameters, context)
            self._settings = read_settings(self, parameters, context)
            monitor.tell((), left_out)
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        from ..ressr_plugin.scene.building import open_scene

        with working(feedback) as monitor:
            scene = open_scene(self._layers, self._settings.scene)
            return self.work(scene, self._settings, parameters, context, monitor)

    def check(self, scene: Scene, settings: Settings, parameters: Values) -> None:
        """Raise `RessrError` for what else can be seen to fail."""

    def work(
        self,
        scene: Scene,
        settings: Settings,
        parameters: Values,
        context: QgsProcessingContext,
        monitor: Monitor,
    ) -> dict[str, Any]:
        """Do the job, off the GUI thread, and return the algorithm's outputs."""
        raise NotImplementedError
