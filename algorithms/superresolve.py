"""ressr:superresolve"""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterRasterDestination,
    QgsProcessingUtils,
)

from ..ressr_plugin import labels
from ..ressr_plugin.addresses import redact
from ..ressr_plugin.errors import RessrError
from ..ressr_plugin.labels import QT_TR_NOOP
from ..ressr_plugin.monitor import Monitor
from ..ressr_plugin.options import OPTIONS, Settings
from ..ressr_plugin.qgis_ui.feedback import working
from ..ressr_plugin.qgis_ui.inputs import Values
from ..ressr_plugin.qgis_ui.loaded_layers import loaded_files, path_key
from .base import SceneAlgorithm, may_add_layers
from .parameters import described, for_options, input_layers

if TYPE_CHECKING:
    from ..ressr_plugin.qgis_ui.results import Output
    from ..ressr_plugin.scene.scene import Scene

_TITLE = QT_TR_NOOP("ResSR Super-Resolve")
_PURPOSE = QT_TR_NOOP("Brings every band of a multispectral image to the resolution of its finest bands.")
_USE = QT_TR_NOOP(
    "Choose the layers and press Run. The table shows how each band was understood; correct a name or a "
    "native resolution there, or untick a band to leave it out. Preview sharpens only what the map shows."
)
METHOD_HELP = (
    QT_TR_NOOP(
        "Adaptive ResSR, the default, learns the sensor's blur, any shift between the bands and local "
        "weights from the scene. ResSR as published follows the paper by Duba-Sullivan, Reid, Voisin, "
        "Bouman and Buzzard. Advanced shows the parameters of the chosen method."
    ),
    QT_TR_NOOP(
        "The result is one GeoTIFF in which the finest bands are unchanged. To go finer than they are, give "
        "a guide image, such as an orthophoto. The Swipe button compares the result with the input. The "
        "added detail is an estimate: ResSR Assess shows how good it is on your scene."
    ),
)


