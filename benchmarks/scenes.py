"""Large scenes for the benchmarks, grown from real pixels where RESSR_DATA has them. Each is made once."""

from __future__ import annotations

import os
import shutil
import subprocess
import zipfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

from scripts.generated_scene import FACTORS, NORTH, WEST, record, recorded_bands, write_raster

_GRANULE = "GRANULE/L1C_T33UUB/IMG_DATA/T33UUB_20200101T000000_"
_JP2_TILES = {1: 1024, 2: 640, 6: 192}  # as in real products
LAYOUTS: dict[str, dict[str, object]] = {
    "tiled": {"tiled": True, "blockxsize": 512, "blockysize": 512},
    "striped": {},
    "tiled-deflate": {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"},
    "striped-deflate": {"compress": "deflate"},
}
HOLES = ("swath edge", "scattered holes")


@lru_cache(maxsize=1)
def _seed() -> dict[str, np.ndarray]:
    folder = Path(os.environ.get("RESSR_DATA", ""), "accuracy", "T48QUE")
    if not folder.is_dir():
        print("RESSR_DATA has no accuracy/T48QUE, so the scenes grow from generated pixels.")
        return recorded_bands(720, 720)
    bands = {}
    for name in FACTORS:
        with rasterio.open(folder / f"{name}.tif") as file:
            bands[name] = file.read(1)
    return bands


def grown_band(name: str, side: int) -> np.ndarray:
    """Mirrored outward, which keeps the three grids aligned."""
    band, size = _seed()[name], side // FACTORS[name]
    return np.pad(band, (0, max(size - len(band), 0)), "symmetric")[:size, :size]


def _once(target: Path, make: Callable[[Path], None]) -> Path:
    if not target.exists():
        partial = target.with_name(f"partial-{target.name}")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        make(partial)
        partial.rename(target)
    return target


def band_files(folder: Path, side: int, layout: str = "tiled") -> list[Path]:
    """A file for each band; `layout` is a key of `LAYOUTS`."""

    def make(target: Path) -> None:
        for name, factor in FACTORS.items():
            write_raster(target / f"{name}.tif", grown_band(name, side), 10 * factor, **LAYOUTS[layout])

    return [_once(folder / f"{layout}-{side}", make) / f"{name}.tif" for name in FACTORS]


def holed_files(folder: Path, side: int, kind: str) -> list[Path]:
    """Half of the scene lies beyond a slanted swath edge, or 2% of it in holes of 60 m."""
    rows, columns = np.mgrid[: side // 6, : side // 6]
    beyond_edge = columns + 0.2 * rows > 0.6 * side / 6
    holes = beyond_edge if kind == "swath edge" else np.random.default_rng(0).random(rows.shape) < 0.02

    def make(target: Path) -> None:
        for name, factor in FACTORS.items():
            image = grown_band(name, side)
            image[holes.repeat(6 // factor, 0).repeat(6 // factor, 1)] = 0
            write_raster(target / f"{name}.tif", image, 10 * factor, **LAYOUTS["tiled"])

    return sorted(_once(folder / f"{kind}-{side}", make).glob("*.tif"))


def mosaic_folders(folder: Path, side: int) -> list[Path]:
    """The scene as four adjacent tiles of one pass. `side` is a multiple of 12."""
    half = side // 2

    def make(target: Path) -> None:
        for name, factor in FACTORS.items():
            image = grown_band(name, side)
            for tile, (top, left) in zip(("UB", "VB", "UA", "VA"), np.ndindex(2, 2)):
                part = image[top * half // factor :, left * half // factor :][
                    : half // factor, : half // factor
                ]
                place = from_origin(
                    WEST + 10 * left * half, NORTH - 10 * top * half, 10 * factor, 10 * factor
                )
                path = target / f"T33U{tile}" / f"T33U{tile}_20200101T100000_{name}.tif"
                write_raster(path, part, 10 * factor, transform=place, **LAYOUTS["tiled"])

    return sorted(_once(folder / f"mosaic-{side}", make).iterdir())


def interleaved_files(folder: Path, side: int, layout: str) -> list[Path]:
    """One pixel-interleaved file for each resolution."""

    def make(target: Path) -> None:
        for factor in (1, 2, 6):
            names = [name for name in FACTORS if FACTORS[name] == factor]
            image = np.stack([grown_band(name, side) for name in names])
            write_raster(
                target / f"x{factor}.tif", image, 10 * factor, names, interleave="pixel", **LAYOUTS[layout]
            )

    return sorted(_once(folder / f"interleaved-{layout}-{side}", make).glob("*.tif"))


def pan_pair(folder: Path, side: int) -> list[Path]:
    """A pan band of `side`² pixels, and four bands that are four times coarser."""

    def make(target: Path) -> None:
        fine = np.stack([_seed()[name] for name in ("B02", "B03", "B04", "B08")])
        seeds = {"pan": fine.mean(axis=0)[None], "ms": np.stack([record(band, 4) for band in fine])}
        source = Path(os.environ.get("RESSR_DATA", ""), "pan", "city1")
        for (name, seed), factor in zip(seeds.items(), (1, 4)):
            if source.is_dir():
                with rasterio.open(source / f"{name}.tif") as file:
                    seed = file.read()
            more = (0, side // factor - seed.shape[1])
            image = np.pad(seed.astype("uint16"), ((0, 0), more, more), "symmetric")
            write_raster(target / f"{name}.tif", image, factor / 2, **LAYOUTS["tiled"])

    return [_once(folder / f"pan-{side}", make) / name for name in ("pan.tif", "ms.tif")]


def photo(folder: Path, side: int) -> Path:
    """A JPEG-compressed orthophoto of `side`² pixels of 2.5 m, over the scene that is four times coarser."""

    def make(target: Path) -> None:
        colours = np.stack([grown_band(name, side // 4) for name in ("B04", "B03", "B02")])
        dark, bright = np.percentile(colours[:, ::7, ::7], (0, 99.5), axis=(1, 2), keepdims=True)
        toned = 5 + 250 * np.clip((colours - dark) / (bright - dark), 0, 1) ** 0.5
        small = write_raster(target / "small.tif", toned.astype("uint8"), 10, photometric="rgb")
        options = [
            part for each in ("TILED=YES", "COMPRESS=JPEG", "PHOTOMETRIC=YCBCR") for part in ("-co", each)
        ]
        call = [
            "gdal_translate",
            "-q",
            "-tr",
            "2.5",
            "2.5",
            "-r",
            "lanczos",
            *options,
            small,
            target / "photo.tif",
        ]
        subprocess.run(list(map(str, call)), check=True)

    return _once(folder / f"photo-{side}", make) / "photo.tif"


def safe_zip(folder: Path, side: int) -> tuple[Path, list[str]]:
    """A Level-1C zip of lossless JPEG 2000, and GDAL's names for its bands."""

    def make(target: Path) -> None:
        listed = "".join(f"<IMAGE_FILE>{_GRANULE}{name}</IMAGE_FILE>" for name in FACTORS)
        with zipfile.ZipFile(target / "S2A_MSIL1C.zip", "w") as archive:
            archive.writestr("S2A.SAFE/MTD_MSIL1C.xml", f"<Product>{listed}</Product>")
            for source, (name, factor) in zip(band_files(folder, side), FACTORS.items()):
                tile = _JP2_TILES[factor]
                options = ["REVERSIBLE=YES", "QUALITY=100", f"BLOCKXSIZE={tile}", f"BLOCKYSIZE={tile}"]
                flags = [part for option in options for part in ("-co", option)]
                subprocess.run(["gdal_translate", "-q", *flags, source, target / "band.jp2"], check=True)
                archive.write(target / "band.jp2", f"S2A.SAFE/{_GRANULE}{name}.jp2")

    path = _once(folder / f"safe-{side}", make) / "S2A_MSIL1C.zip"
    return path, [f"/vsizip/{path}/S2A.SAFE/{_GRANULE}{name}.jp2" for name in FACTORS]
