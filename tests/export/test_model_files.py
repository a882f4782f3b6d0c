"""Each model file, read back by a reader of its own, has the result's tons and keeps the rules."""

import math
import re
import struct
import subprocess
import zipfile

import geopandas as gpd
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from cases_support import allocate_case
from lxml import etree
from pytest import approx
from scipy.io import netcdf_file
from support import A, B, allocate, error_of, link, program, run, totals, write, yard

import geo_rail
from geo_rail.export.eis_codes import sort_out
from geo_rail.grids.definition import PRESETS
from geo_rail.grids.griddesc import read_griddesc

WHO = {"user_id": "id", "program_system": "CODE", "author": "A <b>& B", "agency": "Agency"}
LAMBERT = "LAMBERT meters 33.000000 45.000000 -97.000000 -97.000000 40.000000"
THEIR_GRID = f"#GRID\t12US1_459X299 -2556000.0 -1728000.0 12000.0 12000.0 459 299 1 {LAMBERT}"


def said(written):
    return " ".join(written.findings["message"])


def smoke_settings(folder):
    return dict(
        re.findall(r"^setenv (\w+) (\S+)$", (folder / "rail_settings.csh").read_text(), re.M)
    )


def test_smoke_gets_its_settings_and_the_truth_about_unallocated_tons(small, tmp_path):
    written = geo_rail.export_surrogate(small, tmp_path, grid="12US1")
    assert smoke_settings(tmp_path) == {
        "IOAPI_GRIDNAME_1": "12US1", "IOAPI_ISPH": "20", "SMK_DEFAULT_SRGID": "281",
        "SMK_USE_FALLBACK": "Y",
    }  # fmt: skip
    assert re.search(r"10.0 tons of NOX .* SMOKE will zero them.*Gamma \(48005\)", said(written))


def test_a_custom_grid_gets_a_griddesc_that_reads_back(small, tmp_path):
    geo_rail.export_surrogate(small, tmp_path / "a", cell_size="2km")
    geo_rail.export_surrogate(
        small, tmp_path / "b", grid="RAIL_2000M", griddesc=tmp_path / "a/GRIDDESC"
    )
    assert len({(tmp_path / side / "rail_281_class1.txt").read_text() for side in "ab"}) == 1


@pytest.mark.parametrize("folder", ["ours", "."])
def test_adding_to_a_users_set(small, tmp_path, folder):
    text = f'{THEIR_GRID}\n# Doña\nUSA,100,"Population",pop.txt\nUSA,281,"Mine",mine.txt\n'
    theirs = write(tmp_path / "SRGDESC.txt", text)
    written = geo_rail.export_surrogate(small, tmp_path / folder, add_to=theirs)
    merged = next(path for path in written.files if path.name.startswith("SRGDESC"))
    assert theirs.read_text("utf-8") == text and merged.read_text("utf-8").startswith(text)
    entries = re.findall(r'^USA,(\d+),"Rail.*",(.*)$', merged.read_text("utf-8"), re.M)
    assert [code for code, _ in entries] == ["286", "282", "285"]
    assert {(merged.parent / file).read_text().splitlines()[0] for _, file in entries} == {
        THEIR_GRID
    }
    assert "048000;2285002006;286" in (merged.parent / "rail_gref.txt").read_text()
    assert smoke_settings(merged.parent)["SMK_DEFAULT_SRGID"] == "100"
    assert "places them by its default surrogate, 100 (Population)" in said(written)


def test_what_is_not_an_srgdesc_is_refused(small, tmp_path):
    for text, words in (
        ("USA,100,a,b\n", "no #GRID line"),
        (f"{THEIR_GRID}\n100 48001 1 1 1\n", "line 2"),
    ):
        path = write(tmp_path / "x.txt", text)
        assert words in error_of(geo_rail.export_surrogate, small, tmp_path / "o", add_to=path)


def test_yards_alone_give_a_nonpoint_file_of_zeros(tmp_path):
    result = allocate(totals((A, "yard", 4)), [link(1)], [yard("a")], year=2014)
    files = geo_rail.export_ff10(result, tmp_path).files
    assert '"2285002010",,"NOX",0,' in files[0].read_text()
    assert list(allocate(files, [link(1)]).yards["nox_tons"]) == [4]


