"""Polite HTTP: one connection, a pause between requests, and retries."""

import time
from collections.abc import Mapping

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from geo_rail._version import __version__

TIMEOUT_S = 30.0
BACKOFF_S = 1.0
PAUSE_S = 0.1
RETRIES = 3
_MOST_BYTES = 2**28
_LONGEST_WAIT_S = 60.0


class DownloadError(Exception):
    """A request that failed. It has a status if the server answered at all."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class _Retry(Retry):
    """Waits as long as a server asks, up to a limit."""

    def parse_retry_after(self, retry_after: str) -> float:
        return min(super().parse_retry_after(retry_after), _LONGEST_WAIT_S)


class Client:
    def __init__(self) -> None:
        retry = _Retry(
            total=RETRIES,
            backoff_factor=BACKOFF_S,
            status_forcelist=(429, 500, 502, 503, 504),
            raise_on_status=False,
        )
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"geo_rail/{__version__}"
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=retry))
        self._last_request = 0.0

    def get(self, url: str, parameters: Mapping[str, str] | None = None) -> bytes:
        """Fetch a body. Errors leave the URL out, since it may hold a user's key."""
        time.sleep(max(0.0, self._last_request + PAUSE_S - time.monotonic()))
        try:
            with self._session.get(url, params=parameters, timeout=TIMEOUT_S, stream=True) as reply:
                return _body_of(reply)
        except requests.RequestException as error:
            timed_out = isinstance(error, requests.Timeout) or "timed out" in str(error)
            raise DownloadError("timed out" if timed_out else "the connection failed") from None
        finally:
            self._last_request = time.monotonic()

    def close(self) -> None:
        self._session.close()


def _body_of(reply: requests.Response) -> bytes:
    if reply.status_code != 200:
        raise DownloadError(f"HTTP {reply.status_code}", reply.status_code)
    # ArcGIS sends a grey picture for a tile that it does not have.
    if reply.headers.get("blank-tile", "").lower() == "true":
        raise DownloadError("no coverage", 404)
    body = bytearray()
    for block in reply.iter_content(2**16):
        body += block
        if len(body) > _MOST_BYTES:
            raise DownloadError("the reply is too large")
    return bytes(body)
