"""A scene as it is shown: for the dialog, the log and `ressr inspect` alike."""

from __future__ import annotations

from ..labels import QT_TR_NOOP
from ..raster.crs import crs_name, unit_suffix
from .bands.table import BandTable, Row
from .scene import Scene

COLUMNS = (
    QT_TR_NOOP("Use"),
    QT_TR_NOOP("Layer"),
    QT_TR_NOOP("Band"),
    QT_TR_NOOP("Name"),
    QT_TR_NOOP("Resolution"),
    QT_TR_NOOP("Role"),
    QT_TR_NOOP("Named by"),
)


def role(row: Row, scene: Scene | None) -> str:
    """What becomes of a band. `scene` is None where the table cannot run."""
    if row.left_out:
        return f"left out: {row.left_out}"
    if row.leader is not row.given:
        return f"a tile, joined to layer {row.leader.layer.number}"
    if scene is None:
        return ""
    index = next(index for index, band in enumerate(scene.bands) if band.row is row)
    factor = scene.layout.factor_of(index)
    action = f"sharpened ×{factor:.3g}" if index in scene.layout.sharpened else "guide"
    return action if scene.bands[index].written else f"{action}, not written"


def cells(row: Row, scene: Scene | None) -> tuple[str, ...]:
    """One for each of `COLUMNS`."""
    use = "no" if row.left_out else "yes"
    layer = f"{row.given.layer.number}: {row.given.layer.title}"
    resolution = f"{row.resolution.measured:.4g}"
    return (
        use,
        layer,
        str(row.given.source.number),
        row.short_name,
        resolution,
        role(row, scene),
        row.named_by,
    )


def sensor_title(table: BandTable) -> str:
    """Also for bands of no known sensor."""
    return table.sensor.title if table.sensor else "Unknown sensor"


def summary(scene: Scene) -> str:
    """One line on the output."""
    grid = scene.grid.cropped(scene.window)
    height, width = grid.pixel_size
    pixel = f"{width:.6g}" if f"{width:.6g}" == f"{height:.6g}" else f"{width:.6g} × {height:.6g}"
    place = (
        f"of {pixel}{unit_suffix(grid.crs)} in {crs_name(grid.crs)}"
        if grid.transform
        else f"unrectified, with its {'RPCs' if grid.rpcs else 'control points'}"
        if grid.rpcs or grid.gcps
        else "without georeferencing"
    )
    count = sum(band.written for band in scene.bands)
    return f"{sensor_title(scene.table)}: {count} bands, {grid.width} × {grid.height} pixels {place}."


def composite(scene: Scene) -> list[int]:
    """The output's band numbers for red, green and blue, or one for grey."""
    written = [index for index, band in enumerate(scene.bands) if band.written]
    numbers = {scene.bands[index].name: number for number, index in enumerate(written, 1)}
    colours = {band.colour: band.name for band in scene.bands}
    tagged = [colours.get(colour, "") for colour in ("red", "green", "blue")]
    for names in (scene.table.sensor.composite if scene.table.sensor else [""], tagged):
        if all(name in numbers for name in names):
            return [numbers[name] for name in names]
    sharpened = [number for number, index in enumerate(written, 1) if index in scene.layout.sharpened]
    if len(sharpened) >= 3:
        return [sharpened[-1], sharpened[len(sharpened) // 2], sharpened[0]]
    shown = [*sharpened, *(number for number in numbers.values() if number not in sharpened)]
    return sorted(shown[:3], reverse=True) if len(shown) >= 3 else shown[:1]


def fill_warnings(scene: Scene) -> list[str]:
    """Of the untagged fill that reading the scene has come across so far."""
    met: dict[float, dict[str, None]] = {}
    for band in scene.bands:
        for value in sorted(value for file in band.view.files for value in file.rule.met):
            met.setdefault(value, {})[band.name] = None
    return [
        f"{value:.6g} is taken as nodata in {', '.join(names)}, though it is not tagged: it looks like fill, "
        "and is far from the band's values. Nodata value none (--nodata none) makes every number valid."
        for value, names in met.items()
    ]
