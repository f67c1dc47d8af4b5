"""The pipeline from a scene's files to one GeoTIFF, and its error map where that is asked for."""

from __future__ import annotations

import queue
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..addresses import is_remote
from ..core import methods
from ..core.geometry import Window
from ..core.model import FitReport
from ..errors import RessrError
from ..monitor import Monitor, ProgressSpan, stop_if_cancelled
from ..options import Settings, parameters_of
from ..raster import cog
from ..raster.backend import backend_name
from ..raster.destination import check_destination, is_same_file, replacing
from ..raster.interface import BLOCK
from ..raster.spelling import printable
from ..scene.discovery.siblings import is_band_of
from ..scene.scene import Scene
from ..tags import guide_tags, result_tags
from .blas import blas_notes
from .empty_bands import empty_tag, sparing_empty_bands
from .guide_shift import with_guide_aligned
from .io.output_file import OutputFile
from .io.output_format import OutputFormat, error_map_format, output_format
from .io.scene_reader import SceneReader
from .sampling import Fit, fit_scene
from .tiles import TileMaker, tile_shape

_FIT_SHARE, _OVERVIEW_SHARE, _COG_SHARE = 0.1, 0.1, 0.4
_BEST_COMPRESSION = 0.4  # imagery without large holes does not shrink further without loss
_SMALL_AREA = 2048**2  # fine pixels
_USUAL_HALO = 25  # pixels of the coarsest band; the true one is known only after the fit
_SUFFIXES = (".tif", ".tiff")


@dataclass(frozen=True)
class Result:
    """What a run wrote."""

    path: Path
    bands: tuple[str, ...]
    """Their names, in the file's order."""
    method: str
    fitted: tuple[dict, ...]
    """The adaptive method's shift, blur and trust for each resolution group."""
    error_map: Path | None = None
    """None where none was asked for."""


def check_run(
    scene: Scene, destination: Path, settings: Settings, error_map: Path | None = None
) -> list[OutputFormat]:
    """Refuse what can be seen to fail before any pixel is read. Returns the format of each output."""
    methods.check(scene.layout, settings.method)
    if error_map and is_same_file(error_map, destination):
        raise RessrError(f"The error map {error_map} is also the output. Give it a name of its own.")
    forms = _formats(scene, settings, error_map)
    needed = 0
    for path, form in zip((destination, error_map or destination), forms):
        needed += _bytes_needed(form, settings)
        check_destination(path, scene.files, needed)
        if is_band_of(path, scene):
            raise RessrError(
                f"The output {path} is a band of the input's scene, and would be lost. Give the output a "
                "name of its own; after a wildcard, as in -o B*.tif, the first band is taken for the output."
            )
        if path.suffix.lower() not in _SUFFIXES:
            raise RessrError(f"The output {path} would be a GeoTIFF. Give it a name that ends in .tif.")
    return forms


def _formats(scene: Scene, settings: Settings, error_map: Path | None) -> list[OutputFormat]:
    result = output_format(scene, settings.output)
    return [result, error_map_format(scene, result)] if error_map else [result]


def _bytes_needed(form: OutputFormat, settings: Settings) -> int:
    """The least room that writing takes, with the temporary files."""
    raster = form.raster
    raw = raster.grid.window.area * len(raster.names) * form.encoding.dtype.itemsize
    stored = raw * (4 / 3 if raster.overviews else 1)
    temporary = stored if settings.output.cog else raw / 4 * bool(raster.overviews)
    return int(stored * (1 if raster.compress == "none" else _BEST_COMPRESSION) + temporary)


def superresolve_scene(
    scene: Scene,
    destination: Path,
    settings: Settings,
    monitor: Monitor,
    tags: Mapping[str, str] | None = None,
    error_map: Path | None = None,
) -> Result:
    """Write the scene at its finest resolution. Earlier files are replaced only when all is whole.

    `tags` are added to the output's own. `error_map` names a second output; None makes none.
    """

    def work(scene: Scene) -> Result:
        return _superresolve(
            scene, destination, settings, monitor, {**(tags or {}), **empty_tag(scene)}, error_map
        )

    return sparing_empty_bands(work, scene, settings.scene, monitor)


def _superresolve(
    scene: Scene,
    destination: Path,
    settings: Settings,
    monitor: Monitor,
    tags: Mapping[str, str],
    error_map: Path | None,
) -> Result:
    forms = check_run(scene, destination, settings, error_map)
    method = settings.method
    parameters = ", ".join(f"{name}={value}" for name, value in parameters_of(method).items())
    chosen = f"Method: {method.method}{f' ({parameters})' if parameters else ''}. I/O: {backend_name()}."

    end = 1 - _COG_SHARE * settings.output.cog
    with ExitStack() as stack:
        paths = drafts = stack.enter_context(replacing([destination, *filter(None, [error_map])]))
        if settings.output.cog:
            drafts = [stack.enter_context(cog.draft_beside(path)) for path in paths]
        with SceneReader(scene, settings.resources.threads, monitor) as reader:
            if scene.guide:
                scene = with_guide_aligned(scene, reader, method, monitor)
                # A scene that was moved may leave a strip of nodata.
                forms = _formats(scene, settings, error_map)
            fit = _fit(scene, reader, settings, ProgressSpan(monitor, 0, _FIT_SHARE))
            report = fit.model.report
            notes = [*forms[0].notes, *blas_notes(), chosen, *report.notes]
            monitor.tell(notes, [*forms[0].warnings, *report.warnings])
            forms = [_tagged(form, scene, settings, report, tags) for form in forms]
            _write(scene, fit, reader, drafts, forms, settings, ProgressSpan(monitor, _FIT_SHARE, end))
        if settings.output.cog:
            spans = ProgressSpan(monitor, end, 1).split(len(paths))
            for draft, path, form, span in zip(drafts, paths, forms, spans):
                cog.convert(draft, path, form.raster, reader.workers.threads, span)
        stop_if_cancelled(monitor)
    monitor.progress(1)
    return Result(destination, tuple(forms[0].raster.names), method.method, tuple(report.fitted), error_map)


