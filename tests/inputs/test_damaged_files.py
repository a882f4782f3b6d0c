"""Seeded property tests: any damage to an input gives a result or a clear error."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COUNTIES, A, allocate, error_of, link, totals, write
from test_tables import FORMS, KNOWN, read

import geo_rail
from geo_rail.data import DATA
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import read_yards
from geo_rail.qa.checks import Checker
from geo_rail.settings import load_config

SCRAPS = [
    b",", b";", b'"', b"\n", b"\r", b"\t", b"\x00", b"\xff", b"-", b"Total", b"1e999", b"nan",
    b"#", b"fips", b"year", b"9" * 30, b"", b"0", b",,", b" ", b"=",
]  # fmt: skip
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 12), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=3,
)
YARDS = (
    "yard_id,name,fips,lat,lon,activity,nox_tons\na,A,48001,30.05,-97.25,1,\nb,B,48001,30 3 0 "
    "N,97 15 9 W,2,0.5\n"
)
ACTIVITY = (
    "fips,source,year,yard_id,fuel_gal,yard_jobs,nox_tons\n48201,class1,2014,,100,,\n"
    "48201,yard,2014,a,,2,\n48201,yard,2014,b,,,\n48000,yard,2014,,900000,,\n"
    "48001,class23,2013,,,,3\n"
)
POINT = (
    "#FORMAT=FF10_POINT\n#YEAR=2014\n"
    'US,48001,,a,1,1,1,,,,,28500201,NOX,2,,"A",1,,,,,,488210,-97.25,30.05\n'
)


CAUSES = (
    "is not a number|is negative|is blank|impossibly large|not a county|no county|"
    "not in the county "
    "file|there is no \\w+ column|past the last column|cut short|never closed|is not text|repeats|"
    "no rows|not a locomotive source|no usable latitude|not valid (TOML|WKT)|not a setting|cannot "
    "be |is not a year|has no activity|differs from|is not an action|is not found|too few columns|"
    "cannot be told apart|no locomotive SCC|add up to|is not clear|Add --decimal|not known|is "
    "empty|appears twice|holds no lines|not an MGT category|no active "
    "track|format_version|its yard "
    "total is|are swapped|wrong sign|not possible in|on a line-haul row|set_county has no fips|is "
    "already in the list|has no amounts|only Total rows|could each be|as does column|may be \\d|"
    "has no \\d{4}|factors for|holds the years|is FF10_|do not rise|codes repeat"
)


def assert_names_a_cause(message):
    assert re.search(CAUSES, message), message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("100", "1oo", "row 2, column fuel_gal: '1oo' is not a number"),
        ("100", "-100", "row 2, column fuel_gal: '-100' is negative"),
        ("48201,class1", "48200,class1", "row 2: county 48200 is not in the county file"),
        ("class1,2014", "class1,214", "row 2, column year: '214' is not a year"),
        ("class1", "clas1", "row 2, column source: 'clas1' is not a locomotive source"),
        ("year", "yaer", "header: there is no year column"),
        (",,3\n", ",,3,4\n", "row 6: '4' is past the last column"),
    ],
)
def test_an_error_names_the_place_and_the_cause(tmp_path, old, new, cause):
    path = write(tmp_path / "t.csv", ACTIVITY.replace(old, new))
    assert cause in error_of(geo_rail.build_inventory, path)


def damaged(folder, text, edits):
    raw = text.encode()
    for where, length, scrap in edits:
        at = where * len(raw) // 1000
        raw = raw[:at] + scrap + raw[at + length :]
    (folder / "t.csv").write_bytes(raw)
    return folder / "t.csv"


@settings(max_examples=8 * settings().max_examples)
@given(st.sampled_from(list(FORMS.values())), EDITS)
def test_totals(tmp_path, text, edits):
    try:
        found = read(damaged(tmp_path, text, edits))
    except geo_rail.GeoRailError as error:
        assert "t.csv" in str(error)
        assert_names_a_cause(str(error))
    else:
        assert all(f in KNOWN.names and 0 <= tons < 1e20 for (f, _, _), tons in found.items())


def allocated(path):
    return allocate(totals((A, "yard", 1)), [link(1)], path).balance["input_tons"].sum() >= 1


def checked(path):
    config = load_config()
    yards = read_yards(path, Gazetteer(COUNTIES), config, lenient=True)
    return Checker(yards, COUNTIES, config).findings()["row"].isin(yards.table.rows).all()


def built(path):
    return (geo_rail.build_inventory(path, years=2015).totals["tons"] >= 0).all()


def corrected(path):
    yards = write(path.with_name("yards.csv"), YARDS)
    new = path.with_name("new.csv")
    geo_rail.apply_decisions(yards, path, new, counties=COUNTIES, overwrite=True)
    return new.read_text("utf-8-sig").startswith("yard_id,name")


def as_network(path):
    result = allocate(totals((A, "class1", 1)), path, config={"read": {"crs": "EPSG:4326"}})
    return result.balance["input_tons"].sum() == 1


@pytest.mark.parametrize(
    ("text", "is_sound"),
    [
        (YARDS, allocated),
        (YARDS, checked),
        (ACTIVITY, built),
        (POINT, lambda path: len(allocate(path, [link(1)]).balance) > 0),
        (
            "yard_id,action,latitude,longitude,fips\na,move,30.02,-97.15,48003\nb,remove,,,\n"
            "c,add,30.01,-97.01,\n",
            corrected,
        ),
        (
            'FRAARCID,NET,DENS,WKT\n1,M,3,"LINESTRING (-97.29 30.05, -97.15 30.06)"\n'
            '2,S,,"LINESTRING (-97.29 30.01, -97.28 30.01)"\n',
            as_network,
        ),
        (
            (DATA / "defaults.toml").read_text(),
            lambda path: load_config(path).format_version == 1,
        ),
    ],
    ids=["yards", "yard checks", "activity", "FF10 point", "decisions", "network", "config"],
)
@given(edits=EDITS)
def test_other_inputs(tmp_path, text, is_sound, edits):
    try:
        assert is_sound(damaged(tmp_path, text, edits))
    except geo_rail.GeoRailError as error:
        assert_names_a_cause(str(error))
