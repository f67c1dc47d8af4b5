"""A loopback web server for a folder, which can be made to fail."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

STALL, DROP = "stall", "drop"


class Request(NamedTuple):
    number: int
    method: str
    target: str
    headers: dict

    @property
    def span(self):
        """The first and last byte that it asks for, or None."""
        found = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        return found and (int(found[1]), int(found[2]))

    @property
    def name(self):
        return unquote(urlsplit(self.target).path).lstrip("/")


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server = self.server
        with server.lock:
            request = Request(len(server.requests) + 1, self.command, self.path, dict(self.headers))
            server.requests.append(request)
        fault, file = server.fault(request), server.folder / request.name
        if fault == STALL:
            server.closing.wait()
            self.close_connection = True
            return
        status = fault if isinstance(fault, int) else 200 if file.is_file() else 404
        content = file.read_bytes() if status == 200 else b"<html>An error page</html>"
        if status == 200 and content and request.span:
            first, last = request.span[0], min(request.span[1], len(content) - 1)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(content)}")
            content = content[first : last + 1]
        else:
            self.send_response(status)
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content[: len(content) // 2] if fault == DROP else content)
        self.close_connection = fault == DROP

    do_HEAD = do_GET

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64


@contextmanager
def serving(folder, fault=lambda request: None):
    """Yields a server with `address` and `requests`. `fault` may give a status, STALL or DROP."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.fault, server.requests = folder, fault, []
        server.lock, server.closing = threading.Lock(), threading.Event()
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