def test_no_file_is_empty(tmp_path):
    result = allocate(totals((A, "class1", 1), (B, "class23", 1)), [link(1)], year=2014)
    assert [p.name for p in geo_rail.export_ff10(result, tmp_path).files] == [
        "rail_nonpoint_ff10.csv"
    ]
    geo_rail.export_surrogate(result, tmp_path, grid="12US1")
    assert (tmp_path / "rail_282_class23.txt").read_text().endswith("\n282 48001 1 1 0 ! 0 1\n")


@pytest.mark.parametrize(
    ("projection", "origin", "words"),
    [
        ("2 33 45 -97 -90 40", "0 0", "wrong cells"),
        ("5 14 0 0 500000 3000000", "0 0", "aborts"),
        ("6 1 45 -98 -98 60", "0 0", "aborts"),
        ("1 0 0 0 0 0", "250 20", "aborts"),
    ],
)
def test_grids_on_which_smoke_misplaces_points(small, tmp_path, projection, origin, words):
    path = write(
        tmp_path / "G", f"' '\n'P'\n{projection}\n' '\n'G'\n'P' {origin} 1 1 20 20 1\n' '\n"
    )
    assert words in said(geo_rail.export_surrogate(small, tmp_path / "o", grid="G", griddesc=path))


def test_netcdf_has_the_io_apis_form(tmp_path):
    houston = [yard("a", -95.3698, 29.7604)]
    table = pd.DataFrame(
        {"fips": ["48201"], "source": "yard", "NOX": 7, "PM2.5": 0.5, "benzene": 0.25}
    )
    result = allocate(table, [link(1)], houston, counties=None, year=2014)
    written = geo_rail.export_grid(result, tmp_path / "r.nc", grid="12US1")
    assert "not speciated or hourly" in said(written)
    raw, cells = (tmp_path / "r.nc").read_bytes(), 459 * 299
    # The one record ends the file: TFLAG, and then each variable from the south-west.
    values = struct.unpack(f">6i{3 * cells}f", raw[-24 - 12 * cells :])
    houston_cell = 6 + 49 * 459 + 226
    assert raw[:4] == b"CDF\x02"
    assert {n: v for n, v in enumerate(values) if v} == {
        houston_cell + n * cells: v for n, v in enumerate([7, 0.5, 0.25])
    }
    header = subprocess.run(
        [program("ncdump"), "-h", tmp_path / "r.nc"], capture_output=True, text=True
    ).stdout
    for line in (
        "TSTEP = UNLIMITED ; // (1 currently)", "DATE-TIME = 2 ;",
        "int TFLAG(TSTEP, VAR, DATE-TIME) ;",
        "float PM25_PRI(TSTEP, LAY, ROW, COL) ;", ":XORIG = -2556000. ;",
        ":TSTEP = 0 ;", ":GDTYP = 2 ;",
        ":VGLVLS = 0.f, 0.f ;", ':VAR-LIST = "NOX             PM25_PRI        CAS_71432       " ;',
        'NOX:units = "tons/year       " ;',
    ):  # fmt: skip
        assert line in header


def read_cers(path):
    rows = []
    for emissions in etree.parse(path).iter("{*}ReportingPeriodEmissions"):
        period, process, location = list(emissions.iterancestors())[:3]
        rows.append(
            [e[0].text for e in (location, process, period, emissions)] + [emissions[1].text]
        )
    return pd.DataFrame(rows, columns=["fips", "scc", "period", "pollutant", "tons"])


