"""Every example in the docs runs, and their links and flags lead somewhere."""

import glob
import json
import os
import re
import shlex
import shutil
import textwrap
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from scripts.generated_scene import FACTORS
from scripts.qgis_commands import PROJECT, QgisProcess
from tests.files.stac_items import sentinel2_item
from tests.helpers import Written
from tests.promises import observe
from tests.servers import serving

PAGES = sorted(
    page.relative_to(PROJECT).as_posix()
    for pattern in ("*.md", "docs/*.md", "benchmarks/*.md")
    for page in PROJECT.glob(pattern)
)
SCENES = observe.RELEASES[0] / "scenes"
_BLOCK = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")
_INLINE = re.compile(r"`((?:ressr (?:run|assess|batch) [^`]*-o|ressr inspect \S+\.|qgis_process run)[^`]*)`")
_NOT_CODE = ("", "text")
# These install, test or measure the project: tests/test_packaging.py runs the first kind.
_SLOW = re.compile(r"(sudo )?(\w+=\S+ )*(pip|git|apt|cd|\.ci/run|scripts/|\.venv/bin/|python3? )")


def text_of(page):
    return (PROJECT / page).read_text(encoding="utf-8")


def examples(page):
    """Language and code, in the page's order."""
    text = text_of(page)
    found = [
        (block[1], textwrap.dedent(block[2])) for block in _BLOCK.finditer(text) if block[1] not in _NOT_CODE
    ]
    return found + [("sh", " ".join(code.split())) for code in _INLINE.findall(_BLOCK.sub("", text))]


class Session:
    """A reader who has the files that the examples name, and a catalogue on loopback."""

    def __init__(self, folder, stack):
        self.stack, self.folder, self.variables, self._qgis_process = stack, folder, {}, None
        shutil.copytree(SCENES / "field", folder, dirs_exist_ok=True)
        (folder / "downloads").mkdir()
        for name in ("S2A_MSIL2A.zip", "PRODUCT.zip", "downloads/first.zip", "downloads/second.zip"):
            shutil.copyfile(SCENES / "product.zip", folder / name)
        shutil.make_archive(str(folder / "LC08"), "tar", SCENES / "landsat")
        gdal.Translate(str(folder / "ortho.tif"), str(folder / "B04.tif"), options="-tr 2.5 2.5 -r cubic")

    def run(self, language, code):
        code = (
            re.sub(r"https://[^\s\"']+", lambda _: self._catalogue(), code) if language == "python" else code
        )
        if language == "python":
            exec(compile(code, "example", "exec"), self.variables)
        elif language == "json":
            json.loads(code)
        else:
            assert language == "sh"
            for line in code.replace("\\\n", " ").splitlines():
                self._command(shlex.split(line, comments=True))

    def _command(self, words):
        if not words:
            return
        if _SLOW.match(" ".join(words) + " "):
            named = [word for word in words if re.match(r"(\.ci|scripts|tests|benchmarks)[/.]", word)]
            paths = [word if "/" in word else word.replace(".", "/") + ".py" for word in named]
            assert [path for path in paths if not (PROJECT / path).exists()] == []
            return
        words = [self._scheduler() if word.startswith("tcp://") else word for word in words]
        assert [word for word in words if "://" in word and "//127.0.0.1" not in word] == []
        program, *arguments = (each for word in words for each in sorted(glob.glob(word)) or [word])
        if program == "ressr":
            assert observe.command(*arguments)[0] == 0, words
        else:
            assert program == "qgis_process"
            pytest.importorskip("qgis")
            self._qgis_process = self._qgis_process or QgisProcess(self.folder)
            if "enable" in arguments:
                self._qgis_process("plugins", "disable", arguments[-1])
            done = self._qgis_process(*arguments)
            assert done.returncode == 0, done.stderr

    def _scheduler(self):
        distributed = pytest.importorskip("distributed")
        options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options)
        return self.stack.enter_context(cluster).scheduler_address

    def _catalogue(self):
        """A STAC API whose every search finds two dates. The later is clearer, and swaps B11 and B12."""
        served = shutil.copytree(SCENES / "field", self.folder / "served")
        server = self.stack.enter_context(serving(served))

        class Searching(server.RequestHandlerClass):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.command = "GET"
                self.do_GET()

        server.RequestHandlerClass, items = Searching, []
        for date, clouds in (("2024-06-01", 15), ("2024-06-11", 2)):
            item = sentinel2_item(
                FACTORS, server.address, datetime=f"{date}T10:08:31Z", **{"eo:cloud_cover": clouds}
            )
            items.append({**item, "id": f"S2B_33TVK_{date.replace('-', '')}_0_L2A"})
        first, second = items[1]["assets"]["swir16"], items[1]["assets"]["swir22"]
        first["href"], second["href"] = second["href"], first["href"]
        root = {
            **{"type": "Catalog", "id": "all", "description": "All", "stac_version": "1.0.0"},
            "conformsTo": [
                f"https://api.stacspec.org/v1.0.0/{each}" for each in ("item-search", "item-search#query")
            ],
            "links": [
                {
                    "rel": "search",
                    "method": "POST",
                    "type": "application/geo+json",
                    "href": f"{server.address}/search",
                }
            ],
        }
        (served / "search").write_text(
            json.dumps({"type": "FeatureCollection", "features": items, "links": []})
        )
        (served / "root").write_text(json.dumps(root))
        return f"{server.address}/root"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a page's examples, and gives the variables that they leave."""
    monkeypatch.chdir(tmp_path)

    def follow(page):
        for library in set(re.findall(r"(?m)^import (\w+)", text_of(page))):
            pytest.importorskip(library)
        with ExitStack() as stack:
            session = Session(tmp_path, stack)
            for example in examples(page):
                session.run(*example)
        return session.variables

    return follow


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page) and "recipes" not in page])
def test_examples_run(follow, page):
    follow(page)


def test_recipes_give_what_they_promise(follow):
    moisture = follow("docs/recipes.md")["moisture"]
    area = Written("area.tif")
    assert (area.names, area.tags["RESSR_ACQUIRED"][:10]) == (list(FACTORS), "2024-06-11")
    assert np.allclose(area["B04"], Written("B04.tif").pixels[0] * 1e-4 - 0.1, atol=1e-6)
    nir, swir = (Written(f"{name}.tif").pixels.mean() - 1000 for name in ("B8A", "B11"))
    assert sorted(moisture) == ["2024-06-01", "2024-06-11"]
    assert moisture["2024-06-01"] == pytest.approx((nir - swir) / (nir + swir), abs=0.02)
    assert moisture["2024-06-01"] != moisture["2024-06-11"]


def test_links_lead_to_files_and_headings():
    def exists(page, link):
        name, _, anchor = link.partition("#")
        target = Path(os.path.normpath((PROJECT / page).parent / name)) if name else PROJECT / page
        if not (anchor and target.is_file()):
            return target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", text_of(target))
        return anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]

    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)\s]+)\)", text_of(page))]
    assert len(links) > len(PAGES)
    assert [(page, link) for page, link in links if not exists(page, link)] == []


def test_every_flag_is_listed_and_no_page_needs_what_the_clone_lacks():
    flags = {flag for own in observe.flags().values() for flag in own if flag.startswith("--")} - {"--help"}
    assert flags - set(re.findall(r"--[\w-]+", text_of("docs/parameters.md"))) == set()
    assert [page for page in PAGES if "../shared" in text_of(page)] == []
