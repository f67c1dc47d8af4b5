"""The raster interface on GDAL's own bindings, which every QGIS has.

Whether the bindings raise exceptions is a setting of the whole process, so this works either way.
"""

from __future__ import annotations

import threading
import uuid
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal, osr

from ..core.geometry import Window
from .grid import ControlPoint, Grid, usable_rpcs
from .interface import DIRECT_SETTINGS, READ_SETTINGS, BandInfo, NewRaster, RasterError, RasterInfo
from .vrt import parse_sources

_TAKES_BUFFERS = int(gdal.VersionInfo()) >= 3_060_000  # older bindings may want a copy, as bytes
_WKT = ["FORMAT=WKT2_2019", "MULTILINE=NO"]
_NO_TRANSFORM = (0, 1, 0, 0, 0, 1)
# Settings that do not change what other threads of the host program read.
_HARMLESS = ("GDAL_HTTP_", "CPL_VSIL_GZIP_")
_PROCESS_LOCK = threading.Lock()
_process_users: Counter[str] = Counter()

# GDAL 3.7 and later warn until the process chooses for or against exceptions, which is the host's choice.
warnings.filterwarnings("ignore", "Neither .*UseExceptions", FutureWarning)


@contextmanager
def _call(**settings: str) -> Iterator[None]:
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        with session(**settings):
            yield
    except RuntimeError as error:
        raise RasterError(str(error)) from None
    finally:
        gdal.PopErrorHandler()


def session(**settings: str) -> AbstractContextManager[None]:
    if hasattr(gdal, "SetThreadLocalConfigOption"):
        return _for_thread(settings)
    return _for_process({key: value for key, value in settings.items() if key.startswith(_HARMLESS)})


@contextmanager
def _for_thread(settings: Mapping[str, str]) -> Iterator[None]:
    earlier = {key: gdal.GetThreadLocalConfigOption(key, None) for key in settings}
    for key, value in settings.items():
        gdal.SetThreadLocalConfigOption(key, value)
    try:
        yield
    finally:
        for key, value in earlier.items():
            gdal.SetThreadLocalConfigOption(key, value)


@contextmanager
def _for_process(settings: Mapping[str, str]) -> Iterator[None]:
    """Old bindings can only set the whole process, so each setting stays until its last user is done."""
    with _PROCESS_LOCK:
        ours = [key for key in settings if _process_users[key] or gdal.GetConfigOption(key) is None]
        for key in ours:
            if not _process_users[key]:
                gdal.SetConfigOption(key, settings[key])
            _process_users[key] += 1
    try:
        yield
    finally:
        with _PROCESS_LOCK:
            for key in ours:
                _process_users[key] -= 1
                if not _process_users[key]:
                    gdal.SetConfigOption(key, None)


def setting(name: str) -> str | None:
    return gdal.GetConfigOption(name)


def thread_settings() -> dict[str, str]:
    """The bindings cannot list them."""
    return {}


def library_file() -> str:
    return gdal._gdal.__file__


def _checked(result: Any) -> Any:
    """The bindings signal failure by None, or by a non-zero code."""
    if result is None or (isinstance(result, int) and result != 0):
        raise RasterError(gdal.GetLastErrorMsg() or "GDAL gave no reason")
    return result


def _raise_if_failed() -> None:
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RasterError(gdal.GetLastErrorMsg())


def _dtype(band: Any) -> str:
    if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return "int8"
    name = gdal.GetDataTypeName(band.DataType).lower()
    return "uint8" if name == "byte" else "complex64" if name.startswith("c") else name


def _gdal_type(dtype: str) -> int:
    return gdal.GetDataTypeByName("Byte" if dtype == "uint8" else dtype)


def _box(window: Window) -> tuple[int, int, int, int]:
    return window.left, window.top, window.shape[1], window.shape[0]


def _reference(crs: str) -> Any:
    reference = osr.SpatialReference()
    _checked(reference.SetFromUserInput(crs))
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def _georeference(dataset: Any, grid: Grid) -> None:
    if grid.transform:
        dataset.SetGeoTransform(grid.transform)
    if grid.crs:
        dataset.SetSpatialRef(_reference(grid.crs))
    if grid.gcps and not grid.transform:
        points = [gdal.GCP(each.x, each.y, each.z, each.column, each.row) for each in grid.gcps]
        dataset.SetGCPs(points, grid.gcp_crs)
    if grid.rpcs:
        dataset.SetMetadata(dict(grid.rpcs), "RPC")


