"""Stacks without band names: the pixels settle resolutions and order, or the names stay neutral."""

import numpy as np
import pytest
from osgeo import gdal, gdal_array

from ressr_plugin import RessrError
from ressr_plugin.scene.summary import COLUMNS, cells
from scripts.generated_scene import FACTORS, write_bands, write_raster
from tests.files.scenes import SIX, TEN, TWELVE, enlarged, holds, native, opened, placed, said, stacked
from tests.servers import serving

SETS = {6: SIX, 10: TEN, 11: ["B01", *TEN], 12: TWELVE, 13: [*TWELVE[:10], "B10", "B11", "B12"]}
SORTINGS = {
    "wavelength": list,
    "name": sorted,
    "short name": lambda names: sorted(names, key=lambda name: name.replace("B0", "B")),
    "finest first": lambda names: sorted(names, key=lambda name: FACTORS.get(name, 6)),
}


@pytest.fixture
def even(even):
    return {**even, "B10": np.random.default_rng(0).normal(40, 6, even["B09"].shape).astype("uint16")}


def smoothly(path, bands, order, kind):
    height, width = bands["B02"].shape
    sizes = {"format": "MEM", "width": width, "height": height, "resampleAlg": kind}
    images = [gdal.Translate("", gdal_array.OpenArray(bands[name]), **sizes).ReadAsArray() for name in order]
    return write_raster(path, np.stack(images), 10)


def names_of(scene):
    return [row.name for row in scene.table.rows]


@pytest.mark.parametrize("sorting", SORTINGS)
@pytest.mark.parametrize("count", SETS)
def test_order_is_found_from_repeated_pixels(tmp_path, even, count, sorting):
    order = SORTINGS[sorting](SETS[count])
    scene = opened(stacked(tmp_path / "merged.tif", even, order), sensor="sentinel2")
    assert (names_of(scene), scene.warnings) == (order, ())
    assert holds(scene, even, set(order) - {"B10"})
    assert cells(scene.table.rows[0], scene)[COLUMNS.index("Named by")] == "pixels"


@pytest.mark.parametrize(
    ("count", "sorting", "kind"),
    [
        (13, "name", "bilinear"),
        (12, "name", "cubic"),
        (11, "finest first", "cubic"),
        (10, "name", "bilinear"),
        (6, "name", "lanczos"),
    ],
)
def test_order_is_found_in_a_smoothly_resampled_stack(tmp_path, even, count, sorting, kind):
    order = SORTINGS[sorting](SETS[count])
    assert names_of(opened(smoothly(tmp_path / "a.tif", even, order, kind), sensor="sentinel2")) == order


@pytest.mark.parametrize("kind", ["near", "bilinear"])
def test_order_is_found_in_a_reprojected_stack(tmp_path, even, kind):
    source = stacked(tmp_path / "utm.tif", even, sorted(TWELVE))
    gdal.Warp(str(tmp_path / "a.tif"), str(source), dstSRS="EPSG:32634", xRes=10, yRes=10, resampleAlg=kind)
    assert names_of(opened(tmp_path / "a.tif", sensor="sentinel2")) == sorted(TWELVE)


def test_many_bands_tell_their_sensor_and_few_do_not(tmp_path, even):
    assert holds(opened(stacked(tmp_path / "a.tif", even, sorted(TWELVE))), even, TWELVE)
    scene = opened(stacked(tmp_path / "b.tif", even, SIX))
    assert scene.table.sensor is None
    assert holds(scene, {f"b_{number}": even[name] for number, name in enumerate(SIX, 1)})


def test_stack_in_no_known_order_keeps_its_bands_their_places_and_their_holes(tmp_path, even):
    order = ["B11", "B02", "B01", *TEN[1:-2], "B12", "B09"]
    for name in order:
        even[name][40:42, 30:34] = 0
    scene = opened(stacked(tmp_path / "a.tif", even, order), sensor="sentinel2")
    assert [band.name for band in scene.bands] == [f"a_{number}" for number in range(1, 13)]
    assert holds(scene, {f"a_{n}": np.where(even[b], even[b], np.nan) for n, b in enumerate(order, 1)})
    assert "a_1, a_2" in scene.warnings[0]


def test_bands_that_the_pixels_cannot_tell_apart_keep_neutral_names_and_their_places(tmp_path, even):
    even["B04"] = even["B02"] + 1
    order = sorted(TEN, key=FACTORS.get)
    scene = opened(stacked(tmp_path / "a.tif", even, order), sensor="sentinel2")
    assert [band.name for band in scene.bands] == ["a_1", "B03", "a_3", *TEN[3:]]
    assert "a_1, a_3: the pixels do not bear out one order" in said(scene)


