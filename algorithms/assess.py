"""ressr:assess"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
)

from ..ressr_plugin import labels
from ..ressr_plugin.declarations import options_of
from ..ressr_plugin.labels import QT_TR_NOOP
from ..ressr_plugin.monitor import Monitor
from ..ressr_plugin.options import METHODS, MethodOptions, Resources, SceneOptions, Settings
from ..ressr_plugin.qgis_ui.inputs import Values
from ..ressr_plugin.qgis_ui.resources import translated
from .base import SceneAlgorithm
from .parameters import described, for_options, input_layers, product

if TYPE_CHECKING:
    from ..ressr_plugin.scene.scene import Scene

_TITLE = QT_TR_NOOP("ResSR Assess")
_HELP = (
    QT_TR_NOOP("Measures how well the methods work on your own scene."),
    QT_TR_NOOP(
        "Give layers or a product. Up to four patches are degraded by each resolution factor, restored, and "
        "compared with what was measured (Wald's protocol). That is one scale coarser than the real job, so "
        "the real gain may be smaller. The report has a verdict, a before-and-after slider at the real "
        "resolution, and the scores."
    ),
    QT_TR_NOOP(
        "The report's verdict, the gain and the count of bands without gain are those of the chosen method. "
        "A model can branch on the numeric outputs."
    ),
)
_GAIN = QT_TR_NOOP("Share by which the chosen method's NRMSE is below bicubic's")
_WITHOUT_GAIN = QT_TR_NOOP("Number of bands that did not gain")
_BEST = QT_TR_NOOP("Method with the lowest NRMSE")
_FIGURES = ("nrmse", "ssim", "sam", "ergas")


class Assess(SceneAlgorithm):
    """Scores the methods on the user's own scene, for a report and for models to branch on."""

    NAME = "assess"
    TITLE = _TITLE
    HELP = _HELP

    def declare(self) -> list[Any]:
        options = [each for group in (SceneOptions, MethodOptions, Resources) for each in options_of(group)]
        file, tables = QgsProcessingParameterFileDestination, "JSON files (*.json);;CSV files (*.csv)"
        return [
            input_layers(optional=True),
            product(optional=True),
            *for_options(each for each in options if not each.shapes_output),
            described(file, "OUTPUT", labels.REPORT, "HTML files (*.html)"),
            described(file, "TABLE", labels.TABLE, tables, optional=True),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputNumber("GAIN", translated(_GAIN)))
        self.addOutput(QgsProcessingOutputNumber("BANDS_WITHOUT_GAIN", translated(_WITHOUT_GAIN)))
        self.addOutput(QgsProcessingOutputString("BEST_METHOD", translated(_BEST)))
        for figure in _FIGURES:
            for method in METHODS:
                self.addOutput(
                    QgsProcessingOutputNumber(f"{figure}_{method}".upper(), f"{figure.upper()} ({method})")
                )

    def work(
        self,
        scene: Scene,
        settings: Settings,
        parameters: Values,
        context: QgsProcessingContext,
        monitor: Monitor,
    ) -> dict[str, Any]:
        from ..ressr_plugin.pipeline.assessment.reports import write_assessment
        from ..ressr_plugin.pipeline.assessment.tables import number_or_none

        report, table = (
            self.parameterAsFileOutput(parameters, name, context) for name in ("OUTPUT", "TABLE")
        )
        assessment = write_assessment(scene, Path(report), Path(table) if table else None, settings, monitor)
        monitor.tell([assessment.headline, assessment.caveat, *assessment.verdicts()], ())
        return {
            "OUTPUT": report,
            **({"TABLE": table} if table else {}),
            "GAIN": number_or_none(assessment.gain),
            "BANDS_WITHOUT_GAIN": len(assessment.without_gain),
            "BEST_METHOD": assessment.best_method,
            **{
                f"{figure}_{method}".upper(): number_or_none(value)
                for method in METHODS
                for figure, value in assessment.overall(method).items()
            },
        }
