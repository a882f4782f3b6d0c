import re

import geopandas as gpd
import pandas as pd
import pytest
from pytest import approx
from support import (
    COUNTIES,
    A,
    B,
    allocate,
    busy_county,
    error_of,
    link,
    network,
    tons,
    totals,
    yard,
)

import geo_rail


def smoke_fields(line):
    """Split a line as SMOKE does: ! ends it, and comma, space, semicolon and tab all separate."""
    rest, fields = line.split("!")[0].strip(), []
    while rest:
        field = re.match(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,;\s"']*))(\s*[,;]|\s+|$)""", rest)
        fields.append(field[1] or field[2] or field[3] or "")
        rest = rest[field.end() :]
    return fields + [""] * line.endswith(",")


def data_rows(path):
    return [
        smoke_fields(line)
        for line in path.read_text("ascii").splitlines()
        if not line.startswith("#")
    ]


def test_smoke_splits_our_files_as_meant(tmp_path):
    yards = [
        yard("a very long id, with quotes'", name='O\'Neil "East" Yard!'),
        yard("b", name="Doña; " + "x" * 60),
    ]
    result = allocate(
        totals((A, "class1", 1 / 3), (A, "yard", 2e-12)),
        [link(1)],
        yards,
        year=2014,
        config={"notice": "A_POINT made!"},
    )
    nonpoint, point, key = geo_rail.export_ff10(result, tmp_path).files
    (county,), (first, second) = data_rows(nonpoint), data_rows(point)
    assert (len(county), len(first), len(second)) == (45, 77, 77)
    assert [county[n] for n in (0, 1, 5, 7, 8)] == ["US", A, "2285002006", "NOX", "0.333333333333"]
    assert [first[n] for n in (11, 13, 15, 16, 22, 23, 24, 30, 46)] == [
        "28500201", "1e-12", "ONeil East Yard", "1", "488210", "-97.25", "30.05", "151", "10",
    ]  # fmt: skip
    assert pd.read_csv(key)["facility_id"].item() == first[3] and len(first[3]) <= 15
    assert max(map(len, second)) <= 40 and max(map(len, county)) <= 25
    assert nonpoint.read_text().startswith("#FORMAT=FF10_NONPOINT\n#COUNTRY=US\n#YEAR=2014\n")
    assert "_POINT" not in nonpoint.read_text().upper()
    assert max(map(len, point.read_text().splitlines())) < 500


def assert_same_tons(result, again):
    for layer in ("segments", "unallocated"):
        assert tons(again, layer) == approx(tons(result, layer), rel=1e-9)
    assert tons(again, "yards") == approx(
        {y: t for y, t in tons(result, "yards").items() if t}, rel=1e-9
    )
    assert again.year == result.year


def test_ff10_read_back_reproduces_the_result(tmp_path):
    rail = network(link(1), link(2, NET="Y"), link(3, -97.15, -97.14))
    table = totals(
        (A, "class1", 5),
        (A, "yard", 10),
        (B, "yard", 4),
        ("48005", "yard", 1),
        ("48005", "class23", 2),
    )
    result = allocate(
        table, rail, [yard("own", nox_tons=3, name="=1+1"), yard("b", -97.15)], year=2017
    )
    again = allocate(geo_rail.export_ff10(result, tmp_path).files, rail)
    assert_same_tons(result, again)
    assert list(again.yards["name"]) == ["Yard b", "=1+1"]


def test_texas_ff10_read_back(texas, data, tmp_path):
    files = geo_rail.export_ff10(texas, tmp_path).files
    assert_same_tons(
        texas, geo_rail.allocate(files, data / "texas/narn_links.gpkg", length_field="MILES")
    )


def test_ff10_needs_a_year(tmp_path):
    assert "--year" in error_of(
        geo_rail.export_ff10, allocate(totals((A, "class1", 1)), [link(1)]), tmp_path
    )