class SuperResolve(SceneAlgorithm):
    """Layers in, one GeoTIFF out, and on request its error map."""

    NAME = "superresolve"
    TITLE = _TITLE
    HELP: ClassVar[tuple[str, ...]] = (_PURPOSE, _USE, *METHOD_HELP)

    def declare(self) -> list[Any]:
        # Scripts get the one layer that they ask for, unless they ask for this one too.
        before = described(QgsProcessingParameterBoolean, "BEFORE_LAYER", labels.BEFORE, False, advanced=True)
        before.setGuiDefaultValueOverride(True)
        raster = QgsProcessingParameterRasterDestination
        return [
            self.declare_input(),
            *for_options(OPTIONS.values()),
            before,
            described(raster, "OUTPUT", labels.OUTPUT),
            described(
                raster, "ERROR_MAP", labels.ERROR_MAP, optional=True, createByDefault=False, advanced=True
            ),
        ]

    def declare_input(self) -> Any:
        """The parameter that gives the scene."""
        return input_layers()

    def check(self, scene: Scene, settings: Settings, parameters: Values) -> None:
        from ..ressr_plugin.pipeline.files import check_run
        from ..ressr_plugin.qgis_ui.results import path_to_write

        path, error_map = (_named_file(parameters.get(name)) for name in ("OUTPUT", "ERROR_MAP"))
        _refuse_one_file(path, error_map)
        path = path_to_write(
            path or Path(QgsProcessingUtils.tempFolder(), "OUTPUT.tif"), scene, loaded_files()
        )
        check_run(scene, path, settings, error_map and path_to_write(error_map, scene, loaded_files()))

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._loaded = loaded_files()
        self._outputs: list[Output] = []
        self._may_add_layer = may_add_layers(context)
        return super().prepareAlgorithm(parameters, context, feedback)

    def work(
        self,
        scene: Scene,
        settings: Settings,
        parameters: Values,
        context: QgsProcessingContext,
        monitor: Monitor,
    ) -> dict[str, Any]:
        from ..ressr_plugin.pipeline.empty_bands import as_written
        from ..ressr_plugin.pipeline.io.output_format import error_map_format, output_format
        from ..ressr_plugin.qgis_ui.before_paths import before_path
        from ..ressr_plugin.qgis_ui.helper_process import superresolve_anywhere
        from ..ressr_plugin.qgis_ui.results import Output
        from ..ressr_plugin.scene.summary import composite

        paths = {
            name: self.parameterAsOutputLayer(parameters, name, context) for name in ("OUTPUT", "ERROR_MAP")
        }
        paths = {name: path for name, path in paths.items() if path}
        _do_not_load([""], context)  # batch mode asks to load an error map that has no path
        result = Output(Path(paths["OUTPUT"]), scene, self._loaded)
        errors = Output(Path(paths["ERROR_MAP"]), scene, self._loaded) if "ERROR_MAP" in paths else None
        try:
            _refuse_one_file(result.path, errors.path if errors else None)
            error_map = errors.written if errors else None
            superresolve_anywhere(scene, result.written, settings, monitor, error_map)
        except Exception:  # or QGIS would load an earlier file of that name as if it were the result
            _do_not_load(paths.values(), context)
            raise

        scene = result.scene = as_written(scene, result.written, settings.scene)
        form = output_format(scene, settings.output)
        bands, method = composite(scene), settings.method.method
        title = redact(scene.name) + ("" if method == OPTIONS["method"].default else f", {method}")
        loaded = self._hand_over(result, "OUTPUT", paths, title, context)
        if loaded or not result.is_temporary:
            result.style(bands)
        offered = (
            loaded and self._may_add_layer and self.parameterAsBoolean(parameters, "BEFORE_LAYER", context)
        )
        if offered or path_key(before_path(scene, result.path)) in self._loaded:  # or it would go stale
            result.add_before(form)
        if errors:
            # It shows the error of the band that the result shows in red, or of its first.
            errors.scene = scene
            names, red = list(error_map_format(scene, form).raster.names), form.raster.names[bands[0] - 1]
            shown = red if red in names else names[0]
            self._hand_over(errors, "ERROR_MAP", paths, f"Error of {shown}: {title}", context)
            errors.style([names.index(shown) + 1], _unit(scene, shown, settings.output.reflectance))
            if loaded:
                result.companions = errors.companions = [errors.path, result.path]
        return paths

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict:
        with working(feedback) as monitor:
            while self._outputs:
                self._outputs.pop(0).place(monitor)
        return {}

    def _hand_over(
        self, output: Output, name: str, paths: Values, title: str, context: QgsProcessingContext
    ) -> bool:
        """Have the output put in place, and presented under `title` if it is loaded. True if it will be."""
        from ..ressr_plugin.qgis_ui.results import Presenter

        self._outputs.append(output)
        if not context.willLoadLayerOnCompletion(paths[name]):
            return False
        details = context.layerToLoadOnCompletionDetails(paths[name])
        details.setPostProcessor(Presenter(output))
        if details.name in (
            "",
            self.parameterDefinition(name).description(),
        ):  # else a model or a user chose it
            details.name, details.forceName = title, True
        return True


def _do_not_load(paths: Collection[str], context: QgsProcessingContext) -> None:
    pending = context.layersToLoadOnCompletion()
    if any(path in pending for path in paths):
        context.setLayersToLoadOnCompletion({key: own for key, own in pending.items() if key not in paths})


def _unit(scene: Scene, name: str, as_reflectance: bool) -> str:
    """Of a band's values as QGIS shows them, which is with the file's scale applied."""
    radiometry = next(band.radiometry for band in scene.bands if band.name == name)
    if as_reflectance or radiometry.units == radiometry.reflectance:
        return "reflectance"
    return radiometry.unit or ("DN" if radiometry.units[0] == 1 else "in the band's units")


def _named_file(given: Any) -> Path | None:
    """A destination's file, or None for a temporary or a skipped one."""
    # Not parameterAsOutputLayer, which would already enter the layer for loading.
    path = given.sink.staticValue() if isinstance(given, QgsProcessingOutputLayerDefinition) else given
    return Path(path) if isinstance(path, str) and Path(path).suffix else None


def _refuse_one_file(output: Path | None, error_map: Path | None) -> None:
    """The pipeline cannot see this where a loaded output is written under another name."""
    if output and error_map and path_key(output) == path_key(error_map):
        raise RessrError(f"The error map {error_map} is also the output. Give it a name of its own.")
