"""Put the user's word above what was inferred."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...errors import RessrError
from ..mosaic.overlap import is_same_ground
from ..reasons import LeftOut, Reason
from .evidence import BY_USER, Clue, InputBand
from .identification import Identification, Name
from .mapping import Entry
from .screening import if_optional
from .sensor_choice import choose_sensor
from .sensors import Sensor


def renamed(inferred: Identification, new_names: Mapping[InputBand, str], is_chosen: bool) -> Identification:
    """With the band mapping's names, which may also tell the sensor unless that `is_chosen`."""
    if not new_names:
        return inferred
    sensor, names = inferred.sensor, dict(inferred.names)
    told = None if is_chosen else _sensor_of(inferred, new_names)
    if told and told is not sensor:
        sensor = told
        names = {
            band: _on(told, name.text, name.source)._replace(text=name.text) for band, name in names.items()
        }
    guessed = [band for band in names if names[band].is_guessed and band not in new_names]
    for band, text in new_names.items():
        names[band] = _on(sensor, text, BY_USER)
        # A name that the user gives to one band is taken from any other that had it only by a guess.
        for other in guessed:
            if names[other].text == names[band].text and is_same_ground(other.grid, band.grid):
                names[other] = Name.own(other, names[other].resolution)
    makers = {band: (sensor,) for band in names if sensor and names[band].known}
    return replace(inferred, sensor=sensor, names=names, makers={**inferred.makers, **makers})


def switched(found: Identification, changes: Mapping[InputBand, Entry]) -> Identification:
    """With the band mapping's switches. Any other entry for a band switches it on."""
    left_out = {band: reason for band, reason in found.left_out.items() if band not in changes}
    for band, entry in changes.items():
        is_only_listed = entry.name and not entry.selector  # a list of every band does not ask for cirrus
        if entry.use is False:
            left_out[band] = LeftOut(Reason.SWITCHED_OFF)
        elif is_only_listed and (optional := if_optional(found.names[band].known)):
            left_out[band] = optional
    return replace(found, left_out=left_out)


def with_included(found: Identification, wanted: Sequence[str]) -> Identification:
    """With bands switched on by their names, or by a kind such as `thermal`."""
    left_out = dict(found.left_out)
    for word in wanted:
        of_kind = {
            name.text for name in found.names.values() if name.known and name.known.optional == word.lower()
        }
        bands = [band for name in of_kind or [word] for band in found.named(name)]
        if not bands:
            raise RessrError(f"{word} cannot be included, since the input has no such band. Check its name.")
        for band in bands:
            left_out.pop(band, None)
    return replace(found, left_out=left_out)


def _sensor_of(inferred: Identification, new_names: Mapping[InputBand, str]) -> Sensor | None:
    stated = [replace(band, clues=(Clue(text, BY_USER),)) for band, text in new_names.items()]
    return choose_sensor([*stated, *(band for band in inferred.used if band not in new_names)])[0]


def _on(sensor: Sensor | None, text: str, source: str) -> Name:
    known = sensor.named(text) if sensor else None
    return Name.of(known, source) if known else Name(text, source)
