"""The settings of a run. Light to import, so that QGIS can list them without loading NumPy.

Each option is declared here once. Its flag, its Processing parameter, the check of its value and its row in
docs/parameters.md follow. Programs give fields by position too, so a new one goes last in its class.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .declarations import (
    BandMapping,
    Bounds,
    Choice,
    Crs,
    Inputs,
    Names,
    Nodata,
    Number,
    OptionGroup,
    Switch,
    Text,
    option,
    options_of,
)
from .errors import RessrError
from .labels import QT_TR_NOOP
from .methods import DEFAULT, REGISTRY

METHODS = tuple(REGISTRY)

OWN_PROCESS_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # its threads would only delay the start
    "GDAL_CACHEMAX": "48",  # MB; the pipeline keeps the blocks that it needs
}
"""For a process that does nothing but run ResSR."""

SQRT_OF_PIXELS = 0
"""As `sample_size`: the paper's N_s, the square root of the number of fine pixels."""

_LEAST_TILE_SIZE = 16
_AUTOMATIC = QT_TR_NOOP("automatic")


@dataclass(frozen=True)
class MethodOptions(OptionGroup):
    """Which method runs, and how."""

    method: str = option(
        DEFAULT,
        Choice({name: method.label for name, method in REGISTRY.items()}),
        QT_TR_NOOP("Method"),
        QT_TR_NOOP(
            "Adaptive (the default) learns blur, shift and local weights from the scene, and is the most "
            "accurate. Published is ResSR as in the paper. Bicubic only interpolates, for comparison."
        ),
        common=True,
    )
    residual_correction: bool = option(
        True,
        Switch(),
        QT_TR_NOOP("Residual correction (adaptive and published)"),
        QT_TR_NOOP("Adaptive and published methods: make the result agree with the measured coarse pixels."),
        methods=("adaptive", "published"),
    )
    shift_correction: bool = option(
        True,
        Switch(),
        QT_TR_NOOP("Shift correction (adaptive)"),
        QT_TR_NOOP(
            "Adaptive method: move misaligned coarse bands, by their fitted shift, onto the finest bands."
        ),
        methods=("adaptive",),
    )
    sigma: float = option(
        0.02,
        Number(0, 1000),
        QT_TR_NOOP("Noise level σ (published)"),
        QT_TR_NOOP(
            "Published method: the noise level, as a share of each band's 2nd to 98th percentile range."
        ),
        methods=("published",),
    )
    sample_size: int = option(
        200_000,
        Number(0, 2_000_000, whole=True, zero_means=_AUTOMATIC),
        QT_TR_NOOP("Sample size N_s (published)"),
        QT_TR_NOOP(
            "Published method: how many pixels the spectral basis is computed from. 0 takes the square root "
            "of the pixel count, as the paper does, which makes the result depend more on the seed."
        ),
        metavar="N",
        methods=("published",),
    )
    rank: int = option(
        2,
        Number(1, 256, whole=True),
        QT_TR_NOOP("Rank K (published)"),
        QT_TR_NOOP("Published method: the number of spectral components."),
        metavar="K",
        methods=("published",),
    )
    gamma_hr: float = option(
        0.99,
        Number(0, 1),
        QT_TR_NOOP("Weight of the finest bands γ_HR (published)"),
        QT_TR_NOOP("Published method: the weight of the finest bands, from 0 to 1."),
        metavar="GAMMA",
        methods=("published",),
    )
    regularization: float = option(
        0.5,
        Number(0, 1_000_000),
        QT_TR_NOOP("Regularization λ (published)"),
        QT_TR_NOOP("Published method: the strength of the regularization."),
        metavar="LAMBDA",
        methods=("published",),
        public_name="lambda",
    )
    seed: int = option(
        0,
        Number(0, 2**31 - 1, whole=True),
        QT_TR_NOOP("Seed (published)"),
        QT_TR_NOOP("Published method: seeds the choice of sample pixels."),
        methods=("published",),
    )
    exact: bool = option(
        False,
        Switch(),
        QT_TR_NOOP("Exact coupled solution (published)"),
        QT_TR_NOOP(
            "Published method: solve the coupled loss exactly, not pixel by pixel. Needs whole factors and "
            "grids that share their edges."
        ),
        methods=("published",),
    )


