"""Rasters on a server."""

import os
import subprocess
import sys
import tempfile
import threading
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import rasterio

import ressr_plugin as ressr
from ressr_plugin.addresses import redact
from ressr_plugin.raster import remote
from ressr_plugin.raster.backend import BACKEND_VARIABLE
from ressr_plugin.raster.documents import fetch, presence
from ressr_plugin.raster.reading import describe_all
from scripts.generated_scene import NORTH, WEST, write_bands
from scripts.qgis_commands import PROJECT
from tests.helpers import Log, interrupted, repeated, run
from tests.servers import DROP, STALL, serving

SECRET = "sig=SECRET%2F&se=2030"
COG = {"driver": "COG", "compress": "deflate", "level": 1, "blocksize": 512}


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_RETRY_DELAY", "0.01")
    monkeypatch.setattr(remote, "_PAUSES", (0.01, 0.01))


@pytest.fixture
def cogs(tmp_path, bands):
    return write_bands(tmp_path, repeated(bands, 4, 3, ["B08", "B11"]), **COG)


def addresses(server, files, query=SECRET):
    return [f"{server.address}/{file.name}?{query}" for file in files]


def test_small_area_takes_few_requests_and_each_byte_once(backend, tmp_path, bands):
    files = write_bands(tmp_path, repeated(bands, 15, 12, ["B04", "B08", "B11"]), **COG)
    area = {"bounds": (WEST + 11_000, NORTH - 14_000, WEST + 17_000, NORTH - 11_000)}
    with serving(tmp_path) as server:
        found = run(addresses(server, files), tmp_path / "remote.tif", **area)
    assert np.array_equal(found.pixels, run(files, tmp_path / "local.tif", **area).pixels)
    assert {request.name for request in server.requests} - {""} == {
        file.name for file in files
    }  # GDAL 3.2 lists
    assert max(Counter(request.name for request in server.requests).values()) <= 8
    for file in files:
        fetched = np.zeros(file.stat().st_size, np.uint8)
        for request in server.requests:
            if request.name == file.name and request.span:
                fetched[request.span[0] : request.span[1] + 1] += 1
        assert fetched.mean() < 0.5
        assert (fetched > 1).sum() < 0.05 * fetched.sum()  # GDAL rounds some ranges up
    assert "SECRET" not in found.log.text
    assert b"SECRET" not in found.path.read_bytes()


def test_bands_are_opened_and_read_side_by_side(backend, cogs, tmp_path):
    meetings = {phase: threading.Barrier(len(cogs), timeout=20) for phase in ("opening", "reading")}
    seen, lonely = set(), []

    def meet(request):
        phase = "reading" if request.span and request.span[0] else "opening"
        if request.name and (phase, request.name) not in seen:
            seen.add((phase, request.name))
            try:
                meetings[phase].wait()
            except threading.BrokenBarrierError:
                lonely.append(phase)

    with serving(tmp_path, meet) as server:
        run(addresses(server, cogs), tmp_path / "out.tif", method="bicubic", sensor="sentinel-2")
    assert (len(seen), lonely) == (4, [])


@pytest.mark.parametrize("fault", [503, 500, DROP])
def test_any_one_request_may_fail(backend, cogs, tmp_path, fault):
    options = {"method": "bicubic", "compress": "none", "overviews": False}
    expected = run(cogs, tmp_path / "local.tif", **options).pixels
    with serving(tmp_path) as server:
        run(addresses(server, cogs), tmp_path / "out.tif", **options)
        count = sum(request.name == "B08.tif" for request in server.requests)
        for failing in range(1, count + 1):
            own = f"n={failing}"  # GDAL remembers what it has fetched from an address

            def once(request, own=own, failing=failing):
                earlier = server.requests[: request.number]
                if request.target == f"/B08.tif?{own}":
                    return (
                        fault if sum(each.target == request.target for each in earlier) == failing else None
                    )

            server.fault = once
            found = run(addresses(server, cogs, own), tmp_path / "out.tif", **options)
            assert np.array_equal(found.pixels, expected), failing
    assert count >= 3


