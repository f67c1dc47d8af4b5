"""A scene of 30 m, and a photo of its ground at 10 m."""

import numpy as np
from rasterio.transform import from_origin

from scripts.generated_scene import NORTH, WEST, record, true_bands, write_raster

SIDE = 360
BANDS = {"B02": 3, "B03": 3, "B04": 3, "B08": 3, "B11": 6}
INSIDE = np.s_[48:-48, 48:-48]


def ground():
    return true_bands(SIDE, SIDE)


def write_scene(folder, truth, date="20200601"):
    folder.mkdir(exist_ok=True)
    for name, factor in BANDS.items():
        image = np.rint(record(truth[name], factor)).astype("uint16")
        write_raster(folder / f"T33UUB_{date}T101031_{name}.tif", image, 10 * factor)
    return folder


def colours(truth):
    """As a camera's tone curve gives them."""
    light = np.stack([truth[name] for name in ("B04", "B03", "B02")])
    return (5 + 250 * np.clip(light / 2500, 0, 1) ** 0.6).astype("uint8")


def write_photo(path, image, pixel=10, top=0, left=0, **profile):
    """`top` and `left` are in metres from the scene's corner."""
    place = from_origin(WEST + left, NORTH - top, pixel, pixel)
    return write_raster(path, image, pixel, transform=place, **{"photometric": "rgb", **profile})
