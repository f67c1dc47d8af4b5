"""From Processing's values to the pipeline's. Call these only on the thread that owns the layers."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)

from ..addresses import is_remote, redact
from ..declarations import Bounds, Choice, Inputs, Number, Option, Switch
from ..errors import RessrError
from ..labels import QT_TR_NOOP
from ..options import OPTIONS, Settings
from ..scene.bands.sensors import sensors
from .loaded_layers import BEFORE_PROPERTY, blank_source

if TYPE_CHECKING:
    from ..scene.layers import Layer

Values = Mapping[str, Any]

_ANY_SENSOR = QT_TR_NOOP("Recognise it")
_AUTHENTICATION = re.compile(r" authcfg='([^']+)'")
_SERVICE = re.compile(r"(?i)^(wms|wcs|arcgis\w+)://|(^|&)(url=|type=xyz)")


def choices(option: Option) -> Mapping[str, str]:
    """The values behind an enum parameter with their labels, in their fixed order; empty for any other."""
    if option.name == "sensor":  # free text elsewhere, since the sensors' tables lie above the options
        return {"": _ANY_SENSOR, **{sensor.key: sensor.title for sensor in sensors()}}
    return option.kind.labels if isinstance(option.kind, Choice) else {}


def processing_context() -> QgsProcessingContext:
    """A new one, which knows the project's layers."""
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def read_layers(
    algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
) -> tuple[list[Layer], list[str]]:
    """INPUT and PRODUCT, and a warning for what Select All ticks that cannot hold a band."""
    from ..scene.layers import Layer
    from ..scene.opening import not_a_raster

    layers, unusable = _layers_in("INPUT", algorithm, values, context)
    if algorithm.parameterDefinition("PRODUCT") and values.get("PRODUCT"):
        layers.append(Layer(algorithm.parameterAsFile(values, "PRODUCT", context).strip().strip('"')))
    if unusable and not layers:
        raise RessrError(not_a_raster(*unusable[0]))
    if layers:
        apply_proxy()
    return layers, [f"Left out {name}: a {kind} layer." for name, kind in unusable]


def _guide(
    name: str, algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
) -> list[Layer]:
    layers, unusable = _layers_in(name, algorithm, values, context)
    if unusable:
        from ..scene.opening import not_a_raster

        raise RessrError(f"The guide cannot be used: {not_a_raster(*unusable[0])}")
    return layers


def _layers_in(
    name: str, algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
) -> tuple[list[Layer], list[tuple[str, str]]]:
    """Those of one parameter; and the name and kind of each that cannot hold a band."""
    from ..scene.layers import Layer

    given = values.get(name) if algorithm.parameterDefinition(name) else None
    items: list[QgsMapLayer | str] = []
    # One at a time, since QGIS silently drops from a list what it cannot load.
    for item in filter(None, given if isinstance(given, (list, tuple)) else [given]):
        if isinstance(item, str):
            items.append(QgsProcessingUtils.mapLayerFromString(item, context, False) or item)
        elif found := algorithm.parameterAsLayerList({name: item}, name, context):
            items += found
        else:
            raise RessrError(f"The input {item!r} is no layer that can be loaded. Choose it again.")
    layers, unusable = [], []
    for item in items:
        if kind := _unusable_kind(item):
            unusable.append((item if isinstance(item, str) else item.name(), kind))
        else:
            layers.append(Layer(_gdal_name(item)) if isinstance(item, str) else _layer(item))
    return layers, unusable


def apply_proxy() -> None:
    """QGIS hands its proxy settings to GDAL whenever it opens a raster, and we may be the first to do so."""
    QgsRasterLayer(blank_source())


def read_settings(
    algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
) -> Settings:
    """The settings that the algorithm's parameters give; those that it lacks keep their defaults."""
    given: dict[str, Any] = {}
    for option in OPTIONS.values():
        name, kind = option.parameter, option.kind
        if not name or not algorithm.parameterDefinition(name):
            continue
        if offered := choices(option):
            given[option.name] = list(offered)[algorithm.parameterAsEnum(values, name, context)]
        elif isinstance(kind, Bounds):
            given.update(_extent(algorithm, values, context))
        elif isinstance(kind, Inputs):
            given[option.name] = _guide(name, algorithm, values, context)
        elif isinstance(kind, Switch):
            given[option.name] = algorithm.parameterAsBoolean(values, name, context)
        elif isinstance(kind, Number):
            read = algorithm.parameterAsInt if kind.whole else algorithm.parameterAsDouble
            given[option.name] = read(values, name, context)
        else:
            given[option.name] = algorithm.parameterAsString(values, name, context)
    return Settings(**given)


def _extent(
    algorithm: QgsProcessingAlgorithm, values: Values, context: QgsProcessingContext
) -> dict[str, Any]:
    if values.get("EXTENT") is None or not values["EXTENT"]:
        return {"bounds": None}
    box = algorithm.parameterAsExtent(values, "EXTENT", context)
    if box.isNull():
        return {"bounds": None}
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return {"bounds": bounds, "bounds_crs": _wkt(algorithm.parameterAsExtentCrs(values, "EXTENT", context))}


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else ""


def _unusable_kind(item: QgsMapLayer | str) -> str:
    """What a layer is if its pixels are no measurements in a file; otherwise empty."""
    if isinstance(item, str):
        return "web map" if _SERVICE.search(item) and not (os.path.exists(item) or is_remote(item)) else ""
    if not isinstance(item, QgsRasterLayer):
        raise RessrError(f"{item.name()} is no raster layer. Choose the layers that hold the image's bands.")
    if item.providerType() != "gdal":
        return "web map" if item.providerType() == "wms" else item.providerType()
    return '"before"' if item.customProperty(BEFORE_PROPERTY) else ""


def _gdal_name(source: str) -> str:
    """A layer's source as GDAL takes it, with the login that QGIS's authentication store has for it."""
    login = _AUTHENTICATION.search(source)
    name = re.sub(r"\|(option|credential):.*", "", _AUTHENTICATION.sub("", source))
    if login:
        known, completed = QgsApplication.authManager().updateDataSourceUriItems([name], login[1], "ogr")
        return completed[0] if known else name
    return name


def _layer(layer: QgsRasterLayer) -> Layer:
    """With what the user has set on it: its name, further nodata values and another CRS."""
    from ..scene.layers import Layer

    path, provider = _gdal_name(layer.source()), layer.dataProvider()
    if not layer.isValid():
        return Layer(path, redact(layer.name()))
    bands = range(1, layer.bandCount() + 1)
    ranges = {band: tuple(map(_closed_range, provider.userNoDataValues(band))) for band in bands}
    return Layer(
        path,
        redact(layer.name()),  # QGIS names a remote layer after the end of its address
        {band: own for band, own in ranges.items() if own},
        frozenset(
            b for b in bands if provider.sourceHasNoDataValue(b) and not provider.useSourceNoDataValue(b)
        ),
        _wkt(layer.crs()) if layer.crs() != provider.crs() else "",
    )


def _closed_range(given: Any) -> tuple[float, float]:
    """QGIS writes an open end as NaN."""
    low = -math.inf if math.isnan(given.min()) else given.min()
    high = math.inf if math.isnan(given.max()) else given.max()
    kinds = type(given).BoundsType
    if given.bounds() in (kinds.IncludeMax, kinds.Exclusive):
        low = math.nextafter(low, math.inf)
    if given.bounds() in (kinds.IncludeMin, kinds.Exclusive):
        high = math.nextafter(high, -math.inf)
    return low, high
