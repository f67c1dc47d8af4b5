"""Tell masks, quality layers and previews from bands, by their names."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from ..reasons import LeftOut, Reason
from .names import Phrase, band_phrase, common_keys, phrases
from .sensors import band_keys, meanings

# Files with these words are passed over and not counted. Saved band mappings count layers, so add none here.
_UNCOUNTED = {
    Reason.QUALITY: "qa bqa qc qf1 qf2 qa10 qa20 qa60 radsat pixelqa scl fmask mask datamask cloudmask cld "
    "snw cldprb snwprb clm clp udm udm2 qai msk",
    Reason.DERIVED: "aot wvp ndvi saa sza vaa vza sensorzenith sensorazimuth solarzenith "
    "solarazimuth sunzenith sunazimuth viewzenith viewazimuth detectorfootprint",
    Reason.PREVIEW: "tci pvi preview thumbnail thumb quicklook browse visual truecolor falsecolor",
}
_COUNTED = {
    Reason.QUALITY: "gm clouddist cloudscore cloudprobability quality flags unc uncert uncertainty",
    Reason.DERIVED: "statran stcdist stdrad stemis stemsd sttrad sturad",
}
_REASONS = {
    word: reason for reason, text in (*_UNCOUNTED.items(), *_COUNTED.items()) for word in text.split()
}
# Producers put a band's name into those of these layers, as in MSK_DETFOO_B01.
_ABOUT_A_BAND = re.compile("msk|viewzenith|viewazimuth|detectorfootprint")
# These name bands, but also what SR_QA_AEROSOL or "WVP, Scene-average Water Vapour map" is about.
_QUANTITIES = {"aerosol", "aerosols", "watervapor", "watervapour", "cirrus"}
_SETS_OF_BANDS = {"ms", "mss", "mul", "multispectral"}
_CUT_BY_A_MASK = re.compile(
    r"(?i)\(mask\)|(clip(ped)?|extract(ed)?|crop(ped)?)[\W_]*((by|to|with)[\W_]*)?mask"
)


def auxiliary_kind(name: str) -> LeftOut | None:
    """For a layer that a producer named, in which every such word is meant; None if it has none."""
    return _kind(_marks(name))


def is_uncounted(name: str) -> bool:
    """Whether an auxiliary file of this name is passed over. Any other is opened, and then left out."""
    return any(mark.key in _UNCOUNTED[_REASONS[mark.key]].split() for mark in _marks(name))


def auxiliary_names(names: Collection[str], shared: frozenset[str]) -> dict[str, LeftOut]:
    """Those of a set of names that are no bands. `shared` are the keys of words that all the files have.

    A name that identifies a band is that band, as `B04_cloudmask` is, unless `B04` is there too.
    """
    keys = (band_keys() - _QUANTITIES) | _SETS_OF_BANDS
    bands = {name: band for name in names if (band := band_phrase(name, keys, shared))}
    ignored = shared | common_keys(name for name in bands if not _is_about_a_band(_marks(name)))
    marks = {name: _telling_marks(name, bands.get(name), ignored) for name in names}
    unmarked = {band.key for name, band in bands.items() if not marks[name]}
    found = {}
    for name in names:
        is_only_one = name in bands and unmarked.isdisjoint(meanings([bands[name].key]) | {bands[name].key})
        if is_only_one and not _is_about_a_band(marks[name]):
            continue
        if kind := _kind(marks[name]):
            found[name] = kind
    return found


def _marks(name: str) -> list[Phrase]:
    """The words in a name that masks and previews have. QGIS's "Clipped (mask)" is none."""
    blanked = _CUT_BY_A_MASK.sub(lambda found: re.sub(r"[^\W_]", "x", found[0]), name)
    return [phrase for phrase in phrases(blanked) if phrase.key in _REASONS]


def _telling_marks(name: str, band: Phrase | None, ignored: frozenset[str]) -> list[Phrase]:
    marks = [mark for mark in _marks(name) if mark.key not in ignored]
    if band is None or _is_about_a_band(marks):
        return marks
    # Words further before a band's name are the project's name, as in qa_test_B04.
    return [mark for mark in marks if mark.stop >= band.start]


def _is_about_a_band(marks: Iterable[Phrase]) -> bool:
    return any(_ABOUT_A_BAND.fullmatch(mark.key) for mark in marks)


def _kind(marks: Iterable[Phrase]) -> LeftOut | None:
    return next((LeftOut(_REASONS[mark.key]) for mark in marks), None)
