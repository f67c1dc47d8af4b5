"""Every declared option, from every front end to the work. A new option is covered by being declared."""

import importlib
import json
import pkgutil
import sys
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy import ndimage

import ressr_plugin as ressr
from ressr_plugin.cli.main import main
from ressr_plugin.declarations import Choice, Number, Switch, options_of
from ressr_plugin.options import OPTIONS
from ressr_plugin.pipeline import detached
from ressr_plugin.pipeline.batch.jobs import Job
from ressr_plugin.scene.layers import Layer
from scripts.generated_scene import FACTORS, record, write_bands
from scripts.qgis_commands import PLUGIN
from tests.helpers import Log
from tests.in_qgis.running import superresolve

TEXTS = {"sensor": "landsat7", "nodata": "-7.5", "bounds": (1.0, 2.0, 3.0, 4.0), "bounds_crs": "EPSG:4326"}
NOT_FOR_ASSESS = {each.name for each in options_of(ressr.OutputOptions)}
SETTINGS_OF = {"superresolve_scene": 2, "assess_scene": 1}  # the works, and which argument the settings are


def unusual(option):
    kind = option.kind
    if isinstance(kind, Switch):
        return not option.default
    if isinstance(kind, Choice):
        return next(choice for choice in kind.labels if choice != option.default)
    if isinstance(kind, Number):
        return option.default + 17 if kind.whole or not option.default else option.default / 2
    return TEXTS.get(option.name, "B11")


def flags(name, value):
    if isinstance(value, bool):
        return [OPTIONS[name].flag]
    return [OPTIONS[name].flag, *map(str, value if isinstance(value, tuple) else [value])]


def parameters(name, value):
    option = OPTIONS[name]
    if name == "bounds":
        return {"EXTENT": "{0},{2},{1},{3}".format(*value)}
    if name == "sensor":
        return {"SENSOR": 3}
    return {
        option.parameter: list(option.kind.labels).index(value) if isinstance(option.kind, Choice) else value
    }


def with_paths(options):
    """Some front ends turn the guide's paths into layers."""
    options["guide"] = tuple(each if isinstance(each, str) else each["path"] for each in options["guide"])
    return options


@pytest.fixture
def heard(monkeypatch, small_files, processing):
    """Stands in for opening a scene and for the work, in both copies of the package. Notes the options."""
    notes = {}

    def spy_on(package):
        # A module that was first imported later on would keep the stand-ins for good.
        for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            if not found.name.endswith("__main__") and "xarray" not in found.name:  # xarray is optional
                importlib.import_module(found.name)
        building, layers = (importlib.import_module(f"{package}.scene.{n}") for n in ("building", "layers"))
        defaults = importlib.import_module(package).SceneOptions()
        scene = building.open_scene(list(map(layers.Layer, small_files)), defaults)

        def opened(_, options):
            notes["opened"] = with_paths(asdict(options))
            return scene

        def worked(position, *arguments):
            notes["worked"] = asdict(arguments[position])
            with_paths(notes["worked"]["scene"])
            raise importlib.import_module(package).CancelledError

        spies = {name: lambda *given, at=at, **_: worked(at, *given) for name, at in SETTINGS_OF.items()}
        spies.update(open_scene=opened, check_run=lambda *_: None)
        for module in [module for name, module in sys.modules.items() if name.startswith(f"{package}.")]:
            for name in spies.keys() & vars(module).keys():
                monkeypatch.setattr(module, name, spies[name])
        monkeypatch.setattr(f"{package}.qgis_ui.helper_process._helps", lambda: False)

    spy_on("ressr_plugin")
    spy_on(f"{PLUGIN}.ressr_plugin")
    return notes


def assert_each_arrives(heard, start, left_out=()):
    for name in OPTIONS.keys() - set(left_out):
        heard.clear()
        value = unusual(OPTIONS[name])
        with suppress(ressr.CancelledError, QgsProcessingException):
            start(name, value)
        expected = asdict(ressr.Settings(**{name: value}))
        assert expected != asdict(ressr.Settings())
        assert heard == {"opened": expected["scene"], "worked": expected}, name