def test_county_totals_times_the_surrogate_give_the_gridded_tons(texas, data, tmp_path):
    written = geo_rail.export_surrogate(texas, tmp_path, grid="12US1")
    codes = {scc: code for _, scc, code in data_rows(tmp_path / "rail_gref.txt")}
    rows = [
        row
        for _, _, _, file in data_rows(tmp_path / "SRGDESC.txt")
        for row in data_rows(tmp_path / file)
    ]
    surrogate = pd.DataFrame(rows, columns=["code", "fips", "col", "row", "share"]).astype(
        {"col": int, "row": int, "share": float}
    )
    assert not surrogate.duplicated(["code", "fips", "col", "row"]).any()
    county = pd.read_csv(
        data / "texas/totals_2014_by_scc.csv", dtype={"fips": str, "scc": str}
    ).query("pollutant == 'NOX'")
    placed = county.assign(code=county["scc"].map(codes)).merge(surrogate)
    for source, some in (("line-haul", placed[placed["scc"] != "2285002010"]), ((), placed)):
        geo_rail.export_grid(
            texas, tmp_path / "g.csv", grid="12US1", sources=source, overwrite=True
        )
        gridded = pd.read_csv(tmp_path / "g.csv").set_index(["col", "row"])["nox_tons"]
        assert (some["tons"] * some["share"]).groupby(
            [some["col"], some["row"]]
        ).sum().to_dict() == approx(gridded.to_dict(), rel=1e-9)
    assert "Dawson (48115), Floyd (48153), Llano (48299), Ochiltree (48357)" in " ".join(
        written.findings["message"]
    )


def test_surrogate_header_and_codes(small, tmp_path):
    geo_rail.export_surrogate(small, tmp_path, grid="12US1", config={"surrogates": {"class1": 261}})
    lines = (tmp_path / "rail_261_class1.txt").read_text().splitlines()
    assert lines[:2] == [
        "#GRID 12US1 -2556000 -1728000 12000 12000 459 299 1 LAMBERT meters 33 45 -97 -97 40",
        "#SRGDESC=261,Rail Class I",
    ]
    assert (
        max(map(len, lines)) < 200
        and max(len(field) for line in lines[2:] for field in line.split()) <= 20
    )


@pytest.mark.parametrize(
    ("period", "column", "days"),
    [("annual", "tons_per_year", 1), ("summer-weekday", "tons_per_summer_weekday", 365)],
)
def test_the_long_table_holds_every_ton(small, tmp_path, period, column, days):
    geo_rail.export_table(small, tmp_path / "t.csv", period=period)
    table = pd.read_csv(tmp_path / "t.csv").query("pollutant == 'NOX'")
    assert (table.groupby("feature")[column].sum() * days).to_dict() == approx(
        {"segment": 130, "yard": 60, "unallocated": 10}
    )
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf") and "'=1+1" in list(
        table["name"]
    )


def test_shapefiles_have_readable_names_and_a_key(tmp_path):
    table, links, _ = busy_county()
    table = table.assign(
        **{"cas_18540299_tons": 1e-6, "Longname A (tons)": 1, "Longname B (tons)": 2}
    )
    geo_rail.export_table(
        geo_rail.allocate(table, network(*links), counties=COUNTIES), tmp_path / "rail.shp"
    )
    segments, key = gpd.read_file(tmp_path / "rail.shp"), pd.read_csv(tmp_path / "rail_key.csv")
    assert list(segments.columns[7:-1]) == [
        "NOX_TPY",
        "PM25_TPY",
        "C18540299",
        "LONGNA_TPY",
        "LONGNA_T_2",
        "FUEL_GAL",
    ]
    assert list(key.query("file == 'rail.shp'")["field"]) == list(segments.columns[:-1])
    assert segments["NOX_TPY"].sum() + pd.read_csv(tmp_path / "rail_unallocated.csv")[
        "NOX_TPY"
    ].sum() == approx(200)


def test_a_summer_weekday_shapefile_is_daily(small, tmp_path):
    geo_rail.export_table(small, tmp_path / "d.shp", period="summer-weekday")
    sums = [gpd.read_file(tmp_path / name)["NOX_TPD"].sum() for name in ("d.shp", "d_yards.shp")]
    left = pd.read_csv(tmp_path / "d_unallocated.csv")["NOX_TPD"].sum()
    assert [*sums, left] == approx([130 / 365, 60 / 365, 10 / 365])
