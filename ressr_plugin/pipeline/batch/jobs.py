"""Many products, one output folder: skip what is finished, and carry on past what fails."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from ...addresses import is_remote, redact
from ...errors import CancelledError, RessrError
from ...monitor import Monitor, ProgressSpan, Quiet, cancellable, stop_if_cancelled
from ...options import Settings
from ...raster import geotiff
from ...raster.destination import discard, partial_files
from ...raster.interface import RasterError
from ...raster.reading import describe
from ...scene.building import open_scene
from ...scene.discovery.folders import FoundProduct
from ...scene.layers import Layer, stem_of
from ..files import superresolve_scene
from ..memory import plain_memory_errors
from .identity import Identity, digest

_SUFFIX = "_ressr.tif"
_NAMESAKE_DIGITS = 6
_FORBIDDEN = re.compile(r'[<>:"|?*/\\]')  # in a file's name on Windows


@dataclass(frozen=True)
class Job:
    """One product, by its absolute path or its address, and where its result goes."""

    product: str
    destination: Path
    settings: Settings
    overwrite: bool = False
    namesakes: frozenset[Path] = frozenset()
    """The destinations of the batch's other products of this name."""
    scene: str = ""
    """Where the batch has several scenes of one folder, this one's name."""

    @property
    def name(self) -> str:
        """The product's name, for messages."""
        return self.scene or _shown_path(self.product).name


class Outcome(NamedTuple):
    """How a job ended. The destination of a skipped one is where its result was found."""

    job: Job
    status: Literal["done", "skipped", "failed"]
    messages: tuple[str, ...] = ()
    """The warnings, or the reason for failing."""
    notes: tuple[str, ...] = ()
    """What a single run would have logged besides."""

    def tell(self, monitor: Monitor) -> None:
        """Pass on the messages of a job that has not failed, each under its product's name."""
        notes, warnings = (
            [f"{self.job.name}: {line}" for line in each] for each in (self.notes, self.messages)
        )
        monitor.tell([f"{self.status}: {self.job.destination}", *notes], warnings)


def plan_jobs(
    products: Sequence[str | FoundProduct], folder: Path, settings: Settings, overwrite: bool
) -> list[Job]:
    """A job for each product, with an output of its own in `folder`, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RessrError(
            f"The output folder {folder} cannot be made ({error.strerror}). Choose another."
        ) from error
    # A worker may have another working directory.
    guide = [
        os.path.abspath(each) if isinstance(each, str) and os.path.exists(each) else each
        for each in settings.scene.guide
    ]
    settings = replace(settings, scene=replace(settings.scene, guide=tuple(guide)))
    given = (FoundProduct(each) if isinstance(each, str) else each for each in products)
    found = dict.fromkeys(
        each if is_remote(each.path) else each._replace(path=os.path.abspath(each.path)) for each in given
    )
    by_name: dict[str, list[FoundProduct]] = {}
    for product in found:
        by_name.setdefault(output_name(*product).lower(), []).append(product)
    jobs = {}
    for group in by_name.values():
        outputs = {each: folder.absolute() / _file_name(each, len(group) > 1) for each in group}
        for product, output in outputs.items():
            own = replace(
                settings, scene=replace(settings.scene, scene=product.scene or settings.scene.scene)
            )
            others = frozenset(outputs.values()) - {output}
            jobs[product] = Job(product.path, output, own, overwrite, others, product.scene)
    return [jobs[product] for product in found]


def _file_name(product: FoundProduct, has_namesakes: bool) -> str:
    mark = f"_{digest(redact(product.path) + product.scene, _NAMESAKE_DIGITS)}" if has_namesakes else ""
    return f"{output_name(*product)}{mark}{_SUFFIX}"


def run_jobs(jobs: Sequence[Job], monitor: Monitor) -> Iterator[Outcome]:
    """One after another. Only Cancel ends them early, with `CancelledError`."""
    for job, span in zip(jobs, ProgressSpan(monitor, 0, 1).split(len(jobs))):
        yield run_job(job, span)
        span.progress(1)


def run_job(job: Job, monitor: Monitor) -> Outcome:
    """Of `monitor`, only the progress and Cancel are used: messages are in the outcome."""
    log = _Messages(monitor)
    stop_if_cancelled(log)
    try:
        with plain_memory_errors(), cancellable(log):
            scene = open_scene([Layer(job.product)], job.settings.scene)
            identity = Identity(job.product, scene, job.settings, log)
            finished = None if job.overwrite else _finished_output(job, identity)
            if not finished:
                superresolve_scene(scene, job.destination, job.settings, log, identity.tags())
    except CancelledError:
        raise
    except Exception as error:  # whatever one scene does, the others must still run
        return Outcome(job, "failed", (str(error) if isinstance(error, RessrError) else redact(repr(error)),))
    for leftover in partial_files(job.destination):
        discard(leftover)
    if finished:
        return Outcome(replace(job, destination=finished), "skipped")
    return Outcome(job, "done", tuple(log.warnings), tuple(log.notes))


def tally(outcomes: Iterable[Outcome]) -> str:
    """As in "2 done, 1 skipped, 0 failed"."""
    counts = Counter(outcome.status for outcome in outcomes)
    return f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed"


class _Messages(Quiet):
    def __init__(self, whole: Monitor) -> None:
        super().__init__(whole)
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def progress(self, fraction: float) -> None:
        self._whole.progress(fraction)

    def info(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)


def _finished_output(job: Job, identity: Identity) -> Path | None:
    """The job's whole result, if there is one. Raises `RessrError` where another's is in its place."""
    taken = False
    for path in _candidates(job):
        try:
            output = describe(str(path))
        except RessrError:  # damaged, so it may be replaced
            continue
        if not identity.made(output):
            taken |= path == job.destination
            continue
        with suppress(RasterError):
            grid, has_overviews = output.grid, job.settings.output.overviews
            geotiff.verify_with_overviews(
                str(path), geotiff.overview_count(grid.height, grid.width) * has_overviews
            )
            return path
    if taken:
        raise RessrError(
            f"{job.destination} exists, and was made from another input or with other settings; or the input "
            "has since changed or been damaged. Use Overwrite (--overwrite) to replace it, or choose another "
            "folder."
        )
    return None


def _candidates(job: Job) -> list[Path]:
    """Products of one name get digits from their paths, and those change when the products are moved."""
    name = re.escape(output_name(job.product, job.scene))
    pattern = re.compile(rf"{name}(_[0-9a-f]{{{_NAMESAKE_DIGITS}}})?{re.escape(_SUFFIX)}", re.IGNORECASE)
    found = (path for path in job.destination.parent.iterdir() if pattern.fullmatch(path.name))
    return sorted(set(found) - job.namesakes, key=lambda path: path != job.destination)


def _shown_path(product: str) -> Path:
    return Path(redact(product) if is_remote(product) else product)


def output_name(product: str, scene: str = "") -> str:
    """The start of the name of a product's result, or of that of one of the scenes in a folder."""
    if scene:
        return _FORBIDDEN.sub("_", scene)
    path = _shown_path(product)
    if re.fullmatch(r"(?i)MTD_MSIL..\.xml|manifest\.safe|(stac[_-]?)?item\.(geo)?json", path.name):
        path = path.parent
    name = path.name if path.is_dir() else stem_of(path.name)
    name = re.sub(r"(?i)(\.SAFE|_MTL|\.(geo)?json)$", "", name)
    return _FORBIDDEN.sub("_", name) if is_remote(product) else name
