"""The public functions. They import their work when called, so that loading the plugin stays instant."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Protocol, Union, overload

from .adapters.kinds import kind_of
from .errors import RessrError, RessrWarning
from .monitor import Monitor, cancellable
from .options import Settings
from .pipeline.memory import plain_memory_errors

if TYPE_CHECKING:
    import numpy as np
    import xarray

    from .pipeline.assessment.scores import Assessment
    from .pipeline.files import Result
    from .scene.scene import Scene


class _RasterioDataset(Protocol):
    def read_masks(self) -> Any: ...


class _StacItem(Protocol):
    def to_dict(self) -> Any: ...


PathLike = Union[str, os.PathLike]
Input = Union[PathLike, _RasterioDataset, _StacItem, Mapping[str, Any]]
Bands = Union[Iterable[Any], Mapping[str, Any]]
Factors = Union[Iterable[float], Mapping[str, float], None]


def superresolve(
    inputs: Input | Iterable[Input],
    output: PathLike,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    error_map: PathLike | None = None,
) -> Result:
    """Write the bands of rasters or a product to one GeoTIFF at their finest resolution.

    An input is a path, an address, an open rasterio dataset or a STAC item (pystac's, or a dict). Several
    are given as a list, or as a dict by band name. `error_map` names a second GeoTIFF, for the expected RMS
    error of each sharpened pixel; None writes none. `settings` of None takes the defaults.

    Raises `RessrError` for input that cannot be used. Without a `monitor`, warnings are `RessrWarning`s.
    """
    with _running(settings, monitor) as (settings, monitor):
        from .adapters.inputs import destination_of
        from .pipeline.files import superresolve_scene

        destination = destination_of(output, "The output")
        errors = None if error_map is None else destination_of(error_map, "The error map")
        with _opened(inputs, settings) as scene:
            return superresolve_scene(scene, destination, settings, monitor, error_map=errors)


@overload
def superresolve_arrays(
    bands: Bands,
    factors: Factors = None,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    error_map: Literal[False] = False,
) -> np.ndarray: ...
@overload
def superresolve_arrays(
    bands: Bands,
    factors: Factors = None,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    error_map: Literal[True],
) -> tuple[np.ndarray, np.ndarray]: ...
def superresolve_arrays(
    bands: Bands,
    factors: Factors = None,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    error_map: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Bands × rows × columns on the finest grid, from bands that share their upper left corner.

    `bands` is a list, or a dict by name, of arrays shaped (rows, columns) or (1, rows, columns). `factors`
    says how many times coarser each is, as a list or a dict; None takes that from the shapes and from
    repeated pixels, which are undone. NaN and masked pixels are missing, and come back as NaN. The result is
    float32, or float64 where a band needs that.
    Of the `settings`, the method's, `nodata` and the resources apply.

    With `error_map`, the result is a pair: the bands, and in the same shape and units each pixel's expected
    RMS error, as float32. That of the finest bands is 0, since they are copied.
    """
    with _running(settings, monitor) as (settings, monitor):
        from .adapters.arrays import scene_of_arrays
        from .pipeline.arrays import blank_errors, sharpen_arrays

        scene = scene_of_arrays(bands, factors, settings)
        errors = blank_errors(scene.layout) if _is_on(error_map) else None
        result, report = sharpen_arrays(
            scene.bands, scene.layout, settings.method, settings.resources, monitor, errors
        )
        monitor.tell([*scene.notes, *report.notes], [*scene.warnings, *report.warnings])
        result = scene.with_empty(result)
        return result if errors is None else (result, scene.with_empty(errors))


@overload
def superresolve_xarray(
    data: Any,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    error_map: Literal[False] = False,
) -> xarray.Dataset: ...
@overload
def superresolve_xarray(
    data: Any, settings: Settings | None = None, monitor: Monitor | None = None, *, error_map: Literal[True]
) -> tuple[xarray.Dataset, xarray.Dataset]: ...
def superresolve_xarray(
    data: Any, settings: Settings | None = None, monitor: Monitor | None = None, *, error_map: bool = False
) -> xarray.Dataset | tuple[xarray.Dataset, xarray.Dataset]:
    """A Dataset with a variable for each band on the finest grid, with its coordinates, CRS and nodata.

    `data` is a Dataset, a DataTree, a DataArray, or a list or dict of them. The bands are understood as those
    of files are, and all `settings` apply but those of the file's format. Each step in time is sharpened by
    itself. With `error_map`, the result is a pair: the bands, and each sharpened band's expected RMS error.
    """
    with _running(settings, monitor) as (settings, monitor):
        from .adapters.xarray_bands import variables_of

        if settings.scene.guide:
            raise RessrError("A guide image works with files only. Save the bands, and use superresolve.")
        variables = variables_of(data)  # only xarray's objects pass, so xarray is installed

        from .adapters.xarray_results import sharpen_variables

        results = sharpen_variables(variables, settings, monitor, _is_on(error_map))
        return (results[0], results[1]) if error_map else results[0]


def assess(
    inputs: Input | Iterable[Input],
    report: PathLike | None = None,
    table: PathLike | None = None,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
) -> Assessment:
    """Score all three methods on this scene by Wald's protocol. `inputs` are as for `superresolve`.

    `report` is the HTML file to write, and `table` the JSON or CSV file; None writes none.
    """
    with _running(settings, monitor) as (settings, monitor):
        from .adapters.inputs import destination_of
        from .pipeline.assessment.reports import write_assessment

        report_path, table_path = (
            destination_of(path, argument) if path else None
            for path, argument in ((report, "The report"), (table, "The table"))
        )
        with _opened(inputs, settings) as scene:
            return write_assessment(scene, report_path, table_path, settings, monitor)


@contextmanager
def _running(settings: Any, monitor: Any) -> Iterator[tuple[Settings, Monitor]]:
    """Check the arguments that all functions share, fill in their defaults, and let the monitor cancel."""
    if not isinstance(settings, Settings):
        if settings is not None and not isinstance(settings, Mapping):
            raise RessrError(
                f"The settings are {kind_of(settings)}. Give Settings, as in Settings(method='published')."
            )
        settings = Settings(**settings or {})
    if monitor is not None and (isinstance(monitor, type) or not hasattr(monitor, "cancelled")):
        raise RessrError(f"The monitor is {kind_of(monitor)}. Give an instance of a subclass of Monitor.")
    monitor = _Warner() if monitor is None else monitor
    with plain_memory_errors(), cancellable(monitor):
        yield settings, monitor


@contextmanager
def _opened(inputs: Any, settings: Settings) -> Iterator[Scene]:
    from .adapters.inputs import layers_of
    from .adapters.staging import Staging
    from .scene.building import open_scene

    with closing(Staging()) as staging:
        guide = layers_of(settings.scene.guide, staging)
        yield open_scene(layers_of(inputs, staging), replace(settings.scene, guide=tuple(guide)))


def _is_on(error_map: Any) -> bool:
    if error_map not in (True, False, None):
        raise RessrError(
            f"error_map is {kind_of(error_map)}. Give True: the errors are returned, not written."
        )
    return bool(error_map)


class _Warner(Monitor):
    def warn(self, message: str) -> None:
        # Python shows the line that a warning comes from, so let that be the caller's.
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__)):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, RessrWarning, stacklevel=level)
