"""How much of the input is decoded."""

import tempfile
import tracemalloc

import numpy as np
import pytest

from ressr_plugin.core.geometry import Window
from ressr_plugin.core.tile import surroundings
from ressr_plugin.pipeline.io import block_cache, scene_reader
from ressr_plugin.pipeline.io.scene_reader import SceneReader
from ressr_plugin.pipeline.sampling import fit_scene
from ressr_plugin.scene.building import open_scene
from ressr_plugin.scene.layers import Layer
from scripts.generated_scene import NORTH, WEST, write_bands, write_raster
from tests.helpers import Log, run, settings

SIDE = 3000


def decoded_shares(folder, bands, layout, **options):
    for name, factor in (("B08", 1), ("B8A", 2)):
        image = np.pad(bands[name], (0, SIDE), "symmetric")[: SIDE // factor, : SIDE // factor]
        write_raster(folder / f"{name}.tif", image, 10 * factor, compress="deflate", zlevel=1, **layout)
    given = settings(**options)
    scene = open_scene([Layer(str(folder))], given.scene)
    with SceneReader(scene, 2, Log()) as reader:
        fit = fit_scene(scene.layout, scene.window, reader.sample, given.method, reader.workers, Log())
        reads = [surroundings(scene.layout, tile, fit.model.halo) for tile in scene.window.tiles(512, 1024)]
        reader.plan(reads)
        corners = [stored[0].window for stored in reader.workers.map(reader.read, reads)]
        assert corners == [windows[0] for windows in reads]
        areas = [Window(0, 0, SIDE // factor, SIDE // factor).area for factor in (1, 2)]
        return np.divide(list(reader.decoded_pixels.values()), areas)


@pytest.mark.parametrize("layout", [{"tiled": True}, {}], ids=["tiled", "striped"])
@pytest.mark.parametrize("memory", [0, 1 << 30], ids=["spooled", "in memory"])
def test_each_block_is_decoded_once_for_fit_and_tiles_together(tmp_path, bands, monkeypatch, layout, memory):
    monkeypatch.setattr(scene_reader, "_KEPT_IN_MEMORY", memory)
    assert decoded_shares(tmp_path, bands, layout).tolist() == [1, 1]


def test_extent_reads_only_its_neighbourhood(backend, tmp_path, bands):
    shares = decoded_shares(tmp_path, bands, {"tiled": True}, bounds=(WEST, NORTH - 1000, WEST + 1000, NORTH))
    assert (shares < 0.12).all()


def test_result_is_the_same_whether_or_not_blocks_can_be_spooled(tmp_path, bands, monkeypatch):
    files = write_bands(tmp_path / "scene", bands, compress="deflate")
    expected = run(files, tmp_path / "out.tif").pixels
    monkeypatch.setattr(scene_reader, "_KEPT_IN_MEMORY", 0)
    for folder in (tmp_path, tmp_path / "absent"):
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        assert np.array_equal(run(files, tmp_path / "out.tif").pixels, expected)


def test_large_blocks_wait_on_disk_and_change_no_pixel(tmp_path, bands):
    side, names = 2064, ["B02", "B03", "B04", "B08", "B05", "B8A", "B11", "B12"]
    images = {name: np.pad(bands[name], (0, side), "symmetric")[:side, :side] for name in names}
    options = {"bounds": (WEST + 2400, NORTH - 5400, WEST + 3000, NORTH - 4800), "method": "bicubic"}
    pixels, peaks = [], []
    for block in (256, side):
        layout = {"compress": "deflate", "zlevel": 1, "tiled": True, "blockxsize": block, "blockysize": block}
        files = write_bands(tmp_path / str(block), images, **layout)
        tracemalloc.start()
        try:
            pixels.append(run(files, tmp_path / f"{block}.tif", threads=1, **options).pixels)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert np.array_equal(*pixels)
    assert peaks[1] < peaks[0] + 2 * images["B04"].nbytes


def test_a_large_block_is_decoded_once(tmp_path, bands, monkeypatch):
    monkeypatch.setattr(block_cache, "_LARGE_BLOCK", 512**2)
    layout = {"tiled": True, "blockxsize": 1024, "blockysize": 1024}
    assert decoded_shares(tmp_path, bands, layout).tolist() == [1, 1]
