"""Why a layer or a band is left out. Logic goes by the `Reason`, and only messages use its wording."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Reason(Enum):
    """Each value is the reason's wording, in which {} stands for `LeftOut.subject`."""

    SWITCHED_OFF = "switched off"
    OTHER_SCENE = "of a scene that was not chosen"

    # A known product's layer that is not among that product's bands.
    NO_BAND = "not a band of {}"
    OPTIONAL = "a {} band, used only when asked for"
    LESSER_VERSION = "the product has a better version of it"
    RESAMPLED_COPY = "a resampled copy of {}"

    # Its file says that it is no measurement.
    NO_RASTER = "no raster"
    ALPHA = "an alpha band or data mask, used as a mask"
    COLOUR_TABLE = "a map of classes, by its colour table"
    QUALITY = "a quality or mask layer"
    DERIVED = "a derived layer, not a band"
    PREVIEW = "a preview picture"
    EARLIER_RESULT = "an earlier ResSR result"
    EMPTY = "every pixel in this area is nodata"

    # It came beside a scene that is whole without it, and is no part of that scene.
    GUIDE = "it is the guide image"
    UNNAMED = "not named as a band"
    FURTHER_VERSION = "a further version of one of the scene's bands"
    SECOND_COPY = "a second copy of {}"
    DIFFERING_COPY = "it is named like a copy of {}, but its pixels differ"
    ELSEWHERE = "it does not lie on the scene's ground"
    NO_IMAGE = "by its name it is no image band"
    PICTURE = "it is a colour picture, not the sensor's bands"
    CLASS_MAP = "it is a map of classes, which must not be blended"
    UNRELATED = "its pixels show nothing of the scene"


_UNEXPECTED = {
    Reason.COLOUR_TABLE,
    Reason.EARLIER_RESULT,
    Reason.EMPTY,
    Reason.DIFFERING_COPY,
    Reason.ELSEWHERE,
    Reason.NO_IMAGE,
    Reason.PICTURE,
    Reason.CLASS_MAP,
    Reason.UNRELATED,
}


class LeftOut(NamedTuple):
    """A reason, with the sensor, layer or kind of band that it refers to."""

    reason: Reason
    subject: str = ""

    @property
    def is_unexpected(self) -> bool:
        """Whether the user may well have meant to use the band, and so is due a warning."""
        return self.reason in _UNEXPECTED

    def __str__(self) -> str:
        return self.reason.value.format(self.subject)