@dataclass(frozen=True)
class SceneOptions(OptionGroup):
    """How to read the input, and which part of it. Empty text and None leave a matter to be inferred."""

    bands: str = option(
        "",
        BandMapping(),
        QT_TR_NOOP("Bands"),
        QT_TR_NOOP(
            "Corrects the inferred band names and native resolutions; empty keeps them. Entries are "
            "separated by commas: 2=B03 names layer 2, 1.5=B05@20 names band 5 of layer 1 and gives its "
            "resolution in metres, B11=@20 gives only the resolution, and B09=off leaves a band out."
        ),
        metavar="MAPPING",
        common=True,
    )
    sensor: str = option(
        "",
        Text(),
        QT_TR_NOOP("Sensor"),
        QT_TR_NOOP(
            "The sensor whose band names and native resolutions apply, where it is not recognised. Files "
            "without band names are then in its usual order, unless their pixels plainly show another."
        ),
        metavar="KEY",
    )
    scene: str = option(
        "",
        Text(),
        QT_TR_NOOP("Scene, where the input holds several"),
        QT_TR_NOOP("Part of a scene's name or its date, where the input holds several scenes."),
        metavar="TEXT",
    )
    include: tuple[str, ...] = option(
        (),
        Names(),
        QT_TR_NOOP("Bands to include"),
        QT_TR_NOOP(
            "Bands that are otherwise left out, separated by commas: names such as B10, or the words cirrus "
            "and thermal."
        ),
        metavar="NAMES",
    )
    write: tuple[str, ...] = option(
        (),
        Names(),
        QT_TR_NOOP("Bands to write"),
        QT_TR_NOOP(
            "The bands to write, separated by commas; empty writes all. The others still guide the "
            "sharpening."
        ),
        metavar="NAMES",
        shapes_output=True,
    )
    nodata: float | None = option(
        None,
        Nodata(),
        QT_TR_NOOP("Nodata value"),
        QT_TR_NOOP(
            "The value that marks missing pixels in every band, in place of the files' tags and any fill "
            "that is recognised. The word none makes every number valid. NaN and masks always apply."
        ),
        metavar="VALUE",
    )
    bounds: tuple[float, float, float, float] | None = option(
        None,
        Bounds(),
        QT_TR_NOOP("Extent"),
        QT_TR_NOOP(
            "The area to write; empty takes all that the bands share. Only that area and a margin are read."
        ),
        common=True,
    )
    bounds_crs: str = option(
        "",
        Crs(),
        QT_TR_NOOP("CRS of the extent"),
        QT_TR_NOOP("The CRS of the bounds, such as EPSG:4326, if it is not that of the finest bands."),
        metavar="CRS",
    )
    order: str = option(
        "wavelength",
        Choice(
            {
                "wavelength": QT_TR_NOOP("By wavelength"),
                "sensor": QT_TR_NOOP("By the sensor's numbering"),
                "input": QT_TR_NOOP("As in the input"),
            }
        ),
        QT_TR_NOOP("Band order"),
        QT_TR_NOOP(
            "The order of the output's bands. By wavelength, Landsat's pan band comes fourth; by the "
            "sensor's numbering, band 4 is B4. The log lists each band's number and name."
        ),
        shapes_output=True,
    )
    guide: tuple[Any, ...] = option(
        (),
        Inputs(),
        QT_TR_NOOP("Guide image, to go finer"),
        QT_TR_NOOP(
            "A finer image of the same ground from another source, such as an orthophoto: layers, a folder "
            "of tiles, a product or an address. The result gets its detail, over the ground that both cover. "
            "The guide is not written."
        ),
        metavar="IMAGE",
        common=True,
    )
    resolution: float = option(
        0,
        Number(0, 1_000_000, is_optional=True, zero_means=_AUTOMATIC),
        QT_TR_NOOP("Resolution in metres"),
        QT_TR_NOOP(
            "The result's pixel size with a guide. Empty or 0 takes the guide's, but at most four times "
            "finer than the scene's finest band."
        ),
        metavar="METRES",
        common=True,
    )


