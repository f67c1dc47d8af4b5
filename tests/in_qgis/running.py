"""Short ways to run the algorithms, and a SAFE product that GDAL's own driver opens."""

import re
import shutil

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QEventLoop

from scripts.generated_scene import FACTORS, NORTH, WEST
from tests.files.products import add_images
from tests.helpers import Written

TEMPORARY = "TEMPORARY_OUTPUT"
PRODUCT_ID = "S2A_MSIL1C_20220527T102031_N0400_R065_T33UUB_20220527T154500"
OFFSET = 1000


class Feedback(QgsProcessingFeedback):
    """Keeps the log."""

    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, message):
        self.lines.append(message)

    def pushWarning(self, message):
        self.lines.append(message)
        self.warnings.append(message)

    def reportError(self, message, fatal=False):
        self.pushWarning(message)

    @property
    def text(self):
        return "\n".join(self.lines)


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"ressr:{name}")


def superresolve(processing, inputs, feedback=None, **parameters):
    inputs = [each if isinstance(each, QgsRasterLayer) else str(each) for each in inputs]
    given = {"INPUT": inputs, "OUTPUT": TEMPORARY, **parameters}
    return Written(processing.run("ressr:superresolve", given, feedback=feedback)["OUTPUT"])


def loading(path=TEMPORARY):
    """A destination with "Open output file after running algorithm" ticked."""
    return QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())


def run_as_toolbox(own, parameters, feedback=None):
    """Check, run on another thread, and load the results. Returns them, or None if the run failed."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    own = algorithm(own) if isinstance(own, str) else own
    loop, context, feedback, ended = QEventLoop(), QgsProcessingContext(), feedback or Feedback(), []
    context.setProject(QgsProject.instance())
    assert own.checkParameterValues(parameters, context) == (True, "")
    task = QgsProcessingAlgRunnerTask(own, parameters, context, feedback)
    task.executed.connect(lambda *outcome: (ended.extend(outcome), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    handleAlgorithmResults(own, context, feedback)
    assert "Traceback" not in feedback.text, feedback.text
    assert "not correctly generated" not in feedback.text
    return ended[1] if ended[0] else None


def faults_of(model):
    """What the modeler would object to, by step."""
    checked = {step: model.validateChildAlgorithm(step) for step in model.childAlgorithms()}
    return {step: faults for step, (is_valid, faults) in checked.items() if not is_valid}


def safe_product(parent, bands, name=PRODUCT_ID):
    """Of baseline 04.00, so that its values are the bands' plus `OFFSET`."""
    folder, granule = parent / f"{name}.SAFE", "GRANULE/L1C_T33UUB_A036189_20220527T102029"
    (folder / granule).mkdir(parents=True)
    names = [*list(FACTORS)[:10], "B10", "B11", "B12"]
    images = "".join(f"<IMAGE_FILE>{granule}/IMG_DATA/T33UUB_{name[11:26]}_{n}</IMAGE_FILE>" for n in names)
    listed = "".join(f"<BAND_NAME>{each.replace('B0', 'B')}</BAND_NAME>" for each in names)
    offsets = "".join(f'<RADIO_ADD_OFFSET band_id="{n}">-{OFFSET}</RADIO_ADD_OFFSET>' for n in range(13))
    (folder / "MTD_MSIL1C.xml").write_text(
        f"""<?xml version="1.0"?>
<n1:Level-1C_User_Product xmlns:n1="urn:User_Product_Level-1C.xsd"><n1:General_Info><Product_Info>
<PRODUCT_START_TIME>{name[11:15]}-{name[15:17]}-{name[17:19]}T10:20:31.024Z</PRODUCT_START_TIME>
<PRODUCT_URI>{name}.SAFE</PRODUCT_URI><PROCESSING_BASELINE>04.00</PROCESSING_BASELINE>
<Query_Options><PRODUCT_FORMAT>SAFE_COMPACT</PRODUCT_FORMAT><Band_List>{listed}</Band_List></Query_Options>
<Product_Organisation><Granule_List><Granule granuleIdentifier="T33UUB" imageFormat="JPEG2000">{images}
</Granule></Granule_List></Product_Organisation></Product_Info>
<Product_Image_Characteristics><QUANTIFICATION_VALUE>10000</QUANTIFICATION_VALUE>
<Radiometric_Offset_List>{offsets}</Radiometric_Offset_List></Product_Image_Characteristics>
</n1:General_Info></n1:Level-1C_User_Product>"""
    )
    grids = "".join(
        f'<Size resolution="{metres}"><NROWS>{rows}</NROWS><NCOLS>{columns}</NCOLS></Size>'
        f'<Geoposition resolution="{metres}"><ULX>{WEST}</ULX><ULY>{NORTH}</ULY></Geoposition>'
        for metres, band in ((10, "B02"), (20, "B05"), (60, "B01"))
        for rows, columns in [bands[band].shape]
    )
    (folder / granule / "MTD_TL.xml").write_text(
        '<?xml version="1.0"?><n1:Level-1C_Tile_ID xmlns:n1="urn:tile"><n1:Geometric_Info><Tile_Geocoding>'
        f"<HORIZONTAL_CS_CODE>EPSG:32633</HORIZONTAL_CS_CODE>{grids}"
        "</Tile_Geocoding></n1:Geometric_Info></n1:Level-1C_Tile_ID>"
    )
    return add_images(folder, {band: image + OFFSET for band, image in bands.items()})


