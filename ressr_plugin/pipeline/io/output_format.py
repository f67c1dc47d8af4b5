"""Decide the output's data type, nodata value, units and labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.encoding import Encoding
from ...errors import RessrError
from ...labels import OFFSET_NOTE
from ...options import OutputOptions
from ...raster.geotiff import overview_count
from ...raster.interface import NewRaster
from ...raster.spelling import printable
from ...scene.nodata.missing import representable
from ...scene.scene import Band, Scene
from ...tags import FACTOR_TAG, OFFSET_TAG, SCALE_TAG, VALUES_TAG, WAVELENGTH_TAG
from ..tiles import OutputBand


@dataclass(frozen=True)
class OutputFormat:
    """What one output file is like, and which of the scene's bands it holds."""

    raster: NewRaster
    bands: tuple[OutputBand, ...]
    encoding: Encoding
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def output_format(scene: Scene, options: OutputOptions) -> OutputFormat:
    """The result's format. Raises `RessrError` where reflectance is asked for and not known."""
    indexes = [index for index, band in enumerate(scene.bands) if band.written]
    bands = [scene.bands[index] for index in indexes]
    dtype = np.result_type(*(band.row.given.info.dtype for band in bands))
    notes = []
    if options.reflectance or options.data_type == "float32" or dtype == np.float16:
        dtype = np.dtype(np.float32)
    elif dtype == np.int8:  # GeoTIFF readers disagree about signed bytes
        dtype = np.dtype(np.int16)
    elif any(band.row.given.info.dtype != dtype for band in bands):
        notes.append(f"The bands differ in type, so the output is {dtype}, which holds them all.")

    units = [band.radiometry.units for band in bands]
    outputs = [OutputBand(index) for index in indexes]
    if options.reflectance:
        units = [(1.0, 0.0)] * len(bands)
        outputs = [OutputBand(index, *_reflectance(band)) for index, band in zip(indexes, bands)]
        notes += _reflectance_notes(bands)
    else:
        notes += _offset_notes(bands)
    notes.append("Output bands: " + ", ".join(f"{n} = {band.name}" for n, band in enumerate(bands, 1)) + ".")
    nodata = math.nan if options.reflectance else _nodata(bands, dtype)

    grid = scene.grid.cropped(scene.window)
    raster = NewRaster(
        grid,
        dtype.name,
        nodata,
        [printable(band.name) for band in bands],
        [scale for scale, _ in units],
        [offset for _, offset in units],
        options.compress,
        overview_count(grid.height, grid.width) if options.overviews else 0,
        {VALUES_TAG: "reflectance" if options.reflectance else "stored"},
        [_band_tags(scene, index, options.reflectance) for index in indexes],
        [band.colour for band in bands],
        ["" if options.reflectance else band.radiometry.unit for band in bands],
    )
    caveats = (band.row.given.source.stated.caveat for band in bands if options.reflectance)
    warnings = tuple(dict.fromkeys(filter(None, caveats)))
    return OutputFormat(raster, tuple(outputs), Encoding(dtype, nodata), tuple(notes), warnings)


def error_map_format(scene: Scene, result: OutputFormat) -> OutputFormat:
    """A float32 band for each sharpened band of the result. Errors share its scale, but have no offset."""
    kept = [n for n, each in enumerate(result.bands) if each.band in scene.layout.sharpened]
    if not kept:
        raise RessrError(
            "The error map would be empty, since only the finest bands are written, and those are copied. "
            "Write a coarser band too, or leave the error map out."
        )
    raster = replace(
        result.raster,
        dtype="float32",
        nodata=math.nan,
        names=[result.raster.names[n] for n in kept],
        scales=[abs(result.raster.scales[n]) for n in kept],
        offsets=[0.0] * len(kept),
        tags={VALUES_TAG: "error"},
        band_tags=[
            {name: value for name, value in result.raster.band_tags[n].items() if name != OFFSET_TAG}
            for n in kept
        ],
        colours=(),
        units=[result.raster.units[n] for n in kept],
    )
    return OutputFormat(raster, tuple(result.bands[n] for n in kept), Encoding(np.dtype("f4"), math.nan))


def _nodata(bands: Sequence[Band], dtype: np.dtype) -> float | None:
    """A GeoTIFF has one value for all its bands. It is one that every band reserves, where there is such."""
    listed = [band.view.missing.values for band in bands]
    values = [value for each in listed for value in each if representable(value, dtype)]
    shared = [value for value in values if all(value in each for each in listed)]
    if dtype.kind == "f":
        return float(dtype.type(shared[0])) if shared else math.nan
    if shared or len(set(values)) == 1:
        return (shared or values)[0]
    if values or any(band.view.missing.beyond_values or band.view.has_gaps for band in bands):
        limits = np.iinfo(np.int32 if dtype == np.int64 else np.uint32 if dtype == np.uint64 else dtype)
        return float(limits.min or limits.max)
    return None


def _reflectance(band: Band) -> tuple[float, float]:
    if band.reflectance is None:
        raise RessrError(f"{band.name} cannot be written as reflectance: {band.radiometry.lack}.")
    return band.reflectance


def _reflectance_notes(bands: Sequence[Band]) -> list[str]:
    applied: dict[str, list[str]] = {}
    for band in bands:
        source = f" ({band.radiometry.source})" if band.radiometry.source else ""
        applied.setdefault(_formula(band) + source, []).append(band.name)
    return [f"{', '.join(names)}: written as {formula}." for formula, names in applied.items()]


def _offset_notes(bands: Sequence[Band]) -> list[str]:
    """A scale cancels in a ratio of bands, but an offset does not."""
    held: dict[str, list[str]] = {}
    for band in bands:
        if band.has_offset:
            held.setdefault(_formula(band), []).append(band.name)
    if not held:
        return []
    formulas = "; ".join(f"{formula} for {', '.join(names)}" for formula, names in held.items())
    if list(map(len, held.values())) == [len(bands)]:  # one formula for all bands needs no list of them
        formulas = _formula(bands[0])
    return [
        f"{OFFSET_NOTE} so an index made straight from them is wrong. Reflectance is {formulas}. Turn on "
        "Reflectance (--reflectance) to write that."
    ]


def _formula(band: Band) -> str:
    gain, bias = _reflectance(band)
    return f"stored value × {gain:.6g} {bias:+.6g}"


def _band_tags(scene: Scene, index: int, as_reflectance: bool) -> dict[str, str]:
    band = scene.bands[index]
    tags = {FACTOR_TAG: f"{scene.layout.factor_of(index):.6g}"}
    if band.row.known:
        tags[WAVELENGTH_TAG] = f"{band.row.known.wavelength:g}"
    if band.reflectance and not as_reflectance:
        tags[SCALE_TAG], tags[OFFSET_TAG] = (f"{value:.12g}" for value in band.reflectance)
    return tags
