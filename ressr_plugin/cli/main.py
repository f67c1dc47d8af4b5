"""Run a command, and turn its outcome into messages and an exit code."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from .. import api
from ..addresses import redact
from ..errors import CancelledError, RessrError
from ..monitor import cancellable
from ..options import METHODS, OWN_PROCESS_ENVIRONMENT, Settings
from ..pipeline.memory import plain_memory_errors, tune_own_process
from ..threads import is_own_thread
from .arguments import build_parser, settings_of
from .shells import expanded, process_arguments, without_stray_quote
from .streams import tolerant_streams
from .terminal import Terminal

_FAILED, _INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `ressr` command, and return its exit code. None takes the process's arguments."""
    code = _FAILED
    if "numpy" not in sys.modules:  # the process is our own
        os.environ.update({**OWN_PROCESS_ENVIRONMENT, **os.environ})
        tune_own_process()
        atexit.register(lambda: _leave(code))  # registered first, so it runs after the other clean-ups
    with tolerant_streams() as failures:
        code = _outcome(process_arguments() if arguments is None else arguments)
        if failures:
            print(f"Error: Some of the text could not be printed ({failures[0].strerror}).", file=sys.stderr)
            code = code or _FAILED
    return code


def _leave(code: int) -> None:
    gc.freeze()  # spares a last collection, which only delays the exit
    # A thread of ours that still waits for a server could abort Python's shutdown.
    if any(is_own_thread(thread.name) for thread in threading.enumerate()):
        os._exit(code)


def _outcome(arguments: Sequence[str]) -> int:
    parsed = build_parser().parse_args(arguments)
    parsed.inputs = [path for given in parsed.inputs for path in expanded(given)]
    parsed.guide = [path for given in getattr(parsed, "guide", ()) for path in expanded(given)]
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
    print(f"\n{summary(scene)}")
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
    from ..pipeline.batch.inputs import products_of
    from ..pipeline.batch.jobs import plan_jobs, run_jobs, tally

    products = products_of(arguments.inputs, settings.scene, terminal)
    jobs = plan_jobs(products, Path(without_stray_quote(arguments.output)), settings, arguments.overwrite)
    outcomes = (
        run_on_cluster(jobs, arguments.scheduler, terminal)
        if arguments.scheduler
        else run_jobs(jobs, terminal)
    )
    ended, failed = [], []
    for outcome in outcomes:
        ended.append(outcome)
        if outcome.status == "failed":
            scene = f" ({outcome.job.scene})" if outcome.job.scene else ""
            failed.append(f"  failed: {redact(outcome.job.product)}{scene}")
            terminal.say(f"Error: {outcome.job.name}: {outcome.messages[0]}")
        else:
            outcome.tell(terminal)
    terminal.clear()
    print(tally(ended), *failed, sep="\n")
    return _FAILED if failed else 0


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


_COMMANDS = {"run": _run, "inspect": _inspect, "assess": _assess, "batch": _batch}
