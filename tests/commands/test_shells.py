"""Arguments as Windows' shells pass them on."""

import os
import subprocess
import sys

import pytest

from ressr_plugin.cli.shells import with_folders_closed
from scripts.generated_scene import write_bands
from scripts.qgis_commands import PROJECT
from tests.helpers import command


@pytest.fixture
def scene(tmp_path, bands):
    return write_bands(tmp_path / "my scene", {name: bands[name] for name in ("B08", "B11")})[0].parent


def test_wildcards_are_expanded(tmp_path, bands):
    write_bands(tmp_path / "a [1]", bands)
    assert "10 bands" in command("inspect", tmp_path / "a [1]" / "B0?.tif", tmp_path / "a [1]" / "B8*").stdout


def test_stray_quote_after_a_folder_is_dropped(scene, tmp_path):
    assert command("batch", f'{scene}"', "-o", f'{tmp_path / "my results"}"').returncode == 0
    assert os.listdir(tmp_path / "my results") == ["my scene_ressr.tif"]


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no quote in a name")
def test_folder_whose_name_ends_in_a_quote_is_read(scene):
    assert "2 bands" in command("inspect", scene.rename(scene.with_name('disk 3.5"'))).stdout


if os.name == "nt":  # only Windows leaves the splitting of a command line to the program

    def test_quoted_folders_that_end_in_a_backslash_keep_the_later_arguments_apart(scene, tmp_path):
        line = rf'"{sys.executable}" -m ressr_plugin batch "{scene}\" -o "{tmp_path}\my results\" --quiet'
        done = subprocess.run(line, cwd=PROJECT, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert os.listdir(tmp_path / "my results") == ["my scene_ressr.tif"]


def test_each_quoted_folder_is_closed():
    assert with_folders_closed(r'ressr "C:\a b\" -o "D:\"') == r'ressr "C:\a b\\" -o "D:\\"'


@pytest.mark.parametrize(
    "line",
    [
        r'ressr "C:\a b\\" -o "C:\c d"',
        r'ressr "NETCDF:\"C:\a b.nc\":B04" NETCDF:\"C:\b.nc\":B11',
        r'ressr --bounds-crs "GEOGCS[\"WGS 84\",DATUM[\"WGS_1984\"]]" -q',
    ],
)
def test_quotes_that_were_escaped_on_purpose_stay(line):
    assert with_folders_closed(line) == line
