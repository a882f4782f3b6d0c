"""Downloading the network from a loopback server that behaves as the real one is reported to."""

import json
import time
from urllib.parse import parse_qs, urlsplit

import pyogrio
import pytest
from support import A, allocate, error_of, run, totals

import geo_rail
from geo_rail.remote import fetch

COUNT = 4500


def feature(n):
    line = {
        "type": "LineString",
        "coordinates": [[-97.29, 30.01 + n * 1e-5], [-97.28, 30.01 + n * 1e-5]],
    }
    return {
        "type": "Feature",
        "geometry": line,
        "properties": {
            "OBJECTID": n,
            "FRAARCID": n,
            "NET": "M",
            "RROWNER1": "UP",
            "RROWNER2": None,
        },
    }


def service(page=2000, flag="top", faults=(), served=COUNT, paging=True):
    faults = list(faults)

    def answer(path):
        query = {key: values[0] for key, values in parse_qs(urlsplit(path).query).items()}
        assert query["where"] == "STATEAB='TX'"
        if "returnCountOnly" in query:
            return 200, json.dumps({"count": COUNT}).encode()
        start = int(query["resultOffset"]) if paging else 0
        if start and faults:
            return faults.pop(0)
        more = {"exceededTransferLimit": start + page < served}
        body = {"features": [feature(n) for n in range(start, min(start + page, served))]}
        return 200, json.dumps(
            body | {"top": more, "nested": {"properties": more}, "absent": {}}[flag]
        ).encode()

    return answer


BUSY, SOFT_ERROR = (503, b""), (200, b'{"error": {"code": 400, "message": "Try later"}}')


@pytest.mark.parametrize(
    "behaviour",
    [
        {},
        {"page": 700, "flag": "nested"},
        {"page": 1300, "flag": "absent"},
        {"faults": [BUSY, (429, b""), SOFT_ERROR, (200, b'{"feat')]},
    ],
)
def test_every_link_arrives(serve, tmp_path, behaviour):
    outcome = run(
        "fetch",
        "rail",
        "--state",
        "texas",
        "--url",
        serve(service(**behaviour)),
        "-o",
        tmp_path / "tx.gpkg",
    )
    assert outcome.exit_code == 0
    assert len(allocate(totals((A, "class1", 1)), tmp_path / "tx.gpkg").segments) == COUNT


@pytest.mark.parametrize(
    ("behaviour", "words"),
    [
        ({"served": 4000}, "sent 4,000"),
        ({"paging": False}, "sent 2,000"),
        ({"faults": [SOFT_ERROR] * 99}, "Try later"),
        ({"faults": [BUSY] * 9}, "HTTP 503"),
    ],
)
def test_a_failed_download_leaves_no_file(serve, tmp_path, behaviour, words):
    assert words in error_of(
        geo_rail.fetch_rail, "TX", tmp_path / "tx.gpkg", url=serve(service(**behaviour))
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "reply", [(200, b'{"error": {"code": 499, "message": "Token Required"}}'), (401, b"")]
)
def test_a_service_that_needs_a_login_says_so(serve, tmp_path, reply):
    message = error_of(geo_rail.fetch_rail, "TX", tmp_path / "r.gpkg", url=serve(lambda _: reply))
    assert "needs a login" in message and "connection" not in message


def test_only_a_real_state_reaches_the_query(serve, tmp_path):
    assert "not a US state" in error_of(
        geo_rail.fetch_rail, "Atlantis", tmp_path / "x.gpkg", url=serve(service())
    )


def fussy(refuses=lambda query: None):
    """A service that honours page sizes and OBJECTID ranges, unless `refuses` gives a reply."""

    def answer(path):
        query = {key: values[0] for key, values in parse_qs(urlsplit(path).query).items()}
        if "returnCountOnly" in query:
            return 200, json.dumps({"count": COUNT}).encode()
        first = int(query["where"].partition("OBJECTID > ")[2] or -1) + 1
        start, size = first + int(query["resultOffset"]), int(query["resultRecordCount"])
        page = {"features": [feature(n) for n in range(start, min(start + size, COUNT))]}
        return 200, json.dumps(refuses(query) or page).encode()

    return answer


def once(reply):
    replies = [reply]
    return lambda query: replies.pop() if replies and query["resultOffset"] != "0" else None


LIMIT = {"error": {"code": 429, "message": "Too many", "details": ["Retry after 60 sec."]}}
TOO_MUCH = {"error": {"code": 500, "message": "Error performing query operation"}}


@pytest.mark.parametrize(
    "refuses",
    [
        once({"features": [], "exceededTransferLimit": True}),
        lambda query: int(query["resultRecordCount"]) > 600 and TOO_MUCH,
        lambda query: int(query["resultOffset"]) >= 2000 and TOO_MUCH,
    ],
    ids=["an empty page", "large pages refused", "deep pages refused"],
)
def test_arcgis_habits(serve, tmp_path, refuses):
    geo_rail.fetch_rail("TX", tmp_path / "tx.gpkg", url=serve(fussy(refuses)))
    assert sorted(pyogrio.read_dataframe(tmp_path / "tx.gpkg")["OBJECTID"]) == list(range(COUNT))


def test_a_rate_limit_is_waited_out_or_named(serve, tmp_path, monkeypatch):
    url, waits = serve(fussy(once(LIMIT))), []
    monkeypatch.setattr(fetch.http, "BACKOFF_S", 1)
    monkeypatch.setattr(time, "sleep", waits.append)
    geo_rail.fetch_rail("TX", tmp_path / "tx.gpkg", url=url)
    assert max(waits) == 60
    always = serve(fussy(lambda query: LIMIT))
    assert "rate limit" in error_of(geo_rail.fetch_rail, "TX", tmp_path / "x.gpkg", url=always)
