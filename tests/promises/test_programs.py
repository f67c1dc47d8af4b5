"""Programs that were written against a release keep working. tests/in_qgis has the algorithms' part."""

import csv
import json

import numpy as np
import pytest

import ressr_plugin as ressr
from ressr_plugin import api
from tests.promises import observe
from tests.promises.comparing import (
    assert_begins_alike,
    assert_runs_alike,
    assert_same_structure,
    copy_of_scenes,
    each_release,
)


def assert_takes_the_same_calls(now, then):
    assert_begins_alike(now, then)
    assert all(default is not None for _, _, default in now[len(then) :])


@each_release("python")
def test_exported_name(release, key, then):
    now = observe.python_names()[key]
    if "arguments" in then:
        assert_takes_the_same_calls(now["arguments"], then["arguments"])
    else:
        assert set(then["bases"]) <= set(now["bases"])
        for method, arguments in then["methods"].items():
            assert_takes_the_same_calls(now["methods"][method], arguments)


@each_release()
def test_what_the_functions_return(release, tmp_path):
    then, field = observe.stored(release, "results"), copy_of_scenes(release, tmp_path) / "field"
    result = ressr.superresolve(str(field), tmp_path / "o.tif", ressr.Settings(), ressr.Monitor())
    assert (result.path, result.bands[:2], result.method) == (tmp_path / "o.tif", ("B01", "B02"), "adaptive")
    assert result.fitted[0]["factor"] == 2
    assessment = ressr.assess([field], None, tmp_path / "t.json", None, ressr.Monitor())
    returned = {"Result": result, "Assessment": assessment, "band of an Assessment": assessment.bands[0]}
    for kind, value in returned.items():
        assert [name for name in then[kind] if not hasattr(value, name)] == []
    assert_begins_alike(list(assessment.overall("adaptive")), then["overall"])

    table = json.loads((tmp_path / "t.json").read_text("utf-8"))
    assert set(then["json"]) <= set(table)
    for key in ("method", "gain", "overall", "bands"):
        assert_same_structure(table[key], then["json"][key])


@each_release()
def test_columns_and_rows_of_the_csv_table(release, tmp_path):
    ressr.assess(
        copy_of_scenes(release, tmp_path) / "field", table=tmp_path / "t.csv", monitor=ressr.Monitor()
    )
    now = list(csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines()))
    then = list(csv.reader(observe.stored(release, "results")["csv"]))
    assert_begins_alike(now[0], then[0])
    methods = {row[3] for row in then}  # a new method adds rows of its own
    assert [row[:4] for row in now if row[3] in methods] == [row[:4] for row in then]


def test_arrays_come_back_as_one_numpy_array(bands):
    given = [bands[name][: 48 // factor, : 48 // factor] for name, factor in (("B11", 2), ("B04", 1))]
    settings = ressr.Settings(ressr.MethodOptions("published", True, True, 0.02, 500, 1))
    result = ressr.superresolve_arrays(given, [2, 1], settings, ressr.Monitor())
    assert (type(result), result.dtype, result.shape) == (np.ndarray, np.float32, (2, 48, 48))
    assert np.array_equal(result[1], given[1])


@each_release("flags")
def test_flags_of_a_command(release, key, then):
    now = observe.flags()[key]
    for flag, earlier in then.items():
        assert (flag, now[flag]["values"]) == (flag, earlier["values"])
        assert not now[flag]["choices"] or set(earlier["choices"] or [None]) <= set(now[flag]["choices"])
    required = [flag for flag, own in now.items() if own["required"]]
    assert [flag for flag in required if not then.get(flag, {}).get("required")] == []


@each_release("runs")
def test_a_command_writes_the_same_bands_and_tags(release, key, then, tmp_path):
    assert_runs_alike(release, then, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--version", 0),
        ("inspect scenes/field", 0),
        ("run scenes/absent.zip -o o.tif", 1),
        ("run scenes/field -o o.tif --rank 0", 1),
        ("batch scenes/absent.zip scenes/stacks/resampled.tif -o out", 1),
        ("run scenes/field", 2),
        ("run scenes/field -o o.tif --method sharpest", 2),
    ],
)
def test_exit_codes(arguments, code, tmp_path, monkeypatch):
    copy_of_scenes(observe.RELEASES[0], tmp_path)
    monkeypatch.chdir(tmp_path)
    assert observe.command(*arguments.split())[0] == code


def test_exit_code_of_a_cancelled_run(tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(api, "superresolve", interrupted)
    assert observe.command("run", observe.RELEASES[0] / "scenes/field", "-o", tmp_path / "o.tif")[0] == 130
