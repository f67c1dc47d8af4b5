"""Run a command, and turn its outcome into messages and an exit code."""

from __future__ import annotations

import argparse
import atexit
import gc
import glob
import io
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import api
from ..addresses import redact
from ..errors import CancelledError, RessrError
from ..monitor import cancellable
from ..options import METHODS, OWN_PROCESS_ENVIRONMENT, Settings
from ..pipeline.memory import plain_memory_errors, tune_own_process
from .arguments import build_parser, settings_of
from .terminal import Terminal

_FAILED, _INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `ressr` command, and return its exit code. None takes the process's arguments."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks some of the symbols
            stream.reconfigure(errors="replace")
    code = _FAILED
    if "numpy" not in sys.modules:  # the process is our own
        os.environ.update({**OWN_PROCESS_ENVIRONMENT, **os.environ})
        tune_own_process()
        # GDAL 3.7 and later ask for a choice, but the back end works with and without their exceptions.
        warnings.filterwarnings("ignore", "Neither .*UseExceptions", FutureWarning)
        atexit.register(lambda: _leave(code))  # registered first, so it runs after the other clean-ups
    code = _outcome(arguments)
    return code


def _leave(code: int) -> None:
    gc.freeze()  # spares a last collection, which only delays the exit
    # A thread of ours that still waits for a server could abort Python's shutdown.
    if any(thread.name.startswith("ressr") for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(code)


def _outcome(arguments: Sequence[str] | None) -> int:
    parsed = build_parser().parse_args(arguments)
    parsed.inputs = [path for given in parsed.inputs for path in _expanded(given)]
    parsed.guide = [path for given in getattr(parsed, "guide", ()) for path in _expanded(given)]
    terminal = Terminal(parsed.quiet)
    try:
        with terminal.listening(), cancellable(terminal), plain_memory_errors():
            return _COMMANDS[parsed.command](parsed, settings_of(parsed), terminal)
    except RessrError as error:
        terminal.say(f"Error: {error}")
        return _FAILED
    except (CancelledError, KeyboardInterrupt):
        terminal.say("Cancelled.")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED


def _expanded(given: str) -> list[str]:
    """Windows shells leave wildcards to the program. Brackets stay as they are, since names have them."""
    matches = [] if os.path.exists(given) else sorted(glob.glob(given.replace("[", "[[]")))
    return matches or [given]


def _run(arguments: argparse.Namespace, settings: Settings, terminal: Terminal) -> int:
    result = api.superresolve(
        arguments.inputs, arguments.output, settings, terminal, error_map=arguments.error_map or None
    )
    terminal.tell([f"Wrote {path}" for path in (result.path, result.error_map) if path], ())
    return 0


def _inspect(arguments: argparse.Namespace, settings: Settings, terminal: Terminal) -> int:
    from ..scene.bands.decision import build_table
    from ..scene.building import build_scene
    from ..scene.layers import Layer
    from ..scene.opening import open_layers
    from ..scene.summary import COLUMNS, cells, summary

    table = build_table(open_layers(list(map(Layer, arguments.inputs)), settings.scene.scene), settings.scene)
    scene = None
    try:
        scene = build_scene(table, settings.scene)
    finally:  # the table is most needed when something is wrong
        _print_table([COLUMNS, *(cells(row, scene) for row in table.rows)])
    print(f"\n{summary(scene)}", flush=True)
    terminal.tell(scene.notes, scene.warnings)
    return 0


def _assess(arguments: argparse.Namespace, settings: Settings, terminal: Terminal) -> int:
    assessment = api.assess(arguments.inputs, arguments.output, arguments.table, settings, terminal)
    terminal.clear()
    print(assessment.headline, assessment.caveat, "", sep="\n")
    rows = [(band.name, *(f"{band.nrmse[method]:.4f}" for method in METHODS)) for band in assessment.bands]
    _print_table([("NRMSE", *METHODS), *rows])
    print("", *assessment.verdicts(), sep="\n")
    return 0


def _batch(arguments: argparse.Namespace, settings: Settings, terminal: Terminal) -> int:
    from ..pipeline.batch.cluster import run_on_cluster
    from ..pipeline.batch.jobs import plan_jobs, run_jobs, tally

    jobs = plan_jobs(arguments.inputs, Path(arguments.output), settings, arguments.overwrite)
    outcomes = (
        run_on_cluster(jobs, arguments.scheduler, terminal)
        if arguments.scheduler
        else run_jobs(jobs, terminal)
    )
    ended, failed = [], []
    for outcome in outcomes:
        ended.append(outcome)
        if outcome.status == "failed":
            failed.append(f"  failed: {redact(outcome.job.product)}")
            terminal.say(f"Error: {outcome.job.name}: {outcome.messages[0]}")
        else:
            outcome.tell(terminal)
    terminal.clear()
    print(tally(ended), *failed, sep="\n")
    return _FAILED if failed else 0


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip(), flush=True)


_COMMANDS = {"run": _run, "inspect": _inspect, "assess": _assess, "batch": _batch}
