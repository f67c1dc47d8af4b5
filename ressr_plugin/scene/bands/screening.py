"""Leave out what came along with the bands: masks, class maps, copies, earlier results and other layers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...tags import VERSION_TAG
from ..layers import Opened, stem_of
from ..mosaic.mosaic_view import connected, shared_share
from ..pixel_evidence.band_pixels import sample_of
from ..pixel_evidence.relatedness import relatedness
from .names import auxiliary_kind, without_copy_mark, words
from .rows import OVERSAMPLED, Row, as_only_band, by_layer
from .sensors import sensors

EARLIER_RESULT = "an earlier ResSR result"
_NO_IMAGE = re.compile("dem|d[ts]m|srtm|elevation|hillshade|slope|aspect|d?nbr|nd[mswb]i|evi")
_CLASSES = re.compile(r"land ?(cover|use)|\blulc\b|\bclass(es|ified|ification)?\b|worldcover|corine")
_FEW_LEVELS = 20  # beside a sensor's bands of thousands
_RELATED, _SURELY_RELATED = 0.15, 0.3
_COLOURS = ["red", "green", "blue"]


def leave_out(row: Row, reason: str, remedy: str = "") -> None:
    """With a `remedy`, the user is warned, since the reason is a judgement that may be wrong."""
    row.left_out = reason
    if remedy:
        row.doubt = f"Left out {row.layer.title}: {reason}. {remedy}"


def find_data_masks(opened: Opened, rows: Sequence[Row]) -> None:
    """A file that is named for one band and has two may hold that band and its data mask."""
    for own in by_layer(rows):
        if len(own) == 2 and not any(row.left_out or row.source.source for row in own):
            is_named = any(sensor.mentioned(own[0].layer.title) for sensor in sensors())
            if is_named and sample_of(opened, own[1]).is_mask and not sample_of(opened, own[0]).is_mask:
                own[0].mask, own[1].left_out = own[1].band.number, "a data mask, used as a mask"
                as_only_band(own[0])
        if len(own) == 2 and own[1].name.lower() == "datamask":
            own[0].mask = own[1].band.number
            as_only_band(own[0])


def leave_out_results(rows: Sequence[Row]) -> None:
    """Unless they are most of the input, as where a result is to be sharpened further by a pan band."""
    results = [row for row in rows if is_result(row) and not row.left_out]
    others = [row for row in rows if not (is_result(row) or row.left_out)]
    sizes = [row.pixel_size for row in others]
    names = {row.name for row in results}
    if len(others) > 1 and (
        _differ(sizes) or len(others) >= len(names) or any(row.name in names for row in others)
    ):
        for row in results:
            leave_out(row, EARLIER_RESULT, "Its bands are sharpened already.")


def is_result(row: Row) -> bool:
    """Whether we wrote its file."""
    return VERSION_TAG in row.layer.info.tags or VERSION_TAG in row.source.file.tags


def leave_out_copies(opened: Opened, rows: Sequence[Row]) -> None:
    """Keep one of a band's versions: that nearest its native grid, the producer's best, the first file."""

    def distance(row: Row) -> float:
        ratio = row.pixel_size / ((row.known and row.known.resolution) or 1e-9)
        return ratio**2 if ratio > 1 else 1 / ratio  # a finer copy has lost nothing, and a coarser one has

    best: dict[str, int] = {}  # over all bands, so that versions are never mixed
    for row in rows:
        if row.known:
            source, rank = row.source.facts.source, row.source.stated.rank
            best[source] = min(best.get(source, rank), rank)
    versions: dict[str, list[Row]] = {}
    for row in rows:
        if row.known and row.source.stated.rank > best[row.source.facts.source]:
            row.left_out = "the product has a better version of its bands"
        elif row.known:
            versions.setdefault(row.name, []).append(row)
    for alike in versions.values():
        nearest = min(alike, key=distance)
        for row in alike:
            if abs(row.pixel_size / nearest.pixel_size - 1) > 0.2:
                row.left_out = f"a resampled copy of {nearest.origin}"

    originals = {(stem_of(row.layer.info.path), row.source.number): row for row in rows if not row.left_out}
    for row in rows:
        stem = stem_of(row.layer.info.path)
        original = originals.get((without_copy_mark(stem), row.source.number))
        if original and without_copy_mark(stem) != stem and original.grid == row.grid:
            probes = zip(sample_of(opened, row).probes, sample_of(opened, original).probes)
            if all(np.array_equal(one.values, other.values, equal_nan=True) for one, other in probes):
                row.left_out = f"a second copy of {original.origin}"
            elif row.known:
                remedy = "If it is the right one, remove the other."
                leave_out(row, f"it is named like a copy of {original.origin}, but its pixels differ", remedy)


def leave_out_class_maps(opened: Opened, rows: Sequence[Row]) -> None:
    """Blending codes would invent classes."""
    used = [row for row in rows if not row.left_out]
    unknown = [row for row in used if not row.known and not row.source.stated.name]
    is_deep = any(row.known and row.band.dtype != "uint8" for row in used)

    def holds_classes(row: Row) -> bool:
        sample, is_named = sample_of(opened, row), _CLASSES.search(" ".join(words(row.name)))
        return sample.is_class_map or sample.has_codes(256 if is_named else _FEW_LEVELS if is_deep else 0)

    maps = [row for row in unknown if row.band.has_classes or holds_classes(row)]
    if len(maps) == len(used):  # an image of very few levels, such as a test pattern
        maps = [row for row in maps if row.band.has_classes]
    for row in [*maps, *(row for row in used if row.known and row.band.has_classes)]:
        row.left_out = "a map of classes, not a band"
        row.doubt = (
            f"Left out {row.origin}: it is a map of classes, which must not be blended. Resample it by "
            f"nearest neighbour; or, if it is a band, write {row.position}=on in the band mapping."
        )


def leave_out_strangers(opened: Opened, rows: Sequence[Row]) -> None:
    """Layers that have nothing to do with a scene that is whole without them, as after Select All."""
    layers = by_layer([row for row in rows if not row.left_out])
    core = [row for own in layers for row in own if row.known]
    is_known = len(core) > 1
    if not is_known:
        core = [*core, *(row for row in max(layers, key=len, default=[]) if row not in core)]
    grounds = {row.grid for row in core}
    others = [own for own in layers if len(core) > 1 and not any(row in core for row in own)]
    # A tile may reach the scene only by way of other tiles, which are all of its own kind.
    reached = {
        kind: connected(grounds, {own[0].grid for own in others if _kind(own) == kind})
        for kind in set(map(_kind, others))
    }
    reasons = {}
    for own in others:
        is_near = own[0].grid in reached[_kind(own)]
        if reason := _strangeness(opened, own, core) if is_near else "it does not lie on the scene's ground":
            reasons[own[0].layer] = reason
    kept = [row for own in layers for row in own if row.layer not in reasons]
    is_outnumbered = not is_known and len(kept) <= sum(map(len, layers)) / 2
    if _differ([row.measured_resolution for row in kept]) and not is_outnumbered:
        for row in (row for own in layers for row in own if row.layer in reasons):
            remedy = f"To use it all the same, write {row.layer_number}=on in the band mapping."
            kind = auxiliary_kind(row.layer.title)
            leave_out(row, kind or reasons[row.layer], "" if kind else remedy)


def _kind(own: Sequence[Row]) -> object:
    return len(own), own[0].band.dtype, f"{own[0].pixel_size:.2g}"


def _strangeness(opened: Opened, own: Sequence[Row], core: Sequence[Row]) -> str:
    """Why a layer is no part of the scene; empty if it may be."""
    row = own[0]
    if auxiliary_kind(row.layer.title) or any(map(_NO_IMAGE.fullmatch, words(row.layer.title))):
        return "by its name it is no image band"
    is_picture = [each.band.colour for each in own] == _COLOURS and row.band.dtype == "uint8"
    if is_picture and all(each.known and each.band.dtype != "uint8" for each in core):
        return "it is a colour picture, not the sensor's bands"
    under = [each for each in core if shared_share(each.grid, row.grid) and not each.source.file.is_remote]
    if len(under) < 2 or not row.grid.transform:
        return ""
    witnesses = under[:: max(len(under) // 4, 1)]

    def related(first: Row, second: Row) -> float | None:
        return relatedness(opened, (first.layer, first.source), (second.layer, second.source))

    if any((found := related(row, each)) is None or found > _RELATED for each in witnesses):
        return ""
    # The test means something only where it finds the scene's own bands related.
    is_sound = any((related(witnesses[0], each) or 0) > _SURELY_RELATED for each in witnesses[1:])
    return "its pixels show nothing of the scene" if is_sound else ""


def _differ(sizes: Sequence[float]) -> bool:
    return bool(sizes) and max(sizes) >= OVERSAMPLED * min(sizes)
