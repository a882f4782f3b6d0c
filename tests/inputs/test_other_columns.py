"""What a network says of its track under any name, and in any format."""

import json
import shutil

import pytest
from cases_support import CASES, allocate_case, said
from pytest import approx
from support import A, allocate, error_of, link, network, tons, totals, write

from geo_rail.inputs.network import read_network
from geo_rail.settings import load_config


def read(source, **translations):
    config = load_config({"read": {"crs": "EPSG:4326", "rail": {"values": translations}}})
    return read_network(source, config)


def with_column(column, values):
    return network(
        *(link(n, y=30.01 + n / 1000) | {column: value} for n, value in enumerate(values))
    )


def usable(rail):
    return [int(link_id) for link_id in rail.links["link_id"]]


def messages(rail, severity):
    return " ".join(f.message for f in rail.table.findings if f.severity == severity)


@pytest.mark.parametrize(
    ("case", "rail", "link_id"),
    [
        ("meaning-in-other-column", "dead.geojson", "1"),
        ("meaning-in-other-column", "described.geojson", "1"),
        ("meaning-in-other-column", "tiger.geojson", "1"),
        ("osm-other-tags", None, "2"),
        ("osm-lifecycle", None, "1"),
        ("foreign-track", None, "1"),
    ],
)
def test_one_link_takes_all(case, rail, link_id):
    assert tons(allocate_case(case, rail=rail)) == {link_id: approx(100)}


@pytest.mark.parametrize(
    ("column", "live", "others"),
    [
        ("F7", "In Use", ["Out of Service", "Dismantled", "Abandoned in 1987", "Closed"]),
        ("MODE", "Freight Rail", ["LRT", "Subway", "Trolley", "LightRail", "Rail-Trail"]),
        ("class", "standard_gauge", ["light_rail", "monorail", "tram"]),
        ("COMMENTS", "rebuilt in 2004", ["abandoned"]),
        ("COMMENTS", None, ["Tourist", "Excursion line"]),
        ("FULLNAME", "Union Pacific RR", ["Abandoned RR", "Katy Sub (abandoned)"]),
        ("TYPE", "Main", ["Metro", "Street Car"]),
        ("railway:preserved", None, ["yes"]),
        ("IS_TRANSIT", 0, [1]),
        ("Tourist", False, [True]),
        ("ADM0", "US", ["CA", "MX"]),
        ("NATION", None, ["Mexico"]),
        ("STATEAB", "TX", ["Chihuahua", "ON"]),
    ],
)
def test_plain_values_are_obeyed_with_a_note(column, live, others):
    rail = read(with_column(column, [live, *others]))
    assert usable(rail) == [0]
    assert not messages(rail, "warning")
    assert column in messages(rail, "info") or column in ("TYPE", "STATEAB")


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("SUBDIV", ["Metro East", "Trail Creek", "Lufkin"]),
        ("X9", ["Metro East", "Trail Creek"]),
        ("SUBDIV", ["Metro", "Lufkin", "Heritage", "Mexico", "Palestine"]),
        ("BRANCH", ["Texas Electric Industrial Spur", "Terminal-Passenger", "Old Main"]),
        ("ST_ABBR", ["CA", "NV"]),
        ("CITY", ["Mexico", None]),
        ("NOTES", ["not abandoned", "non-electrified"]),
        ("disused", ["no", None]),
    ],
)
def test_a_name_is_no_status(column, values):
    rail = read(with_column(column, values))
    assert len(rail.links) == len(values) and rail.links["takes_passenger"].all()
    assert rail.table.findings == []


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("CATEGORY", ["Passenger", "Commercial", "Freight"]),
        ("Rail Use?", ["Freight and Light Rail", "Freight"]),
        ("REMARKS", ["may be abandoned north of the river", "rebuilt"]),
        ("FORMER_USE", ["Streetcar", "Freight"]),
        ("DISTRICT", ["Metro", "Metro"]),
    ],
)
def test_a_doubt_is_a_warning_whose_advice_settles_it(column, values, tmp_path):
    links = with_column(column, values)
    rail = read(links)
    assert len(rail.links) == len(values)
    warning = messages(rail, "warning")
    section = warning[warning.index("[read.") : warning.index("] in the config") + 1]
    assert column in section and values[0] in warning
    for word, left in (("transit", len(values) - values.count(values[0])), ("active", len(values))):
        config = write(tmp_path / "c.toml", f'{section}\n"{values[0]}" = "{word}"')
        settled = read_network(links, load_config(config))
        assert (len(settled.links), messages(settled, "warning")) == (left, "")


