"""Downloading the network from a loopback server that behaves as the real one is reported to."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest
from support import A, allocate, error_of, run, totals

import geo_rail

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
        ({"faults": [SOFT_ERROR] * 9}, "Try later"),
        ({"faults": [BUSY] * 9}, "HTTP 503"),
    ],
)
def test_a_failed_download_leaves_no_file(serve, tmp_path, behaviour, words):
    assert words in error_of(
        geo_rail.fetch_rail, "TX", tmp_path / "tx.gpkg", url=serve(service(**behaviour))
    )
    assert not list(tmp_path.iterdir())


def test_only_a_real_state_reaches_the_query(serve, tmp_path):
    assert "not a US state" in error_of(
        geo_rail.fetch_rail, "Atlantis", tmp_path / "x.gpkg", url=serve(service())
    )
