"""Leave out what a file or a product says is no band of the scene: masks, extras, copies and our results."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ..layers import Layer, stem_of
from ..nodata.validity import is_flag_layer
from ..reasons import LeftOut, Reason
from .auxiliary import auxiliary_names
from .evidence import InputBand, shared_words
from .identification import Exclusions, Identification
from .names import common_keys, without_copy_mark
from .resolution import differ
from .sensors import SensorBand

_SAME_SIZE = 0.2  # the share by which two pixel sizes may differ


def no_measurements(bands: Sequence[InputBand]) -> Exclusions:
    """What is left out whatever the sensor is."""
    texts = {band: " ".join(clue.text for clue in band.clues) for band in bands}
    # Three bands of bytes may be a preview, whatever their own names are.
    titles = {band: band.layer.title for band in bands if (band.image_count, band.info.dtype) == (3, "uint8")}
    shared = shared_words(band.layer for band in bands) | common_keys(texts.values())
    auxiliary = auxiliary_names({*texts.values(), *titles.values()}, shared)
    found = {}
    for band in bands:
        by_name = auxiliary.get(texts[band]) or auxiliary.get(titles.get(band, ""))
        if reason := _no_measurement(band, by_name):
            found[band] = reason
    return found | _earlier_results([band for band in bands if band not in found])


def of_the_guide(bands: Sequence[InputBand], guide: Sequence[str | Layer]) -> Exclusions:
    """The guide image's own files, which Select All and a folder give as input too."""
    paths = {os.path.realpath(each.path if isinstance(each, Layer) else each) for each in guide}
    files = {band: os.path.realpath(band.layer.info.path) for band in bands if paths}
    own = [band for band, file in files.items() if paths & {file, os.path.dirname(file)}]
    return dict.fromkeys(own, LeftOut(Reason.GUIDE))


def other_files_of_a_folder(found: Identification) -> Exclusions:
    """From a folder or a container that holds a sensor's bands, only those are taken."""
    if found.sensor is None or found.sensor.is_generic or len(found.known) < 2:
        return {}
    taken = set(found.known).union(*found.stacks)
    others = [band for band in found.used if band.layer.found and band not in taken]
    return dict.fromkeys(others, LeftOut(Reason.NO_BAND, found.sensor.title))


def lesser_versions(found: Identification) -> Exclusions:
    """All but a producer's best version. That is chosen over all bands, so that versions are never mixed."""
    worst_first = sorted(found.known, key=lambda band: -band.source.stated.rank)
    best = {band.source.metadata.source: band.source.stated.rank for band in worst_first}
    lesser = [band for band in found.known if band.source.stated.rank > best[band.source.metadata.source]]
    return dict.fromkeys(lesser, LeftOut(Reason.LESSER_VERSION))


def resampled_copies(found: Identification) -> Exclusions:
    """Of a band that is there at several pixel sizes, all but the one that is nearest its native size."""
    worst_first = sorted(found.known.items(), key=lambda pair: _distance_from_native(*pair))[::-1]
    nearest = {known: band for band, known in worst_first}
    copies = {}
    for band, known in found.known.items():
        if abs(band.pixel_size / nearest[known].pixel_size - 1) > _SAME_SIZE:
            copies[band] = LeftOut(Reason.RESAMPLED_COPY, nearest[known].origin)
    return copies


def second_downloads(found: Identification) -> Exclusions:
    """Files such as `B04 (1).tif` beside `B04.tif`."""
    originals = {(stem_of(band.layer.info.path), band.source.number, band.grid): band for band in found.used}
    copies = {}
    for (stem, number, grid), band in originals.items():
        original = originals.get((without_copy_mark(stem), number, grid), band)
        if original is band:
            continue
        probes = zip(band.pixels.probes, original.pixels.probes)
        if all(np.array_equal(one.values, other.values, equal_nan=True) for one, other in probes):
            copies[band] = LeftOut(Reason.SECOND_COPY, original.origin)
        elif band in found.known:
            copies[band] = LeftOut(Reason.DIFFERING_COPY, original.origin)
    return copies


def optional_bands(found: Identification) -> Exclusions:
    """Cirrus and thermal bands."""
    return {band: reason for band, known in found.known.items() if (reason := if_optional(known))}


def if_optional(known: SensorBand | None) -> LeftOut | None:
    """Why a sensor's band is used only when asked for; None if it is used anyway."""
    return LeftOut(Reason.OPTIONAL, known.optional) if known and known.optional else None


def _no_measurement(band: InputBand, by_name: LeftOut | None) -> LeftOut | None:
    stated = band.source.stated
    if band.is_mask:
        return LeftOut(Reason.ALPHA)
    if reason := band.layer.passed_over or stated.left_out:
        return reason
    if by_name and not stated.name:
        return by_name
    if is_flag_layer(band.source) and not stated.name:
        return LeftOut(Reason.QUALITY)
    return LeftOut(Reason.COLOUR_TABLE) if band.info.has_classes else None


def _earlier_results(bands: Sequence[InputBand]) -> Exclusions:
    """They stay where they are most of the input, as when a result is to be sharpened by a pan band."""
    results = [band for band in bands if band.is_result]
    others = [band for band in bands if not band.is_result]
    held = {band.own_name.text for band in results}
    is_a_scene = differ([band.pixel_size for band in others]) or len(others) >= len(held)
    has_the_originals = not held.isdisjoint(band.own_name.text for band in others)
    if len(others) > 1 and (is_a_scene or has_the_originals):
        return dict.fromkeys(results, LeftOut(Reason.EARLIER_RESULT))
    return {}


def _distance_from_native(band: InputBand, known: SensorBand) -> float:
    ratio = band.pixel_size / (known.resolution or 1e-9)
    return ratio**2 if ratio > 1 else 1 / ratio  # a finer copy has lost nothing, and a coarser one has
