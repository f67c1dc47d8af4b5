"""What a front end hands over, and what it turns out to be once opened."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..addresses import is_remote, redact
from ..raster.grid import Grid
from ..raster.interface import BandInfo, RasterInfo
from ..raster.spelling import printable
from .producer_metadata import BandMetadata, RasterMetadata
from .reasons import LeftOut

Range = tuple[float, float]


@dataclass(frozen=True)
class Layer:
    """A raster or a product, with what QGIS or the caller knows about it beyond the file."""

    path: str
    label: str = ""
    nodata_ranges: Mapping[int, tuple[Range, ...]] = field(default_factory=dict)
    """By band number: further missing values, both ends included."""
    untagged: frozenset[int] = frozenset()
    """The bands whose nodata tag is switched off."""
    crs: str = ""
    """Replaces the file's."""
    document: Mapping[str, Any] | None = None
    """The parsed JSON of a STAC item, whose address or ID is then `path`. None for anything else."""


@dataclass(frozen=True, eq=False)
class LayerBand:
    """One band of a layer, and the file that its pixels are read from."""

    number: int
    """Within the layer, from 1."""
    file: RasterInfo
    """The layer's own, or the source that a virtual raster takes this band from."""
    info: BandInfo
    """As a band of `file`."""
    metadata: RasterMetadata
    """Of `file`."""
    source: str = ""
    """In a virtual raster, the name of the file that holds just this band."""
    footprint: Grid | None = None
    """In a virtual raster, the ground that the band shows; None where that is all of `file`."""

    @property
    def stated(self) -> BandMetadata:
        """What its producer says of it."""
        return self.metadata.band(self.info.number)


@dataclass(frozen=True, eq=False)
class OpenLayer:
    """A raster of the input."""

    number: int
    """From 1, as a band mapping counts."""
    layer: Layer
    info: RasterInfo
    bands: tuple[LayerBand, ...]
    found: bool = False
    """Whether it was found inside a folder or container, and not named by the user."""
    passed_over: LeftOut | None = None
    """Why it was not opened until a band mapping asked for it; None for any other layer."""
    samples: dict[object, Any] = field(default_factory=dict)
    """Pixels that were read as evidence, kept so that each edit of the band table need not read them anew."""

    @property
    def title(self) -> str:
        """For the band table and for messages."""
        return self.layer.label or stem_of(self.info.path)


class Absent(NamedTuple):
    """A file that a product's metadata lists, and that is not there."""

    path: str
    is_damage: bool
    """Whether the producer always delivers it, or lets users pick their bands."""


class PassedOver(NamedTuple):
    """A file of a folder or a product that was not opened, since its name says that it is no band."""

    title: str
    reason: LeftOut
    path: str = ""
    """Empty where it cannot be opened on request."""

    @classmethod
    def file(cls, path: str, reason: LeftOut) -> PassedOver:
        """One that can be opened on request."""
        return cls(stem_of(path), reason, path)


@dataclass
class Opened:
    """The whole input."""

    given: Sequence[Layer] = ()
    scene_choice: str = ""
    layers: list[OpenLayer] = field(default_factory=list)
    name: str = ""
    """Of the product, where one was given."""
    passed_over: dict[int, PassedOver] = field(default_factory=dict)
    """By the number that a band mapping selects it by. These follow the layers' numbers."""
    absent: list[Absent] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """All that belong to the input, used or not."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def stem_of(path: str) -> str:
    """A file's name without folder and extension, or a subdataset's own name."""
    path = printable(redact(path) if is_remote(path) else path)
    name = re.split(r"[/\\]", path.rstrip("/\\"))[-1]
    if re.match(r"\w{3,}:", path) and ":" in name and not os.path.exists(path):
        file, *parts = name.replace('"', "").split(":")
        own = parts[0] if path.upper().startswith("SENTINEL2") else parts[-1]
        return f"{stem_of(file)}_{own}" if own.isdigit() else own
    return re.sub(r"(?i)(\.tar)?\.[a-z][a-z0-9]{1,3}$", "", name)
