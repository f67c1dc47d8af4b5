"""The GeoTIFF tags that say how a result was made. Users keep these files: add tags, never change one."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from .version import VERSION

if TYPE_CHECKING:
    from .core.model import FitReport

VERSION_TAG = "RESSR_VERSION"
METHOD_TAG = "RESSR_METHOD"
PARAMETERS_TAG = "RESSR_PARAMETERS"
FIT_TAG = "RESSR_FIT"
SENSOR_TAG = "RESSR_SENSOR"
VALUES_TAG = "RESSR_VALUES"
ACQUIRED_TAG = "RESSR_ACQUIRED"
PRODUCT_TAG = "RESSR_PRODUCT_ID"
JOB_TAG = "RESSR_JOB"
INPUT_TAG = "RESSR_INPUT"
EMPTY_TAG = "RESSR_EMPTY_BANDS"
GUIDE_TAG = "RESSR_GUIDE"
GUIDE_ACQUIRED_TAG = "RESSR_GUIDE_ACQUIRED"
GUIDE_SHIFT_TAG = "RESSR_GUIDE_SHIFT"
# These are on each band.
FACTOR_TAG = "RESSR_FACTOR"
WAVELENGTH_TAG = "WAVELENGTH_NM"
SCALE_TAG = "RESSR_REFLECTANCE_SCALE"
OFFSET_TAG = "RESSR_REFLECTANCE_OFFSET"


def result_tags(
    method: str, report: FitReport, sensor: str, acquired: str, product_id: str
) -> dict[str, str]:
    """The tags that a result and its error map share. What is not known is left out."""
    tags = {
        VERSION_TAG: VERSION,
        METHOD_TAG: method,
        PARAMETERS_TAG: json.dumps(report.parameters),
        FIT_TAG: json.dumps(report.fitted) if report.fitted else "",
        SENSOR_TAG: sensor,
        ACQUIRED_TAG: acquired,
        PRODUCT_TAG: product_id,
    }
    return {name: value for name, value in tags.items() if value}


def guide_tags(name: str, acquired: str, shift: tuple[int, int]) -> dict[str, str]:
    """Of a result that has the detail of a guide image. An unknown date is left out."""
    tags = {GUIDE_TAG: name, GUIDE_ACQUIRED_TAG: acquired, GUIDE_SHIFT_TAG: json.dumps(shift)}
    return {tag: value for tag, value in tags.items() if value}
