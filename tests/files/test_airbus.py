"""Pléiades, Pléiades Neo and SPOT 6 and 7 as Airbus delivers them."""

import numpy as np
import pytest
import rasterio
from osgeo import gdal

from ressr_plugin import RessrError
from ressr_plugin.scene.discovery.folders import products_in, scenes_in
from scripts.generated_scene import NORTH, WEST
from tests.files.airbus_products import part
from tests.files.products import archived
from tests.files.scenes import holds, opened
from tests.helpers import run, skip_without_driver

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
IDS = {"B2": "RED", "B1": "GREEN", "B0": "BLUE", "B3": "NIR"}


@pytest.fixture
def images(even):
    own = {"RED": "B04", "GREEN": "B03", "BLUE": "B02", "NIR": "B08"}
    coarse = {name: even[band][:192:4, ::4] for name, band in own.items()}
    return {"PAN": even["B03"][:192], **coarse}


def bundle(folder, images, satellite="PHR1A", time="202108201553330", pixel=0.5, ids=IDS, **options):
    """The pan band's DIM file, and the other bands'."""
    colours = {band: images[name] for band, name in ids.items()}
    folder.mkdir(exist_ok=True)
    (folder / ("VOL_PHR.XML" if satellite.startswith("PHR") else "SPOT_VOL.XML")).write_text(
        "<Dimap_Document/>"
    )
    return [
        part(
            folder / f"IMG_{kind}_{time}",
            f"{satellite}_{kind}_{time}_ORT_77-{n}",
            {"": bands},
            size,
            **options,
        )
        for n, (kind, bands, size) in enumerate(
            (("P", {"P": images["PAN"]}, pixel), ("MS", colours, 4 * pixel))
        )
    ]


@pytest.mark.parametrize("satellite", ["PHR1A", "SPOT7"])
def test_every_way_to_give_a_bundle(backend, tmp_path, images, satellite):
    skip_without_driver("DIMAP")
    folder = tmp_path / "order"
    documents = bundle(folder, images, satellite)
    volume, tiles = next(folder.glob("*.XML")), sorted(folder.rglob("*.TIF"))
    for given in (folder, archived(folder, "zip"), volume, documents, tiles):
        scene = opened(given)
        assert holds(scene, images), given
        assert (scene.acquired, scene.warnings) == ("2021-08-20T15:53:34Z", ())
        assert scene.grid.transform == (WEST, 0.5, 0, NORTH, 0, -0.5)
        assert [axis.offset for each in scene.layout.placements for axis in each.axes] == [0] * 10


def test_bands_keep_the_order_of_earlier_releases_and_their_colours(tmp_path, images):
    skip_without_driver("DIMAP")
    documents = bundle(tmp_path / "order", images)
    result = run(tmp_path / "order", tmp_path / "out.tif", method="bicubic")
    assert result.names == ["RED", "GREEN", "BLUE", "NIR", "PAN"]
    with rasterio.open(result.path) as file:
        assert [each.name for each in file.colorinterp][:4] == ["red", "green", "blue", "undefined"]
    by_sensor = opened(documents, order="sensor")
    assert [band.name for band in by_sensor.bands] == ["PAN", "BLUE", "GREEN", "RED", "NIR"]


def test_the_dim_file_tells_the_order_and_names_tell_it_without_that(tmp_path, images):
    bundle(tmp_path / "blue", images, ids=dict(sorted(IDS.items())))
    assert holds(opened(tmp_path / "blue"), images)
    for document in bundle(tmp_path / "bare", images):
        document.unlink()
    scene = opened(tmp_path / "bare")
    assert holds(scene, images)
    assert scene.acquired == "2021-08-20T15:53:33Z"


def test_pleiades_neo_has_six_bands_in_two_sets(tmp_path, images):
    skip_without_driver("DIMAP")
    images |= {"REDEDGE": images["NIR"] // 2, "DEEPBLUE": images["BLUE"] // 2}
    sets = {
        "_RGB": {"R": images["RED"], "G": images["GREEN"], "B": images["BLUE"]},
        "_NED": {"NIR": images["NIR"], "RE": images["REDEDGE"], "DB": images["DEEPBLUE"]},
    }
    name = "PNEO4_202108201553330_{}_ORT_PWOI_000071864_1_1_F_1".format
    documents = [
        part(tmp_path / "IMG_01_PNEO4_PAN", name("PAN"), {"_P": {"P": images["PAN"]}}, 0.3),
        part(tmp_path / "IMG_01_PNEO4_MS-FS", name("MS-FS"), sets, 1.2),
    ]
    reads_both_sets = int(gdal.VersionInfo()) >= 3_040_000
    for given in [tmp_path, documents][: 1 + reads_both_sets]:
        scene = opened(given)
        assert holds(scene, images)
        colours = {band.name: band.colour for band in scene.bands if band.colour}
        assert colours == {"RED": "red", "GREEN": "green", "BLUE": "blue"}
    # Version 0.2 read only the tiles. It knew the pan band by its file's name, and put it first.
    from_tiles = [band.name for band in opened(sorted(tmp_path.rglob("*.TIF"))).bands]
    assert from_tiles == ["PAN", "NIR", "REDEDGE", "DEEPBLUE", "RED", "GREEN", "BLUE"]


def test_unrectified_tiles_are_put_together_by_their_dim_file(tmp_path, images):
    skip_without_driver("DIMAP")
    bundle(tmp_path, images, pixel=0)
    assert holds(opened(tmp_path), images)


def test_a_stereo_pair_is_two_scenes(tmp_path, images):
    later = {name: image + 7 for name, image in images.items()}
    bundle(tmp_path / "order", images)
    bundle(tmp_path / "order", later, time="202108201553561")
    assert len(scenes_in(str(tmp_path / "order"))) == 2
    assert holds(opened(tmp_path / "order", scene="1553561"), later)


def test_each_order_in_a_folder_is_a_product(tmp_path, images):
    for order in ("first", "second"):
        bundle(tmp_path / order, images)
    assert [each.path for each in products_in(str(tmp_path))] == [
        str(tmp_path / "first"),
        str(tmp_path / "second"),
    ]


def test_two_orders_of_one_pass_each_keep_their_own_parts(tmp_path, images):
    brighter = {name: image + 7 for name, image in images.items()}
    bundle(tmp_path / "first", images)
    bundle(tmp_path / "second", brighter)
    # With fewer tiles in its pan part, the first order comes last among the pan parts.
    next((tmp_path / "first").rglob("*_P_*R1C2.TIF")).unlink()
    assert holds(opened(tmp_path, scene="second"), brighter)


def test_a_missing_tile_is_warned_of(tmp_path, images):
    bundle(tmp_path, images)
    next(tmp_path.rglob("*_P_*R1C2.TIF")).unlink()
    assert "R1C2.TIF: listed by" in opened(tmp_path).warnings[0]


def test_only_a_reflectance_product_gives_reflectance(tmp_path, images):
    images["RED"][:, :5] = 0
    bundle(tmp_path / "basic", images)
    with pytest.raises(RessrError, match="processing is BASIC"):
        run(tmp_path / "basic", tmp_path / "out.tif", reflectance=True)
    bundle(tmp_path / "scaled", images, processing="REFLECTANCE")
    result = run(tmp_path / "scaled", tmp_path / "out.tif", reflectance=True, method="bicubic")
    assert np.allclose(result["PAN"], images["PAN"] / 10000)
    assert np.isnan(result["RED"]).sum() == 192 * 20
