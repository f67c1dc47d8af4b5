"""The Processing parameters. Their names and enum orders are fixed: models store them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..ressr_plugin import labels
from ..ressr_plugin.declarations import BandMapping, Bounds, Inputs, Number, Option, Switch
from ..ressr_plugin.qgis_ui.bands_parameter import BandsParameter
from ..ressr_plugin.qgis_ui.inputs import choices
from ..ressr_plugin.qgis_ui.resources import translated

_Flag = QgsProcessingParameterDefinition.Flag
_PRODUCT_FILTER = (
    "Products (*.zip *.tar *.gz *.tgz MTD_MSIL*.xml *MTL.txt *MTL.xml *.json *.geojson *.dim *.nc "
    "*.hdf *.h5 VOL_*.XML SPOT_*.XML *.tif);;"
    "All files (*)"
)
# Where a dialog shows these options. Any other follows them, in the order of the declarations.
_PLACES = (
    *("scene", "bands", "guide", "resolution", "method", "bounds"),
    *("sensor", "include", "nodata", "write", "order"),
    *("data_type", "reflectance", "compress", "overviews", "cog", "shift_correction"),
)


def described(
    kind: Any, name: str, wording: labels.Wording, *arguments: Any, advanced: bool = False, **keywords: Any
) -> QgsProcessingParameterDefinition:
    """A parameter of the class `kind`, with its translated label and help."""
    parameter = kind(name, translated(wording.label), *arguments, **keywords)
    parameter.setHelp(translated(wording.help))
    if advanced:
        parameter.setFlags(parameter.flags() | _Flag.FlagAdvanced)
    # QGIS 3.22 calls a stored model invalid if it lacks a parameter that is not optional, default or not.
    if parameter.defaultValue() is not None:
        parameter.setFlags(parameter.flags() | _Flag.FlagOptional)
    return parameter


def require_defaults(parameters: Iterable[QgsProcessingParameterDefinition]) -> None:
    """For a dialog, which fills in each default, and so need not offer "[optional]" and "Not set" for it."""
    for parameter in parameters:
        if parameter.defaultValue() is not None and parameter.flags() & _Flag.FlagOptional:
            parameter.setFlags(parameter.flags() ^ _Flag.FlagOptional)


def input_layers(optional: bool = False) -> QgsProcessingParameterDefinition:
    """INPUT."""
    raster = QgsProcessing.SourceType.TypeRaster
    return described(QgsProcessingParameterMultipleLayers, "INPUT", labels.INPUT, raster, optional=optional)


def product(optional: bool = False) -> QgsProcessingParameterDefinition:
    """PRODUCT."""
    return described(
        QgsProcessingParameterFile, "PRODUCT", labels.PRODUCT, optional=optional, fileFilter=_PRODUCT_FILTER
    )


def for_options(
    options: Iterable[Option], rare: Iterable[str] = ()
) -> list[QgsProcessingParameterDefinition]:
    """The options' parameters in the dialog's order. `rare` names common ones to put under Advanced."""
    offered = sorted((each for each in options if each.parameter), key=_place)
    return [_for_option(each, each.name in rare or not each.common) for each in offered]


def _place(option: Option) -> int:
    return _PLACES.index(option.name) if option.name in _PLACES else len(_PLACES)


def _for_option(option: Option, advanced: bool) -> QgsProcessingParameterDefinition:
    def made(kind: Any, *arguments: Any, **keywords: Any) -> QgsProcessingParameterDefinition:
        wording = labels.Wording(option.label, option.help)
        return described(kind, str(option.parameter), wording, *arguments, advanced=advanced, **keywords)

    kind = option.kind
    if offered := choices(option):
        shown = [translated(label) for label in offered.values()]
        return made(QgsProcessingParameterEnum, shown, defaultValue=list(offered).index(option.default))
    if isinstance(kind, Switch):
        return made(QgsProcessingParameterBoolean, option.default)
    if isinstance(kind, Number):
        types = QgsProcessingParameterNumber.Type
        number = types.Integer if kind.whole else types.Double
        default = None if kind.is_optional else option.default
        parameter = made(QgsProcessingParameterNumber, number, default, kind.is_optional, kind.low, kind.high)
        if kind.zero_means:
            parameter.setDescription(f"{parameter.description()} (0 = {translated(kind.zero_means)})")
        return parameter
    if isinstance(kind, Inputs):
        return made(QgsProcessingParameterMultipleLayers, QgsProcessing.SourceType.TypeRaster, optional=True)
    if isinstance(kind, Bounds):
        return made(QgsProcessingParameterExtent, optional=True)
    if isinstance(kind, BandMapping):
        return made(BandsParameter)
    return made(QgsProcessingParameterString, optional=True)
