"""Gather what the input shows of each band: its names, its pixel size and, when asked for, its pixels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ...raster.grid import Grid
from ...raster.interface import BandInfo
from ...tags import VERSION_TAG
from ..layers import LayerBand, OpenLayer, stem_of
from ..pixel_evidence.band_pixels import BandPixels, pixels_of
from ..producer_metadata import Acquisition
from .names import band_key, band_phrase, common_keys, own_phrases
from .sensors import band_keys

# What the band table gives as the source of a name. A producer's reader has words of its own.
BY_USER = "band mapping"
BY_DESCRIPTION, BY_LAYER, BY_FILE, BY_SOURCE = "band description", "layer name", "file name", "VRT source"
BY_WAVELENGTH, BY_COLOUR = "wavelength", "colour tag"
BY_PIXELS, BY_ORDER, BY_POSITION = "pixels", "usual order", "position"

RGB = ["red", "green", "blue"]
_WAVELENGTH_TAGS = ("wavelength", "wavelength_nm", "central_wavelength_um", "radiation_wavelength")
_WAVELENGTH_TEXT = re.compile(
    r"(?i)(?<![\d.])(\d+(?:\.\d+)?)[ _]?(?:nm(?![a-z])|nanomet|[µu]m\b|micromet)|(?:rho[stw]|rrs)_(\d{3,4})\b"
)


class Clue(NamedTuple):
    """A text that may name a band."""

    text: str
    source: str
    shared: frozenset[str] = frozenset()
    """The keys of the words that all the input's files have in their names."""

    @property
    def keys(self) -> list[str]:
        """What in it may be a band's name, the likeliest first."""
        return [phrase.key for phrase in own_phrases(self.text, self.shared)]


@dataclass(frozen=True, eq=False)
class InputBand:
    """One band of one layer, before anything is decided about it."""

    layer: OpenLayer
    source: LayerBand
    clues: tuple[Clue, ...]
    """The most telling first."""
    pixel_size: float
    """In metres, or as near to that as the grid allows."""
    mask: LayerBand | None
    """The band of its layer that marks where the others have data; that may be this one."""

    @property
    def info(self) -> BandInfo:
        """As its file describes it."""
        return self.source.info

    @property
    def grid(self) -> Grid:
        """Of its file."""
        return self.source.file.grid

    @property
    def acquisition(self) -> Acquisition:
        """Of its file."""
        return self.source.metadata.acquisition

    @property
    def pixels(self) -> BandPixels:
        """A sample, which is read on first use."""
        return pixels_of(self.layer, self.source)

    @property
    def is_mask(self) -> bool:
        """Whether it only marks where its layer's other bands have data."""
        return self.source is self.mask

    @property
    def image_count(self) -> int:
        """How many bands its layer has, less a mask."""
        return len(self.layer.bands) - bool(self.mask)

    @property
    def kind(self) -> object:
        """The same for all the tiles of one raster."""
        return self.image_count, self.info.dtype, f"{self.pixel_size:.2g}"

    @property
    def is_result(self) -> bool:
        """Whether we wrote its file."""
        return VERSION_TAG in self.layer.info.tags or VERSION_TAG in self.source.file.tags

    @property
    def own_name(self) -> Clue:
        """What it is called where no sensor gives it a name."""
        return self.clues[0] if self.clues else Clue(f"{self.layer.title}_{self.source.number}", BY_POSITION)

    @cached_property
    def wavelength(self) -> float | None:
        """In nanometres, as its producer or its file states it; None where they do not."""
        tags = {key.lower(): value for key, value in self.info.tags.items()}
        written = (
            found[1] or found[2]
            for clue in self.clues
            for found in _WAVELENGTH_TEXT.finditer(clue.text)
            if band_key(found[0]) not in clue.shared
        )
        stated = [self.source.stated.wavelength, *map(tags.get, _WAVELENGTH_TAGS), *written]
        for given in filter(None, stated):
            with suppress(ValueError, IndexError):
                value = float(str(given).split()[0])
                if 0.3 < value < 15_000:
                    return value * 1000 if value < 100 else value  # a number below 100 is in micrometres
        return None

    @property
    def position(self) -> str:
        """As a band mapping selects it."""
        return f"{self.layer.number}.{self.source.number}"

    @property
    def origin(self) -> str:
        """Where it comes from, for messages."""
        several = len(self.layer.bands) > 1
        return f"band {self.source.number} of {self.layer.title}" if several else self.layer.title


def gather(layers: Sequence[OpenLayer]) -> list[InputBand]:
    """Every band of every layer, in their order."""
    shared = shared_words(layers)
    widest = max((band.file.grid.width for layer in layers for band in layer.bands), default=1)
    bands = []
    for layer in layers:
        mask = _mask_of(layer, shared)
        images = [band for band in layer.bands if band is not mask]
        for band in layer.bands:
            clues = _clues(layer, band, images, shared)
            bands.append(InputBand(layer, band, clues, _pixel_size(band, widest), mask))
    return bands


def shared_words(layers: Iterable[OpenLayer]) -> frozenset[str]:
    """The keys of what all the layers have in their names, which says nothing of any one of them."""
    return common_keys(layer.title for layer in layers if not layer.passed_over)


def by_layer(bands: Iterable[InputBand]) -> list[list[InputBand]]:
    """The bands of each layer, in their order."""
    layers: dict[OpenLayer, list[InputBand]] = {}
    for band in bands:
        layers.setdefault(band.layer, []).append(band)
    return list(layers.values())


def _pixel_size(band: LayerBand, widest: int) -> float:
    grid = band.file.grid
    if grid.transform is None:
        return band.metadata.pixel_size or widest / grid.width
    return metres_per_pixel(grid) or max(grid.pixel_size)


def _mask_of(layer: OpenLayer, shared: frozenset[str]) -> LayerBand | None:
    for band in layer.bands:
        if band.info.colour == "alpha" or band.stated.is_mask:
            return band
    if len(layer.bands) != 2 or layer.bands[1].source:
        return None
    first, second = layer.bands
    if second.info.description:
        return second if band_key(second.info.description) == "datamask" else None
    # The Copernicus Browser adds a data mask to a file that is named for one band, and describes neither.
    is_named_for_a_band = band_phrase(layer.title, band_keys(), shared)
    if is_named_for_a_band and pixels_of(layer, second).is_mask and not pixels_of(layer, first).is_mask:
        return second
    return None


def _clues(
    layer: OpenLayer, band: LayerBand, images: Sequence[LayerBand], shared: frozenset[str]
) -> tuple[Clue, ...]:
    clues = [Clue(band.stated.name, band.metadata.source)]
    if not _are_counted(images):
        clues.append(Clue(band.info.description.strip(), BY_DESCRIPTION))
    if len(images) == 1:
        stem = stem_of(layer.info.path)
        # A name that the user gave the layer outranks its file's name.
        if layer.layer.label != stem:
            clues.append(Clue(layer.layer.label, BY_LAYER, shared))
        clues.append(Clue(stem, BY_FILE, shared))
    clues.append(Clue(band.source, BY_SOURCE))
    return tuple(clue for clue in clues if clue.text)


def _are_counted(images: Sequence[LayerBand]) -> bool:
    """Whether the descriptions are positions and not names: `Band 1`, `Band 2`… or Earth Engine's `b1`…"""
    texts = [band.info.description.strip() for band in images]
    if len(images) == 1 and re.fullmatch(r"(?i)band[ _]?\d+", texts[0]):
        return True  # its position in the stack that it was split from
    return all(re.fullmatch(rf"(b|(?i:band)[ _]?)0*{band.number}", text) for text, band in zip(texts, images))
