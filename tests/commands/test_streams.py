"""What the command prints into closed pipes, full disks and old code pages."""

import os
import subprocess
import sys

import pytest

from ressr_plugin.cli.streams import spelt
from scripts.generated_scene import write_bands
from scripts.qgis_commands import PROJECT
from tests.helpers import command

COMMAND = [sys.executable, "-m", "ressr_plugin"]


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize("flags", [[], ["--help"]], ids=["table", "help"])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_closed_pipe_changes_neither_the_log_nor_the_exit_code(band_files, closed_pipe, flags, unbuffered):
    arguments = ["inspect", *band_files[1:5], *flags]
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    streams = {"stdout": closed_pipe, "stderr": subprocess.PIPE, "text": True}
    done = subprocess.run([*COMMAND, *arguments], cwd=PROJECT, env=environment, **streams)
    assert (done.returncode, done.stderr) == (0, command(*arguments).stderr)


def test_batch_goes_on_when_nobody_reads_its_log(tmp_path, bands, closed_pipe):
    for name in "ab":
        write_bands(tmp_path / name, {band: bands[band] for band in ("B08", "B11")})
    call = [*COMMAND, "batch", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "out"]
    assert subprocess.run(call, cwd=PROJECT, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert sorted(os.listdir(tmp_path / "out")) == ["a_ressr.tif", "b_ressr.tif"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_table_that_does_not_fit_on_the_disk_is_an_error(band_files):
    with open("/dev/full", "wb") as full:
        call = [*COMMAND, "inspect", *band_files[1:5], "--quiet"]
        done = subprocess.run(call, cwd=PROJECT, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "Error: Some of the text could not be printed (No space left on device).\n"


@pytest.mark.parametrize("code_page", ["cp1252", "cp850", "ascii"])
def test_symbols_are_spelt_out_where_the_code_page_lacks_them(band_files, tmp_path, code_page):
    def printed(encoding):
        options = {"env": {**os.environ, "PYTHONIOENCODING": encoding}, "encoding": encoding}
        done = command("run", *band_files[1:5], "-o", tmp_path / "a.tif", **options)
        return done.stderr + command("run", "--help", **options).stdout

    whole, text = printed("utf-8"), printed(code_page)
    assert "σ" in whole
    assert text.count("sigma") == whole.count("sigma") + whole.count("σ")
    assert (text.count("?"), text.count("\\u")) == (whole.count("?"), whole.count("\\u"))


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ("σ = 2 × 3°, données", "utf-8", "σ = 2 × 3°, données"),
        ("σ = 2 × 3°, données", "cp1252", "sigma = 2 × 3°, données"),
        ("σ = 2 × 3°, données", "ascii", "sigma = 2 x 3 deg, donnees"),
        ("λσ.tif", "cp1252", r"\u03bb\u03c3.tif"),
        ("donn\udce9es", "utf-8", "données"),
    ],
    ids=ascii,
)
def test_only_what_the_encoding_lacks_is_respelt(text, encoding, expected):
    assert spelt(text, encoding) == expected
