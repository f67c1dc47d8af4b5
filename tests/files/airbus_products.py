"""Small Airbus products: tiles, their DIM file and a volume file."""

import numpy as np
from rasterio.transform import from_origin

from scripts.generated_scene import NORTH, WEST, write_raster


def tag(name, *content, **attributes):
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{listed}>{''.join(map(str, content))}</{name}>"


def tags(**fields):
    return "".join(tag(name, value) for name, value in fields.items())


def _display(ids, is_neo):
    channels = dict(
        zip(
            ("RED_CHANNEL", "GREEN_CHANNEL", "BLUE_CHANNEL", "ALPHA_CHANNEL"),
            ids * 3 if len(ids) == 1 else ids,
        )
    )
    places = [tag("Raster_Index", tags(BAND_ID=band, BAND_INDEX=n)) for n, band in enumerate(ids, 1)]
    return tag(
        "Raster_Display",
        tag("Raster_Index_List", *reversed(places)) if is_neo else "",
        tag("Band_Display_Order", tags(**channels)),
        tag("Special_Value", tags(SPECIAL_VALUE_TEXT="NODATA", SPECIAL_VALUE_COUNT=0)),
        tag("Special_Value", tags(SPECIAL_VALUE_TEXT="SATURATED", SPECIAL_VALUE_COUNT=4095)),
    )


def _tiles(folder, name, image, pixel):
    """Two, side by side. Their first three bands are tagged as colours, and a fourth as alpha."""
    options = {"photometric": "RGB", "alpha": "YES" if len(image) == 4 else "NO"} if len(image) > 1 else {}
    listed = []
    for column, half in enumerate(np.split(image, 2, axis=2)):
        corner = from_origin(WEST + column * half.shape[2] * pixel, NORTH, pixel, pixel) if pixel else None
        place = {"transform": corner} if pixel else {"transform": None, "crs": None}
        path = write_raster(folder / f"IMG_{name}_R1C{column + 1}.TIF", half, 1, **place, **options)
        listed.append(tag("Data_File", tag("DATA_FILE_PATH", href=path.name), tile_R=1, tile_C=column + 1))
    return listed


def part(folder, name, sets, pixel, processing="BASIC"):
    """`sets` maps the mark of each set of tiles to its bands by ID. A `pixel` of 0 is unrectified."""
    is_neo, access, factors = name.startswith("PNEO"), [], []
    for mark, bands in sets.items():
        image, display = np.stack(list(bands.values())), _display(list(bands), is_neo)
        access.append(
            tag("Data_Files", *_tiles(folder, name + mark, image, pixel), display if is_neo else "")
        )
        for band in bands:
            factors.append(tag("Band_Radiance", tags(BAND_ID=band, GAIN=9.5, BIAS=20)))
            factors.append(tag("Band_Reflectance", tags(BAND_ID=band, GAIN=10000, BIAS=0)))
    _, height, width = image.shape
    count = sum(map(len, sets.values()))
    tiling = tag("NTILES_SIZE", nrows=height, ncols=width // 2) + tag("NTILES_COUNT", ntiles_R=1, ntiles_C=2)
    # This gives the first pixel's centre, which GDAL takes for its corner.
    corner = tags(ULXMAP=WEST + pixel / 2, ULYMAP=NORTH - pixel / 2, XDIM=pixel, YDIM=pixel)
    projected = tag("Projected_CRS", tags(PROJECTED_CRS_CODE="urn:ogc:def:crs:EPSG::32633"))
    document = tag(
        "Dimap_Document",
        tag("Metadata_Identification", tag("METADATA_FORMAT", "DIMAP", version="2.0")),
        tag("Coordinate_Reference_System", projected) if pixel else "",
        tag("Geoposition", tag("Geoposition_Insert", corner)) if pixel else "",
        tag(
            "Processing_Information",
            tag("Product_Settings", tags(SPECTRAL_PROCESSING="MS-FS" if count == 6 else "MS")),
            tags(RADIOMETRIC_PROCESSING=processing),
        ),
        tag(
            "Raster_Data",
            tag("Data_Access", tags(DATA_FILE_FORMAT="image/tiff", DATA_FILE_TILES="true"), *access),
            tag(
                "Raster_Dimensions",
                tags(NROWS=height, NCOLS=width, NBANDS=count),
                tag("Tile_Set", tag("Regular_Tiling", tiling)),
            ),
            "" if is_neo else display,
        ),
        tag("Radiometric_Data", *factors),
        tag("Strip_Source", tags(IMAGING_DATE="2021-08-20", IMAGING_TIME="15:53:34.1Z")),
    )
    path = folder / f"DIM_{name}.XML"
    path.write_text(f'<?xml version="1.0"?>{document}')
    return path