def level_2a_product(parent, bands):
    """As `safe_product`, with the further layers and resampled copies of Level-2A."""
    folder = safe_product(parent, bands, PRODUCT_ID.replace("L1C", "L2A"))
    level_1c = folder / "MTD_MSIL1C.xml"
    text, stem = level_1c.read_text(), re.search(r"<IMAGE_FILE>(.*?)/(T33UUB_\w+)_B01<", level_1c.read_text())
    level_1c.unlink()
    shutil.rmtree(folder / stem[1])
    coarse = [name for name in FACTORS if name != "B08"]
    held = {
        10: ["B02", "B03", "B04", "B08", "AOT", "WVP"],
        20: [*(name for name in coarse if name != "B09"), "AOT", "WVP", "SCL"],
        60: [*coarse, "AOT", "WVP", "SCL"],
    }
    images = "".join(
        f"<IMAGE_FILE>{stem[1]}/R{size}m/{stem[2]}_{name}_{size}m</IMAGE_FILE>"
        for size, names in held.items()
        for name in names
    )
    text = re.sub("<IMAGE_FILE>.*</IMAGE_FILE>", images, text).replace("Level-1C", "Level-2A")
    text = text.replace("RADIO_ADD", "BOA_ADD").replace(
        "Radiometric_Offset_List", "BOA_ADD_OFFSET_VALUES_LIST"
    )
    (folder / "MTD_MSIL2A.xml").write_text(text.replace("QUANTIFICATION", "BOA_QUANTIFICATION"))
    tile = next(folder.glob("GRANULE/*/MTD_TL.xml"))
    tile.write_text(tile.read_text().replace("Level-1C", "Level-2A"))
    return add_images(folder, {band: image + OFFSET for band, image in bands.items()})


def dropped_layers(safe):
    """The three layers that QGIS makes of a SAFE product that is dropped on it."""
    (metadata,) = safe.glob("MTD_MSIL*.xml")
    prefix = f"SENTINEL2_{metadata.stem[-3:]}:{metadata}"
    layers = [
        QgsRasterLayer(f"{prefix}:{metres}m:EPSG_32633", f"{metadata.stem} — {metres}m")
        for metres in (10, 20, 60)
    ]
    assert all(layer.isValid() for layer in layers)
    return QgsProject.instance().addMapLayers(layers)
