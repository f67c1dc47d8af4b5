"""Name the bands of a stack that has no names: by the usual order, unless the pixels plainly show another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from ..pixel_evidence.coarseness import Claim, Coarseness
from ..pixel_evidence.likeness import Likeness
from .evidence import BY_COLOUR, BY_ORDER, BY_PIXELS, RGB, InputBand
from .identification import Name
from .names import band_key
from .recognition import claimed_resolutions
from .sensors import Sensor, SensorBand

Order = tuple[SensorBand, ...]

_LEAST_TO_SORT = 4  # bands
# In `_unlikeness`. Over open water a wrong order can lead by 0.7, and over land the right one by 2 or more.
_PLAINLY_ALIKE, _SLIGHTLY_ALIKE = 1.0, 0.4
_GREENERY = 1.25  # near infrared over green
_SAME_GROUND = -0.7  # in `Likeness.distance`: two bands show ground, and not just their own noise


def known_orders(sensor: Sensor, stack: Sequence[InputBand]) -> list[Order]:
    """The usual order for this many bands, and then the ways in which programs sort the sensor's bands."""
    usual = [order for order in sensor.orders if len(order) == len(stack)]
    usual = usual[-1:] if "swir" in stack[0].layer.title.lower() else usual[:1]
    if sensor.fixed_order or len(stack) < _LEAST_TO_SORT:
        return [sensor.all_named(order) for order in usual]
    subsets = [sensor.all_named(names) for names in sensor.subsets if len(names) == len(stack)]
    # Six bands at 20 m are more likely the six that are recorded at 20 m than any others.
    subsets.sort(key=lambda order: claimed_resolutions(stack[0], order) != _resolutions(order))
    orders = [order for each in (*map(sensor.all_named, usual), *subsets) for order in _sortings(each)]
    return list(dict.fromkeys(orders))


def read_stack(
    stack: Sequence[InputBand], sensor: Sensor, orders: Sequence[Order], renames: Mapping[str, str]
) -> tuple[list[Name], bool]:
    """A name for each band, and whether the resolutions were seen to differ just as the sensor's do.

    The first of `orders` is the usual one. `renames` are the band mapping's new names, by `band_key`.
    """
    usual, colours = orders[0], [band.info.colour for band in stack]
    if sensor.fixed_order and colours[:3] == RGB and stack[0].info.dtype != "uint8":
        tagged = zip(stack, map(sensor.named, colours))
        return [Name.of(known, BY_COLOUR) if known else Name.own(band) for band, known in tagged], False
    if sensor.fixed_order or len(stack) == 1:
        return _agreed(stack, [usual], BY_ORDER), False

    coarseness = _coarseness(stack)
    left = _most_alike(stack, sensor, _fitting_resolutions(stack, orders, coarseness), usual)
    # Version 0.1 took every stack to be in the usual order, and saved mappings rename bands from there.
    outcome = sensor.all_named(renames.get(band_key(band.name), band.name) for band in usual)
    is_reordered = outcome != usual and len(set(outcome)) == len(usual)
    if is_reordered and outcome in (left or _fitting_resolutions(stack, [outcome], coarseness)):
        return _agreed(stack, [usual], BY_ORDER), True
    if not left:
        return list(map(Name.own, stack)), False
    is_confirmed = coarseness.confirms(_claim(stack, left[0]))
    return _agreed(stack, left, BY_PIXELS if is_confirmed or left != [usual] else BY_ORDER), is_confirmed


def _agreed(stack: Sequence[InputBand], orders: Sequence[Order], source: str) -> list[Name]:
    """The names that the orders agree on. All of them have the same resolutions."""
    names = []
    for band, (known, *others) in zip(stack, zip(*orders)):
        names.append(Name.of(known, source) if set(others) <= {known} else Name.own(band, known.resolution))
    return names


def _sortings(bands: Order) -> Iterator[Order]:
    by_name = sorted(bands, key=lambda band: band.name)  # B8A comes last
    by_short_name = sorted(bands, key=lambda band: band.name.replace("B0", "B"))  # B11 comes before B2
    for order in (bands, by_name, by_short_name):
        yield tuple(order)
        finest_first = tuple(sorted(order, key=lambda band: band.resolution or 0))
        yield finest_first
        if [band.name for band in finest_first[:3]] == ["B02", "B03", "B04"]:
            yield finest_first[2::-1] + finest_first[3:]  # GDAL's sublayers start with red, green and blue


def _resolutions(order: Order) -> list[float | None]:
    return [band.resolution for band in order]


def _coarseness(stack: Sequence[InputBand]) -> Coarseness:
    if len({band.grid for band in stack}) > 1:  # a virtual raster's sources keep their own grids
        return Coarseness.from_sizes([band.pixel_size * (band.pixels.repetition or 1) for band in stack])
    return Coarseness.of([band.pixels for band in stack])


def _claim(stack: Sequence[InputBand], order: Order) -> Claim:
    return claimed_resolutions(min(stack, key=lambda band: band.pixel_size), order)


def _fitting_resolutions(
    stack: Sequence[InputBand], orders: Sequence[Order], seen: Coarseness
) -> list[Order]:
    """The orders with the usual order's resolutions, or with those that the pixels plainly show instead."""
    claims = [_claim(stack, order) for order in orders]
    best = seen.choose(claims)
    natives = _resolutions(orders[claims.index(best)]) if best else None
    return [order for order in orders if _resolutions(order) == natives]


def _most_alike(
    stack: Sequence[InputBand], sensor: Sensor, orders: Sequence[Order], usual: Order
) -> list[Order]:
    """Of orders with the same resolutions, those in which the bands that should look alike do."""
    if len(orders) < 2:
        return list(orders)
    claim = _claim(stack, orders[0])
    likeness = Likeness([band.pixels for band in stack], round(max(claim) / min(claim)))
    costs = {order: _unlikeness(sensor, order, likeness) for order in orders}
    least = min(costs.values())
    # The first is the commonest, so it stays unless another is plainly better.
    first = [orders[0]] if costs[orders[0]] < least + _PLAINLY_ALIKE else []
    if first == [usual]:
        return first
    return [*first, *(order for order in orders[1:] if costs[order] < least + _SLIGHTLY_ALIKE)]


def _unlikeness(sensor: Sensor, order: Order, likeness: Likeness) -> float:
    place = {band.name: index for index, band in enumerate(order)}
    pairs = [pair for pair in sensor.alike if place.keys() >= set(pair)]
    distances = [likeness.distance(place[first], place[second]) for first, second in pairs]
    # A pair with a flat band counts as much as the others do, or an order would gain by avoiding flat bands.
    measured = list(filter(math.isfinite, distances))
    cost = len(pairs) * sum(measured) / len(measured) if measured else 0.0
    # Blue and red correlate too well to be told apart by that. On land, red varies more.
    wanted = sensor.all_named(("blue", "green", "red", "nir", "nir08"))
    colours = [order.index(band) for band in wanted if band in order]
    if len(colours) < 4:
        return cost
    blue, green, red, infrared, *_ = colours
    is_land = likeness.means[infrared] > _GREENERY * likeness.means[green]
    if is_land and likeness.distance(blue, red) < _SAME_GROUND:
        cost += math.log(likeness.spreads[blue] / likeness.spreads[red])
    return cost