@pytest.mark.parametrize("midway", [False, True])
@pytest.mark.parametrize(("status", "remedy"), [(403, "expired"), (404, "no such file"), (503, "later")])
def test_refusal_names_the_status_and_the_remedy(backend, cogs, tmp_path, caplog, status, remedy, midway):
    caplog.set_level("INFO")
    refusing = threading.Event()

    def fault(request):
        if not midway or (request.span and request.span[0]):
            refusing.set()
        return status if refusing.is_set() else None

    with serving(tmp_path, fault) as server:
        with pytest.raises(ressr.RessrError, match=f"status {status}.*{remedy}") as caught:
            run(addresses(server, cogs), tmp_path / "out.tif")
        assert "SECRET" not in str(caught.value) + caplog.text
        assert "damaged" not in str(caught.value)
        assert len(server.requests) < 120
        server.fault = lambda request: None
        assert run(addresses(server, cogs), tmp_path / "out.tif", method="bicubic").names == ["B08", "B11"]


def test_page_that_is_no_raster_is_not_blamed_on_the_connection(backend, tmp_path):
    (tmp_path / "proxy-login.tif").write_text("<html>Sign in</html>")
    with serving(tmp_path) as server, pytest.raises(ressr.RessrError, match="a raster's own"):
        describe_all([f"{server.address}/proxy-login.tif"])


def test_archive_on_a_server_is_refused_with_the_remedy(backend, cogs, tmp_path):
    with zipfile.ZipFile(tmp_path / "product.zip", "w") as archive:
        for file in cogs:
            archive.write(file, file.name)
    with serving(tmp_path) as server, pytest.raises(ressr.RessrError, match="Download it"):
        run(f"{server.address}/product.zip", tmp_path / "out.tif")


def test_stalled_server_times_out(backend, cogs, tmp_path, monkeypatch):
    monkeypatch.setitem(remote._DEFAULTS, "GDAL_HTTP_LOW_SPEED_TIME", "1")
    with (
        serving(tmp_path, lambda request: STALL) as server,
        pytest.raises(ressr.RessrError, match="timed out"),
    ):
        run(addresses(server, cogs), tmp_path / "out.tif")


@pytest.mark.parametrize("midway", [False, True])
def test_cancel_ends_the_process_while_a_server_stalls(backend, cogs, tmp_path, monkeypatch, midway):
    monkeypatch.setenv("GDAL_HTTP_LOW_SPEED_TIME", "3600")

    def fault(request):
        if not midway or (request.span and request.span[0]):
            Path(cue, "stalled.partial").write_text("The signal is raised once this is written.")
            return STALL

    stop = "SIGBREAK" if os.name == "nt" else "SIGTERM"
    with tempfile.TemporaryDirectory() as cue, serving(tmp_path, fault) as server:
        assert interrupted(stop, cue, "run", *addresses(server, cogs), "-o", tmp_path / "o.tif") == 130
    assert sorted(tmp_path.iterdir()) == cogs


def test_users_proxy_and_credentials_are_used(backend, cogs, tmp_path, monkeypatch):
    with serving(tmp_path) as proxy, serving(tmp_path) as server:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("GDAL_HTTP_PROXY", proxy.address)
        monkeypatch.setenv("GDAL_HTTP_USERPWD", "user:word")
        run(addresses(server, cogs), tmp_path / "out.tif", method="bicubic")
        assert fetch(f"{server.address}/B11.tif", 1 << 24) == cogs[1].read_bytes()
    assert server.requests == []
    assert {request.headers.get("Authorization") for request in proxy.requests} == {"Basic dXNlcjp3b3Jk"}


