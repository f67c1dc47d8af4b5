"""What each band of the input is, and whether it is used. A decision makes a new record and edits none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..mosaic.overlap import is_same_ground
from ..reasons import LeftOut, Reason
from .evidence import BY_ORDER, BY_PIXELS, InputBand
from .names import band_key
from .sensors import Sensor, SensorBand, sensor_key

Exclusions = dict[InputBand, LeftOut]


class Name(NamedTuple):
    """What a band is called, and what says so."""

    text: str
    source: str
    known: SensorBand | None = None
    """Its row in the sensor's table; None where it has none, or it is unknown which."""
    resolution: float | None = None
    """In metres, by that table. A band's place in a stack can tell this though it does not tell the name."""

    @classmethod
    def of(cls, known: SensorBand, source: str) -> Name:
        """The sensor's name for one of its bands."""
        return cls(known.name, source, known, known.resolution)

    @classmethod
    def own(cls, band: InputBand, resolution: float | None = None) -> Name:
        """The name that a band has without any sensor."""
        return cls(band.own_name.text, band.own_name.source, None, resolution)

    @property
    def is_guessed(self) -> bool:
        """Whether it rests on the band's place in a stack."""
        return self.source in (BY_PIXELS, BY_ORDER)


@dataclass(frozen=True)
class Identification:
    """The sensor, a name for each band, and the reasons for leaving some out."""

    sensor: Sensor | None
    rivals: tuple[Sensor, ...]
    """The sensors that fit equally well, where that is why none of them was taken."""
    names: Mapping[InputBand, Name]
    """In the input's order."""
    makers: Mapping[InputBand, tuple[Sensor, ...]]
    """The sensors that may have recorded a band, also where it is unknown which of their bands it is."""
    stacks: Sequence[Sequence[InputBand]]
    """The layers without band names that were taken to hold the sensor's bands."""
    left_out: Mapping[InputBand, LeftOut]

    @cached_property
    def used(self) -> list[InputBand]:
        """The bands that are not left out."""
        return [band for band in self.names if band not in self.left_out]

    @cached_property
    def known(self) -> dict[InputBand, SensorBand]:
        """The used bands that are in the sensor's table."""
        return {band: known for band in self.used if (known := self.names[band].known)}

    def without(self, exclusions: Mapping[InputBand, LeftOut]) -> Identification:
        """With these bands left out too."""
        return replace(self, left_out={**self.left_out, **exclusions})

    def key(self, name: str) -> str:
        """The same for every spelling and alias of one of the sensor's bands."""
        return sensor_key(self.sensor, name)

    def named(self, wanted: str) -> list[InputBand]:
        """The best claims to a name or an alias: one band, with its tiles, unless it was given twice."""
        bands = [band for band, name in self.names.items() if self.key(name.text) == self.key(wanted)]
        ranks = {band: self._rank(band, wanted) for band in bands}
        best = [band for band in bands if ranks[band] == min(ranks.values())]
        if not best or best[0] not in self.left_out:
            return best
        return [best[0], *(band for band in best if not is_same_ground(band.grid, best[0].grid))]

    def _rank(self, band: InputBand, wanted: str) -> tuple[bool, ...]:
        """The lowest is the best: used, or else merely optional; so spelt; and the sensor's own."""
        name, left_out = self.names[band], self.left_out.get(band)
        is_unwanted = left_out is not None and left_out.reason is not Reason.OPTIONAL
        return left_out is not None, is_unwanted, band_key(name.text) != band_key(wanted), name.known is None