def test_a_translation_overrules_what_is_plain_and_must_itself_be():
    links = with_column("F7", ["Open", "Abandoned"])
    assert usable(read(links, F7={"Abandoned": "active"})) == [0, 1]
    assert "cannot be translated to 'maybe'" in error_of(read, links, F7={"Open": "maybe"})


@pytest.mark.parametrize(
    ("column", "values"),
    [("POWER", ["Diesel", "Third rail"]), ("ELEC", ["N", "Y"]), ("X", [None, "25 kV"])],
)
def test_electric_track_takes_freight_but_no_passenger_tons(column, values):
    links = read(with_column(column, values).assign(TRKRGHTS1="AMTK")).links
    assert (list(links["amtrak"]), list(links["class1"])) == ([True, False], [True, True])


def test_track_that_only_the_coast_rule_takes_in_is_named():
    result = allocate(totals((A, "class1", 8)), [link(1), link(2, y=29.995)])
    assert (
        "wholly outside the county boundaries, and were joined to the nearest county: 2."
        in said(result)
    )


@pytest.mark.parametrize("name", ["rail.zip", "rail.gpkg"])
def test_a_coded_domain_gives_its_meanings(name):
    links = read(CASES / "coded-domain" / name).links
    assert links[["link_id", "net", "class1", "mgt_category"]].to_numpy().tolist() == [
        ["1", "M", True, 3],
        ["4", "O", True, 3],
    ]
    assert usable(read(CASES / "coded-domain" / name, status={"2": "active"})) == [1, 2, 4]


@pytest.mark.parametrize("name", ["rail.osm.pbf", "rail.osm"])
def test_an_openstreetmap_extract(name):
    rail = read(CASES / "osm-extract" / name)
    assert [line.coords[0] for line in rail.links["geometry"]] == [approx((-95.4, 29.8))]
    assert "driveway" not in messages(rail, "warning")


def test_roads_are_not_called_track():
    rail = read(with_column("railway", ["rail", None]).drop(columns="NET"))
    assert usable(rail) == [0] and not messages(rail, "warning")
    assert "roads and rivers" in messages(rail, "info")


def test_advice_on_a_status_does_not_presume_that_it_is_dead():
    assert not messages(read(with_column("STATUS", ["Built", "Unbuilt"])), "warning")
    assert usable(read(with_column("STATUS", ["Built", "Unbuilt"]))) == [0]
    assert '"Extant" = "active" or' in messages(read(with_column("STATUS", ["Extant"])), "warning")


@pytest.mark.parametrize(
    "owner", ["Union Pacific (leased to WATCO)", "Union Pacific, operated by WATCO"]
)
def test_a_lease_names_both_railroads(owner):
    rail = read(with_column("RROWNER1", [owner]))
    assert rail.marks == {"UP": "class1", "WATCO": "class23"}
    assert "both Union Pacific and WATCO" in messages(rail, "warning")


def test_a_first_page_is_not_the_network(tmp_path):
    path = CASES / "truncated-download" / "rail.geojson"
    assert "fetch rail" in error_of(read, path)
    assert "fetch rail" in error_of(read, shutil.make_archive(tmp_path / "r", "zip", path.parent))
    reply = json.loads(path.read_text())
    del reply["properties"]
    at_end = write(tmp_path / "r.json", json.dumps(reply | {"exceededTransferLimit": True}))
    assert "fetch rail" in error_of(read, at_end)
    whole = write(tmp_path / "r.json", json.dumps(reply | {"exceededTransferLimit": False}))
    assert usable(read(whole)) == [1]


def test_a_curve_is_read_as_a_line():
    # The chord is 9,668 m and the arc rises 2,217 m from it, which makes about 10,970 m.
    miles = read(CASES / "curved-wkt" / "rail.csv").links["length_mi"].item()
    assert miles == approx(10_970 / 1609.344, rel=0.01)