class _Raster:
    def __init__(self, path: str, dataset: Any) -> None:
        self._path, self._dataset = path, dataset

    def describe(self) -> RasterInfo:
        dataset = self._dataset
        with _call():
            transform, reference = dataset.GetGeoTransform(), dataset.GetSpatialRef()
            crs = reference.ExportToWkt(_WKT) if reference else ""
            name = dataset.GetDriver().ShortName if dataset.GetDriver() else ""
            return RasterInfo(
                self._path,
                name,
                Grid(
                    dataset.RasterYSize,
                    dataset.RasterXSize,
                    None if transform == _NO_TRANSFORM else transform,
                    crs,
                    usable_rpcs(dataset.GetMetadata("RPC") or {}),
                    tuple(
                        ControlPoint(each.GCPLine, each.GCPPixel, each.GCPX, each.GCPY, each.GCPZ)
                        for each in dataset.GetGCPs()
                    ),
                    dataset.GetGCPProjection() or "",
                ),
                tuple(self._band(number, name == "VRT") for number in range(1, dataset.RasterCount + 1)),
                tuple(path for path, _ in dataset.GetSubDatasets()),
                tuple(dataset.GetFileList() or ()),
                {**(dataset.GetMetadata("IMAGERY") or {}), **(dataset.GetMetadata() or {})},
                dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") is not None,
                bool(dataset.GetMetadata("GEOLOCATION")),
            )

    def _band(self, number: int, virtual: bool) -> BandInfo:
        band = self._dataset.GetRasterBand(number)
        width, height = band.GetBlockSize()
        sources = tuple((band.GetMetadata("vrt_sources") or {}).values()) if virtual else ()
        return BandInfo(
            number,
            _dtype(band),
            (height, width),
            band.GetDescription(),
            band.GetNoDataValue(),
            band.GetScale() or 1.0,
            band.GetOffset() or 0.0,
            gdal.GetColorInterpretationName(band.GetColorInterpretation()).lower(),
            not band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA | gdal.GMF_ALPHA),
            parse_sources(sources, self._path),
            {**(band.GetMetadata("IMAGERY") or {}), **(band.GetMetadata() or {})},
            band.GetUnitType() or "",
            band.GetColorTable() is not None,
        )

    def read(self, bands: Sequence[int], window: Window) -> np.ndarray:
        with _call(**READ_SETTINGS):
            first = self._dataset.GetRasterBand(bands[0])
            data = self._dataset.ReadRaster(*_box(window), buf_type=first.DataType, band_list=list(bands))
            _raise_if_failed()  # some drivers report a failure, and still hand over zeros
            return np.frombuffer(_checked(data), _dtype(first)).reshape(len(bands), *window.shape)

    def read_mask(self, band: int, window: Window) -> np.ndarray:
        with _call(**READ_SETTINGS):
            data = (
                self._dataset.GetRasterBand(band)
                .GetMaskBand()
                .ReadRaster(*_box(window), buf_type=gdal.GDT_Byte)
            )
            return np.frombuffer(_checked(data), np.uint8).reshape(window.shape)

    def read_averaged(
        self, planes: Sequence[int], box: Sequence[float], shape: tuple[int, int]
    ) -> np.ndarray:
        top, left, bottom, right = box
        place = left, top, right - left, bottom - top, shape[1], shape[0]
        with _call(**READ_SETTINGS):
            first = self._dataset.GetRasterBand(abs(planes[0]))
            first = first if planes[0] > 0 else first.GetMaskBand()
            read = (
                partial(self._dataset.ReadRaster, band_list=list(planes))
                if planes[0] > 0
                else first.ReadRaster
            )
            data = read(*place, buf_type=first.DataType, resample_alg=gdal.GRIORA_Average)
            _raise_if_failed()
            return np.frombuffer(_checked(data), _dtype(first)).reshape(len(planes), *shape)

    def write(self, values: np.ndarray, window: Window) -> None:
        data = np.ascontiguousarray(values).data.cast("B") if _TAKES_BUFFERS else values.tobytes()
        with _call():
            _checked(self._dataset.WriteRaster(*_box(window), data))

    def tiff_item(self, band: int, name: str) -> str | None:
        return self._dataset.GetRasterBand(band).GetMetadataItem(name, "TIFF")

    def flush(self) -> bool:
        with _call():
            self._dataset.FlushCache()
            _raise_if_failed()
        return True

    def close(self) -> None:
        with _call():
            self._dataset = None
            _raise_if_failed()


def _open(path: str, flags: int, overview: int | None, *options: str, drivers: Sequence[str] = ()) -> _Raster:
    level = [] if overview is None else [f"OVERVIEW_LEVEL={overview}"]
    flags |= gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
    only = {"allowed_drivers": list(drivers)} if drivers else {}
    return _Raster(path, _checked(gdal.OpenEx(path, flags, open_options=[*level, *options], **only)))


