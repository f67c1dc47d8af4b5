"""Find band names in the ways that people and archives write them."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

_NUMBERED = re.compile(r"[bim]\d+([abnlh]|vcid\d)?")
_COPY_MARK = re.compile(r"(?i)( ?\(\d{1,2}\)|( -)? copy( \(?\d{1,2}\)?)?)$")
_WORD = re.compile(r"[^\W_]+")
_LONGEST_PHRASE = 3
_OTHER_COLOURS = re.compile(r"red edge\d*|(infra|far) red|(deep|coastal|ultra) blue")


class Phrase(NamedTuple):
    """A run of a name's words."""

    start: int
    stop: int
    """The numbers of its first word and of the word after its last, from 0."""
    key: str


def is_numbered(key: str) -> bool:
    """Whether it is a band's number, such as B04, and not a word such as `red`."""
    return bool(_NUMBERED.fullmatch(key))


def words(text: str) -> list[str]:
    """Its runs of letters and digits, in lower case."""
    return _WORD.findall(text.lower())


@lru_cache(maxsize=4096)
def band_key(name: str) -> str:
    """The same for `B2`, `b02` and `Band 2`."""
    key = re.sub(r"^(band|imagedata)(?=\d)", "b", "".join(words(name)))
    return re.sub(r"^([bim])0+(?=\d)", r"\1", key)


@lru_cache(maxsize=4096)
def phrases(text: str) -> tuple[Phrase, ...]:
    """Every run of up to three words. The likeliest to name a band come first: numbers, then the last."""
    parts = words(text)
    found = []
    for start in range(len(parts)):
        if not _is_part_of_another_colour(parts, start):
            found.append(Phrase(start, start + 1, band_key(parts[start])))
        for last in range(start + 1, min(start + _LONGEST_PHRASE, len(parts))):
            if parts[last - 1][-1].isdigit() and parts[last][0].isdigit():
                break  # B1_1 is not B11
            found.append(Phrase(start, last + 1, band_key("".join(parts[start : last + 1]))))
    return tuple(sorted(found, key=lambda each: (not is_numbered(each.key), -each.stop, each.start)))


def _is_part_of_another_colour(parts: Sequence[str], index: int) -> bool:
    pairs = parts[max(index - 1, 0) : index + 1], parts[index : index + 2]
    return parts[index] in ("red", "blue") and any(_OTHER_COLOURS.fullmatch(" ".join(pair)) for pair in pairs)


def keys_in(text: str) -> list[str]:
    """The keys of its `phrases`, in their order."""
    return [phrase.key for phrase in phrases(text)]


def common_keys(texts: Iterable[str]) -> frozenset[str]:
    """The keys of the phrases that all the texts have."""
    each = [frozenset(keys_in(text)) for text in texts]
    return frozenset.intersection(*each) if each else frozenset()


def own_phrases(text: str, shared: frozenset[str]) -> tuple[Phrase, ...]:
    """Less the `shared` ones. A name with no word of its own, as `red` beside `red_edge`, keeps them all."""
    if shared.issuperset(map(band_key, words(text))):
        return phrases(text)
    return tuple(phrase for phrase in phrases(text) if phrase.key not in shared)


def band_phrase(text: str, keys: Container[str], shared: frozenset[str] = frozenset()) -> Phrase | None:
    """The likeliest of its `own_phrases` that is one of `keys`; None if there is none."""
    return next((phrase for phrase in own_phrases(text, shared) if phrase.key in keys), None)


def without_copy_mark(stem: str) -> str:
    """Less the `(1)` or `- Copy` that browsers and file managers add to a name that is taken."""
    return _COPY_MARK.sub("", stem)


def scene_part(stem: str, band: Phrase) -> str:
    """A file's name without the band's name in it, and without a pixel size that follows that."""
    spans = [match.span() for match in _WORD.finditer(stem)]
    before, after = stem[: spans[band.start][0]], stem[spans[band.stop - 1][1] :]
    return (before.rstrip("_-. ") + re.sub(r"(?i)^\W?_?\d+m\b", "", after)).strip("_-. ")


def shared_start(titles: Sequence[str]) -> str:
    """The whole words that all these titles begin with, such as the scene's name in those of its bands."""
    shared = "".join(same[0] for same in takewhile(lambda letters: len(set(letters)) == 1, zip(*titles)))
    if len(set(titles)) > 1:
        shared = shared[: max(map(shared.rfind, "_-. ")) + 1]
    return shared.strip("_-. ")
