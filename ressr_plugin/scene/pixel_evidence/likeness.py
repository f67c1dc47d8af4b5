"""Test names against the pixels: on any ground, bands that lie close in the spectrum look alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..bands.sensors import SensorBand
from .band_pixels import Sample
from .probes import with_nan

# In nanometres: the first band is more like the second than like the third. They were chosen on Sentinel-2
# scenes of fields, forest, town, sea, snow and cloud. A few fail on some ground, so they count as votes.
_MORE_ALIKE = (
    (443, 492, 560), (443, 492, 665), (492, 443, 945), (833, 945, 443), (833, 945, 1374),
    (443, 492, 833), (945, 833, 492),
    (704, 560, 492), (704, 665, 492), (740, 560, 492), (833, 560, 492), (833, 560, 665),
    (492, 560, 833), (492, 665, 833), (665, 560, 833), (2202, 665, 560), (1614, 665, 560),
    (665, 704, 740), (783, 740, 704), (833, 783, 740), (833, 865, 740), (704, 740, 783), (740, 783, 865),
    (833, 865, 1614), (833, 783, 1614), (865, 833, 665), (560, 704, 1614), (560, 704, 2202),
    (2202, 1614, 704), (2202, 1614, 833), (1614, 2202, 833), (492, 2202, 1614), (833, 1614, 2202),
)  # fmt: skip
# The first band is brighter than the second, or varies more, and what the logarithm of the ratio weighs.
_BRIGHTER = ((865, 783, 5.0), (1614, 2202, 1.0), (945, 1374, 1.0))
_VARIES_MORE = ((665, 492, 2.0), (833, 665, 1.0))
_VARY_ALIKE = (443, 492)  # to within a factor of 2; under cloud nothing else tells the first from 945
_NEAR = 0.045  # of a wavelength, so that one near infrared band can stand for both 833 and 865
_ENOUGH_CELLS = 100
_FLOOR = 1e-3  # correlations closer to 1 than this differ by noise
_BROKEN = -1.1
_CLEARLY = 0.6


class Likeness:
    """Of the bands of one stack, compared at a resolution that all of them have."""

    def __init__(self, samples: Sequence[Sample], cell: int) -> None:
        """`cell` is the side, in stored pixels, of the coarsest native pixel that any band may have."""
        cells = _cell_means(samples, cell)
        if cells.shape[1] < _ENOUGH_CELLS:
            cells = np.zeros((len(samples), 1))
        self._means, self._spreads = cells.mean(axis=1), cells.std(axis=1)
        scores = (cells - self._means[:, None]) / np.where(self._spreads, self._spreads, 1)[:, None]
        correlations = np.einsum("ik,jk->ij", scores, scores) / cells.shape[1]
        self._distances = np.log(1 - correlations + _FLOOR)
        np.fill_diagonal(correlations, 0)
        self.is_telling = bool(correlations.max(axis=1).mean() > 0.5)
        """Whether the bands look like views of one ground, so that their likeness means anything."""

    def fit(self, bands: Sequence[SensorBand]) -> float:
        """How well these names, one for each band, agree with the pixels: a sum of votes from -1 to 1."""
        return float(np.clip(list(self._votes(bands)), -1, 1).sum())

    def objections(self, bands: Sequence[SensorBand]) -> float:
        """The votes against these names alone. Unlike `fit`, it compares between sets of bands."""
        return -float(np.clip(list(self._votes(bands)), -1, 0).sum())

    def contradicts(self, bands: Sequence[SensorBand]) -> bool:
        """Whether some band is far more like a distant one than like its supposed neighbour."""
        return min(self._likenesses(self._places(bands)), default=0) < _BROKEN

    def doubts(self, bands: Sequence[SensorBand]) -> list[tuple[int, int]]:
        """The pairs of bands of one resolution that would fit clearly better the other way round."""
        pairs, fit = [], self.fit(bands)
        for first, second in combinations(range(len(bands)), 2):
            if bands[first].resolution == bands[second].resolution:
                swapped = list(bands)
                swapped[first], swapped[second] = bands[second], bands[first]
                pairs += [(first, second)] * (self.fit(swapped) > fit + _CLEARLY)
        return pairs

    def _places(self, bands: Sequence[SensorBand]) -> dict[int, int]:
        """By each wavelength of the tables above, the band that has it."""
        narrow = [(index, band) for index, band in enumerate(bands) if "panchromatic" not in band.aliases]
        places = {}
        for wanted in (
            {each for triple in _MORE_ALIKE for each in triple} if narrow and self.is_telling else ()
        ):
            index, band = min(narrow, key=lambda pair: abs(pair[1].wavelength - wanted))
            if abs(band.wavelength - wanted) < _NEAR * wanted:
                places[wanted] = index
        return places

    def _likenesses(self, places: dict[int, int]) -> Iterator[float]:
        triples = {tuple(places.get(each, -1) for each in triple) for triple in _MORE_ALIKE}
        for band, near, far in (each for each in triples if len(set(each) - {-1}) == 3):
            yield self._distances[band, far] - self._distances[band, near]

    def _votes(self, bands: Sequence[SensorBand]) -> Iterator[float]:
        places = self._places(bands)
        yield from self._likenesses(places)
        for table, figures in ((_BRIGHTER, self._means), (_VARIES_MORE, self._spreads)):
            for more, less, weight in (each for each in table if {*each[:2]} <= places.keys()):
                first, second = figures[[places[more], places[less]]]
                yield weight * np.log(first / second) if min(first, second) > 0 else 0.0
        if {*_VARY_ALIKE} <= places.keys():
            first, second = (self._spreads[places[each]] for each in _VARY_ALIKE)
            yield 3 * (np.log(2) - abs(np.log(first / second))) if min(first, second) > 0 else 0.0


def _cell_means(samples: Sequence[Sample], cell: int) -> np.ndarray:
    """Bands × cells, for the cells that are wholly measured in every band. The probes must share windows."""
    columns = [np.empty((len(samples), 0))]
    for probes in zip(*(sample.measured for sample in samples)):
        if len({probe.window for probe in probes}) == 1:
            height, width = (side // cell for side in probes[0].window.shape)
            images = np.stack(list(map(with_nan, probes)))
            cut = images[:, : height * cell, : width * cell].reshape(len(probes), height, cell, width, cell)
            columns.append(cut.mean(axis=(2, 4)).reshape(len(probes), -1))
    cells = np.concatenate(columns, axis=1)
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    if cells.size:  # a fire or a glint would otherwise decide every correlation
        cells = np.clip(cells, *np.percentile(cells, (0.5, 99.5), axis=1)[..., None])
    return cells
