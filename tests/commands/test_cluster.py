"""Batches on a real Dask cluster."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from scripts.generated_scene import write_bands
from scripts.qgis_commands import PROJECT
from tests.helpers import Written, interrupted, repeated, run
from tests.interrupting import is_written_to


def wait_for(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise TimeoutError


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler on loopback, and a function that starts a worker process."""
    pytest.importorskip("distributed")
    described = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(program, *flags):
            call = [
                sys.executable,
                "-m",
                f"distributed.cli.{program}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                *flags,
            ]
            call += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(call, cwd=PROJECT, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("dask_scheduler", "--port", "0", "--scheduler-file", described)
        address = json.loads(wait_for(lambda: described.exists() and described.read_text()))["address"]
        flags = address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path
        yield address, lambda: start("dask_worker", *flags)


def test_cancel_stops_the_worker(tmp_path, bands, cluster):
    address, start_worker = cluster
    start_worker()
    large = write_bands(tmp_path / "large", repeated(bands, 16, 13))[0].parent
    earlier = tmp_path / "kept" / "large_ressr.tif"
    earlier.parent.mkdir()
    earlier.write_bytes(b"earlier")
    flags = "-o", earlier.parent, "--overwrite", "--threads", "1", "--scheduler", address
    assert interrupted("SIGINT", earlier.parent, "batch", large, *flags) == 130
    assert (earlier.read_bytes(), os.listdir(earlier.parent)) == (b"earlier", [earlier.name])


def test_killed_worker_loses_no_scene(tmp_path, bands, cluster):
    address, start_worker = cluster
    first, out = start_worker(), tmp_path / "out"
    folders = [write_bands(tmp_path / name, repeated(bands, 7, 6))[0].parent for name in "abc"]
    call = [sys.executable, "-m", "ressr_plugin", "batch", *folders, tmp_path / "gone", "-o", out]
    with subprocess.Popen([*call, "--scheduler", address], cwd=PROJECT, stdout=subprocess.PIPE) as batch:
        try:
            wait_for(lambda: is_written_to(out))
            first.kill()
            start_worker()
            start_worker()
            report = batch.communicate(timeout=300)[0]
        finally:
            batch.kill()
    assert (batch.returncode, report.splitlines()[0]) == (1, b"3 done, 0 skipped, 1 failed")
    assert sorted(os.listdir(out)) == [f"{name}_ressr.tif" for name in "abc"]
    expected = run(folders[0], tmp_path / "single.tif").pixels
    assert all(np.array_equal(Written(path).pixels, expected) for path in out.iterdir())
