"""Time whole processes, compare runs that alternate, and print tables."""

from __future__ import annotations

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

Command = Sequence[object]


class Cost(NamedTuple):
    """Of one run. `megabytes` is the peak of its largest process."""

    seconds: float
    cpu: float = 0
    megabytes: float = 0


def measure(
    *commands: Command,
    at_once: int = 1,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> Cost:
    """Run commands in `folder`, so many at once. None keeps this process's environment or folder."""

    def run(command: Command) -> list[float]:
        # GNU time, since a child's own count starts from this process's peak.
        call = ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)]
        done = subprocess.run(call, env=environment, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return list(map(float, done.stderr.split()[-3:]))

    start = time.perf_counter()
    with ThreadPoolExecutor(at_once) as pool:
        user, system, kilobytes = zip(*pool.map(run, commands))
    return Cost(time.perf_counter() - start, sum(user) + sum(system), max(kilobytes) / 1024)


def compare(
    title: str, rounds: int, runs: Mapping[str, Callable[[], Cost]], outputs: Path, areas: Sequence[int] = ()
) -> None:
    """Print medians. The ratio is to the first run of the same round, per pixel where `areas` are given.

    The folder `outputs` is emptied after each run.
    """
    costs: dict[str, list[Cost]] = {name: [] for name in runs}
    sizes = {}
    for _ in range(rounds):
        for name, run in runs.items():
            os.sync()
            costs[name].append(run())
            sizes[name] = sum(file.stat().st_size for file in outputs.iterdir())
            for file in outputs.iterdir():
                file.unlink()
    print(f"\n| {title} | Ratio | Range | Seconds | CPU seconds | Peak MB | Output MB |\n{'|---' * 7}|")
    for index, (name, own) in enumerate(costs.items()):
        scale = areas[0] / areas[index] if areas else 1
        ratios = [scale * a.seconds / b.seconds for a, b in zip(own, next(iter(costs.values())))]
        seconds, cpu, megabytes = map(statistics.median, zip(*own))
        spread = f"{statistics.median(ratios):.2f} | {min(ratios):.2f}–{max(ratios):.2f}"
        sizes_shown = f"{megabytes:.0f} | {sizes[name] / 1e6:.0f}"
        print(f"| {name} | {spread} | {seconds:.3g} | {cpu:.3g} | {sizes_shown} |", flush=True)


def print_table(
    corner: str, columns: Iterable[str], rows: Mapping[str, Iterable[float]], digits: int = 2
) -> None:
    """In Markdown. NaN leaves a cell empty."""
    columns = [corner, *columns]
    print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))
    for title, figures in rows.items():
        cells = ("" if math.isnan(figure) else f"{figure:.{digits}f}" for figure in figures)
        print(f"| {title} | " + " | ".join(cells) + " |")