def _fit(scene: Scene, reader: SceneReader, settings: Settings, monitor: Monitor) -> Fit:
    list(reader.workers.map(reader.sample, _first_reads(scene)))
    wanted = [index for index, band in enumerate(scene.bands) if band.written]
    return fit_scene(
        scene.layout, scene.window, reader.sample, settings.method, reader.workers, monitor, wanted
    )


def _first_reads(scene: Scene) -> list[list[Window]]:
    """What to read before the fit. Each read has a window for every band."""
    window, placements = scene.window, scene.layout.placements
    # A truncated file fails at its end, so look there before the long work.
    area = Window(window.bottom - 1, window.right - 1, window.bottom, window.right)
    if any(map(is_remote, scene.read_files)):
        if window.area <= _SMALL_AREA:  # in one round of requests, and not in one for each tile
            halo = _USUAL_HALO * scene.layout.coarsest
            area = window.grown(halo, halo)
        return [[each.covering(area) for each in placements]]
    # One read for each band lets all the threads decode.
    reads = [[Window(0, 0, 0, 0)] * len(placements) for _ in placements]
    for band, placement in enumerate(placements):
        reads[band][band] = placement.covering(area)
    return reads


def _tagged(
    form: OutputFormat, scene: Scene, settings: Settings, report: FitReport, given: Mapping[str, str]
) -> OutputFormat:
    sensor = scene.table.sensor.key if scene.table.sensor else ""
    shared = result_tags(settings.method.method, report, sensor, scene.acquired, scene.product_id)
    if guide := scene.guide:
        shared |= guide_tags(guide.image.name, guide.image.acquisition.time, guide.shift)
    tags = {**given, **shared, **form.raster.tags}
    return replace(form, raster=replace(form.raster, tags={k: printable(v) for k, v in tags.items()}))


def _write(
    scene: Scene,
    fit: Fit,
    reader: SceneReader,
    paths: Sequence[Path],
    forms: Sequence[OutputFormat],
    settings: Settings,
    monitor: Monitor,
) -> None:
    workers, shape = reader.workers, tile_shape(settings.resources, scene.layout)
    maker = TileMaker(fit, reader.read, forms[0].bands, forms[0].encoding)
    # Whole blocks are written, since a compressed block that is written twice is stored twice.
    piece_shape = -(-shape[0] // BLOCK) * BLOCK, -(-shape[1] // BLOCK) * BLOCK
    pieces = list(scene.window.tiles(*piece_shape))
    reader.plan(maker.needs(tile) for piece in pieces for tile in piece.tiles(*shape))
    spare: queue.SimpleQueue[list[np.ndarray]] = queue.SimpleQueue()

    def make(piece: Window) -> tuple[list[np.ndarray], list[np.ndarray], Window, int]:
        try:
            buffers = spare.get_nowait()
        except queue.Empty:
            buffers = [np.empty(len(form.bands) * pieces[0].area, form.encoding.dtype) for form in forms]
        images = [
            buffer[: len(form.bands) * piece.area].reshape(-1, *piece.shape)
            for buffer, form in zip(buffers, forms)
        ]
        moved = 0
        for tile in piece.tiles(*shape):
            stop_if_cancelled()
            values, *errors = (image[(..., *tile.within(piece))] for image in images)
            moved += maker.make(tile, values, workers.space, *errors)
        place = piece.moved(-scene.window.top, -scene.window.left)
        for file, image in zip(files, images):
            file.prepare(image, place)
        return buffers, images, place, moved

    end = 1 - _OVERVIEW_SHARE * bool(forms[0].raster.overviews)
    done = moved = 0
    with ExitStack() as stack:
        files = []
        for path, form in zip(paths, forms):
            raster = cog.draft_of(form.raster) if settings.output.cog else form.raster
            files.append(stack.enter_context(OutputFile(path, raster, form.encoding, workers.threads)))
        for buffers, images, place, count in workers.map(make, pieces):
            for file, image in zip(files, images):
                file.write(image, place)
            spare.put(buffers)
            done, moved = done + place.area, moved + count
            monitor.progress(end * done / scene.window.area)
        while not spare.empty():
            spare.get()
        # Last opened, first closed: the writers' GDAL settings are nested.
        for file, span in zip(files[::-1], ProgressSpan(monitor, end, 1).split(len(files))):
            file.finish(piece_shape, workers, span)
    if moved:
        monitor.warn(
            f"{moved:,} valid pixels of the finest bands had the output's nodata value "
            f"({maker.encoding.nodata:g}) and were changed by the smallest step. Write float32 to keep them."
        )
