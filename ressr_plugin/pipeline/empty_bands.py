"""Go on without bands that hold no data. Only reading all of a band shows that, so the fit finds it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ..monitor import Monitor
from ..options import SceneOptions
from ..raster.reading import describe
from ..scene.building import without_empty
from ..scene.reasons import Reason
from ..scene.scene import Scene
from ..scene.summary import summary
from ..tags import EMPTY_TAG
from .sampling import EmptyBandsError

Outcome = TypeVar("Outcome")


def sparing_empty_bands(
    work: Callable[[Scene], Outcome], scene: Scene, options: SceneOptions, monitor: Monitor
) -> Outcome:
    """Tell what the scene is and do the work. If it meets empty bands, warn, and do it without them."""
    monitor.tell([summary(scene), *scene.notes], scene.warnings)
    while True:
        try:
            return work(scene)
        except EmptyBandsError as error:
            told, scene = scene.warnings, without_empty(scene, error.names, options)
            monitor.tell((), [warning for warning in scene.warnings if warning not in told])
            monitor.info(summary(scene))


def empty_tag(scene: Scene) -> dict[str, str]:
    """The output's record of the bands that were left out for being empty."""
    names = dict.fromkeys(row.name for row in scene.table.left_out_as(Reason.EMPTY))
    return {EMPTY_TAG: ",".join(names)} if names else {}


def as_written(scene: Scene, output: Path, options: SceneOptions) -> Scene:
    """The scene that an output shows, which lacks the bands that its run found empty."""
    listed = describe(str(output)).tags.get(EMPTY_TAG)
    names = [band.name for band in scene.bands if f",{band.name}," in f",{listed},"]
    return without_empty(scene, names, options) if listed else scene
