"""One row of the band table: a band of a layer, and what is known about it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ...raster.grid import Grid
from ...raster.interface import BandInfo
from ..layers import LayerBand, OpenLayer, stem_of
from ..producer_metadata import Acquisition
from .names import auxiliary_kind, band_key
from .sensors import SensorBand

OVERSAMPLED = 1.45
"""From here a ratio rounds to 2; below it, nominal sizes merely differ from real ones."""

# What the band table gives as the source of a name. A producer's reader has words of its own.
BY_USER = "band mapping"
BY_DESCRIPTION, BY_LAYER, BY_FILE, BY_SOURCE = "band description", "layer name", "file name", "VRT source"
BY_WAVELENGTH, BY_COLOUR = "wavelength", "colour tag"
BY_PIXELS, BY_ORDER, BY_POSITION = "pixels", "usual order", "position"

_WAVELENGTH_TAGS = ("wavelength", "wavelength_nm", "central_wavelength_um", "radiation_wavelength")
_WAVELENGTH_TEXT = re.compile(
    r"(?i)(?<![\d.])(\d+(?:\.\d+)?)[ _]?(?:nm(?![a-z])|nanomet|[µu]m\b|micromet)|(?:rho[stw]|rrs)_(\d{3,4})\b"
)


class Clue(NamedTuple):
    """A text that may name a band."""

    text: str
    source: str


@dataclass(eq=False)
class Row:
    """Resolutions and pixel sizes are in metres, or as near to that as the grid allows."""

    layer: OpenLayer
    layer_number: int
    source: LayerBand
    clues: tuple[Clue, ...]
    """The most telling first."""
    own: Clue
    """The name that it has while no sensor gives it one."""
    name: str
    named_by: str
    known: SensorBand | None = None
    inferred_name: str = ""
    """Its sensor's name for it, where that alone selects it in a band mapping."""
    declared_resolution: float | None = None
    """By the user."""
    seen_resolution: float | None = None
    """By its repeated pixels."""
    implied_resolution: float | None = None
    """By its place in a stack whose order is known but for some names."""
    left_out: str = ""
    """The reason; empty where the band is used."""
    unwanted: bool = False
    """Whether it would be left out without a band mapping."""
    doubt: str = ""
    """The warning that is due if it stays left out."""
    pixel_size: float = 1.0
    mask: int | None = None
    """The band of its file that turned out to mark where it has data."""
    tiles: list[Row] = field(default_factory=list)
    """The rows that continue it on other ground."""
    tile_of: Row | None = None

    @property
    def band(self) -> BandInfo:
        """As its file describes it."""
        return self.source.info

    @property
    def grid(self) -> Grid:
        """Of its file."""
        return self.source.file.grid

    @property
    def acquisition(self) -> Acquisition:
        """Of its file."""
        return self.source.facts.acquisition

    @property
    def is_guessed(self) -> bool:
        """Whether its name rests on its place in a stack."""
        return self.named_by in (BY_PIXELS, BY_ORDER)

    @property
    def wavelength(self) -> float | None:
        """In nanometres, as its producer or its file states it; None where they do not."""
        tags = {key.lower(): value for key, value in self.band.tags.items()}
        written = (
            found[1] or found[2] for clue in self.clues if (found := _WAVELENGTH_TEXT.search(clue.text))
        )
        stated = [self.source.stated.wavelength, *map(tags.get, _WAVELENGTH_TAGS), *written]
        for given in filter(None, stated):
            with suppress(ValueError, IndexError):
                value = float(str(given).split()[0])
                if 0.3 < value < 15_000:
                    return value * 1000 if value < 100 else value  # no band lies where the two units meet
        return None

    @property
    def stated_resolution(self) -> float | None:
        """By the user, or else by the sensor's table."""
        return self.declared_resolution or (self.known.resolution if self.known else self.implied_resolution)

    @property
    def resolution(self) -> float:
        """Of its native grid; a band whose pixels are coarser than that is taken at its pixel size."""
        native = self.stated_resolution or self.pixel_size
        if not self.declared_resolution and (self.seen_resolution or 0) * OVERSAMPLED > native:
            native = self.seen_resolution or native
        return native if self.is_oversampled(native) else self.pixel_size

    @property
    def measured_resolution(self) -> float:
        """Coarser than `resolution` where the producer itself resampled the band, as with thermal ones."""
        measured = self.known.measured if self.known and not self.declared_resolution else None
        return measured if measured and measured >= OVERSAMPLED * self.resolution else self.resolution

    def is_oversampled(self, native: float | None = None) -> bool:
        """Whether its pixels are clearly finer than `native`, or than its own resolution."""
        return (native or self.resolution) >= OVERSAMPLED * self.pixel_size

    def adopt(self, band: SensorBand | None, source: str) -> None:
        """Take a sensor's band for its identity, or with None go back to its own name."""
        self.known = band
        self.name, self.named_by = (band.name, source) if band else self.own

    @property
    def position(self) -> str:
        """As a band mapping selects it."""
        return f"{self.layer_number}.{self.source.number}"

    @property
    def origin(self) -> str:
        """Where it comes from, for messages."""
        several = len(self.layer.bands) > 1
        return f"band {self.source.number} of {self.layer.title}" if several else self.layer.title


