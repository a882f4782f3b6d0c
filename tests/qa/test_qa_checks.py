"""Yard checks, missing yards, and applying decisions."""

from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pytest
from pypdf import PdfReader
from pytest import approx
from support import COUNTIES, A, allocate, error_of, link, network, tons, totals, write, yard

import geo_rail

LIST = """yard_id,name,fips,county,latitude,longitude
ok,Fine,48001,Alpha,30.0301,-97.2801
county,Elsewhere,48001,Alpha,30.0301,-97.0601
swap,Swapped,48001,Alpha,-97.2601,30.0301
sign,Signless,48001,Alpha,30.0301,97.2401
blank,Blank,48001,Alpha,,
words,Words,48001,Alpha,north,west
zero,Zero,48001,Alpha,0,0
round,Rounded,48001,Alpha,30.03,-97.22
centre,=1+1,48003,Beta,30.0501,-97.1501
named,<b>x</b>,48003,Alpha,30.0301,-97.1901
code,Coded,48999,,30.0301,-97.1701
twin,Main St Yard,48003,Beta,30.0301,-97.1301
twin2,MAINSTREET,48003,Beta,30.0301,-97.1251
n1,Clute 1,48005,Gamma,30.0301,-97.0901
n2,Clute 2,48005,Gamma,30.0301,-97.0851
same,First,48005,Gamma,30.0301,-97.0401
same,Second,48005,Gamma,30.0301,-97.0201
long,Too,48005,Gamma,30.0301,-97.0051,many
"""


def ladder(first, west, count, **fields):
    """Parallel tracks 0.6 miles long and 11 m apart."""
    return [link(first + n, west, west + 0.01, 30.031 + n * 1e-4, **fields) for n in range(count)]