@pytest.mark.parametrize("command", ["run", "batch", "assess"])
def test_from_the_command_line(heard, small_files, tmp_path, command):
    output = tmp_path / {"run": "out.tif", "batch": "out", "assess": "out.html"}[command]
    given = [command, str(tmp_path / "scene"), "-q", "-o", str(output)]
    left_out = NOT_FOR_ASSESS if command == "assess" else ()
    assert_each_arrives(heard, lambda *option: main([*given, *flags(*option)]), left_out)


@pytest.mark.parametrize(
    ("function", "output"), [(ressr.superresolve, "out.tif"), (ressr.assess, "out.html")]
)
def test_from_python(heard, small_files, tmp_path, function, output):
    def start(name, value):
        function(small_files, tmp_path / output, settings=ressr.Settings(**{name: value}))

    assert_each_arrives(heard, start)


@pytest.mark.parametrize("name", ["superresolve", "superresolveproduct", "superresolvefolder", "assess"])
def test_from_processing(heard, processing, small_files, tmp_path, name):
    given = {
        "superresolve": {"INPUT": small_files, "OUTPUT": "out.tif"},
        "superresolveproduct": {"PRODUCT": str(tmp_path / "scene"), "OUTPUT": "out.tif"},
        "superresolvefolder": {"INPUT": str(tmp_path), "OUTPUT": "out"},
        "assess": {"INPUT": small_files, "OUTPUT": "out.html"},
    }[name]
    given["OUTPUT"] = str(tmp_path / given["OUTPUT"])
    # An extent brings its own CRS.
    left_out = {"bounds_crs", *(NOT_FOR_ASSESS | {"write", "order"} if name == "assess" else ())}
    assert_each_arrives(
        heard, lambda *one: processing.run(f"ressr:{name}", {**given, **parameters(*one)}), left_out
    )


@pytest.mark.parametrize("as_job", [False, True])
def test_through_the_helper_process_request(heard, small_files, tmp_path, as_job):
    def start(name, value):
        settings, output = ressr.Settings(**{name: value}), tmp_path / "out.tif"
        if as_job:
            request = detached.job_request(Job(str(tmp_path / "scene"), output, settings))
        else:
            request = detached.scene_request(list(map(Layer, small_files)), output, settings, None)
        detached._answer(json.loads(request), Log())

    assert_each_arrives(heard, start)


def test_each_method_option_changes_the_pixels(small_bands):
    moved = {
        n: ndimage.shift(band, 0.4 * (FACTORS[n] == 2), mode="reflect") for n, band in small_bands.items()
    }
    usual = {}
    for option in options_of(ressr.MethodOptions):
        value = 3 if option.name == "rank" else unusual(option)
        for method in option.methods:
            fixed = {"method": method, "sample_size": 500}
            if method not in usual:
                usual[method] = ressr.superresolve_arrays(moved, None, ressr.Settings(**fixed), Log())
            settings = ressr.Settings(**{**fixed, option.name: value})
            changed = ressr.superresolve_arrays(moved, None, settings, Log())
            assert not np.allclose(changed, usual[method], rtol=1e-6), (method, option.name)


def test_shift_correction_in_processing(processing, truth, bands, tmp_path):
    moved = ndimage.shift(truth["B8A"], (1, 1), mode="reflect")
    files = write_bands(tmp_path, {"B08": bands["B08"], "B04": bands["B04"], "B8A": record(moved, 2)})
    for corrected, nearer, further in ((True, truth["B8A"], moved), (False, moved, truth["B8A"])):
        result = superresolve(processing, files, SHIFT_CORRECTION=corrected)["B8A"]
        assert np.abs(result - nearer).mean() < np.abs(result - further).mean()


def test_reflectance_and_included_bands_in_processing(processing, safe, small_bands):
    result = superresolve(processing, [safe], REFLECTANCE=True, INCLUDE="cirrus", METHOD=2)
    assert "B10" in result.names
    np.testing.assert_allclose(result["B04"], small_bands["B04"] / 10000, atol=1e-6)
