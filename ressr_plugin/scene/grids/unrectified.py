"""Rasters that have no geotransform: align them by their sizes, their RPCs or their control points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.geometry import factor_between
from ...errors import RessrError
from ...raster.backend import backend
from ...raster.crs import differ
from ...raster.grid import GeoTransform, Grid
from ..bands.evidence import InputBand

# The powers of longitude, latitude and height in the twenty terms of an RPC00B polynomial.
_TERMS = "000 100 010 001 110 101 011 200 020 002 111 300 120 102 210 030 012 201 021 003"
_POWERS = np.array([list(map(int, term)) for term in _TERMS.split()])
_AGREES = 2  # coarse pixels: the sensor model is trusted over the sizes only where it differs by more


def with_transforms(bands: Sequence[InputBand]) -> list[Grid]:
    """Their grids, with transforms into the largest one's pixels if none has its own."""
    grids, origins = [band.grid for band in bands], [band.origin for band in bands]
    unplaced = [origin for grid, origin in zip(grids, origins) if grid.transform is None]
    if not unplaced:
        for grid, origin in zip(grids, origins):
            if not np.isfinite(grid.matrix).all() or not np.linalg.det(grid.matrix):
                raise RessrError(f"{origin} has a pixel size of zero. Georeference it again.")
        return list(grids)
    if len(unplaced) < len(grids):
        raise RessrError(
            f"{unplaced[0]} has no georeferencing, and other bands have, so they cannot be aligned. "
            "Georeference it, or leave it out."
        )
    largest = max(bands, key=lambda band: band.grid.window.area)
    return [replace(band.grid, transform=_within(largest, band), crs="") for band in bands]


def lost_georeferencing(bands: Sequence[InputBand], result: Grid) -> list[str]:
    """A warning, where the input can be placed on the Earth and the result cannot, or only roughly."""
    if result.transform or result.rpcs:
        return []
    # A few control points do place a narrow scene, but not a wide swath, whose pixels grow toward its edges.
    if result.gcps and not any(band.source.metadata.pixel_size for band in bands):
        return []
    kept = "only rough control points" if result.gcps else "no georeferencing"
    return [
        f"The result has {kept}: {band.origin} {cause}. It has the finest band's rows and columns as GDAL "
        "reads them, so geolocate it as you would that band."
        for band in bands
        if (cause := _how_placed(band))
    ][:1]


def _how_placed(band: InputBand) -> str:
    """For that warning; empty where the band has no georeferencing to lose."""
    if band.source.file.has_geolocation or band.source.metadata.pixel_size:
        return "is placed by arrays of latitude and longitude, which a GeoTIFF cannot hold"
    if band.grid.rpcs or band.grid.gcps:
        return "has RPCs or control points, but the finest band has none"
    return "is of an HDF-EOS5 file whose grid cannot be read" if "/HDFEOS/" in band.source.file.path else ""


def _within(finest: InputBand, band: InputBand) -> GeoTransform:
    largest, grid, origin = finest.grid, band.grid, band.origin
    factor = factor_between(largest.window.shape, grid.window.shape)
    # One instrument's scans line up by their sizes, and a wide swath's control points are too rough to say.
    is_aligned = grid.window == largest.window or band.source.metadata.pixel_size
    ties = None if is_aligned else _ties(largest, grid)
    if ties is not None and not (factor and np.abs(ties[0] / factor - ties[1]).mean() < _AGREES):
        (across, left), (down, top) = (np.polyfit(ties[1][:, axis], ties[0][:, axis], 1) for axis in (0, 1))
        if min(across, down) > 0:
            return float(left), float(across), 0.0, -float(top), 0.0, -float(down)
    if factor:
        (row, column), (own_row, own_column) = (each.source.metadata.shared_point for each in (finest, band))
        return column - own_column * factor, factor, 0.0, own_row * factor - row, 0.0, -factor
    raise RessrError(
        f"{origin} has no georeferencing, and its size ({grid.width} × {grid.height}) is in no one "
        f"ratio to that of the largest band ({largest.width} × {largest.height}). Georeference the rasters."
    )


def _ties(first: Grid, second: Grid) -> tuple[np.ndarray, np.ndarray] | None:
    """The same ground in the pixels of both, as rows of (column, row); None where nothing ties them."""
    with np.errstate(all="ignore"):
        try:
            if first.rpcs and second.rpcs:
                rpcs = dict(first.rpcs)
                centre, scale = (_numbers(rpcs, "LONG LAT HEIGHT", part) for part in ("OFF", "SCALE"))
                steps = np.array([(x, y, 0) for x in (-0.5, 0, 0.5) for y in (-0.5, 0, 0.5)])
                ties = [_project(grid, centre + steps * scale) for grid in (first, second)]
            elif min(len(first.gcps), len(second.gcps)) >= 3:
                ground = np.array([(point.x, point.y) for point in second.gcps])
                ties = [_by_control_points(grid, ground) for grid in (first, second)]
            else:
                return None
        except (KeyError, ValueError, np.linalg.LinAlgError):  # an incomplete model
            return None
    is_sound = np.isfinite(ties).all() and np.ptp(ties, axis=1).min() > 1
    return (ties[0], ties[1]) if is_sound else None


def image_points(grid: Grid, points: np.ndarray, points_crs: str) -> np.ndarray:
    """Rows of (x, y) to rows of (column, row), taking the ground to be flat and at its mean height."""
    model_crs = "EPSG:4326" if grid.rpcs else grid.gcp_crs
    ground = (
        backend().transform_points(points_crs, model_crs, points) if differ(points_crs, model_crs) else points
    )
    if not grid.rpcs:
        return _by_control_points(grid, ground)
    heights = np.full((len(ground), 1), _numbers(dict(grid.rpcs), "HEIGHT", "OFF"))
    return _project(grid, np.hstack([ground, heights]))


def _project(grid: Grid, ground: np.ndarray) -> np.ndarray:
    """Rows of longitude, latitude and height to rows of (column, row), by the grid's RPCs."""
    rpcs = dict(grid.rpcs)
    unit = (ground - _numbers(rpcs, "LONG LAT HEIGHT", "OFF")) / _numbers(rpcs, "LONG LAT HEIGHT", "SCALE")
    terms = np.prod(unit[:, None] ** _POWERS, axis=2)
    ratios = [
        terms
        @ np.array(rpcs[f"{axis}_NUM_COEFF"].split(), float)
        / (terms @ np.array(rpcs[f"{axis}_DEN_COEFF"].split(), float))
        for axis in ("SAMP", "LINE")
    ]
    # RPCs count from the first pixel's centre.
    return (
        np.transpose(ratios) * _numbers(rpcs, "SAMP LINE", "SCALE") + _numbers(rpcs, "SAMP LINE", "OFF") + 0.5
    )


def _numbers(rpcs: dict[str, str], names: str, part: str) -> np.ndarray:
    return np.array([float(rpcs[f"{name}_{part}"].split()[0]) for name in names.split()])


def _by_control_points(grid: Grid, ground: np.ndarray) -> np.ndarray:
    """By the affine map that fits them best."""
    known = np.array([(point.x, point.y, point.column, point.row) for point in grid.gcps])
    centre = known.mean(axis=0)
    slopes = np.linalg.lstsq(known[:, :2] - centre[:2], known[:, 2:] - centre[2:], rcond=None)[0]
    return (ground - centre[:2]) @ slopes + centre[2:]
