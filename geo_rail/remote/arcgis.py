"""Downloading every feature that matches a query from an ArcGIS feature service.

Such a service sends a page at a time. It may refuse a page that is large or far into the answer,
send an empty one in the middle, or report an error in a reply that looks like a success.
"""

import json
import re
import time
from typing import Any

from geo_rail.errors import GeoRailError
from geo_rail.findings import log
from geo_rail.remote import http

_PAGE = 2000
_SMALLEST_PAGE = 100
_MOST_EMPTY_PAGES = 80
_TRIES_OF_AN_EMPTY_PAGE = 4
_MOST_WAITS = 5
_USUAL_WAIT_S = 60
_LONGEST_WAIT_S = 300
_TOO_MANY_REQUESTS = 429
# HTTP's codes for it, and ArcGIS's "Invalid Token" and "Token Required".
_NEEDS_LOGIN = (401, 403, 498, 499)
_MAY_BE_TOO_LARGE = (400, 413, 500, 502, 504)
_AS_GEOJSON = {"outFields": "*", "outSR": "4326", "orderByFields": "OBJECTID", "f": "geojson"}


class _Refused(GeoRailError):
    """The service would not answer a request, though it may answer a smaller one."""


def count_features(client: http.Client, url: str, where: str) -> int:
    request = {"where": where, "returnCountOnly": "true", "f": "json"}
    return int(_ask(client, url, request, "count", int)["count"])


def download_features(client: http.Client, url: str, where: str, expected: int) -> list[Any]:
    """Page through the features. After a refusal, ask for smaller pages, and then by OBJECTID."""
    features: dict[Any, Any] = {}
    offset = 0
    page_size = _PAGE
    is_paging_by_id = False
    empty_pages = 0
    first_refusal: _Refused | None = None
    while len(features) <= expected and empty_pages <= _MOST_EMPTY_PAGES:
        log.info("Downloading: %s of %s links", f"{len(features):,}", f"{expected:,}")
        clause = f"{where} AND OBJECTID > {max(features)}" if is_paging_by_id else where
        paging = {"where": clause, "resultOffset": str(offset), "resultRecordCount": str(page_size)}
        try:
            page = _ask(client, url, _AS_GEOJSON | paging, "features", list)
        except _Refused as refusal:
            first_refusal = first_refusal or refusal
            has_numbered_ids = features and all(isinstance(key, int) for key in features)
            if page_size > _SMALLEST_PAGE:
                page_size = max(page_size // 4, _SMALLEST_PAGE)
            elif offset and has_numbered_ids:
                is_paging_by_id = True
                offset = 0
                page_size = _PAGE
            else:
                raise first_refusal from None
            continue
        first_refusal = None

        sent = page["features"]
        count_before = len(features)
        features |= {_feature_id(feature): feature for feature in sent}
        if not sent and _has_more(page):
            # The page's rows may have been filtered out, or only withheld: ask again, then go on.
            empty_pages += 1
            if empty_pages % _TRIES_OF_AN_EMPTY_PAGE == 0:
                offset += page_size
            continue
        # A short page does not prove the end.
        is_complete = len(features) >= expected and not _has_more(page)
        if is_complete or len(features) == count_before:
            break
        empty_pages = 0
        offset = 0 if is_paging_by_id else offset + len(sent)
    return list(features.values())


def _has_more(page: dict[str, Any]) -> bool:
    """Read the flag that more is to come, which may be in either of two places."""
    properties = page.get("properties") or {}
    return bool(page.get("exceededTransferLimit") or properties.get("exceededTransferLimit"))


def _feature_id(feature: Any) -> int | str:
    if isinstance(feature, dict) and isinstance(feature.get("properties"), dict):
        found = feature["properties"].get("OBJECTID", feature.get("id"))
        if isinstance(found, int | str):
            return found
    raise GeoRailError(
        "The service sent a link with no OBJECTID, so completeness cannot be checked. Check --url."
    )


def _ask(
    client: http.Client, url: str, parameters: dict[str, str], key: str, kind: type
) -> dict[str, Any]:
    """Get a reply that holds `key`, asking again if it is cut short or is an error in disguise."""
    failures = 0
    waits = 0
    while failures < http.RETRIES:
        time.sleep(failures * http.BACKOFF_S)
        failures += 1
        try:
            reply = json.loads(client.get(url, parameters))
        except http.DownloadError as error:
            if error.status:  # the client has already tried again where that might help
                raise _error_for(url, error.status, str(error)) from None
            reason = str(error)
            continue
        except ValueError:
            reason = "the reply is not JSON"
            continue
        if isinstance(reply, dict) and isinstance(reply.get(key), kind):
            return reply

        fault = reply.get("error", reply) if isinstance(reply, dict) else reply
        reason = f"it answered {str(fault)[:200]}"
        status = _status_in(fault)
        if status in _NEEDS_LOGIN or (status == _TOO_MANY_REQUESTS and waits == _MOST_WAITS):
            raise _error_for(url, status, reason)
        if status == _TOO_MANY_REQUESTS:
            _wait_as_asked(str(fault))
            waits += 1
            failures = 0
    raise _Refused(_failure_message(url, reason))


def _status_in(fault: object) -> int:
    """Return the code of an error that came in the body of a reply, or 0."""
    code = str(fault.get("code")) if isinstance(fault, dict) else ""
    return int(code) if code.isdecimal() else 0


def _wait_as_asked(fault: str) -> None:
    asked = re.search(r"retry after (\d+)", fault, re.IGNORECASE)
    seconds = min(int(asked[1]) if asked else _USUAL_WAIT_S, _LONGEST_WAIT_S)
    log.info("The service is limiting requests; waiting %d seconds", seconds)
    time.sleep(seconds * http.BACKOFF_S)


def _error_for(url: str, status: int, reason: str) -> GeoRailError:
    if status in _NEEDS_LOGIN:
        return GeoRailError(
            f"The rail service at {url} needs a login, which geo_rail cannot give. Nothing was "
            "written. Give --url a public layer, or sign in and export the layer from your GIS."
        )
    if status == _TOO_MANY_REQUESTS:
        return GeoRailError(
            f"The rail service at {url} is over its rate limit (429), and waiting did not help. "
            "Nothing was written. Try again later."
        )
    if status in _MAY_BE_TOO_LARGE:
        return _Refused(_failure_message(url, reason))
    return GeoRailError(_failure_message(url, reason))


def _failure_message(url: str, reason: str) -> str:
    return (
        f"The rail service at {url} failed: {reason}. Nothing was written. Check your connection "
        "and try again, or download the North American Rail Network Lines from BTS in a browser."
    )
