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
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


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
        # Optional where it can be, since QGIS 3.22 calls a stored model invalid if it lacks any other.
        default, optional = (None, True) if kind.is_optional else (option.default, False)
        return made(QgsProcessingParameterNumber, number, default, optional, kind.low, kind.high)
    if isinstance(kind, Inputs):
        return made(QgsProcessingParameterMultipleLayers, QgsProcessing.SourceType.TypeRaster, optional=True)
    if isinstance(kind, Bounds):
        return made(QgsProcessingParameterExtent, optional=True)
    if isinstance(kind, BandMapping):
        return made(BandsParameter)
    return made(QgsProcessingParameterString, optional=True)
