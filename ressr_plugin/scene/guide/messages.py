"""Put into words what a guide does to the result."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

from ..bands.messages import some
from ..grids.blocks import NEARLY
from ..producer_metadata import Acquisition
from ..scene import Guide
from .output_grid import USUAL_FACTOR, pixel_size, size_text

_YEAR = 366  # days


def description(guide: Guide) -> str:
    """One line: what the guide is."""
    image, count = guide.image, len(guide.bands)
    when = _when(image.acquisition) or "of unknown date"
    bands = f"{count} band{'s' * (count > 1)}, {size_text(guide.native, guide.grid)}"
    return f"Guide: {image.name}, {bands}, {when}."


def notes(guide: Guide, is_size_given: bool) -> Iterator[str]:
    """For the log."""
    yield f"{description(guide)} The finest detail of the result is the guide's, as the ground was then."
    if not is_size_given and pixel_size(guide.grid, guide.grid) > NEARLY * guide.native:
        yield (
            f"The guide is averaged down, since by default the result is at most {USUAL_FACTOR} times finer "
            "than the scene. Resolution (--resolution) chooses another pixel size."
        )


def warnings(guide: Guide, scene: Acquisition) -> Iterator[str]:
    """What deserves a second look."""
    table = guide.image.table
    yield from (f"The guide: {warning}" for warning in table.opened.warnings)
    lost = {
        row.given.layer.title: row.left_out
        for row in table.rows
        if row.left_out and row.left_out.is_unexpected
    }
    if lost:
        yield f"Left out of the guide: {some([f'{title} ({reason})' for title, reason in lost.items()])}."
    if guide.grid.crs and not all(row.given.grid.crs for row in table.used_tiles):
        yield "The guide has no CRS, and is taken to have the scene's."
    tiles = [row.given.acquisition for row in table.used_tiles if row.given.acquisition.date]
    if scene.date and (dated := tiles or [each for each in [guide.image.acquisition] if each.date]):
        furthest = max(dated, key=lambda each: _days_between(each, scene))
        if _days_between(furthest, scene) > _YEAR:
            yield (
                f"The guide is {_when(furthest)}, and the scene {_when(scene)}: more than a year apart. The "
                "result shows buildings, roads and field edges as they were on the guide's date."
            )


def shift_text(guide: Guide, shift: tuple[int, int], is_scene_moved: bool) -> str:
    """How far the guide lies off, and what was done about it."""
    rows, columns = shift
    size = pixel_size(guide.grid, guide.grid)
    outcome = (
        "The result lies on the guide's geometry; turn shift correction off to keep the scene's."
        if is_scene_moved
        else "Shift correction is off, so the guide was moved, and the result keeps the scene's geometry."
    )
    return (
        f"The guide shows the scene's ground {size_text(abs(rows) * size, guide.grid)} further "
        f"{'up' if rows < 0 else 'down'} and {size_text(abs(columns) * size, guide.grid)} further "
        f"{'left' if columns < 0 else 'right'}. {outcome}"
    )


def _when(acquisition: Acquisition) -> str:
    return acquisition.date and f"of {acquisition.date}{'' if acquisition.acquired else ' by its name'}"


def _days_between(first: Acquisition, second: Acquisition) -> int:
    return abs((date.fromisoformat(first.date) - date.fromisoformat(second.date)).days)
