"""Whether today's version gives all that a release gave. It may add to anything, but only at the end."""

import json
import shutil

import pytest

from tests.promises import observe

_MEANS = 0.004  # a better method moves a band's mean by far less, and two bands differ by far more


def each_release(name=None):
    """Run a test for each release, or for each entry of one of its documents."""
    if name is None:
        return pytest.mark.parametrize("release", observe.RELEASES, ids=lambda release: release.name)
    cases = []
    for release in observe.RELEASES:
        document = observe.stored(release, name)
        entries = document.items() if isinstance(document, dict) else enumerate(document)
        cases += [pytest.param(release, key, then, id=f"{release.name}-{key}") for key, then in entries]
    return pytest.mark.parametrize(("release", "key", "then"), cases)


def copy_of_scenes(release, tmp_path):
    """In another place than the release found them, and safe from whatever a run writes beside them."""
    return shutil.copytree(release / "scenes", tmp_path / "scenes")


def assert_begins_alike(now, then):
    assert now[: len(then)] == then


def assert_same_structure(now, then):
    """Every key of a JSON document is still there, with the same text or the same kind of value."""
    if isinstance(then, dict):
        assert set(then) <= set(now)
        for key in then:
            assert_same_structure(now[key], then[key])
    elif isinstance(then, list):
        assert len(now) == len(then)
        for pair in zip(now, then):
            assert_same_structure(*pair)
    elif isinstance(then, str):
        assert now == then
    else:
        assert isinstance(now, (int, float))


def assert_same_output(path, then):
    """The same bands from the same inputs, in the same format, under tags that mean the same."""
    now = observe.output(path)
    assert now["bands"] == then["bands"]
    assert now["format"] == then["format"]
    assert now["means"] == pytest.approx(then["means"], rel=_MEANS)
    for own, earlier in zip(now["band_tags"], then["band_tags"]):
        assert earlier.items() <= own.items()
    for name, value in then["tags"].items():
        if name == "RESSR_FIT":
            assert_same_structure(json.loads(now["tags"][name]), json.loads(value))
        elif name == "RESSR_PARAMETERS":
            assert json.loads(value).items() <= json.loads(now["tags"][name]).items()
        elif name == "RESSR_VERSION":
            assert now["tags"][name] == observe.ressr.__version__
        else:
            assert now["tags"][name] == value


def assert_runs_alike(release, then, tmp_path):
    """Repeat a recorded `ressr run`."""
    scenes = copy_of_scenes(release, tmp_path)
    arguments = observe.in_scenes(scenes, then["inputs"], then["flags"])
    assert observe.command("run", *arguments, "-o", tmp_path / "o.tif") == (0, "")
    assert_same_output(tmp_path / "o.tif", then["output"])
