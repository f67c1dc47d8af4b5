"""Open the dialog's input on another thread, so that sampling or a slow server never freezes QGIS."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..addresses import redact
from ..errors import CancelledError, RessrError
from ..monitor import Monitor, cancellable
from ..options import SceneOptions
from ..scene.bands.decision import build_table
from ..scene.bands.several_scenes import scenes_among
from ..scene.bands.table import Row
from ..scene.building import build_scene
from ..scene.discovery.folders import scenes_in
from ..scene.layers import Layer, Opened
from ..scene.opening import open_layers
from ..scene.scene import Scene
from ..threads import THREAD_NAME
from .band_edits import Edits


@dataclass
class Findings:
    """As much as could be learnt of the input before a problem, if there is one, ended the look."""

    layers: list[Layer] = field(default_factory=list)
    options: SceneOptions = field(default_factory=SceneOptions)
    """Their `bands` is the mapping for these layers."""
    edits: Edits | None = None
    """None where the mapping's text has not been tied to bands yet."""
    scenes: list[str] = field(default_factory=list)
    """What the input holds, where that is several scenes."""
    opened: Opened | None = None
    rows: Sequence[Row] = ()
    """Without the mapping, where that cannot be applied."""
    scene: Scene | None = None
    problem: str = ""


class Survey(Monitor):
    """One look at the input, which starts at once. Its `findings` may be read when it `is_done`."""

    def __init__(
        self, layers: list[Layer], options: SceneOptions, edits: Edits | None, last: Findings
    ) -> None:
        """`edits` replace the options' mapping, unless None. What `last` opened is used again if it fits."""
        self.findings = Findings(layers, options, edits)
        if last.opened and (last.layers, last.options.scene) == (layers, options.scene):
            self.findings.opened, self.findings.scenes = last.opened, last.scenes
        self._abandoned = False
        self._thread = threading.Thread(target=self._run, name=f"{THREAD_NAME} survey", daemon=True)
        self._thread.start()

    def is_done(self, seconds: float = 0) -> bool:
        """Waits at most so long."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def abandon(self, *_: object) -> None:
        """Stop sampling, or waiting for a server."""
        self._abandoned = True

    def cancelled(self) -> bool:
        return self._abandoned

    def _run(self) -> None:
        try:
            with cancellable(self):
                _look(self.findings)
        except (RessrError, CancelledError) as error:
            self.findings.problem = str(error)
        except Exception as error:  # nobody would see it on this thread; a run shows the traceback
            self.findings.problem = redact(f"The input cannot be read: {error!r}")


def _look(found: Findings) -> None:
    if found.opened is None:
        names = scenes_in(found.layers[0].path) if len(found.layers) == 1 else []
        found.scenes = list(names) if len(names) > 1 else []
        found.opened = open_layers(found.layers, found.options.scene)
    plain = SceneOptions(sensor=found.options.sensor)
    table = build_table(found.opened, plain)
    if among_layers := scenes_among(table):
        found.scenes = list(among_layers)
        table = build_table(found.opened, replace(plain, scene=found.options.scene))
    found.rows = table.rows
    if found.edits is not None:  # the layers' numbers may have changed
        found.options = replace(found.options, bands=found.edits.as_mapping(found.rows))
    table = build_table(found.opened, found.options)
    found.rows, found.edits = table.rows, found.edits or Edits(table)
    found.scene = build_scene(table, found.options)
