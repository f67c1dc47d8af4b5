"""See through a virtual raster that only stacks files, to the files' own pixels."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import RessrError
from ...raster import crs
from ...raster.documents import fetch, is_web_address
from ...raster.grid import Grid
from ...raster.interface import BandInfo, RasterInfo
from ...raster.metadata_text import MAX_METADATA_BYTES, decode, xml_elements
from ...raster.reading import describe_all
from ...raster.vrt import Rectangle, VrtSource
from ..layers import LayerBand, stem_of
from ..producer_metadata import RasterMetadata

_SAME_SIZE = 1e-3


def virtual_bands(
    vrt: RasterInfo, own: RasterMetadata, explain: Callable[[RasterInfo], RasterMetadata]
) -> tuple[LayerBand, ...]:
    """Its bands, each read from its source where the VRT does nothing to that but resample it.

    QGIS builds virtual rasters at the mean of the sources' pixel sizes, which blurs the finest bands.
    """
    bands = [
        LayerBand(band.number, vrt, band, own, _source_name(vrt, band), _footprint(vrt, band))
        for band in vrt.bands
    ]
    if not _only_stacks(vrt):
        return tuple(bands)
    paths = list(dict.fromkeys(band.sources[0].path for band in vrt.bands))
    try:
        files = dict(zip(paths, describe_all(paths)))
    except RessrError as error:
        raise RessrError(f"{vrt.path} cannot be read, since one of its sources cannot: {error}") from error
    for band in bands:
        source = band.info.sources[0]
        stored = files[source.path].bands[source.band - 1 : source.band]
        if not stored or not np.can_cast(stored[0].dtype, band.info.dtype):
            return tuple(bands)
    metadata = {path: explain(file) for path, file in files.items()}
    return tuple(
        _from_source(vrt, band, files[path], metadata[path])
        for band in bands
        for path in [band.info.sources[0].path]
    )


def _source_name(vrt: RasterInfo, band: BandInfo) -> str:
    """Empty where several bands come from one file, whose name then fits none of them."""
    firsts = [each.sources[0].path for each in vrt.bands if each.sources and each.colour != "alpha"]
    return stem_of(band.sources[0].path) if band.sources and firsts.count(band.sources[0].path) == 1 else ""


def _footprint(vrt: RasterInfo, band: BandInfo) -> Grid | None:
    """The ground that a band's one source covers; the rest are zeros that no tag need mark."""
    target = band.sources[0].target if len(band.sources) == 1 and vrt.grid.transform else None
    if not target:
        return None
    top, left = max(target.top, 0), max(target.left, 0)
    bottom = min(target.top + target.height, vrt.grid.height)
    right = min(target.left + target.width, vrt.grid.width)
    return _placed(vrt.grid, Rectangle(top, left, bottom - top, right - left), Rectangle(0, 0, 1, 1), (1, 1))


def _only_stacks(vrt: RasterInfo) -> bool:
    if not vrt.grid.transform:
        return False
    scales = []
    for band in vrt.bands:
        source = band.sources[0] if len(band.sources) == 1 else None
        if not (source and source.band and source.source and source.target):
            return False
        if source.changes_values or band.has_mask or band.colour == "alpha":
            return False
        scales.append(source.target.width / source.source.width)
    is_mean = abs(float(np.mean(scales)) - 1) < _SAME_SIZE
    is_a_middle_size = any(abs(scale - 1) < _SAME_SIZE for scale in scales) and (
        min(scales) < 1 - _SAME_SIZE and max(scales) > 1 + _SAME_SIZE
    )
    if is_a_middle_size and not is_mean:
        return False  # someone chose it, and wants the result at that size
    text = _text(vrt.path)
    return bool(text) and not xml_elements(text, vrt.path, "PIXELFUNCTIONTYPE")


def _text(path: str) -> str:
    """Only the file itself tells whether a band is computed. Empty where it cannot be read from here."""
    if is_web_address(path):
        return decode(fetch(path, MAX_METADATA_BYTES))
    is_at_hand = os.path.isfile(path) and os.path.getsize(path) <= MAX_METADATA_BYTES
    return decode(Path(path).read_bytes()) if is_at_hand else ""


def _from_source(vrt: RasterInfo, band: LayerBand, file: RasterInfo, metadata: RasterMetadata) -> LayerBand:
    shown, source = band.info, band.info.sources[0]
    stored = file.bands[source.band - 1]
    is_scaled = (shown.scale, shown.offset) != (1, 0)
    info = replace(
        stored,
        description=shown.description or stored.description,
        nodata=next((each for each in (source.nodata, shown.nodata) if each is not None), stored.nodata),
        scale=shown.scale if is_scaled else stored.scale,
        offset=shown.offset if is_scaled else stored.offset,
        colour=shown.colour,
        tags={**stored.tags, **shown.tags},
    )
    return replace(
        band, file=replace(file, grid=_as_shown(vrt.grid, source, file.grid)), info=info, metadata=metadata
    )


def _as_shown(vrt: Grid, source: VrtSource, own: Grid) -> Grid:
    """The file's own grid, unless the virtual raster puts it somewhere else."""
    if not (source.source and source.target):
        return own
    shown = _placed(vrt, source.target, source.source, own.window.shape)
    if own.transform and own.crs and not crs.differ(own.crs, vrt.crs):
        corners = np.array([[0.0, 0.0], [own.width, own.height]])
        if np.abs(vrt.to_pixels(own.to_map(corners)) - vrt.to_pixels(shown.to_map(corners))).max() < 0.01:
            return own
    return shown


def _placed(vrt: Grid, target: Rectangle, source: Rectangle, shape: tuple[int, int]) -> Grid:
    """The grid of `shape` pixels whose part `source` lies on the part `target` of the virtual raster."""
    across, down = target.width / source.width, target.height / source.height
    corner = target.left - source.left * across, target.top - source.top * down
    (x_column, x_row, x), (y_column, y_row, y), _ = (
        vrt.matrix @ np.array([[across, 0, corner[0]], [0, down, corner[1]], [0, 0, 1]])
    ).tolist()
    return Grid(*shape, (x, x_column, x_row, y, y_column, y_row), vrt.crs)