def test_texas_validates_against_epas_schemas_and_has_every_ton(texas, data, tmp_path):
    written = geo_rail.export_cers(texas, tmp_path / "eis.xml", ozone_day=True, **WHO)
    document = etree.parse(tmp_path / "eis.xml")
    etree.XMLSchema(file=str(data / "eis/schema/CERS/2/index.xsd")).assertValid(
        document.find(".//{*}CERS")
    )
    header = etree.parse(data / "eis/schema/header/header_v2.0.xsd")
    for remote in header.xpath(
        "//*[contains(@schemaLocation, 'xmldsig') or contains(@ref, 'Signature')]"
    ):
        remote.getparent().remove(remote)
    etree.XMLSchema(header).assertValid(document)
    assert [e.text for e in document.iter("{*}PropertyValue")] == ["QA", "Nonpoint"]
    assert document.findtext(".//{*}AuthorName") == WHO["author"]
    assert "reassigns an agency's county yard emissions" in said(written)
    rows = read_cers(tmp_path / "eis.xml").query("pollutant == 'NOX'")
    sums = rows["tons"].astype(float).groupby(rows["period"]).sum()
    assert sums.to_dict() == approx({"A": 54_343.9, "O3D": 54_343.9 / 365}, rel=2e-6)
    assert rows["tons"].str.replace(".", "").str.strip("0").str.fullmatch(r"\d{0,6}").all()


def test_cers_options(small, tmp_path):
    config = write(
        tmp_path / "c.toml", "[eis]\n" + "".join(f'{k} = "{v}"\n' for k, v in WHO.items())
    )
    saved, out = small.save(tmp_path / "r.gpkg"), tmp_path / "e.xml"
    outcome = run(
        "export", "cers", saved, "--config", config, "--without-yards", "--production", "-o", out
    )
    assert (
        "60.0 yard tons of NOX are left out" in outcome.output and ">Production<" in out.read_text()
    )
    assert read_cers(out).query("pollutant == 'NOX'")["tons"].astype(float).sum() == 140


def test_every_failed_eis_check_is_listed(tmp_path):
    counties = gpd.GeoDataFrame(
        {"fips": ["48999"]}, geometry=[shapely.box(-98, 29, -97, 31)], crs=4326
    )
    table = pd.DataFrame(
        {"fips": ["48999"], "source": "class1", "PM10": 1, "PM2.5": 2, "soot (tons)": 1}
    )
    result = allocate(table, [link(1)], counties=counties, year=2020)
    message = error_of(geo_rail.export_cers, result, tmp_path / "e.xml", user_id="id")
    for words in (
        "county 48999: is not a county",
        "pollutant SOOT",
        "is above PM10",
        "author: is not given",
    ):
        assert words in message
    assert not list(tmp_path.iterdir())


def test_rounding_never_lifts_pm25_above_pm10(tmp_path):
    table = pd.DataFrame(
        {"fips": [A], "source": "class1", "PM10": 1.000005 - 1e-12, "PM2.5": 1.000005 + 1e-12}
    )
    geo_rail.export_cers(allocate(table, [link(1)], year=2020), tmp_path / "e.xml", **WHO)
    assert read_cers(tmp_path / "e.xml")["tons"].nunique() == 1


def test_only_what_eis_takes_is_sent(tmp_path):
    result = allocate_case("eis-codes")
    written = geo_rail.export_cers(result, tmp_path / "eis.zip", **WHO)
    with zipfile.ZipFile(tmp_path / "eis.zip") as archive:
        path = archive.extract("eis.xml", tmp_path)
    assert read_cers(path)[["pollutant", "tons"]].to_numpy().tolist() == [
        ["NOX", "100"],
        ["7439921", "0.01"],
    ]
    assert "left out: DIESEL-PM25, EC, TOG." in said(written)
    assert "<cer:CERS xmlns:cer=" in (tmp_path / "eis.xml").read_text()
    named = error_of(geo_rail.export_cers, result, tmp_path / "e.xml", pollutants="TOG", **WHO)
    assert "TOG: is not an EIS code" in named


def test_a_retired_code_serves_its_own_years_and_a_new_cas_number_is_sent():
    codes = ["PM-PRI", "7732185"]  # the second is water, which EIS does not list
    assert list(sort_out(codes, 2005, were_named=False).sent) == codes
    later = sort_out(codes, 2008, were_named=False)
    assert list(later.sent) == ["7732185"] and "still sent: 7732185" in later.findings[1].message
    assert "PB" in sort_out(["PB", "7439921"], 2020, were_named=False).refused


def test_filterable_pm25_above_pm10_is_refused(tmp_path):
    table = pd.DataFrame({"fips": [A], "source": "class1", "PM10-FIL": 1, "PM25-FIL": 2})
    result = allocate(table, [link(1)], year=2020)
    assert "as PM25-FIL" in error_of(geo_rail.export_cers, result, tmp_path / "e.xml", **WHO)


