"""Runs under a cap on memory."""

import pytest

from tests.helpers import command

resource = pytest.importorskip("resource", reason="only Unix caps a process's memory this way")


def capped(band_files, output, megabytes, threads):
    limit = (megabytes << 20,) * 2
    arguments = "run", *band_files, "-o", output, "--threads", threads
    return command(*arguments, timeout=120, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit))


@pytest.mark.parametrize("megabytes", [80, 300, 450, 600, 800])
def test_the_end_is_an_output_or_a_plain_message(band_files, tmp_path, megabytes):
    done = capped(band_files, tmp_path / "out.tif", megabytes, 2)
    assert "Traceback" not in done.stderr
    assert (tmp_path / "out.tif").exists() == (done.returncode == 0)
    assert done.returncode == 0 or (done.returncode, "not enough memory" in done.stderr) == (1, True)


def test_threads_are_cut_to_what_fits(band_files, tmp_path):
    done = capped(band_files, tmp_path / "out.tif", 2500, 16)
    assert (done.returncode, "of 16 threads" in done.stderr) == (0, True)