@dataclass(frozen=True)
class OutputOptions(OptionGroup):
    """What the GeoTIFF is like."""

    data_type: str = option(
        "input",
        Choice({"input": QT_TR_NOOP("As the input"), "float32": "Float32"}),
        QT_TR_NOOP("Output data type"),
        QT_TR_NOOP("The input's type (rounded and clamped to it), or float32."),
    )
    compress: str = option(
        "deflate",
        Choice({"none": QT_TR_NOOP("None"), "deflate": "Deflate", "zstd": "ZSTD"}),
        QT_TR_NOOP("Compression"),
        QT_TR_NOOP("Lossless compression. All GIS software opens deflate (the default); some lacks zstd."),
    )
    overviews: bool = option(
        True,
        Switch(),
        QT_TR_NOOP("Build overviews"),
        QT_TR_NOOP("Add overviews, so that the result draws quickly at any zoom."),
    )
    reflectance: bool = option(
        False,
        Switch(),
        QT_TR_NOOP("Write reflectance"),
        QT_TR_NOOP(
            "Write float32 reflectance, by the product's metadata or else the file's scale and offset, in "
            "place of the stored values."
        ),
    )
    cog: bool = option(
        False,
        Switch(),
        QT_TR_NOOP("Cloud-optimized GeoTIFF"),
        QT_TR_NOOP(
            "Write a cloud-optimized GeoTIFF, which clients can read in parts from a server. It takes "
            "longer, and for a while twice the space."
        ),
    )


@dataclass(frozen=True)
class Resources(OptionGroup):
    """How the work is divided. Neither setting changes the result beyond float rounding."""

    threads: int = option(
        0,
        Number(0, 256, whole=True, zero_means=_AUTOMATIC),
        QT_TR_NOOP("Threads"),
        QT_TR_NOOP(
            "How many threads do the work; 0 takes one for each processor, up to 4. The result is the same."
        ),
        metavar="N",
    )
    tile_size: int = option(
        0,
        Number(0, 4096, whole=True, zero_means=_AUTOMATIC),
        QT_TR_NOOP("Tile size"),
        QT_TR_NOOP(
            "The side of the tiles that are worked on, in pixels; 0 chooses it. The result is the same."
        ),
        metavar="PIXELS",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.tile_size < _LEAST_TILE_SIZE:
            raise RessrError(f"The tile size is {self.tile_size}. Give at least {_LEAST_TILE_SIZE}, or 0.")


GROUPS: dict[str, Any] = {
    "method": MethodOptions,
    "scene": SceneOptions,
    "output": OutputOptions,
    "resources": Resources,
}
"""The class of each field of `Settings`."""
OPTIONS = {each.name: each for group in GROUPS.values() for each in options_of(group)}
"""Every option's declaration, by its field's name."""


@dataclass(frozen=True, init=False)
class Settings:
    """Everything about a run but its input and its destination.

    Each part is given as its class, as a dict of that class's fields, or as None for the defaults. Single
    options can be given by name, and win over the parts: `Settings(method="published", write="B11")`.
    """

    method: MethodOptions
    scene: SceneOptions
    output: OutputOptions
    resources: Resources

    def __init__(
        self,
        method: MethodOptions | Mapping[str, Any] | str | None = None,
        scene: SceneOptions | Mapping[str, Any] | str | None = None,
        output: OutputOptions | Mapping[str, Any] | None = None,
        resources: Resources | Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        _require_known(options, list(OPTIONS), "Settings")
        for (part, group), given in zip(GROUPS.items(), (method, scene, output, resources)):
            names = [each.name for each in options_of(group)]
            values = {**_fields_given(part, given), **{n: options[n] for n in names if n in options}}
            _require_known(values, names, group.__name__)
            object.__setattr__(self, part, group(**values))


def parameters_of(options: MethodOptions) -> dict[str, object]:
    """The values that the chosen method reads, by name."""
    return {
        each.name: getattr(options, each.name)
        for each in options_of(options)
        if options.method in each.methods
    }


def _fields_given(part: str, given: Any) -> Mapping[str, Any]:
    """One argument of `Settings` as a dict of its class's fields."""
    if isinstance(given, GROUPS[part]):
        return dict(vars(given))
    if given is None or isinstance(given, Mapping):
        return given or {}
    if part in OPTIONS and not isinstance(given, OptionGroup):  # the option that has its part's name
        return {part: given}
    raise RessrError(f"The settings' {part} is {given!r}. Give {GROUPS[part].__name__}(...), or a dict.")


def _require_known(values: Mapping[str, Any], names: list[str], owner: str) -> None:
    for name in values:
        if name not in names:
            raise RessrError(f"{owner} has no option {name!r}. Its options are: {', '.join(names)}.")
