"""Decide the sensor and each band's name, from metadata, then from names, and last from the pixels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..mosaic.overlap import is_same_ground
from .evidence import BY_POSITION, InputBand, by_layer
from .identification import Exclusions, Identification, Name
from .orders import known_orders, read_stack
from .recognition import is_near, positions_among, recognise, without_other_sensors
from .sensor_choice import choose_sensor, is_hinted
from .sensors import Sensor, sensors

_TELLING_STACK = 10  # bands, whose pattern of resolutions alone tells the sensor
_MOSTLY = 0.5


class Guidance(NamedTuple):
    """What the user has said that bears on the naming."""

    sensor: Sensor | None
    renames: Mapping[str, str]
    """The band mapping's new names, by the key of the name that each replaces."""
    may_guess_sensor: bool = True
    """Whether a stack's pixels may tell the sensor where none is chosen."""


def name_bands(bands: Sequence[InputBand], left_out: Exclusions, guidance: Guidance) -> Identification:
    """The bands that are `left_out` keep their own names, and tell nothing of the sensor."""
    found = _by_their_names(bands, left_out, guidance.sensor)
    named = {band.layer for band in found.used if band in found.known or band.source.stated.name}
    unnamed = by_layer(band for band in found.used if band.layer not in named)
    for stack in sorted(unnamed, key=lambda own: own[0].pixel_size):
        found = _with_stack(found, stack, guidance)
    return found


def _by_their_names(
    bands: Sequence[InputBand], left_out: Exclusions, chosen: Sensor | None
) -> Identification:
    used = [band for band in bands if band not in left_out]
    sensor, rivals = (chosen, ()) if chosen else choose_sensor(used)
    names = {band: Name.own(band) for band in bands}
    makers: dict[InputBand, tuple[Sensor, ...]] = {}
    if chosen:
        makers = {band: (chosen,) for band in used if names[band].source == BY_POSITION}
    if sensor:
        matches = (
            recognise(sensor, used) if chosen else without_other_sensors(sensor, recognise(sensor, used))
        )
        positions = positions_among(sensor, matches)
        for match in matches:
            makers[match.band] = (sensor,)
            if match not in positions:
                names[match.band] = Name.of(match.known, match.source)
    if rivals:
        makers |= {match.band: rivals for match in recognise(rivals[0], used)}
    return Identification(sensor, rivals, names, makers, (), left_out)


def _with_stack(found: Identification, stack: Sequence[InputBand], guidance: Guidance) -> Identification:
    """A stack holds the bands of a chosen sensor. For any other, its resolutions must confirm that."""
    is_sure = bool(guidance.sensor or (found.sensor and found.sensor.fixed_order))
    taken = {
        known for band, known in found.known.items() if is_same_ground(band.grid, stack[0].grid, _MOSTLY)
    }
    for sensor in [found.sensor] if found.sensor else _suspects(stack):
        orders = list(filter(taken.isdisjoint, known_orders(sensor, stack)))
        if not orders or not (is_sure or (sensor.subsets and guidance.may_guess_sensor)):
            continue
        names, is_confirmed = read_stack(stack, sensor, orders, guidance.renames)
        if is_sure or is_confirmed:
            return replace(
                found,
                sensor=sensor,
                names={**found.names, **dict(zip(stack, names))},
                makers={**found.makers, **dict.fromkeys(stack, (sensor,))},
                stacks=(*found.stacks, stack),
            )
    return found


def _suspects(stack: Sequence[InputBand]) -> list[Sensor]:
    """The sensors that the stack's file hints at, or that have its pixel size if it has many bands."""
    finest, is_long = min(band.pixel_size for band in stack), len(stack) >= _TELLING_STACK
    return [
        each for each in sensors() if is_hinted(each, stack) or (is_long and is_near(each.finest, finest))
    ]
