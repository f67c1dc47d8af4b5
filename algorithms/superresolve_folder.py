"""ressr:superresolvefolder"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from ..ressr_plugin import labels
from ..ressr_plugin.errors import RessrError
from ..ressr_plugin.labels import QT_TR_NOOP
from ..ressr_plugin.monitor import Monitor, ProgressSpan
from ..ressr_plugin.options import OPTIONS
from ..ressr_plugin.qgis_ui.feedback import working
from ..ressr_plugin.qgis_ui.inputs import Values, apply_proxy, read_settings
from ..ressr_plugin.qgis_ui.layer_tree import load_in_group
from ..ressr_plugin.qgis_ui.resources import translated
from .base import Algorithm, may_add_layers
from .parameters import described, for_options

if TYPE_CHECKING:
    from ..ressr_plugin.pipeline.batch.jobs import Job, Outcome

_TITLE = QT_TR_NOOP("ResSR Super-Resolve Folder")
_HELP = (
    QT_TR_NOOP("Super-resolves every product in a folder, one after another, with the same settings."),
    QT_TR_NOOP(
        "A product that fails does not stop the others, and the log ends with a summary. Finished products "
        "are skipped, so you can cancel at any time, or add products, and run again."
    ),
)
_COUNTS = {
    "done": QT_TR_NOOP("Number of products that were written"),
    "skipped": QT_TR_NOOP("Number of products that were finished already"),
    "failed": QT_TR_NOOP("Number of products that failed"),
}
_RESULTS = QT_TR_NOOP("The GeoTIFFs of the written and skipped products")
_SUMMARY = QT_TR_NOOP("Summary")


class SuperResolveFolder(Algorithm):
    """What `ressr batch` does, for the products in one folder."""

    NAME = "superresolvefolder"
    TITLE = _TITLE
    HELP = _HELP

    def declare(self) -> list[Any]:
        folder = QgsProcessingParameterFile.Behavior.Folder
        load = described(QgsProcessingParameterBoolean, "LOAD_RESULTS", labels.LOAD_RESULTS, False)
        load.setGuiDefaultValueOverride(True)
        return [
            described(QgsProcessingParameterFile, "INPUT", labels.INPUT_FOLDER, folder),
            *for_options(OPTIONS.values(), rare=("bands",)),
            described(QgsProcessingParameterBoolean, "OVERWRITE", labels.OVERWRITE, False),
            load,
            described(QgsProcessingParameterFolderDestination, "OUTPUT", labels.OUTPUT_FOLDER),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputMultipleLayers("OUTPUT_LAYERS", translated(_RESULTS)))
        for status, label in _COUNTS.items():
            self.addOutput(QgsProcessingOutputNumber(status.upper(), translated(label)))
        self.addOutput(QgsProcessingOutputString("SUMMARY", translated(_SUMMARY)))

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        with working(feedback):
            self._settings = read_settings(self, parameters, context)  # an extent may be a layer's
            apply_proxy()  # a STAC item in the folder may name servers
        self._is_to_load = may_add_layers(context) and self.parameterAsBoolean(
            parameters, "LOAD_RESULTS", context
        )
        self._group = ""
        self._finished: list[str] = []
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        from ..ressr_plugin.pipeline.batch.jobs import plan_jobs, tally
        from ..ressr_plugin.scene.discovery.folders import products_in

        source = self.parameterAsFile(parameters, "INPUT", context).strip().strip('"')
        folder = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        overwrite = self.parameterAsBoolean(parameters, "OVERWRITE", context)
        with working(feedback) as monitor:
            products = products_in(source)
            if not products:
                raise RessrError(
                    f"{source} holds no products. Choose the folder that has their zips, tars or folders."
                )
            outcomes = _run(plan_jobs(products, Path(folder), self._settings, overwrite), monitor)
            finished = [str(each.job.destination) for each in outcomes if each.status != "failed"]
            if not finished:
                raise RessrError("No product could be super-resolved. The log says why for each.")
        self._group, self._finished = Path(folder).name, finished
        return {
            "OUTPUT": folder,
            "OUTPUT_LAYERS": finished,
            **{status.upper(): sum(each.status == status for each in outcomes) for status in _COUNTS},
            "SUMMARY": tally(outcomes),
        }

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict:
        if self._is_to_load:
            load_in_group(self._finished, self._group)
        return {}


def _run(jobs: Sequence[Job], monitor: Monitor) -> list[Outcome]:
    """Run the jobs and tell how each ended. The summary comes after Cancel too."""
    from ..ressr_plugin.pipeline.batch.jobs import tally
    from ..ressr_plugin.qgis_ui.helper_process import run_job_anywhere

    outcomes: list[Outcome] = []
    try:
        for number, (job, span) in enumerate(zip(jobs, ProgressSpan(monitor, 0, 1).split(len(jobs))), 1):
            monitor.info(f"{number} of {len(jobs)}: {job.name}")
            outcome = run_job_anywhere(job, span)
            outcomes.append(outcome)
            span.progress(1)
            if outcome.status == "failed":
                monitor.tell([], [f"{job.name} failed: {outcome.messages[0]}"])
            else:
                outcome.tell(monitor)
            if outcome.status == "done":
                _style(job, monitor)
    finally:
        failed = [f"failed: {each.job.name}" for each in outcomes if each.status == "failed"]
        monitor.tell([tally(outcomes)], failed)
    return outcomes


def _style(job: Job, monitor: Monitor) -> None:
    """Save the result's style beside it, and refresh any layer that shows an earlier one."""
    from ..ressr_plugin.pipeline.empty_bands import as_written
    from ..ressr_plugin.qgis_ui.results import Output
    from ..ressr_plugin.scene.building import open_scene
    from ..ressr_plugin.scene.layers import Layer
    from ..ressr_plugin.scene.summary import composite

    with suppress(RessrError):  # the product has gone since, but its result is whole
        scene = open_scene([Layer(job.product)], job.settings.scene)
        scene = as_written(scene, job.destination, job.settings.scene)
        output = Output(job.destination, scene)
        output.style(composite(scene))
        output.place(monitor)