def test_usual_order_is_taken_and_told_where_the_pixels_show_nothing(tmp_path, even):
    flat = {name: np.full_like(image, 1 + number) for number, (name, image) in enumerate(even.items())}
    scene = opened(stacked(tmp_path / "a.tif", flat, TEN), sensor="sentinel2")
    assert (holds(scene, flat, TEN), scene.warnings) == (True, ())
    assert f"it is taken to hold {', '.join(TEN)}" in said(scene)


@pytest.mark.parametrize("order", [SIX, ["B04", "B03", "B02", *SIX[3:]]])
def test_red_is_told_from_blue_on_land(tmp_path, even, order):
    assert names_of(opened(stacked(tmp_path / "a.tif", even, order), sensor="sentinel2")) == order


def test_smooth_stack_in_no_known_order_is_refused_with_the_remedy(tmp_path, even):
    with pytest.raises(RessrError, match=r"no known order of Sentinel-2.*List them") as refusal:
        opened(smoothly(tmp_path / "a.tif", even, TWELVE[::-1], "cubic"), sensor="sentinel2")
    assert "choose the sensor" not in str(refusal.value)


@pytest.mark.parametrize("label", ["Band {}", "B{}", "band_{:02}", "Layer (Band {}:old.tif)"])
def test_counted_descriptions_are_positions(tmp_path, even, label):
    names = [label.format(number) for number in range(1, 13)]
    assert holds(opened(stacked(tmp_path / "S2A_stack.tif", even, TWELVE, names)), even, TWELVE)


def test_counted_files_and_split_bands_do_not_take_a_sensors_numbers(tmp_path, even):
    files = [
        write_raster(tmp_path / f"band{n}.tif", even[b], 10 * FACTORS[b]) for n, b in enumerate(TWELVE, 1)
    ]
    assert not any(row.known for row in opened(files, sensor="sentinel2").table.rows)
    split = [
        write_raster(tmp_path / f"{b}.tif", even[b], 10 * FACTORS[b], [f"Band {n}"])
        for b, n in (("B08", 8), ("B8A", 9))
    ]
    assert holds(opened(split), even, ["B08", "B8A"])


def test_stated_names_stand_but_are_questioned(tmp_path, even):
    scene = opened(stacked(tmp_path / "a.tif", even, sorted(TWELVE), TWELVE))
    assert names_of(scene) == TWELVE
    assert "The names may be wrong" in scene.warnings[0]


def test_wavelengths_name_bands(tmp_path, even):
    nanometres = dict(zip(TEN, (490, 560, 665, 705, 740, 783, 842, 865, 1610, 2190)))
    order = TEN[::-1]
    scene = opened(
        stacked(tmp_path / "a.tif", even, order, [f"{nanometres[name] / 1000} Micrometers" for name in order])
    )
    assert holds(scene, even, TEN)
    assert scene.table.rows[0].named_by == "wavelength"


@pytest.mark.parametrize("order", [TWELVE[::-1], [*TWELVE[:10], "B12", "B11"], sorted(TWELVE)])
def test_full_list_beats_a_guess(tmp_path, even, order):
    scene = opened(stacked(tmp_path / "a.tif", even, order), sensor="sentinel2", bands=",".join(order))
    assert (holds(scene, even, TWELVE), scene.warnings) == (True, ())
    assert {row.named_by for row in scene.table.rows} == {"band mapping"}


@pytest.mark.parametrize(
    ("names", "mapping"),
    [
        (TWELVE, "B8A=B09,B09=B11,B11=B12,B12=B8A"),
        (TWELVE, "1.9=B09,1.10=B11,1.11=B12,1.12=B8A"),
        (TEN, "B8A=B11,B11=B12,B12=B8A"),
    ],
)
def test_saved_mapping_that_corrected_the_usual_order_means_the_same(tmp_path, even, names, mapping):
    scene = opened(stacked(tmp_path / "a.tif", even, sorted(names)), sensor="sentinel2", bands=mapping)
    assert holds(scene, even, names)


def test_saved_mapping_of_resolutions_keeps_the_stacks_own_names_and_order(tmp_path, even):
    order = sorted(TEN)
    mapping = ",".join(f"a_{n}=@20" for n, name in enumerate(order, 1) if FACTORS[name] == 2)
    scene = opened(stacked(tmp_path / "a.tif", even, order), bands=mapping)
    assert [band.name for band in scene.bands] == [f"a_{n}" for n in range(1, 11)]


