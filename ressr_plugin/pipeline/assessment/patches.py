"""Find a few patches of a scene in which every band has data, with a bounded search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...core.geometry import Window
from ...core.layout import Layout
from ...errors import RessrError
from ..sampling import BandReader, EmptyBandsError

PATCHES = 4
MOST_CELLS = 100
"""How many candidates are looked at. A Sentinel-2 tile has 64."""
_MOST_DECODED = 500_000_000  # pixels; a candidate costs whole rows of a striped file
_SIDE, _MOST_SIDE = 1440, 2400  # fine pixels
_DEGRADED_SIDE = 16  # pixels that the coarsest band should keep
_LEAST_VALID = 0.02
_SPREAD = (0.7548776662, 0.5698402910)  # steps of the R2 sequence, which covers a square evenly
_NOTHING = Window(0, 0, 0, 0)


def cell_counts(layout: Layout, window: Window) -> tuple[int, int]:
    """Into how many candidates a window of the finest grid is cut, down and across."""
    side = min(max(_SIDE, _DEGRADED_SIDE * layout.coarsest**2), _MOST_SIDE)
    return math.ceil(window.shape[0] / side), math.ceil(window.shape[1] / side)


def find_patches(
    layout: Layout, window: Window, read: BandReader, decoded: Callable[[], int]
) -> list[Window]:
    """Up to `PATCHES` parts of a fine window, spread over it. `decoded` counts the pixels decoded so far."""
    # The coarsest band is the cheapest to read, so it rules out the empty cells.
    probe = layout.groups[-1].bands[0]
    found: list[Window] = []
    lacking: set[int] = set()
    counts, visited = cell_counts(layout, window), 0
    for cell in _cells(window, *counts):
        visited += 1
        for bands in ([probe], range(len(layout.names))):
            stored = read(
                [g.covering(cell) if b in bands else _NOTHING for b, g in enumerate(layout.placements)]
            )
            empty = [
                b for b in bands if (valid := stored[b].valid) is not None and valid.mean() <= _LEAST_VALID
            ]
            if empty:
                lacking.update(empty)
                break
        else:
            found.append(cell)
        if len(found) == PATCHES or decoded() > _MOST_DECODED:
            break
    if not found and visited == math.prod(counts):
        _refuse_empty(layout, window, read, lacking)
    if not found:
        names = ", ".join(layout.names[band] for band in sorted(lacking))
        where = "this area" if visited == math.prod(counts) else f"the {visited} places that were tried"
        raise RessrError(
            f"Nearly every pixel of {names} in {where} is nodata. Give the extent of an area with data, "
            "leave out what is empty, or check the nodata value."
        )
    return found


def _refuse_empty(layout: Layout, window: Window, read: BandReader, suspects: set[int]) -> None:
    """Raises `EmptyBandsError` if some of the bands `suspects` have no data at all, and other bands have."""
    blank = set(range(len(layout.names)))
    for cell in _cells(window, *cell_counts(layout, window)):
        stored = read([g.covering(cell) if b in blank else _NOTHING for b, g in enumerate(layout.placements)])
        blank = {band for band in blank if not stored[band].valid_values(stored[band].window).size}
        if blank.isdisjoint(suspects):
            return
    if len(blank) < len(layout.names):
        raise EmptyBandsError([layout.names[band] for band in sorted(blank)])


def _cells(window: Window, rows: int, columns: int) -> Iterator[Window]:
    """At most `MOST_CELLS` of the window's cells, in an order whose every beginning is spread over it."""
    height, width = math.ceil(window.shape[0] / rows), math.ceil(window.shape[1] / columns)
    spread = ((0.3 + np.arange(4 * MOST_CELLS)[:, None] * _SPREAD) % 1 * (rows, columns)).astype(int)
    places = [*(spread @ (columns, 1)).tolist(), *range(min(rows * columns, MOST_CELLS))]
    for place in list(dict.fromkeys(places))[:MOST_CELLS]:
        cell = Window(0, 0, height, width).moved(place // columns * height, place % columns * width)
        yield cell.moved(window.top, window.left).intersection(window)
