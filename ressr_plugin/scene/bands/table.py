"""The band table: the finished record of what each band of the input is, and what becomes of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..layers import Opened
from ..reasons import LeftOut, Reason
from .evidence import InputBand
from .mapping import Entry
from .names import band_key
from .resolution import Resolution
from .sensors import Sensor, SensorBand, sensor_key


@dataclass(frozen=True, eq=False)
class Row:
    """What was decided about one band of one layer."""

    given: InputBand
    name: str
    named_by: str
    known: SensorBand | None
    """Its row in the sensor's table; None where it has none, or it is unknown which."""
    makers: tuple[Sensor, ...]
    """The sensors that may have recorded it. What they all do, such as filling with 0, applies to it."""
    resolution: Resolution
    left_out: LeftOut | None
    """None where the band is used."""
    leader: InputBand
    """The tile that stands for its band in the scene: itself, unless it continues another on other ground."""
    selector: str
    """What selects it in a band mapping: its sensor's name for it where that is sure, else its position."""
    is_used_by_default: bool
    """Whether it would be used without a band mapping."""

    @property
    def short_name(self) -> str:
        """Without the explanation that GDAL adds to a layer's name, as in `SCL, Scene Classification`."""
        return self.name.partition(", ")[0] if self.left_out else self.name


@dataclass(frozen=True, eq=False)
class BandTable:
    """Every band of the input, its name and native resolution, and whether it is used."""

    opened: Opened
    rows: tuple[Row, ...]
    sensor: Sensor | None
    rivals: tuple[Sensor, ...]
    """The sensors that fit equally well, where that is why none of them was taken."""
    stacks: Sequence[Sequence[InputBand]]
    """The layers without band names that were taken to hold the sensor's bands."""
    changes: Mapping[InputBand, Entry]
    """What the band mapping says of each band."""
    switched_off_absent: Sequence[str]
    """The bands that the mapping switches off and that are not in the input."""

    @cached_property
    def tiles(self) -> dict[Row, list[Row]]:
        """By the row that stands for each band of the scene: that row, and then the band's other tiles."""
        kept = [row for row in self.rows if not row.left_out]
        groups = {row.given: [row] for row in kept if row.leader is row.given}
        others = [row for row in kept if row.leader is not row.given]
        for row in sorted(others, key=lambda row: row.given.grid.placed):
            groups[row.leader].append(row)
        return {group[0]: group for group in groups.values()}

    @property
    def used(self) -> list[Row]:
        """One row for each band of the scene, in the input's order."""
        return list(self.tiles)

    @property
    def used_tiles(self) -> list[Row]:
        """Every row that is read."""
        return [tile for tiles in self.tiles.values() for tile in tiles]

    def left_out_as(self, reason: Reason) -> list[Row]:
        """The rows that are left out for this reason."""
        return [row for row in self.rows if row.left_out and row.left_out.reason is reason]

    def in_use(self, name: str) -> list[Row]:
        """The bands of the scene that have this name, or else this alias."""
        spelt = [row for row in self.used if band_key(row.name) == band_key(name)]
        return spelt or [row for row in self.used if band_key(row.name) == sensor_key(self.sensor, name)]
