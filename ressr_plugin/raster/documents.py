"""Download a small document, such as a STAC item, with the settings and retries that bands get."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from http import HTTPStatus

from ..errors import RessrError
from ..monitor import result_of
from .gdal_http import Answer, get
from .remote import Connection, refusal, settings_for, with_retries


def is_web_address(name: str) -> bool:
    """Whether `fetch` takes it."""
    return bool(re.match(r"(?i)(/vsicurl/)?https?://", name))


def fetch(address: str, limit: int) -> bytes:
    """At most `limit` bytes. Raises `RessrError` for any failure. Cancel works meanwhile."""
    answer = _ask(address, limit)
    if answer.status != HTTPStatus.OK:
        raise refusal(address, answer.status, "")
    if answer.content is None:
        address = address.removeprefix("/vsicurl/")
        raise RessrError(f"{address} is larger than the {limit:,} bytes that it may be. Check the address.")
    return answer.content


def presence(address: str, neighbours: Iterable[str]) -> HTTPStatus:
    """OK if the server has the file; NOT_FOUND or FORBIDDEN if it has none. Raises `RessrError` otherwise.

    A bucket that may not be listed answers FORBIDDEN for an absent file. That is taken for absence only
    while the server gives one of the `neighbours`, and answers the same for a name that no file has.
    """
    status = _status(address)
    if (
        status == HTTPStatus.FORBIDDEN
        and _status(f"{address}.absent") == HTTPStatus.FORBIDDEN
        and any(_status(neighbour) == HTTPStatus.OK for neighbour in neighbours)
    ):
        status = _status(address)  # the first answer may have come while the server refused everything
        if status == HTTPStatus.FORBIDDEN:
            return HTTPStatus.FORBIDDEN
    if status not in (HTTPStatus.OK, HTTPStatus.NOT_FOUND):
        raise refusal(address, status, "")
    return HTTPStatus(status)


def _status(address: str) -> int:
    return _ask(address, 0).status


def _ask(address: str, limit: int) -> Answer:
    if not is_web_address(address):
        raise RessrError(f"{address} is no http or https address. Download the file, and give its path.")
    address = address.removeprefix("/vsicurl/").replace(" ", "%20")
    job = partial(with_retries, address, partial(get, address, limit), is_cached=False)
    with closing(Connection(settings_for(address))) as connection:
        return result_of(connection.submit(job))