def test_a_gis_finds_houston_in_the_netcdf_of_a_result_with_no_year(tmp_path):
    houston = (-95.3698, 29.7604)
    result = allocate(totals(("48201", "yard", 7)), [link(1)], [yard("a", *houston)], counties=None)
    path = geo_rail.export_grid(result, tmp_path / "r.nc", grid="12US1").files[0]
    with rasterio.open(f"netcdf:{path}:NOX") as raster:
        place = pyproj.Proj(raster.crs.to_wkt())(*houston)
        assert place == approx((158_476.313, -1_135_194.444), abs=0.01)
        assert list(next(raster.sample([place]))) == [7]
    with netcdf_file(path, mmap=False) as file:
        assert file.SDATE == 1970001
        assert file.variables["time"].units.startswith(b"days since 1970-01-01")


def test_a_preset_grid_gets_a_griddesc_and_the_users_own_is_kept(small, tmp_path):
    theirs = write(tmp_path / "GRIDDESC", "the user's own")
    written = geo_rail.export_surrogate(small, tmp_path, grid="12US1")
    assert theirs.read_text() == "the user's own" and written.files[-1].name == "GRIDDESC_rail.txt"
    assert read_griddesc(written.files[-1], "12US1") == PRESETS["12US1"]
    assert "Set GRIDDESC to GRIDDESC_rail.txt" in (tmp_path / "rail_settings.csh").read_text()


def aermod_tons(path):
    """Read sources as AERMOD does, holding them to its rules. Give tons a year by group."""
    places, tons, groups = {}, {}, {}
    sources = path.read_text("ascii")
    assert not re.search("(?m)^ +SRCGROUP", sources)  # or no card of the user's could follow it
    for line in (sources + path.with_name("rail_groups.inc").read_text("ascii")).splitlines():
        if line.startswith("**"):
            continue
        keyword, name, *fields = line[3:].split()
        assert line[:3] == "   " and line[3] != " " and re.fullmatch(r"\w{1,12}", name)
        if keyword == "SRCGROUP":
            first, last = fields[0].split("-")
            groups[name] = sum(t for source, t in tons.items() if first <= source <= last)
        elif keyword == "LOCATION":
            assert not groups and name not in places
            places[name] = fields[0], [float(field) for field in fields[1:]]
        else:
            assert re.fullmatch(r"\d\.\d+E[+-]([012]\d|30)", fields[0])
            (kind, at), (rate, height, size, *rest) = places[name], map(float, fields)
            assert (height, rest[-1]) == (3.9, 3.6)
            length = math.dist(at[:2], at[2:4]) if kind == "LINE" else math.pi * size
            assert 0 < length <= 100 * size
            tons[name] = rate * length * size * 31_536_000 / 907_184.74
    return groups


def test_aermod_keeps_harris_countys_tons(texas, tmp_path):
    written = geo_rail.export_aermod(texas, tmp_path, area="Harris", pollutant="PM2.5")
    given = texas.balance.query("fips == '48201' and pollutant == 'PM25-PRI'")
    expected = dict(zip(given["source"].str.upper(), given["input_tons"], strict=True))
    assert aermod_tons(written.files[0]) == approx(expected, rel=1e-6)
    key = pd.read_csv(written.files[1], dtype={"id": str})
    assert set(key["id"]) <= {*texas.segments["segment_id"], *texas.yards["yard_id"]}
    assert "screening estimate" in said(written) and "zone 15N" in said(written)


def test_aermod_clips_track_to_a_polygon_and_keeps_specks(tmp_path):
    links = [link(1, -97.29, -97.21), link(2, -97.28, -97.2799999, 30.02, RROWNER1="SHRT")]
    result = allocate(totals((A, "class1", 8), (A, "class23", 1)), links)
    west = gpd.GeoDataFrame(geometry=[shapely.box(-97.3, 30, -97.27, 30.1)], crs=4326)
    found = aermod_tons(geo_rail.export_aermod(result, tmp_path, area=west).files[0])
    assert found == approx({"CLASS1": 2, "CLASS23": 1}, rel=1e-5)