@pytest.mark.parametrize("ratio", [3, 2.5])
def test_repeated_pixels_of_an_unknown_sensor(tmp_path, even, ratio):
    rows, columns = ((np.arange(side) + 1.2) // ratio for side in (99, 120))
    copies = even["B8A"][np.ix_(rows.astype(int), columns.astype(int))]
    scene = opened(
        [write_raster(tmp_path / "pan.tif", even["B08"], 1), write_raster(tmp_path / "ms.tif", copies, 2)]
    )
    assert scene.bands[1].row.resolution.native == pytest.approx(2 * ratio, rel=0.02)
    assert ratio != 3 or np.array_equal(native(scene)["ms"], even["B8A"][:34, :41])


@pytest.mark.parametrize(
    "options", [{}, {"resolution": "lowest"}, {"resolution": "highest", "resampleAlg": "cubic"}]
)
def test_virtual_raster_is_read_from_its_sources(backend, tmp_path, even, options):
    files = sorted(map(str, write_bands(tmp_path / "R&D", {name: even[name] for name in TWELVE})))
    gdal.BuildVRT(str(tmp_path / "Virtual.vrt"), files, separate=True, **options)
    scene = opened(tmp_path / "Virtual.vrt", bands="1.12=off")
    assert holds(scene, even, set(TWELVE) - {"B8A"})
    assert (scene.table.rows[0].named_by, scene.warnings) == ("VRT source", ())


def test_virtual_raster_on_a_server_is_read_from_its_sources(tmp_path, even):
    files = write_bands(tmp_path, {name: even[name] for name in SIX})
    gdal.BuildVRT(str(tmp_path / "all.vrt"), list(map(str, files)), separate=True)
    with serving(tmp_path) as server:
        assert holds(opened(f"{server.address}/all.vrt"), even, SIX)


def test_virtual_raster_keeps_what_its_maker_chose(tmp_path, even):
    files, path = (
        list(map(str, write_bands(tmp_path, {n: even[n] for n in ("B01", "B04", "B11")}))),
        str(tmp_path / "a.vrt"),
    )
    gdal.BuildVRT(path, files, separate=True, outputBounds=(400600, 4998800, 401800, 4999400))
    assert np.array_equal(native(opened(path))["B04"], even["B04"][60:120, 60:180])
    gdal.BuildVRT(path, files, separate=True, xRes=20, yRes=20)
    assert opened(path).grid.pixel_size == (20, 20)
    assert opened(path).warnings[0].startswith("B04: the virtual raster has coarser pixels")
    gdal.BuildVRT(path, files, separate=True, resolution="highest")
    gdal.Translate(path.replace("a.vrt", "scaled.vrt"), path, scaleParams=[[0, 1, 0, 2]], format="VRT")
    scaled = native(opened(tmp_path / "scaled.vrt", bands="B01,B04,B11"))
    assert np.array_equal(scaled["B11"], 2 * even["B11"])


@pytest.mark.parametrize("seed", range(30))
def test_any_sorted_renamed_clipped_or_stacked_scene_is_named_rightly_or_neutrally(tmp_path, even, seed):
    random = np.random.default_rng(seed)
    order = SORTINGS[random.choice(list(SORTINGS))](SETS[random.choice([6, 10, 11, 12])])
    top, left = 6 * random.integers(0, 6, 2)
    styles = [
        lambda n, b: b,
        lambda n, b: b.lower().replace("b0", "b"),
        lambda n, b: f"Band {n}",
        lambda n, b: f"layer{n}",
    ]
    style = styles[random.integers(4)]
    labels = [style(number, name) for number, name in enumerate(order, 1)]
    if random.random() < 0.7:
        top, left = top + random.integers(6), left + random.integers(6)
        stack = np.stack([enlarged(even, name)[top:, left:] for name in order])
        given = [
            placed(tmp_path / "stack.tif", stack, 10, top, left, labels if random.random() < 0.5 else ())
        ]
    else:
        given = [
            placed(
                tmp_path / f"{label} Clipped (mask).tif",
                even[name][top // f :, left // f :],
                10 * f,
                top // f,
                left // f,
            )
            for name, label in zip(order, labels)
            for f in [FACTORS[name]]
        ]
    scene = opened(given, sensor=random.choice(["", "sentinel2"]))
    found = native(scene)
    assert len(found) == len(order)
    for row, name in zip(scene.table.rows, order):
        assert row.name == name or row.name not in TWELVE
        assert np.array_equal(found[row.name], even[name][top // FACTORS[name] :, left // FACTORS[name] :])
