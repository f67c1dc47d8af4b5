"""The "before" layer: a virtual raster that shows the input's own pixels as the result's bands."""

from __future__ import annotations

import os
from html import escape
from pathlib import Path

import numpy as np

from ..addresses import gdal_name
from ..pipeline.io.output_format import OutputFormat
from ..pipeline.tiles import OutputBand
from ..raster import crs
from ..raster.grid import Grid
from ..raster.interface import RasterInfo
from ..scene.grids.views import FileView
from ..scene.scene import Scene
from ..version import VERSION
from .before_paths import VERSION_ITEM, folder_item, source_element


def before_vrt(scene: Scene, form: OutputFormat, result: Path, folder: Path) -> str:
    """The XML of a file in `folder` with the result's grid, bands and gaps, and the input's pixels."""
    raster, grid = form.raster, form.raster.grid
    bands = []
    for index, output in enumerate(form.bands):
        # In a virtual raster, later sources lie on top.
        views = reversed(scene.bands[output.band].view.files)
        sources, nodata = [_source(view, output, scene, folder) for view in views], ""
        if raster.nodata is not None:
            nodata = f"<NoDataValue>{float(raster.nodata)!r}</NoDataValue>"
            sources.append(_gaps(result, index + 1, float(raster.nodata), folder))
        bands.append(
            f'<VRTRasterBand dataType="{_gdal_type(raster.dtype)}" band="{index + 1}">'
            f"<Description>{escape(raster.names[index])}</Description>{nodata}"
            f"<Scale>{raster.scales[index]}</Scale><Offset>{raster.offsets[index]}</Offset>"
            f"{''.join(sources)}</VRTRasterBand>\n"
        )
    return (
        f'<VRTDataset rasterXSize="{grid.width}" rasterYSize="{grid.height}">{_georeferencing(grid)}\n'
        f"<Metadata>{VERSION_ITEM}{VERSION}</MDI>{folder_item(folder)}</Metadata>\n"
        f"{''.join(bands)}</VRTDataset>\n"
    )


def _source(view: FileView, output: OutputBand, scene: Scene, folder: Path) -> str:
    fill = next(iter(view.rule.values), None)
    skipped = "" if fill is None else f"<NODATA>{float(fill)!r}</NODATA>"
    return (
        f"<ComplexSource>{_placed(view.file, scene, fill, folder)}"
        f"<SourceBand>{view.number}</SourceBand>{skipped}"
        f"<ScaleOffset>{output.bias}</ScaleOffset><ScaleRatio>{output.gain}</ScaleRatio></ComplexSource>"
    )


def _gaps(result: Path, number: int, nodata: float, folder: Path) -> str:
    """A source that paints nodata wherever the result has it.

    A source can skip only one value, while the run also heeds masks, ranges and fill that it recognised.
    """
    return (
        f"<ComplexSource>{source_element(os.path.abspath(result), folder, is_file=True)}"
        f"<SourceBand>mask,{number}</SourceBand><NODATA>255</NODATA>"
        f"<ScaleOffset>{nodata!r}</ScaleOffset><ScaleRatio>0</ScaleRatio></ComplexSource>"
    )


def _gdal_type(dtype: str) -> str:
    return "Byte" if dtype == "uint8" else dtype.capitalize().replace("Uint", "UInt")


def _georeferencing(grid: Grid) -> str:
    if grid.transform:
        return f"<SRS>{escape(grid.crs)}</SRS><GeoTransform>{_numbers(grid)}</GeoTransform>"
    items = "".join(f'<MDI key="{escape(key)}">{escape(value)}</MDI>' for key, value in grid.rpcs)
    points = "".join(f'<GCP Pixel="{p.column}" Line="{p.row}" X="{p.x}" Y="{p.y}"/>' for p in grid.gcps)
    rpcs = f'<Metadata domain="RPC">{items}</Metadata>' if items else ""
    return rpcs + (f'<GCPList Projection="{escape(grid.gcp_crs)}">{points}</GCPList>' if points else "")


def _numbers(grid: Grid) -> str:
    return ",".join(repr(float(number)) for number in grid.placed)


def _placed(file: RasterInfo, scene: Scene, fill: float | None, folder: Path) -> str:
    """The elements that name a source file and say where it lies in the result."""
    own, target = file.grid, scene.grid.cropped(scene.window)
    name = os.path.abspath(file.path) if os.path.exists(file.path) else gdal_name(file.path)
    if not (own.transform and target.transform):  # then all bands are taken to cover the same ground
        left, top, (height, width) = -scene.window.left, -scene.window.top, scene.grid.window.shape
    else:
        corners = np.array([[0, 0], [own.width, 0], [0, own.height]])
        (left, top), (right, skew), (_, bottom) = target.to_pixels(own.to_map(corners)).tolist()
        width, height = right - left, bottom - top
        if crs.differ(own.crs, target.crs) or min(width, height) <= 0 or abs(skew - top) > 0.5:
            name, own = _warped(name, file, target, fill or 0), target
            left, top, (height, width) = 0, 0, target.window.shape
    return (
        f"{source_element(name, folder, os.path.isfile(name))}"
        f'<SrcRect xOff="0" yOff="0" xSize="{own.width}" ySize="{own.height}"/>'
        f'<DstRect xOff="{left}" yOff="{top}" xSize="{width}" ySize="{height}"/>'
    )


def _warped(name: str, file: RasterInfo, target: Grid, fill: float) -> str:
    """A file on another grid, with `fill` around it, as XML: GDAL takes such text for a file's name."""
    numbers = [band.number for band in file.bands]
    kind = _gdal_type(np.result_type(*(band.dtype for band in file.bands)).name)
    bands = "".join(
        f'<VRTRasterBand dataType="{kind}" band="{n}" subClass="VRTWarpedRasterBand"/>' for n in numbers
    )
    pairs = "".join(f'<BandMapping src="{number}" dst="{number}"/>' for number in numbers)
    reprojection = (
        "<ReprojectTransformer><ReprojectionTransformer>"
        f"<SourceSRS>{escape(file.grid.crs)}</SourceSRS><TargetSRS>{escape(target.crs)}</TargetSRS>"
        "</ReprojectionTransformer></ReprojectTransformer>"
    )
    return (
        f'<VRTDataset rasterXSize="{target.width}" rasterYSize="{target.height}" subClass="VRTWarpedDataset">'
        f"{bands}<GDALWarpOptions><ResampleAlg>NearestNeighbour</ResampleAlg>"
        f'<Option name="INIT_DEST">{fill}</Option>'
        f'<SourceDataset relativeToVRT="0">{escape(name)}</SourceDataset>'
        f"<Transformer><GenImgProjTransformer><SrcGeoTransform>{_numbers(file.grid)}</SrcGeoTransform>"
        f"<DstGeoTransform>{_numbers(target)}</DstGeoTransform>"
        f"{reprojection if crs.differ(file.grid.crs, target.crs) else ''}"
        f"</GenImgProjTransformer></Transformer><BandList>{pairs}</BandList></GDALWarpOptions></VRTDataset>"
    )
