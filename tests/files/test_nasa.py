"""ASTER, VIIRS and MODIS Level-1B as NASA delivers them. Expected values follow its formulas."""

import zipfile

import numpy as np
import pytest
from rasterio.crs import CRS
from rasterio.transform import from_origin

from ressr_plugin import RessrError
from ressr_plugin.scene.discovery.folders import scenes_in
from scripts.generated_scene import NORTH, WEST, write_raster
from tests.files.hdf_files import hdf4_swaths, hdf5_layers
from tests.files.scenes import holds, native, opened, said
from tests.helpers import run

L1T = "AST_L1T_00309282006074522_20150409135350_78838"


@pytest.fixture
def aster(even):
    """As on Level-1T, the telescopes span the same distance between the centres of their corner pixels."""
    fine = {"B1": "B03", "B2": "B04", "B3N": "B08"}
    images = {name: even[own][:121, :181] for name, own in fine.items()}
    images |= {"B4": even["B11"][:61, :91], "B5": even["B12"][:61, :91]}
    return {name: (image // 30 + 1).astype("uint8") for name, image in images.items()}


def l1t_hdf(path, images, top=NORTH, zone=33):
    corners = {"UPPERLEFTM": f"{top}, {WEST}", "LOWERRIGHTM": f"{top - 1800}, {WEST + 2700}"}
    layers = {f"ImageData{name[1:]}": (image, {}) for name, image in images.items()}
    return hdf4_swaths(
        path, layers, SHORTNAME="AST_L1T", CALENDARDATE="20060928", UTMZONENUMBER=str(zone), **corners
    )


def aster_files(folder, images, granule="AST_L1T_00409282006074522", left=WEST):
    """Version 4. The SWIR files are made a second after the others."""
    paths = []
    for name, image in images.items():
        part, size = ("3_SWIR", 30) if name in ("B4", "B5") else ("2_VNIR", 15)
        corner = from_origin(left - size / 2, NORTH + size / 2, size, size)
        paths.append(
            write_raster(folder / f"{granule}_2025053104213{part}_{name}.tif", image, size, transform=corner)
        )
    return paths


def assert_on_aster_grid(scene, top=NORTH):
    assert scene.grid.transform == pytest.approx((WEST - 7.5, 15, 0, top + 7.5, 0, -15))
    assert CRS.from_wkt(scene.grid.crs).to_epsg() == 32633
    assert [(axis.factor, axis.offset) for axis in scene.layout.placements[-1].axes] == [(2, -0.5)] * 2


@pytest.mark.parametrize(
    ("name", "top", "acquired"), [(L1T, NORTH, "2006-09-28T07:45:22Z"), ("renamed", -3_000_000, "2006-09-28")]
)
def test_aster_hdf_lies_on_its_utm_grid(backend, tmp_path, aster, name, top, acquired):
    scene = opened(l1t_hdf(tmp_path / f"{name}.hdf", aster, top))
    assert holds(scene, aster)
    assert_on_aster_grid(scene, top)
    assert (scene.acquired, scene.warnings) == (acquired, ())


def test_aster_hdf_without_a_sound_grid_keeps_its_control_points(backend, tmp_path, aster):
    scene = opened(l1t_hdf(tmp_path / f"{L1T}.hdf", aster, zone=0))
    assert (scene.grid.transform, bool(scene.grid.gcps), scene.warnings) == (None, True, ())


def test_aster_stacks_whose_edges_are_the_corner_pixels_centres(tmp_path, aster):
    """Planetary Computer's items state pixels of 14.997 and 29.989 m for this reason."""
    for part, names in (("VNIR", ["B1", "B2", "B3N"]), ("SWIR", ["B4", "B5"])):
        stack = np.stack([aster[name] for name in names])
        squeezed = from_origin(WEST, NORTH, 2700 / stack.shape[2], 1800 / stack.shape[1])
        described = [f"ImageData{name[1:]} {part}_Swath" for name in names]
        write_raster(tmp_path / f"{L1T}-{part}.tif", stack, 1, described, transform=squeezed)
    assert_on_aster_grid(opened(tmp_path))


def test_aster_geotiffs_keep_their_grid_and_hold_no_reflectance(tmp_path, aster):
    aster_files(tmp_path / "in", aster)
    assert_on_aster_grid(opened(tmp_path / "in"))
    with pytest.raises(RessrError, match=r"radiance\. Order AST_07"):
        run(tmp_path / "in", tmp_path / "out.tif", reflectance=True)


def test_aster_scenes_of_two_years_that_were_made_on_one_day_are_not_joined(tmp_path, aster):
    files = aster_files(tmp_path, aster) + aster_files(
        tmp_path, aster, "AST_L1T_00406152003080110", WEST + 1800
    )
    with pytest.raises(RessrError, match=r"2006-09-28.*2003-06-15|2003-06-15.*2006-09-28"):
        opened(files)


def test_ast_07_holds_thousandths_and_each_granule_keeps_its_own_telescopes(tmp_path, aster):
    granules = {"AST_07XT_00409282006074522": 0, "AST_07XT_00409282006074531": 100}
    for granule, added in granules.items():
        aster_files(tmp_path, {name: image.astype("int16") + added for name, image in aster.items()}, granule)
    next(tmp_path.glob("*074522*B2.tif")).unlink()  # the granules' parts then differ in size, and in order
    assert len(scenes_in(str(tmp_path))) == 2
    scene = opened(tmp_path, scene="074531")
    assert holds(scene, {name: image.astype("int16") + 100 for name, image in aster.items()})
    assert {band.reflectance for band in scene.bands} == {(0.001, 0)}


TILE = 1111950.5197665
GRID = (
    'GROUP=GRID_{0}\n\tGridName="VIIRS_Grid_{0}_2D"\n\tXDim={1}\n\tYDim={2}\n\t'
    "UpperLeftPointMtrs=(-11000000.000000,4400000.000000)\n\tLowerRightMtrs=({3:f},{4:f})\n\t"
    "Projection=HE5_GCTP_SNSOID\nEND_GROUP=GRID_{0}\n"
)


def vnp09ga(folder, images, has_structure=True):
    layers, grids = {}, ""
    scale = {"scale_factor": 1e-4, "add_offset": 0.0, "valid_range": np.int16([-100, 16000])}
    for grid, (name, image) in zip(("500m", "1km"), images.items()):
        fields = f"HDFEOS/GRIDS/VIIRS_Grid_{grid}_2D/Data Fields"
        layers[f"{fields}/SurfReflect_{name}_1"] = image, scale
        layers[f"{fields}/obscov_{grid}_1"] = image // 50, {}
        grids += GRID.format(grid, *image.shape[::-1], -11e6 + 240 * 463.3127, 44e5 - 198 * 463.3127)
    structure = f"GROUP=GridStructure\n{grids}END_GROUP=GridStructure\n" if has_structure else "none"
    return hdf5_layers(folder / "VNP09GA.A2023100.h08v05.002.2023105183328.h5", layers, Structure=structure)


def test_vnp09ga_has_its_grid_scale_and_flags(backend, tmp_path, even):
    images = {"I1": even["B04"].astype("int16"), "M11": even["B12"].astype("int16")}
    images["M11"][:3] = -994
    result = run(vnp09ga(tmp_path, images), tmp_path / "out.tif", method="bicubic")
    assert (result.names, result.scales, result.log.warnings) == (["I1", "M11"], (1e-4, 1e-4), [])
    assert result.profile["transform"][:6] == pytest.approx((463.3127, 0, -11e6, 0, -463.3127, 44e5))
    assert result.profile["crs"].to_dict().items() >= {"proj": "sinu", "R": 6371007.181}.items()
    assert result.tags["RESSR_ACQUIRED"] == "2023-04-10"
    assert np.array_equal(result["I1"], images["I1"])
    assert np.flatnonzero(~result.valid_in("M11").all(axis=1)).tolist() == list(range(6))


def test_vnp09ga_is_placed_by_its_tiles_name_only_if_it_is_whole(tmp_path, even):
    part = {"I1": even["B04"].astype("int16"), "M11": even["B12"].astype("int16")}
    assert "no georeferencing" in opened(vnp09ga(tmp_path / "part", part, False)).warnings[0]
    whole = {"I1": np.resize(part["I1"], (2400, 2400)), "M11": np.resize(part["M11"], (1200, 1200))}
    scene = opened(vnp09ga(tmp_path / "whole", whole, False))
    assert scene.grid.transform == pytest.approx(
        (-10 * TILE, TILE / 2400, 0, 4 * TILE, 0, -TILE / 2400), abs=0.01
    )


def test_vnp02_pair_is_one_scene_whose_reflectance_lacks_the_sun(tmp_path, even):
    attributes = {"scale_factor": 2e-5, "valid_min": np.uint16(0), "valid_max": np.uint16(65527)}
    attributes |= {"flag_values": np.uint16([65532, 65533, 65534]), "_FillValue": np.uint16(65535)}
    even["B12"][::16, :20] = 65533
    for time in ("2036", "2042"):
        for kind, name, image in (("IMG", "I01", even["B04"]), ("MOD", "M11", even["B12"])):
            layers = {name: (image, attributes), f"{name}_uncert_index": (image // 99, {})}
            path = tmp_path / "in" / f"VNP02{kind}.A2023100.{time}.002.2023101033521.nc"
            hdf5_layers(path, {f"observation_data/{key}": layer for key, layer in layers.items()})
    assert scenes_in(str(tmp_path / "in")) == ["VNP02.A2023100.2036", "VNP02.A2023100.2042"]
    result = run(tmp_path / "in", tmp_path / "out.tif", scene="2042", method="bicubic", reflectance=True)
    assert (result.names, result.tags["RESSR_ACQUIRED"]) == (["I1", "M11"], "2023-04-10T20:42:00Z")
    assert np.allclose(result["I1"], even["B04"][::-1] * 2e-5)  # GDAL takes netCDF's rows to run northward
    assert np.isnan(result["M11"]).sum() == 4 * (even["B12"] == 65533).sum()
    assert ["no georeferencing" in result.log.warnings[0], "cosine" in result.log.warnings[1]] == [True, True]


@pytest.fixture
def level_1b(tmp_path, even):
    """MYD02QKM, HKM and 1KM, and their bands. Band 6 has a dead detector."""
    fine = np.stack([even["B04"], even["B08"]])[:, :192]
    half = np.stack([even[name] for name in ("B05", "B06", "B07", "B11", "B12")])[:, :96]
    half[3, 5::20] = 65531
    ocean = half[:4, ::2, ::2] // 2

    def layer(name, image, bands):
        count = len(image)
        attributes = {"band_names": bands, "valid_range": "0, 32767", "units": "none"}
        attributes["reflectance_scales"] = ", ".join(f"{5 + n}e-5" for n in range(count))
        attributes["reflectance_offsets"] = ", ".join(["300"] * count)
        return {
            name: (image.copy(), attributes),
            f"{name}_Uncert_Indexes": ((image % 15).astype("uint8"), {}),
        }

    content = {
        "QKM": layer("EV_250_RefSB", fine, "1,2"),
        "HKM": layer("EV_250_Aggr500_RefSB", fine[:, ::2, ::2], "1,2")
        | layer("EV_500_RefSB", half, "3,4,5,6,7"),
        "1KM": layer("EV_1KM_RefSB", ocean, "8,13lo,13hi,26"),
    }
    files = {
        kind: hdf4_swaths(tmp_path / "in" / f"MYD02{kind}.A2013188.1120.061.2018050123456.hdf", layers)
        for kind, layers in content.items()
    }
    images = [*fine, *np.where(half > 32767, np.nan, half)]
    return files, {f"B0{number}": image for number, image in enumerate(images, 1)}


def test_modis_level_1b_gives_each_band_once_and_without_its_flags(backend, level_1b):
    files, bands = level_1b
    scene = opened([files["QKM"], files["HKM"]])
    assert holds(scene, bands)
    assert (scene.acquired, len(scene.warnings)) == ("2013-07-07T11:20:00Z", 1)
    assert "only rough control points" in scene.warnings[0]
    assert "valid range, 0 to 32767" in said(scene)
    by_name = {band.name: (band, placement) for band, placement in zip(scene.bands, scene.layout.placements)}
    band, placement = by_name["B06"]
    assert band.reflectance == pytest.approx((8e-5, -300 * 8e-5))
    # The file specification's fractional offsets: 0.5 along the track, and 0 along the scan.
    assert [(axis.factor, axis.offset) for axis in placement.axes] == [(2, 0), (2, -0.5)]


def test_modis_level_1b_without_its_finest_file(level_1b):
    files, _ = level_1b
    with pytest.raises(RessrError, match="one resolution"):
        opened(files["HKM"])
    files["QKM"].unlink()
    scene = opened(files["HKM"].parent)
    factors = {band.name: each.factor for band, each in zip(scene.bands, scene.layout.placements)}
    assert factors == {**{f"B0{number}": 1 for number in range(1, 8)}, "B08": 2, "B13": 2}
    assert np.array_equal(native(scene)["B13"], level_1b[1]["B04"][::2, ::2] // 2)


def test_hdf4_in_a_zip_is_to_be_unpacked(backend, tmp_path, aster):
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.write(l1t_hdf(tmp_path / f"{L1T}.hdf", aster), f"{L1T}.hdf")
    with pytest.raises(RessrError, match="Unpack") as refusal:
        opened(tmp_path / "order.zip")
    assert "damaged" not in str(refusal.value)


def test_prisma_is_refused_with_the_way_to_convert_it(tmp_path, even):
    layers = {
        "HDFEOS/SWATHS/PRS_L2D_PCO/Data Fields/Cube": (even["B04"], {}),
        "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/VNIR_Cube": (np.stack([even["B01"]] * 5, axis=1), {}),
    }
    with pytest.raises(RessrError, match=r"PRISMA.*Convert"):
        opened(hdf5_layers(tmp_path / "scene.he5", layers))