def list_rows(layers: Sequence[OpenLayer]) -> list[Row]:
    """Every band of every layer, under its own name."""
    rows = [_row(layer, number, band) for number, layer in enumerate(layers, 1) for band in layer.bands]
    widest = max((row.grid.width for row in rows), default=1)
    for row in rows:
        row.pixel_size = metres_per_pixel(row.grid) or (
            max(row.grid.pixel_size) if row.grid.transform else widest / row.grid.width
        )
    return rows


def by_layer(rows: Sequence[Row]) -> list[list[Row]]:
    """The rows of each layer, in their order."""
    layers: dict[OpenLayer, list[Row]] = {}
    for row in rows:
        layers.setdefault(row.layer, []).append(row)
    return list(layers.values())


def as_only_band(row: Row) -> None:
    """Let its layer's name speak for it, now that the layer's other band has turned out to be a mask."""
    single = _row(row.layer, row.layer_number, row.source, [row.source])
    row.clues, row.own, row.name, row.named_by = single.clues, single.own, single.name, single.named_by


def _is_mask(band: LayerBand) -> bool:
    return band.info.colour == "alpha" or band.stated.is_mask


def _row(layer: OpenLayer, number: int, band: LayerBand, images: Sequence[LayerBand] = ()) -> Row:
    images = images or [each for each in layer.bands if not _is_mask(each)]
    # A layer that the user renamed speaks before its file.
    label, stem = layer.layer.label, stem_of(layer.info.path)
    titles = [Clue(label if label != stem else "", BY_LAYER), Clue(stem, BY_FILE)]
    description = "" if _only_counts(band, images) else band.info.description.strip()
    found = [
        Clue(description, BY_DESCRIPTION),
        *(titles if len(images) == 1 else ()),
        Clue(band.source, BY_SOURCE),
    ]
    clues = tuple(clue for clue in found if clue.text)
    own = clues[0] if clues else Clue(f"{layer.title}_{band.number}", BY_POSITION)
    if band.stated.name:
        own = Clue(band.stated.name, band.facts.source)
    row = Row(layer, number, band, (own, *clues) if band.stated.name else clues, own, *own)
    if _is_mask(band):
        row.left_out = f"{'a data mask' if band.stated.is_mask else 'an alpha band'}, used as a mask"
    elif band.stated.name or band.stated.left_out:
        row.left_out = band.stated.left_out
    else:
        picture = titles if len(images) == 3 and band.info.dtype == "uint8" else []
        row.left_out = next(filter(None, (auxiliary_kind(clue.text) for clue in (*clues, *picture))), "")
    return row


def _only_counts(band: LayerBand, images: Sequence[LayerBand]) -> bool:
    """`Band 1`, `Band 2`… and Earth Engine's `b1`, `b2`… are positions, not names."""
    texts = [each.info.description.strip() for each in images]
    if len(images) == 1 and re.fullmatch(r"(?i)band[ _]?\d+", texts[0]):
        return True  # in the stack that it was split from
    return all(
        re.fullmatch(r"b\d+|(?i:band)[ _]?\d+", text) and band_key(text) == f"b{each.number}"
        for text, each in zip(texts, images)
    )
