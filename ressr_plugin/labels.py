"""The wording of the inputs and destinations, shared by the dialog, the command line and the docs.

An option's wording is in its declaration, in `options.py`.
"""

from typing import NamedTuple


def QT_TR_NOOP(text: str) -> str:
    """Marks text for Qt's translation tools, which look for this name."""
    return text


class Wording(NamedTuple):
    """What stands beside a widget, and its help."""

    label: str
    help: str


INPUT = Wording(
    QT_TR_NOOP("Input layers"),
    QT_TR_NOOP(
        "The rasters that hold the bands, single-band or multiband, in any order. The finest bands guide, "
        "and the coarser ones are sharpened."
    ),
)
PRODUCT = Wording(
    QT_TR_NOOP("Product"),
    QT_TR_NOOP(
        "A Sentinel-2 .SAFE folder, zip or MTD file; a Landsat folder, tar or MTL file; another producer's"
        " folder or file as delivered; or a folder of band files. The second button chooses a folder."
    ),
)
OUTPUT = Wording(
    QT_TR_NOOP("Super-resolved"),
    QT_TR_NOOP(
        "The GeoTIFF to write. An earlier file of that name is replaced only when the new one is whole."
    ),
)
ERROR_MAP = Wording(
    QT_TR_NOOP("Error map"),
    QT_TR_NOOP(
        "A second GeoTIFF with the expected RMS error of each sharpened pixel, under the band's name and in "
        "its units."
    ),
)
REPORT = Wording(
    QT_TR_NOOP("Report"),
    QT_TR_NOOP("A self-contained HTML page with a verdict, a before-and-after slider and the scores."),
)
TABLE = Wording(
    QT_TR_NOOP("Figures"), QT_TR_NOOP("The same figures as JSON or CSV, by the file's extension.")
)
INPUT_FOLDER = Wording(
    QT_TR_NOOP("Folder of products"),
    QT_TR_NOOP(
        "Each zip, tar, product folder, folder of band files or multiband raster in it is one product."
    ),
)
BEFORE = Wording(
    QT_TR_NOOP('Add a "before" layer to compare with'),
    QT_TR_NOOP(
        "When the result is loaded, put the input's own pixels beneath it, with the same bands and stretch: "
        "the swipe compares them. No pixels are copied. Dialogs have this on; models ignore it."
    ),
)
OUTPUT_FOLDER = Wording(
    QT_TR_NOOP("Output folder"), QT_TR_NOOP("The folder that gets NAME_ressr.tif for each product.")
)
OVERWRITE = Wording(
    QT_TR_NOOP("Redo finished products"),
    QT_TR_NOOP("Replace the outputs that are there already. Otherwise finished products are skipped."),
)
LOAD_RESULTS = Wording(
    QT_TR_NOOP("Load the results"),
    QT_TR_NOOP(
        "Put the results on the map, in a group named after the output folder. Dialogs have this on; models "
        "ignore it."
    ),
)
OFFSET_NOTE = "The output's values hold an offset,"
"""The start of the note that says so, by which QGIS's log knows to highlight it."""