def test_only_the_allowed_drivers_open_a_remote_file(backend, cogs, tmp_path):
    band = f"<SimpleSource><SourceFilename>{cogs[0]}</SourceFilename></SimpleSource>"
    (tmp_path / "virtual.tif").write_text(
        f'<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand>{band}</VRTRasterBand></VRTDataset>'
    )
    with serving(tmp_path) as server:
        assert describe_all([f"{server.address}/virtual.tif"])[0].driver == "VRT"
        assert describe_all([f"{server.address}/B08.tif"], ["JP2OpenJPEG", "GTiff"])[0].driver == "GTiff"
        with pytest.raises(ressr.RessrError, match=r"virtual\.tif"):
            describe_all([f"{server.address}/virtual.tif"], ["JP2OpenJPEG", "GTiff"])


def test_document_is_retried_and_bounded(backend, tmp_path):
    (tmp_path / "item.json").write_bytes(b"0123456789")
    with serving(tmp_path, lambda request: {1: 503, 2: DROP}.get(request.number)) as server:
        assert fetch(f"{server.address}/item.json", 10) == b"0123456789"
        with pytest.raises(ressr.RessrError, match="larger"):
            fetch(f"{server.address}/item.json", 9)


def test_large_document_is_refused_and_still_known_to_exist(backend, tmp_path):
    (tmp_path / "large.json").write_bytes(bytes(3 << 20))
    with serving(tmp_path) as server:
        with pytest.raises(ressr.RessrError, match="larger"):
            fetch(f"{server.address}/large.json", 1 << 20)
        assert [presence(f"{server.address}/{name}.json", []) for name in ("large", "none")] == [200, 404]


@pytest.mark.parametrize("status", [401, 403, 404, 503])
def test_refusal_of_a_document_names_the_status_and_no_secret(backend, tmp_path, capfd, status):
    with (
        serving(tmp_path, lambda request: status) as server,
        pytest.raises(ressr.RessrError, match=f"status {status}") as caught,
    ):
        fetch(f"{server.address}/item.json?{SECRET}", 10)
    assert "SECRET" not in str(caught.value) + capfd.readouterr().err


def test_document_gets_the_login_in_netrc(backend, tmp_path, monkeypatch):
    (tmp_path / ".netrc").write_text("machine 127.0.0.1 login user password word\n")
    (tmp_path / "_netrc").write_text("machine 127.0.0.1 login user password word\n")
    (tmp_path / "item.json").write_bytes(b"{}")
    script = "import sys; from ressr_plugin.raster.documents import fetch; fetch(sys.argv[1], 9)"
    with serving(tmp_path) as server:
        call = [sys.executable, "-c", script, f"{server.address}/item.json"]
        subprocess.run(call, cwd=PROJECT, env={**os.environ, "HOME": str(tmp_path)}, check=True)
    assert server.requests[-1].headers.get("Authorization") == "Basic dXNlcjp3b3Jk"


def test_document_gets_the_settings_of_a_rasterio_environment(tmp_path, monkeypatch):
    monkeypatch.setenv(BACKEND_VARIABLE, "rasterio")
    (tmp_path / "item.json").write_bytes(b"{}")
    with serving(tmp_path) as server, rasterio.Env(GDAL_HTTP_USERPWD="user:word"):
        fetch(f"{server.address}/item.json", 9)
    assert server.requests[-1].headers.get("Authorization") == "Basic dXNlcjp3b3Jk"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://host/a.tif?sig=SECRET&x=1: failed", "https://host/a.tif: failed"),
        ("'/vsicurl/https://user:SECRET@host/a.tif'", "'/vsicurl/https://host/a.tif'"),
        ("/vsicurl?url=https%3A%2F%2Fhost%2Fa.tif%3Fsig%3DSECRET", "/vsicurl/https://host/a.tif"),
        ("/vsizip/{/vsicurl/http://h/b.zip?sig=SECRET}/B04.tif", "/vsizip/{/vsicurl/http://h/b.zip}/B04.tif"),
        ("a.tif?token=SECRET, band 1", "a.tif, band 1"),
        ("Is it B8A? Name it.", "Is it B8A? Name it."),
    ],
)
def test_secrets_are_cut_from_messages(text, shown):
    log = Log()
    log.tell([text], [text])
    assert redact(text) == str(ressr.RessrError(text)) == log.notes[0] == log.warnings[0] == shown
