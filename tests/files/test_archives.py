"""Zips and tars as they arrive: damaged, misnamed, nested, or written on Windows."""

import shutil
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from ressr_plugin import RessrError
from scripts.generated_scene import write_bands
from tests.files.products import archived
from tests.files.scenes import SIX, holds, native, opened


@pytest.fixture
def folder(tmp_path, even):
    return write_bands(tmp_path / "scene", {name: even[name] for name in SIX})[0].parent


def zipped(path, folder, mark="/", method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for file in folder.iterdir():
            archive.writestr(f"product{mark}images{mark}{file.name}", file.read_bytes())
    return path


def test_zip_with_backslashes(backend, tmp_path, folder, even):
    assert holds(opened(zipped(tmp_path / "a.zip", folder, "\\")), even, SIX)


def test_member_that_fails_its_crc_is_refused_by_name(tmp_path, folder):
    path = zipped(tmp_path / "a.zip", folder)
    with zipfile.ZipFile(path) as archive, open(path, "r+b") as file:
        file.seek(archive.getinfo("product/images/B04.tif").header_offset + 5000)
        file.write(b"damage")
    for given in (path, [f"/vsizip/{path}/product/images/{name}.tif" for name in SIX]):
        with pytest.raises(RessrError, match=r"B04\.tif in .*a\.zip is damaged"):
            native(opened(given))
    assert "B04" not in native(opened(path, bands="B04=off"))


def test_compressed_tar_that_fails_its_crc(folder):
    path = Path(archived(folder, "gztar"))
    path.write_bytes(path.read_bytes()[:-8] + bytes(4) + path.read_bytes()[-4:])
    with pytest.raises(RessrError, match=r"CRC.*damaged"):
        opened(path)


def deflate64(path, folder):
    content = bytearray(zipped(path, folder, method=zipfile.ZIP_DEFLATED).read_bytes())
    content[content.index(b"PK\x01\x02") + 10] = 9
    path.write_bytes(content)


def nested(path, folder):
    with zipfile.ZipFile(path, "w") as outer:
        outer.write(archived(folder, "zip"), "inner.zip")


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.zip", deflate64, "Deflate64.*Unpack"),
        ("a.zip", nested, r"inside another archive, inner\.zip.*Unpack"),
        (
            "a.tar.gz",
            lambda path, folder: shutil.move(archived(folder, "tar"), path),
            r"a plain tar.*Rename it to a\.tar\.$",
        ),
        (
            "a.gz",
            lambda path, folder: shutil.move(archived(folder, "tar"), path),
            r"a plain tar.*Rename it to a\.tar\.$",
        ),
        (
            "a.tar",
            lambda path, folder: shutil.move(archived(folder, "gztar"), path),
            r"Rename it to a\.tar\.gz",
        ),
        ("a.zip", lambda path, _: path.write_text('{"detail": "Expired token"}'), "a server's message"),
        ("a.7z", lambda path, _: path.write_bytes(b"7z\xbc\xaf"), "Unpack it first"),
    ],
)
def test_archive_that_cannot_be_read_in_place_gets_its_true_cause(tmp_path, folder, name, make, message):
    make(tmp_path / name, folder)
    with pytest.raises(RessrError, match=message) as refusal:
        opened(tmp_path / name)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "filling", "count"),
    [
        ("MTD_MSIL1C.xml", "<a/>", 3_700_000),
        ("MTD_MSIL1C.xml", "<a>", 5_000_000),
        ("x_MTL.txt", "a\n", 7_500_000),
    ],
    ids=["elements", "depth", "lines"],
)
def test_huge_metadata_takes_little_memory(folder, name, filling, count):
    (folder / name).write_bytes(("<b>" * name.endswith("xml") + filling * count).encode())
    tracemalloc.start()
    try:
        with pytest.raises(RessrError, match=f"{name} has more than"):
            opened(folder / name)
        assert tracemalloc.get_traced_memory()[1] < 150 << 20
    finally:
        tracemalloc.stop()
