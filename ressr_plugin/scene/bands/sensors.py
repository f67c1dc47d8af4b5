"""The sensor tables of sensors.json. Saved models store a sensor's position there: add at the end."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from ...errors import RessrError
from .names import band_key, keys_in, words

GENERIC = "generic"
_SAME_WAVELENGTH = 0.025  # satellites of one series, and their documents, differ by about this share


@dataclass(frozen=True, eq=False)
class SensorBand:
    """One row of a sensor's table."""

    name: str
    wavelength: float
    """Central, in nanometres."""
    resolution: float | None
    """Of the delivered product's pixels, in metres."""
    aliases: Sequence[str] = ()
    optional: str = ""
    """Why it is left out unless asked for."""
    measured: float = 0
    """In metres, where the producer delivers it on finer pixels than it was measured at; otherwise 0."""


@dataclass(frozen=True, eq=False)
class Sensor:
    """One instrument's bands, in its own numbering."""

    key: str
    title: str
    hint: str
    """Finds the sensor in the lower-case words of a file name or tag."""
    bands: Sequence[SensorBand]
    composite: Sequence[str]
    """Red, green and blue for a picture that shows the sharpened bands."""
    orders: Sequence[Sequence[str]]
    """The usual band orders of files without band names, told apart by their length."""
    fixed_order: bool = False
    """Whether `orders` always hold, and not only when the user chooses the sensor."""
    unique: Sequence[str] = ()
    """Band names that no other sensor has."""
    zero_fill: bool = False
    """Whether its products mark missing pixels by an untagged 0."""
    saturated: float | None = None
    """The stored value that flags a saturated detector."""
    subsets: Sequence[Sequence[str]] = ()
    """Further sets of bands that people stack. Only the pixels can tell that a file holds one of them."""
    alike: Sequence[Sequence[str]] = ()
    """Pairs of bands that look alike on most ground, which tell apart the orders of such sets."""
    finest_elsewhere: str = ""
    """Where to get the finest bands, which its Level-2 product lacks."""
    dialects: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By a word that gives a producer away: the names by which that producer means other bands than usual."""

    @cached_property
    def _by_key(self) -> dict[str, SensorBand]:
        return {band_key(name): band for band in self.bands for name in (band.name, *band.aliases)}

    @property
    def is_generic(self) -> bool:
        """Whether it stands for any instrument with a pan band."""
        return self.key == GENERIC

    @cached_property
    def finest(self) -> float:
        """Its finest resolution, in metres; 0 where the table has none."""
        return min(band.resolution or 0 for band in self.bands)

    def all_named(self, names: Iterable[str]) -> tuple[SensorBand, ...]:
        """The bands of these names, as far as it has them."""
        return tuple(filter(None, map(self.named, names)))

    def named(self, name: str) -> SensorBand | None:
        """The band that has exactly this name or alias, however it is spelt."""
        return self._by_key.get(_bare_key(name))

    def mentioned(self, text: str) -> SensorBand | None:
        """The band that a description or file name refers to."""
        return self.among(keys_in(text))

    def among(self, keys: Iterable[str], dialect: Mapping[str, str] | None = None) -> SensorBand | None:
        """The band of the first key that is one's. `dialect` is as `dialect_of` gives it."""
        unusual = dialect or {}
        return next(filter(None, (self._by_key.get(unusual.get(key, key)) for key in keys)), None)

    def dialect_of(self, texts: Iterable[str]) -> dict[str, str]:
        """The unusual meanings that hold among the texts that name one scene's bands, by key."""
        unusual: dict[str, str] = {}
        for mark in self.dialects.keys() & {key for text in texts for key in keys_in(text)}:
            unusual |= {word: band_key(name) for word, name in self.dialects[mark].items()}
        return unusual

    def at(self, wavelength: float, tolerance: float = _SAME_WAVELENGTH) -> SensorBand | None:
        """The band that is centred on these nanometres, to within a share of them."""
        band = min(self.bands, key=lambda each: abs(each.wavelength - wavelength))
        return band if abs(band.wavelength - wavelength) <= tolerance * wavelength else None

    def is_thermal(self, name: str) -> bool:
        """Whether it has a thermal band of this name."""
        band = self.named(name)
        return bool(band and band.optional == "thermal")

    def is_hinted(self, text: str) -> bool:
        """Whether a file's name or a tag names the sensor."""
        return bool(self.hint and re.search(self.hint, " ".join(words(text))))


@lru_cache(maxsize=4096)
def _bare_key(name: str) -> str:
    """Less the mark of Landsat's Level-2."""
    return band_key(re.sub(r"(?i)^s[rt]_", "", name))


@lru_cache(maxsize=1)
def sensors() -> tuple[Sensor, ...]:
    """In their fixed order."""
    tables = json.loads(Path(__file__).with_name("sensors.json").read_text(encoding="utf-8"))
    return tuple(
        Sensor(**{**table, "bands": [SensorBand(**band) for band in table["bands"]]}) for table in tables
    )


@lru_cache(maxsize=1)
def band_keys() -> frozenset[str]:
    """Of every name that any sensor has for a band."""
    return frozenset(
        band_key(name) for sensor in sensors() for band in sensor.bands for name in (band.name, *band.aliases)
    )


def meanings(keys: Sequence[str]) -> set[str]:
    """The keys of the bands that a name's `keys` mean on one sensor or another."""
    return {band_key(band.name) for sensor in sensors() if (band := sensor.among(keys))}


def sensor_key(sensor: Sensor | None, name: str) -> str:
    """The same for every spelling and alias of a band. `sensor` is None where it is unknown."""
    known = sensor.named(name) if sensor else None
    return band_key(known.name if known else name)


def sensor_named(key: str) -> Sensor:
    """By its key, however that is spelt."""
    wanted = "".join(words(key)).replace("landsat9", "landsat8")
    for sensor in sensors():
        if sensor.key == wanted:
            return sensor
    raise RessrError(f"The sensor {key!r} is unknown. Choose one of: {', '.join(s.key for s in sensors())}.")
