"""Decide how the input's bands are read. docs/architecture.md gives the five rules that this follows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from ...options import SceneOptions
from ..layers import LayerBand, Opened
from ..mosaic.joining import join_tiles
from ..opening import recall
from ..reasons import LeftOut, Reason
from . import screening
from .corrections import renamed, switched, with_included
from .evidence import InputBand, gather
from .identification import Exclusions, Identification
from .mapping import Entry, parse_mapping
from .names import band_key
from .naming import Guidance, name_bands
from .resolution import resolutions
from .selection import passed_over_files_in, select
from .sensors import sensor_key, sensor_named
from .several_scenes import of_other_scenes
from .strangers import class_maps, strangers
from .table import BandTable, Row

Changes = Mapping[InputBand, Entry]

# What leaves a band out once the bands are named. Each sees only the bands that those before it have kept.
_EXCLUSIONS = (
    screening.other_files_of_a_folder,
    screening.lesser_versions,
    screening.resampled_copies,
    screening.second_downloads,
    screening.optional_bands,
    class_maps,
    strangers,
)


def build_table(opened: Opened, options: SceneOptions, empty: Collection[LayerBand] = ()) -> BandTable:
    """Reads a small sample of the pixels where names and metadata leave something open.

    `empty` are bands that a run has found to hold no data.
    """
    entries = parse_mapping(options.bands)
    chosen = sensor_named(options.sensor) if options.sensor else None
    renames = {sensor_key(chosen, entry.selector): entry.name for entry in entries if entry.name}
    recall(opened, passed_over_files_in(opened, entries))
    bands = gather(opened.layers)

    no_bands = screening.no_measurements(bands) | screening.of_the_guide(bands, options.guide)
    inferred = _infer(bands, no_bands, Guidance(chosen, renames))
    if options.scene:
        as_given = _table(opened, inferred, inferred, {}, ())
        others = dict.fromkeys(of_other_scenes(as_given, options.scene), LeftOut(Reason.OTHER_SCENE))
        inferred, no_bands = inferred.without(others), {**no_bands, **others}
    changes, absent = select(inferred, entries)
    if not chosen and _describes_a_stack(inferred, changes):
        inferred = _infer(bands, no_bands, Guidance(None, {}, may_guess_sensor=False))
        changes, absent = select(inferred, entries)

    new_names = {band: entry.name for band, entry in changes.items() if entry.name}
    final = with_included(switched(renamed(inferred, new_names, bool(chosen)), changes), options.include)
    final = final.without({band: LeftOut(Reason.EMPTY) for band in final.used if band.source in empty})
    return _table(opened, inferred, final, changes, absent)


def _table(
    opened: Opened, inferred: Identification, final: Identification, changes: Changes, absent: Sequence[str]
) -> BandTable:
    rows = tuple(_rows(inferred, final, changes))
    return BandTable(opened, rows, final.sensor, final.rivals, final.stacks, changes, absent)


def _infer(bands: Sequence[InputBand], no_bands: Exclusions, guidance: Guidance) -> Identification:
    """What the evidence says. A band mapping's entries refer to this."""
    found = name_bands(bands, no_bands, guidance)
    for exclusions in _EXCLUSIONS:
        found = found.without(exclusions(found))
    return found


def _describes_a_stack(inferred: Identification, changes: Changes) -> bool:
    """Whether the mapping gives the resolution of every coarse band of a stack, and uses no sensor's names.

    The stack then keeps its own names and order, as it did in version 0.1.
    """
    stated = {
        band for band, entry in changes.items() if entry.resolution and not inferred.named(entry.selector)
    }
    if not stated or any(entry.name for entry in changes.values()):
        return False
    sizes = resolutions(inferred, {})
    coarse = {band for band in inferred.used if inferred.names[band].is_guessed and sizes[band].is_resampled}
    return bool(coarse) and coarse <= stated


def _rows(inferred: Identification, final: Identification, changes: Changes) -> Iterator[Row]:
    sizes = resolutions(
        final, {band: entry.resolution for band, entry in changes.items() if entry.resolution}
    )
    mosaic_names, leaders = join_tiles(final)
    counts, selectors = Counter(map(band_key, mosaic_names.values())), _sure_names(inferred)
    for band, name in final.names.items():
        leader = leaders.get(band, band)
        text = mosaic_names.get(leader, name.text)
        # Unrelated files may share a name, as a model's temporary layers do.
        if leader in mosaic_names and counts[band_key(text)] > 1 and not name.known:
            text += "_" + leader.position.removesuffix(".1").replace(".", "_")
        yield Row(
            given=band,
            name=text,
            named_by=name.source,
            known=name.known,
            makers=final.makers.get(band, ()),
            resolution=sizes[band],
            left_out=final.left_out.get(band),
            leader=leader,
            selector=selectors.get(band, band.position),
            is_used_by_default=band not in inferred.left_out,
        )


def _sure_names(inferred: Identification) -> dict[InputBand, str]:
    """The names that each select one band. A guess is not among them: it may differ for the next file."""
    sure = {name.text for name in inferred.names.values() if name.known and not name.is_guessed}
    selected = {name: inferred.named(name) for name in sure}
    return {bands[0]: name for name, bands in selected.items() if len(bands) == 1}
