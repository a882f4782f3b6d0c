import http.server
import inspect
import os
import re
import threading
from pathlib import Path

import pytest
from browser_support import chromium
from hypothesis import HealthCheck, settings
from support import DATA, allocate, busy_county, unavailable

import geo_rail
from geo_rail.remote import http as client

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("GEO_RAIL_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark the tests that need a program from outside Python, so that CI can prove their skips."""
    for item in items:
        source = inspect.getsource(item.function)
        uses_fixture = {"browser", "home"} & set(item.fixturenames)
        if uses_fixture or re.search(r"\b(program|system_python|validate_geopackage)\(", source):
            item.add_marker(pytest.mark.outside_program)


@pytest.fixture(scope="session")
def data() -> Path:
    if not DATA.is_dir():
        unavailable("the real test data is absent; GEO_RAIL_TEST_DATA names its folder")
    return DATA


@pytest.fixture(scope="session")
def texas(data):
    return geo_rail.allocate(
        data / "texas/totals_2014_by_scc.csv",
        data / "texas/narn_links.gpkg",
        yards=data / "tceq/yards_2014.csv",
        length_field="MILES",
        year=2014,
    )


@pytest.fixture(scope="session")
def small():
    totals, links, yards = busy_county()
    return allocate(totals, links, yards=yards, year=2014)


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Start a loopback server. `answer(path)` gives a status, a body and, optionally, headers."""
    monkeypatch.setattr(client, "BACKOFF_S", 0)
    monkeypatch.setattr(client, "PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GEO_RAIL_CACHE", str(tmp_path / "cache"))
    servers = []

    def start(answer):
        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                status, body, *headers = answer(self.path)
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **dict(*headers)}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.handle_error = lambda *arguments: None  # a client that timed out has hung up
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return f"http://127.0.0.1:{server.server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def browser(tmp_path):
    with chromium(tmp_path) as driver:
        yield driver
