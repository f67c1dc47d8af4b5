"""The raster interface on rasterio."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, cast

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.env import GDALVersion, get_gdal_config, getenv, hasenv, set_gdal_config
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.transform import Affine

from ..addresses import redact
from ..core.geometry import Window
from ..threads import is_own_thread
from .grid import ControlPoint, Grid, usable_rpcs
from .interface import DIRECT_SETTINGS, READ_SETTINGS, BandInfo, NewRaster, RasterError, RasterInfo
from .vrt import parse_sources

_SMALL_CACHE = 128 << 20
_OTHER_MASKS = {MaskFlags.all_valid, MaskFlags.nodata, MaskFlags.alpha}


def _without_secrets(record: logging.LogRecord) -> bool:
    """rasterio logs GDAL's messages, with the signed addresses in them. Other programs' stay as they are."""
    if is_own_thread(record.threadName):
        record.msg, record.args = redact(record.getMessage()), ()
    return True


for _module in ("_env", "_err", "_base", "_io"):
    logging.getLogger(f"rasterio.{_module}").addFilter(_without_secrets)


@contextmanager
def _call(**settings: str) -> Iterator[None]:
    try:
        with session(**settings):
            yield
    except (RasterioError, RasterioIOError, CPLE_BaseError, CRSError) as error:
        raise RasterError(str(error.__cause__ or error)) from None


@contextmanager
def session(**settings: str) -> Iterator[None]:
    """Starting an environment takes milliseconds, so one that already has the settings is kept."""
    if hasenv() and settings.items() <= getenv().items():
        yield
        return
    earlier = {key: get_gdal_config(key, normalize=False) for key in settings}
    try:
        with rasterio.Env(**settings):
            yield
    finally:  # a nested environment erases what the host program had set
        for key, value in earlier.items():
            if value is not None and get_gdal_config(key, normalize=False) != value:
                set_gdal_config(key, value, normalize=False)


def setting(name: str) -> str | None:
    return get_gdal_config(name, normalize=False)


def thread_settings() -> dict[str, str]:
    return getenv() if hasenv() else {}


def library_file() -> str:
    return rasterio._base.__file__


def _open(path: str, mode: str, **options: Any) -> Any:
    with _no_georeferencing_is_fine():
        return rasterio.open(
            path, mode, **{key: value for key, value in options.items() if value is not None}
        )


@contextmanager
def _no_georeferencing_is_fine() -> Iterator[None]:
    """`warnings.catch_warnings` would need a lock, and files could then not be opened side by side."""
    entry = ("ignore", None, NotGeoreferencedWarning, None, 0)
    filters = cast("list[object]", warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the host program has reset its filters
            filters.remove(entry)


def _ranges(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.top, window.bottom), (window.left, window.right)


class _Raster:
    def __init__(self, path: str, dataset: Any, written_plain: bool = False) -> None:
        self._path, self._dataset, self._written_plain = path, dataset, written_plain

    def describe(self) -> RasterInfo:
        dataset = self._dataset
        with _call():
            transform = None if dataset.transform.is_identity else dataset.transform.to_gdal()
            crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else ""
            points, gcp_crs = dataset.gcps
            grid = Grid(
                dataset.height,
                dataset.width,
                transform,
                crs,
                usable_rpcs(dataset.tags(ns="RPC")),
                tuple(ControlPoint(each.row, each.col, each.x, each.y, each.z or 0.0) for each in points),
                gcp_crs.to_wkt() if gcp_crs else "",
            )
            listed = dataset.tags(ns="SUBDATASETS")  # `subdatasets` rewrites the names
            return RasterInfo(
                self._path,
                dataset.driver,
                grid,
                tuple(self._bands()),
                tuple(name for key, name in listed.items() if key.endswith("_NAME")),
                tuple(dataset.files),
                {**dataset.tags(ns="IMAGERY"), **dataset.tags()},
                "COMPRESSION" in dataset.tags(ns="IMAGE_STRUCTURE"),
                bool(dataset.tags(ns="GEOLOCATION")),
            )

    def _bands(self) -> Iterator[BandInfo]:
        dataset = self._dataset
        if not dataset.count:
            return
        virtual = dataset.driver == "VRT"  # asking other drivers for their sources can abort the process
        sources = [
            tuple(dataset.tags(number, ns="vrt_sources").values()) if virtual else ()
            for number in dataset.indexes
        ]
        columns = zip(
            dataset.indexes,
            dataset.dtypes,
            dataset.block_shapes,
            (description or "" for description in dataset.descriptions),
            dataset.nodatavals,
            dataset.scales,
            dataset.offsets,
            (colour.name for colour in dataset.colorinterp),
            (not _OTHER_MASKS.intersection(flags) for flags in dataset.mask_flag_enums),
            (parse_sources(each, self._path) for each in sources),
            ({**dataset.tags(number, ns="IMAGERY"), **dataset.tags(number)} for number in dataset.indexes),
            (unit or "" for unit in dataset.units),
            (colour == ColorInterp.palette for colour in dataset.colorinterp),
        )
        yield from (BandInfo(*column) for column in columns)

    def read(self, bands: Sequence[int], window: Window) -> np.ndarray:
        with _call(**READ_SETTINGS):
            return self._dataset.read(list(bands), window=_ranges(window))

    def read_mask(self, band: int, window: Window) -> np.ndarray:
        with _call(**READ_SETTINGS):
            return self._dataset.read_masks(band, window=_ranges(window))

    def read_averaged(
        self, planes: Sequence[int], box: Sequence[float], shape: tuple[int, int]
    ) -> np.ndarray:
        top, left, bottom, right = box
        window = rasterio.windows.Window(left, top, right - left, bottom - top)
        read = self._dataset.read if planes[0] > 0 else self._dataset.read_masks
        numbers, out_shape = [abs(plane) for plane in planes], (len(planes), *shape)
        with _call(**READ_SETTINGS):
            return read(numbers, window=window, out_shape=out_shape, resampling=Resampling.average)

    def write(self, values: np.ndarray, window: Window) -> None:
        with _call():
            self._dataset.write(values, window=_ranges(window))

    def tiff_item(self, band: int, name: str) -> str | None:
        return self._dataset.get_tag_item(name, "TIFF", bidx=band)

    def flush(self) -> bool:
        """rasterio has no call for this."""
        if GDALVersion.runtime().at_least("3.8"):  # whole blocks go straight to the file
            return True
        with _call():
            if self._written_plain:
                self._dataset.read(1, window=((0, 1), (0, 1)))  # a direct read flushes first
                return True
            return get_gdal_config("GDAL_CACHEMAX") <= _SMALL_CACHE

    def close(self) -> None:
        with _call():
            self._dataset.close()


def open_raster(path: str, direct: bool = False, drivers: Sequence[str] = ()) -> _Raster:
    with _call(**READ_SETTINGS, **(DIRECT_SETTINGS if direct else {})):
        if not drivers:
            return _Raster(path, _open(path, "r"))
        with _no_georeferencing_is_fine():  # `rasterio.open` takes only one driver
            return _Raster(path, rasterio.DatasetReader(path, driver=list(drivers)))


def forget(path: str) -> None:
    """rasterio 1.3 has no call for this, but GDAL forgets a file that it is told not to cache."""
    impatient = {"GDAL_HTTP_MAX_RETRY": "0", "GDAL_HTTP_TIMEOUT": "1"}  # the answer does not matter
    with suppress(RasterError), _call(CPL_VSIL_CURL_NON_CACHED="/vsi", **impatient):
        _open(path, "r", driver="GTiff").close()


def copy_raster(source: str, path: str, driver: str, options: Mapping[str, str]) -> None:
    from rasterio.shutil import copy

    with _call(), _open(source, "r") as dataset:
        copy(dataset, path, driver=driver, **options)


def encode_png(image: np.ndarray) -> bytes:
    count, height, width = image.shape
    with _call(), rasterio.MemoryFile(ext=".png") as file:
        with _open(
            file.name, "w", driver="PNG", width=width, height=height, count=count, dtype="uint8"
        ) as png:
            png.write(image)
        return file.read()


def update_raster(path: str, overview: int | None, threads: int) -> _Raster:
    with _call(**DIRECT_SETTINGS):
        return _Raster(path, _open(path, "r+", driver="GTiff", overview_level=overview, num_threads=threads))


def create_raster(path: str, raster: NewRaster, options: Mapping[str, str]) -> _Raster:
    grid = raster.grid
    profile = {
        "driver": "GTiff",
        "height": grid.height,
        "width": grid.width,
        "count": len(raster.names),
        "dtype": raster.dtype,
        "nodata": raster.nodata,
        "crs": CRS.from_user_input(grid.crs) if grid.crs else None,
        "transform": Affine.from_gdal(*grid.transform) if grid.transform else None,
    }
    with _call(**DIRECT_SETTINGS):
        dataset = _open(path, "w+", **profile, **options)
        dataset.descriptions = tuple(raster.names)
        dataset.scales, dataset.offsets = tuple(raster.scales), tuple(raster.offsets)
        dataset.update_tags(**raster.tags)
        for number, tags in enumerate(raster.band_tags, 1):
            dataset.update_tags(number, **tags)
        if any(raster.units):
            dataset.units = tuple(raster.units)
        if any(raster.colours):
            dataset.colorinterp = [ColorInterp[colour or "undefined"] for colour in raster.colours]
        if grid.gcps and not grid.transform:
            points = [GroundControlPoint(*each, id=str(n)) for n, each in enumerate(grid.gcps, 1)]
            dataset.gcps = points, CRS.from_user_input(grid.gcp_crs) if grid.gcp_crs else CRS()
        if grid.rpcs:
            dataset.update_tags(ns="RPC", **dict(grid.rpcs))
    return _Raster(path, dataset, "COMPRESS" not in options)


def wkt_of(crs: str) -> str:
    with _call():
        return CRS.from_user_input(crs).to_wkt(version="WKT2_2019")


def same_crs(first: str, second: str) -> bool:
    with _call():
        return bool(CRS.from_user_input(first) == CRS.from_user_input(second))


def transform_points(source: str, target: str, points: np.ndarray) -> np.ndarray:
    from rasterio.warp import transform  # slow to import, and most runs never need it

    with _call():
        systems = CRS.from_user_input(source), CRS.from_user_input(target)
        try:
            return np.transpose(transform(*systems, *points.T.tolist()))
        except CPLE_BaseError:  # one bad point fails them all
            if len(points) == 1:
                return np.full((1, 2), np.inf)
    return np.concatenate([transform_points(source, target, point[None]) for point in points])


def warp(image: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    from rasterio.warp import reproject

    result = np.full((target.height, target.width), np.nan)
    with _call():
        reproject(
            image,
            result,
            src_transform=Affine.from_gdal(*source.placed),
            src_crs=CRS.from_user_input(source.crs),
            src_nodata=np.nan,
            dst_transform=Affine.from_gdal(*target.placed),
            dst_crs=CRS.from_user_input(target.crs),
            dst_nodata=np.nan,
            resampling=Resampling.cubic,
        )
    return result
