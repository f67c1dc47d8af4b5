"""Small products in the providers' layouts."""

import re
import shutil

import numpy as np
from osgeo import gdal
from rasterio.transform import from_origin

from scripts.generated_scene import FACTORS, NORTH, WEST, write_raster

LANDSAT = "LC08_L1TP_041027_20150604_20200909_02_T1"
_LANDSAT_BANDS = {1: "B01", 2: "B02", 3: "B03", 4: "B04", 5: "B8A", 6: "B11", 7: "B12", 9: "B09", 10: "B12"}


def safe_metadata(files, extra=""):
    listed = "".join(f"<IMAGE_FILE>{name}</IMAGE_FILE>" for name in files)
    scale = "<QUANTIFICATION_VALUE>10000</QUANTIFICATION_VALUE>"
    return f'<?xml version="1.0"?>{extra}<n1:Product xmlns:n1="x">{listed}{scale}</n1:Product>'


def add_images(folder, bands):
    """Write the JPEG 2000 files that a product's metadata lists. Resampled copies get a telltale value."""
    text = next(folder.glob("MTD_MSIL*.xml")).read_text("utf-8")
    for listed in re.findall(r"<IMAGE_FILE>(.*?)<", text):
        name, metres = re.search(r"_([A-Z0-9]{3})(?:_(\d+)m)?$", listed).groups()
        factor = int(metres) // 10 if metres else FACTORS.get(name, 6)
        shape = bands[{1: "B02", 2: "B05", 6: "B01"}[factor]].shape
        image = bands[name] if FACTORS.get(name) == factor else np.full(shape, 9, "uint16")
        source, target = write_raster(folder / "band.tif", image, 10 * factor), folder / f"{listed}.jp2"
        target.parent.mkdir(parents=True, exist_ok=True)
        gdal.Translate(
            str(target), str(source), format="JP2OpenJPEG", creationOptions=["REVERSIBLE=YES", "QUALITY=100"]
        )
        source.unlink()
    return folder


def small_safe(parent, bands):
    folder = parent / "S2A_MSIL1C_20200101T100000.SAFE"
    folder.mkdir(parents=True)
    names = [f"GRANULE/L1C/IMG_DATA/T33UUB_{name}" for name in (*FACTORS, "B10", "TCI")]
    (folder / "MTD_MSIL1C.xml").write_text(safe_metadata(names))
    return add_images(folder, bands)


def archived(folder, kind, with_folder=True):
    inside = (folder.parent, folder.name) if with_folder else (folder, ".")
    return shutil.make_archive(str(folder.parent / f"{folder.name} [é]"), kind, *inside)


def landsat_mtl(name=LANDSAT):
    lines = ['SPACECRAFT_ID = "LANDSAT_8"', 'PROCESSING_LEVEL = "L1TP"', "SUN_ELEVATION = 30.0"]
    for number in (*_LANDSAT_BANDS, 8):
        lines.append(f'FILE_NAME_BAND_{number} = "{name}_B{number}.TIF"')
        if number < 10:
            lines += [
                f"REFLECTANCE_MULT_BAND_{number} = 2.0000E-05",
                f"REFLECTANCE_ADD_BAND_{number} = -0.100000",
            ]
    return (
        "GROUP = LANDSAT_METADATA_FILE\n"
        + "".join(f"  {line}\n" for line in lines)
        + "END_GROUP = LANDSAT_METADATA_FILE\nEND\n"
    )


def small_landsat(folder, truth, name=LANDSAT):
    """Pixel centres coincide at the corner, so the pan band starts half of its pixel further in."""
    pan = (truth["B03"] + truth["B04"]) / 2 + 5000
    write_raster(
        folder / f"{name}_B8.TIF",
        pan.astype("uint16"),
        15,
        transform=from_origin(WEST + 7.5, NORTH - 7.5, 15, 15),
    )
    for number, like in _LANDSAT_BANDS.items():
        image = np.pad(truth[like], 1, "edge")
        for _ in range(2):
            image = (image[:-2:2] / 4 + image[1:-1:2] / 2 + image[2::2] / 4).T
        write_raster(folder / f"{name}_B{number}.TIF", (image + 5000).astype("uint16"), 30)
    write_raster(folder / f"{name}_QA_PIXEL.TIF", np.ones(image.shape, "uint16"), 30)
    (folder / f"{name}_MTL.txt").write_text(landsat_mtl(name))
    return folder