def review(folder, yards, links):
    geo_rail.qa_yards(
        yards, folder, rail=network(link(0, -97.3, -97, 30.03), *links), counties=COUNTIES
    )
    return pd.read_csv(folder / "findings.csv", dtype={"suggested_fips": str}), pd.read_csv(
        folder / "candidates.csv"
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("qa")
    review(path, write(path / "yards.csv", LIST), ladder(1, -97.285, 3, NET="Y"))
    return path


def test_each_check_finds_its_yard_and_no_other(folder):
    findings = pd.read_csv(folder / "findings.csv").query("severity != 'info'")
    assert findings.groupby(["severity", "check"])["yard_id"].agg(sorted).to_dict() == {
        ("error", "wrong_county"): ["county"],
        ("error", "swapped_coordinates"): ["swap"],
        ("error", "longitude_sign"): ["sign"],
        ("error", "missing_coordinates"): ["blank", "words", "zero"],
        ("error", "unknown_county"): ["code"],
        ("error", "duplicate"): ["same", "same"],
        ("error", "bad_row"): ["long"],
        ("warning", "low_precision"): ["round"],
        ("warning", "county_centroid"): ["centre"],
        ("warning", "far_from_track"): ["centre"],
        ("warning", "county_name"): ["named"],
        ("warning", "duplicate"): ["twin", "twin2"],
    }


def test_distances_and_suggestions(folder):
    found = pd.read_csv(folder / "findings.csv").set_index(["yard_id", "check"]).sort_index()
    wrong = found.loc[[("county", "wrong_county")]].iloc[0]
    assert (wrong["distance_m"], wrong["suggested_fips"]) == (
        approx(0.1399 * 96_457, rel=1e-3),
        48005,
    )
    place = ["suggested_latitude", "suggested_longitude"]
    assert found.loc[
        [("swap", "swapped_coordinates"), ("centre", "far_from_track")], place
    ].to_numpy().ravel() == approx([30.0301, -97.2601, 30.03, -97.1501])
    assert ("twin", "no_yard_track") in found.index and ("ok", "no_yard_track") not in found.index


def test_the_other_forms_hold_the_same_findings(folder):
    assert len(gpd.read_file(folder / "findings.gpkg", layer="findings")) == len(
        pd.read_csv(folder / "findings.csv")
    )
    names = [
        e.text
        for e in ElementTree.parse(folder / "findings.kml").iterfind(".//{*}Placemark/{*}name")
    ]
    assert "named <b>x</b>" in names and len(names) == 18 + 3
    sheet = " ".join(page.extract_text() for page in PdfReader(folder / "contact_sheet.pdf").pages)
    assert "<b>x</b>" in sheet and "=1+1" in sheet
    assert "'=1+1" in (folder / "findings.csv").read_text(encoding="utf-8")


def test_candidates_are_ranked_named_and_on_the_track(tmp_path):
    links = [
        *ladder(10, -97.29, 4, NET="Y"),
        *ladder(20, -97.2, 3, NET="Y", YARDNAME="NORTH END"),
        *ladder(30, -97.15, 5, NET="O"),
        *ladder(40, -97.1, 2, NET="S"),
        *ladder(50, -97.05, 6, NET="A"),
    ]
    _, found = review(tmp_path, pd.DataFrame([yard("listed", -97.285, 30.0311)]), links)
    assert found[["name", "evidence", "fips"]].to_numpy().tolist() == [
        ["Unnamed UP yard", "parallel tracks", 48003],
        ["North End", "yard track", 48003],
    ]
    assert list(found["track_miles"]) == approx([3, 1.8], rel=0.01)
    assert found[["longitude", "latitude"]].iloc[0].tolist() == approx([-97.145, 30.0312])


def test_a_network_with_no_track_types_still_gives_candidates(tmp_path):
    rail = network(link(0, -97.3, -97, 30.03), *ladder(1, -97.2, 4)).drop(columns="NET")
    geo_rail.qa_yards(pd.DataFrame([yard("a")]), tmp_path, rail=rail, counties=COUNTIES)
    assert list(pd.read_csv(tmp_path / "candidates.csv")["longitude"]) == approx([-97.195])


ORIGINAL = (
    "ID;Name;FIPS;County;Lat;Lon;Fuel (gal);Remark\na;Año;48001;Alpha;30,05;-97,25;1.000,0;=keep\n"
    "b;B;48001;Alpha;30,05;-97,15;3.000;007\nc;C;48001;Alpha;30,06;-97,26;5;x\n"
)


def apply(tmp_path, decisions, original=ORIGINAL):
    yards = (
        write(tmp_path / "yards.csv", original, "cp1252") if isinstance(original, str) else original
    )
    chosen = write(
        tmp_path / "decisions.csv",
        "yard_id,action,latitude,longitude,fips,row,listed_latitude\n" + decisions,
    )
    return geo_rail.apply_decisions(yards, chosen, tmp_path / "new.csv", counties=COUNTIES).files


def test_decisions_give_a_list_that_allocate_reads(tmp_path):
    new, log = apply(
        tmp_path, "a,set_county,,,48001\nb,move,30.02,-97.22\nc,remove\nd,add,30.05,-97.05\n"
    )
    corrected = pd.read_csv(new, dtype=str, sep=";")
    assert list(corrected) == ORIGINAL.splitlines()[0].split(";")
    assert corrected[["Name", "Remark", "County"]].fillna("").to_numpy().tolist() == [
        ["Año", "=keep", "Alpha"],
        ["B", "007", "Alpha"],
        ["", "", "Gamma"],
    ]
    assert tons(allocate(totals((A, "yard", 8)), [link(1)], new), "yards") == {
        "a": 2,
        "b": 6,
        "d": 0,
    }
    changes = pd.read_csv(log).set_index("yard_id")
    assert changes.loc["b", ["column", "new"]].to_numpy().tolist() == [
        ["Lat", "30,02"],
        ["Lon", "-97,22"],
    ]
    assert "x" in list(changes.loc["c", "old"])
    assert (tmp_path / "yards.csv").read_text("cp1252") == ORIGINAL


def test_decisions_on_a_gis_layer(tmp_path):
    points = gpd.GeoDataFrame(
        {"name": ["a", "b"]}, geometry=gpd.points_from_xy([-97.25] * 2, [30.05] * 2), crs=4326
    )
    new, _ = apply(tmp_path, "b,move,30.02,-97.15\n", points.to_crs(3083))
    assert pd.read_csv(new)[["latitude", "longitude"]].to_numpy().tolist() == [
        [30.05, -97.25],
        [30.02, -97.15],
    ]


def test_a_repeated_id_is_told_apart_by_its_row(tmp_path):
    original = ORIGINAL.replace("\nb;", "\na;")
    assert "row column" in error_of(apply, tmp_path, "a,remove\n", original)
    new, _ = apply(tmp_path, "a,remove,,,,3\n", original)
    assert list(pd.read_csv(new, sep=";")["Name"]) == ["Año", "C"]


def test_bad_decisions_are_all_named_and_nothing_is_written(tmp_path):
    message = error_of(
        apply,
        tmp_path,
        "z,remove\na,delete\nb,move,30.05,97.2\nc,accept,,,,,31\nc,remove\na,add,30.05,-97.25\n",
    )
    for words in (
        "z is not found",
        "'delete' is not an action",
        "in no county",
        "has moved since",
        "repeats the yard",
        "already in the list",
    ):
        assert words in message
    assert not (tmp_path / "new.csv").exists()
    assert "also an input" in error_of(
        geo_rail.apply_decisions,
        tmp_path / "yards.csv",
        tmp_path / "decisions.csv",
        tmp_path / "yards.csv",
        overwrite=True,
    )
