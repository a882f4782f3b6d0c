"""Tables as people save them: each form gives the clean file's result, or a clear error."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import error_of, write

from geo_rail.files import limits, parsing
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.totals import read_totals
from geo_rail.inputs.yards import read_yards
from geo_rail.settings import load_config

KNOWN = Gazetteer(read_counties(None, load_config())[0])
CLEAN = (
    "fips,scc,pollutant,tons\n01001,2285002006,NOX,1234.5\n35013,2285002007,NOX,2\n"
    "35013,2285002007,PM25-PRI,0.25\n"
)
EXPECTED = {
    ("01001", "class1", "NOX"): 1234.5,
    ("35013", "class23", "NOX"): 2,
    ("35013", "class23", "PM25-PRI"): 0.25,
}
NAMED = (
    "County,State,Class,NOx (tpy),PM2.5\nAutauga County,AL,Class I,1234.5,\nDoña Ana,New "
    "Mexico,Class II/III,2,0.25\n"
)


def read(source, year=None, **options):
    rows = read_totals(source, KNOWN, load_config({"read": options}), year).rows
    return rows.set_index(["fips", "source", "pollutant"])["amount"].to_dict()


@pytest.fixture
def file(tmp_path):
    return lambda text, encoding="utf-8": write(tmp_path / "table.csv", text, encoding)


FORMS = {
    "clean": CLEAN,
    "wide, by name": NAMED,
    "tabs": CLEAN.replace(",", "\t"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "numeric fips": CLEAN.replace("01001", "1001").replace("35013", "35013.0"),
    "spaced headers": CLEAN.replace(
        "fips,scc,pollutant,tons", " FIPS Code , SCC,Pollutant Code,Emissions (tons/yr)"
    ),
    "title and notes": "Rail emissions, 2014\n\n"
    + CLEAN
    + ",,,\n\nSource: invented, for a test\n* Provisional\n",
    "total rows": CLEAN + "Total,,NOX,1236.5\nStatewide total,,PM2.5,0.25\n",
    "wide total": NAMED + 'Total,,,"1,236.5",0.3\n',
    "state and county": "State FIPS,County FIPS,source,NOX,PM25\n"
    "1,1,class1,1234.5,\n35,013,shortline,2,0.25\n",
    "by source": (
        "fips,pollutant,Class I,Class II/III,Total\n1001,NOx,1234.5,-,1234.5\n35013,NOx,,2,2\n"
        "35013,PM2_5,,0.25,0.25\n"
    ),
    "pounds": "fips,source,NOX (lb),pm25_pri_lbs\n1001,class1,2469000,\n35013,class23,4000,500\n",
    "unit row": (
        "fips,source,NOX,PM2.5\n,,kg,tonnes\n1001,class1,1119919.56153,\n"
        "35013,class23,1814.36948,0.226796185\n"
    ),
    "NEI": (
        '"state","fips state code","county","fips code","sector","scc","pollutant '
        'code","pollutant desc","total emissions","emissions uom"\n'
        '"AL","01","Autauga","01001","Mobile - Locomotives","2285002006","NOX","Nitrogen '
        'Oxides",1234.5,"TON"\n'
        '"AL","01","Autauga","01001","Mobile - Marine","2280002101","NOX","Nitrogen '
        'Oxides",9,"TON"\n'
        '"NM","35","Dona Ana","35013","Mobile - Locomotives","2285002007","NOX","Nitrogen '
        'Oxides",2,"TON"\n'
        '"NM","35","Dona Ana","35013","Mobile - Locomotives","2285002007","PM25-PRI","PM2.5 '
        'Primary",500,"LB"\n'
    ),
    "FF10 by shape": (
        "#FORMAT FF10_NONPOINT\n#YEAR 2014\ncountry_cd,region_cd\n"
        '"US","01001",,,"a","2285002006",,"NOX",1000\n'
        '"US","01001",,,"b","2285002006",,"NOX",234.5\n'
        "US,35013,,,,2285002007,,NOX,2\nUS,35013,,,,2285002007,,PM2_5,.25\n"
        "US,35013,,,,2104008000,,NOX,7\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(file, form):
    assert read(file(FORMS[form])) == approx(EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(file, encoding):
    assert read(file(NAMED, encoding)) == EXPECTED


def test_a_zipped_download(tmp_path):
    with zipfile.ZipFile(tmp_path / "nei.zip", "w") as archive:
        archive.writestr("nei.csv", FORMS["NEI"])
    found = read_totals(tmp_path / "nei.zip", KNOWN, load_config(), None)
    assert found.rows["amount"].sum() == approx(1236.75)
    assert "Skipped 1 row" in " ".join(finding.message for finding in found.findings)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_excel_sheets(tmp_path):
    rows = [
        ["Title"],
        [],
        ["FIPS", "SCC", "NOx", "PM2.5"],
        [1001, 2285002006, 1234.5],
        [35013.0, 2285002007, "2", 0.25],
    ]
    assert read(workbook(tmp_path / "one.xlsx", data=rows)) == EXPECTED
    two = workbook(tmp_path / "two.xlsx", old=rows[:4], new=rows)
    assert "--sheet totals=NAME" in error_of(read, two)
    assert read(two, sheet="NEW") == EXPECTED


@pytest.mark.parametrize("cell", ["=1+1", "#N/A"])
def test_an_uncalculated_or_failed_formula_is_not_a_blank(tmp_path, cell):
    path = workbook(
        tmp_path / "t.xlsx", data=[["fips", "source", "NOX", "VOC"], [1001, "yard", cell, 1]]
    )
    assert "row 2, column NOX" in error_of(read, path)


def test_all_defects_are_listed_at_once(file):
    rows = [
        "01003,2285002006,NOX,-1",
        "01005,2285002006,NOX,lots",
        "01001,2285002006,NOx,3",
        "99999,2285002006,NOX,1",
        ",2285002006,NOX,1",
        "01007,228502010,NOX,1",
        "01009,2285002006,NOX,",
        "01011,2285002006,NOX,1,234",
    ]
    message = error_of(read, file(CLEAN + "\n".join(rows) + "\n"))
    assert "table.csv has 8 problems" in message
    for words in (
        "row 5, column tons: '-1' is negative",
        "row 6, column tons: 'lots' is not a number",
        "row 7: repeats the county, source and pollutant of row 2",
        "row 8: county 99999 is not in",
        "row 9: the county is blank",
        "row 10, column scc",
        "row 11, column tons: is blank",
        "row 12: '234' is past",
    ):
        assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("fips,scc,pollutant,tons\n", "no rows"),
        (CLEAN + "35015,22850", "cut short"),
        (CLEAN + "35015", "cut short"),
        ("fips,NOX\n1001,1\n", "split-totals"),
        ("fips,scc,NOX\n1001,2285002000,1\n", "split-totals"),
        ("fips,scc,NOX\n1001,2.285E+09,1\n", "Excel has rounded"),
        ("fips,scc,NOX,nox\n1001,2285002006,1,2\n", "as does column NOX"),
        ("fips,scc,pollutant,tons,emissions\n1001,2285002006,NOX,1,2\n", "--column tons=NAME"),
        ("where,scc,NOX\n1001,2285002006,1\n", "--column fips=NAME"),
        (CLEAN + "Total,,NOX,1300\n", "add up to 1,236.5"),
        ("fips,pollutant,class1,yard,total\n1001,NOX,1.0,2.0,5.0\n", "add up to 3"),
        ("fips;source;NOX\n1001;yard;1.234\n", "--decimal"),
        ("fips\tsource\tNOX\n1001\tyard\t1,234\n", "--decimal"),
        ("fips,source,NOX (MT)\n1001,yard,1\n", "--units"),
        ("fips,source,NOX (tpd)\n1001,yard,1\n", "annual"),
        ("In pounds\nfips,source,NOX (kg)\n1001,yard,1\n", "give different units"),
        ("county,source,NOX\nJefferson,yard,1\n", "--state"),
        ("county,state,source,NOX\nBaltimore,MD,yard,1\n", "24005, 24510"),
        ("county,state,source,NOX\nHariss,TX,yard,1\n", "is it Harris?"),
        ("fips,source,NOX\n09110,yard,1\n", "planning regions"),
        ("fips,source,NOX\n46113,yard,1\n46102,yard,1\n", "repeats"),
        ("fips,source,year,NOX\n1001,yard,2014,1\n1001,yard,2017,1\n", "--year"),
        ("fips,source,scenario,NOX\n1001,yard,a,1\n1001,yard,b,1\n", "several scenarios"),
        ('fips,source,NOX,note\n1001,yard,1,"open\n1003,yard,1,x\n', "never closed"),
        ("fips,source,pollutant,tons,fuel_gal\n1001,yard,NOX,1,5\n1001,yard,CO,1,6\n", "same fuel"),
    ],
)
def test_what_cannot_be_read_says_why(file, text, words):
    assert words in error_of(read, file(text))


@pytest.mark.parametrize(
    ("text", "options", "tons"),
    [
        ("fips;source;NOX\n1001;yard;1.234\n", {"decimal": "."}, 1.234),
        ("fips;source;NOX\n1001;yard;1.234\n", {"decimal": ","}, 1234),
        ("In pounds\nfips,source,NOX\n1001,yard,500\n", {"units": "lb"}, 0.25),
        ("fips,source,NOX (MT)\n1001,yard,0.90718474\n", {"units": "tonnes"}, 1),
        ("county,source,NOX\nAutauga,yard,1\n", {"state": "AL"}, 1),
        ("where,source,NOX\n1001,yard,1\n", {"columns": {"fips": "where"}}, 1),
        ("fips,source,NOX\n1001,RY,1\n", {"values": {"source": {"ry": "yard"}}}, 1),
        ("fips,source,year,NOX\n1001,yard,2014,1\n1001,yard,2017,2\n", {"year": 2017}, 2),
    ],
)
def test_options_settle_doubt(file, text, options, tons):
    assert read(file(text), **options) == approx({("01001", "yard", "NOX"): tons})


def test_renumbered_counties_are_recoded_aloud(file):
    found = read_totals(
        file("fips,source,NOX\n46113,yard,1\n2270,yard,1\n12025,yard,1\n"),
        KNOWN,
        load_config(),
        None,
    )
    assert list(found.rows["fips"]) == ["02158", "12086", "46102"]
    assert [finding.check for finding in found.findings] == ["county_recoded"] * 3 + ["year"]


def test_an_unknown_pollutant_is_kept_and_named(file):
    found = read_totals(file(CLEAN.replace("PM25-PRI", "N0X")), KNOWN, load_config(), None)
    assert "N0X" in found.findings[0].message and found.rows["amount"].sum() == 1236.75


def test_a_last_row_that_looks_like_a_footnote_is_kept(file):
    path = file(
        "name,lat,lon\nFirst,30,-97\n# 2 Yard,30,-96\nA. Smith Yard,30,-95\nNo Place Yard,,\n"
    )
    assert len(read_yards(path, KNOWN, load_config()).rows) == 4


def test_utf8_with_a_stray_windows_byte(tmp_path):
    (tmp_path / "t.csv").write_bytes(NAMED.encode() + b"Note: \x93provisional\x94\n")
    assert read(tmp_path / "t.csv") == EXPECTED


def test_a_total_in_two_files_is_refused(file):
    assert "more than one file" in error_of(read, [file(CLEAN), pd.read_csv(file(CLEAN))])


def test_limits_are_enforced_before_parsing(file, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert "more than 2 rows" in error_of(read, file(CLEAN))
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 1000)
    assert "the limit" in error_of(read, file(CLEAN * 20))
    with zipfile.ZipFile(tmp_path / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", CLEAN * 100)
    assert "unzips to" in error_of(read, tmp_path / "small.zip")


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("29.7625", "-95.37"),
        ("29,7625", "−95,37"),
        ("29.7625 N", "95.37°W"),
        ("N29 45 45", "W95 22 12"),
        ("29°45'45\"N", "95° 22′ 12″ W"),
        ("29:45:45", "-95:22:12"),
        ("29d45m45s", "95d22m12sW"),
        ("29 45.75", "-95 22.2"),
    ],
)
def test_coordinates(tmp_path, latitude, longitude):
    pd.DataFrame({"Yard Name": ["a"], "Lat": latitude, "Long": longitude}).to_csv(
        tmp_path / "y.csv", index=False
    )
    yard = read_yards(tmp_path / "y.csv", KNOWN, load_config()).rows.iloc[0]
    assert (yard["latitude"], yard["longitude"]) == approx((29.7625, -95.37))


@given(st.integers(0, 10**12), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_formatted_number_reads_back(whole, decimals, marks):
    value = whole / 10**decimals
    text = f"{value:,.{decimals}f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert parsing.number(text, marks[1]) == (value, approx(10.0**-decimals))


@settings(max_examples=500)
@given(st.text("0123456789.,-+ eE°'\"NSWdms:²٣\n", max_size=14))
def test_any_cell_is_a_finite_value_or_none(text):
    for found in (
        parsing.number(text, "."),
        parsing.number(text, ","),
        parsing.degrees(text, "NS"),
    ):
        assert found is None or abs(found[0]) < float("inf")
