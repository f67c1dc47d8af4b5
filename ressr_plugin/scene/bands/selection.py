"""Find the bands that the entries of a band mapping mean."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import combinations

from ...errors import RessrError
from ..layers import Opened, stem_of
from ..mosaic.overlap import is_same_ground
from .evidence import InputBand
from .identification import Identification
from .mapping import Entry
from .names import band_key

Change = tuple[InputBand, Entry]


def passed_over_files_in(opened: Opened, entries: Sequence[Entry]) -> list[int]:
    """The numbers of the passed-over files that the entries select by number, or switch on by name."""
    numbers = {entry.position[0] for entry in entries if entry.position}
    names = {band_key(stem_of(entry.selector)) for entry in entries if entry.use}
    files = opened.passed_over.items()
    return [
        number for number, file in files if number in numbers or (file.path and band_key(file.title) in names)
    ]


def select(inferred: Identification, entries: Sequence[Entry]) -> tuple[dict[InputBand, Entry], list[str]]:
    """All that the mapping says of each band as one entry, and the absent bands that it switches off.

    Entries go by the inferred names, so that two bands can swap theirs.
    """
    listed = [entry for entry in entries if not entry.selector]
    pairs = _in_order(inferred, listed) if listed else []
    absent = []
    for entry in (entry for entry in entries if entry.selector):
        bands = _selected(inferred, entry)
        if not bands and entry.use is False and not entry.position:
            absent.append(entry.selector)  # a model may be fed fewer bands
            continue
        _check(inferred, entry, bands)
        pairs += [(band, entry) for band in bands]
    changes: dict[InputBand, Entry] = {}
    for band, entry in pairs:
        changes[band] = changes.get(band, Entry()).then(entry)
    return changes, absent


def _in_order(inferred: Identification, entries: Sequence[Entry]) -> list[Change]:
    """For a list with an entry for each band. Bands that their files name are matched by name."""
    given = [band for band in inferred.names if not band.layer.passed_over]
    images = [band for band in given if not band.is_mask]
    if len(entries) == len(images) and (changes := _over_guessed_names(inferred, images, entries)):
        return changes
    if all(entry.name and inferred.named(entry.name) for entry in entries):
        return _by_name(inferred, entries)
    for bands in (images, [band for band in given if band.info.colour != "alpha"]):
        if len(entries) == len(bands):
            return list(zip(bands, entries))
    raise RessrError(
        f"The band mapping lists {len(entries)} bands in order, starting with {str(entries[0])!r}, and "
        f"the input has {len(images)}. List one for each band, or say which is meant, as in 2=B03."
    )


def _over_guessed_names(
    inferred: Identification, bands: Sequence[InputBand], entries: Sequence[Entry]
) -> list[Change]:
    """Entries for bands that no file names go to the unnamed stacks' bands in turn, if they are as many."""
    stacked = {band for stack in inferred.stacks for band in stack}
    sure = {inferred.key(inferred.names[band].text) for band in bands if band not in stacked}
    for_sure = [entry for entry in entries if inferred.key(entry.name) in sure]
    for_stacks = [entry for entry in entries if inferred.key(entry.name) not in sure]
    if not stacked or len(for_stacks) != len(stacked):
        return []
    by_name = [(band, entry) for entry in for_sure for band in inferred.named(entry.name)]
    return [*zip(sorted(stacked, key=bands.index), for_stacks), *by_name]


def _by_name(inferred: Identification, entries: Sequence[Entry]) -> list[Change]:
    names = {inferred.key(inferred.names[band].text) for band in inferred.used}
    if len(entries) < len(names) and not any(entry.resolution for entry in entries):
        raise RessrError(
            "The band mapping only lists some of the bands, which changes nothing. To write only those, "
            "use Bands to write (--write); to leave a band out, write NAME=off."
        )
    return [(band, entry) for entry in entries for band in inferred.named(entry.name)]


def _selected(inferred: Identification, entry: Entry) -> list[InputBand]:
    if entry.position:
        layer, number = entry.position
        bands = [band for band in inferred.names if band.layer.number == layer]
        bands = [band for band in bands if number in (None, band.source.number)]
    else:
        bands = inferred.named(entry.selector) or _by_own_name(inferred.names, entry.selector)
    return [band for band in bands if not band.is_mask] or bands


def _by_own_name(bands: Collection[InputBand], selector: str) -> list[InputBand]:
    """By a layer's name, or else by the name that a band would have without any sensor."""
    of_layer = [band for band in bands if band_key(band.layer.title) == band_key(stem_of(selector))]
    return of_layer or [band for band in bands if band_key(band.own_name.text) == band_key(selector)]


def _check(inferred: Identification, entry: Entry, bands: Sequence[InputBand]) -> None:
    if not bands:
        held = ", ".join(f"{band.position} {name.text}" for band, name in inferred.names.items())
        raise RessrError(f"The band mapping's entry {str(entry)!r} matches no band. The input has: {held}.")
    if entry.name and any(is_same_ground(one.grid, other.grid) for one, other in combinations(bands, 2)):
        raise RessrError(
            f"The band mapping's entry {str(entry)!r} would give {len(bands)} bands one name. Say which is "
            f"meant, as in {bands[0].position}={entry.name}."
        )