def open_raster(path: str, direct: bool = False, drivers: Sequence[str] = ()) -> _Raster:
    with _call(**READ_SETTINGS, **(DIRECT_SETTINGS if direct else {})):
        return _open(path, gdal.OF_READONLY, None, drivers=drivers)


def forget(path: str) -> None:
    with _call():
        gdal.VSICurlPartialClearCache(path)


def copy_raster(source: str, path: str, driver: str, options: Mapping[str, str]) -> None:
    listed = [f"{key}={value}" for key, value in options.items()]
    with _call():
        copy = _checked(gdal.GetDriverByName(driver).CreateCopy(path, _checked(gdal.Open(source)), 0, listed))
        del copy
        _raise_if_failed()


def encode_png(image: np.ndarray) -> bytes:
    count, height, width = image.shape
    name = f"/vsimem/{uuid.uuid4().hex}.png"
    with _call():
        picture = gdal.GetDriverByName("MEM").Create("", width, height, count)
        _Raster("", picture).write(image, Window(0, 0, height, width))
        _checked(gdal.GetDriverByName("PNG").CreateCopy(name, picture))
        file = gdal.VSIFOpenL(name, "rb")
        try:
            return bytes(gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file))
        finally:
            gdal.VSIFCloseL(file)
            gdal.Unlink(name)


def update_raster(path: str, overview: int | None, threads: int) -> _Raster:
    with _call():
        return _open(path, gdal.OF_UPDATE, overview, f"NUM_THREADS={threads}")


def create_raster(path: str, raster: NewRaster, options: Mapping[str, str]) -> _Raster:
    shape = raster.grid.width, raster.grid.height, len(raster.names)
    listed = [f"{key}={value}" for key, value in options.items()]
    with _call():
        dataset = _checked(
            gdal.GetDriverByName("GTiff").Create(path, *shape, _gdal_type(raster.dtype), listed)
        )
        _label(dataset, raster)
    return _Raster(path, dataset)


def _label(dataset: Any, raster: NewRaster) -> None:
    _georeference(dataset, raster.grid)
    for key, value in raster.tags.items():
        dataset.SetMetadataItem(key, value)
    for number, (name, scale, offset) in enumerate(zip(raster.names, raster.scales, raster.offsets), 1):
        band = dataset.GetRasterBand(number)
        band.SetDescription(name)
        band.SetScale(scale)
        band.SetOffset(offset)
        if raster.nodata is not None:
            band.SetNoDataValue(
                int(raster.nodata) if raster.dtype.endswith("int64") else float(raster.nodata)
            )
    for number, tags in enumerate(raster.band_tags, 1):
        dataset.GetRasterBand(number).SetMetadata(dict(tags))
    for number, unit in enumerate(raster.units, 1):
        if unit:
            dataset.GetRasterBand(number).SetUnitType(unit)
    if any(raster.colours):
        for number, colour in enumerate(raster.colours, 1):
            tag = getattr(gdal, f"GCI_{colour.title()}Band") if colour else gdal.GCI_Undefined
            dataset.GetRasterBand(number).SetColorInterpretation(tag)


def wkt_of(crs: str) -> str:
    with _call():
        return _reference(crs).ExportToWkt(_WKT)


def same_crs(first: str, second: str) -> bool:
    with _call():
        return bool(_reference(first).IsSame(_reference(second)))


def transform_points(source: str, target: str, points: np.ndarray) -> np.ndarray:
    with _call():
        transformation = _checked(osr.CreateCoordinateTransformation(_reference(source), _reference(target)))
        moved = np.full(points.shape, np.inf)
        for row, (x, y) in zip(moved, points.tolist()):
            try:
                row[:] = transformation.TransformPoint(x, y)[:2]
            except RuntimeError:
                gdal.ErrorReset()
        return moved


def warp(image: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    def in_memory(grid: Grid, values: np.ndarray) -> Any:
        dataset = gdal.GetDriverByName("MEM").Create("", grid.width, grid.height, 1, gdal.GDT_Float64)
        _georeference(dataset, grid)
        dataset.GetRasterBand(1).SetNoDataValue(np.nan)
        _Raster("", dataset).write(values, grid.window)
        return dataset

    with _call():
        result = in_memory(target, np.full((target.height, target.width), np.nan))
        _checked(gdal.ReprojectImage(in_memory(source, image), result, None, None, gdal.GRA_Cubic, 0, 0.125))
        return _Raster("", result).read([1], target.window)[0]
