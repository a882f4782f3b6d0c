"""What the appendix says that its numbers rest on, and what it keeps from the public."""

import json
import re

import pandas as pd
import pytest
from cases_support import CASES, RAIL, allocate_case, said
from pytest import approx
from support import EXAMPLE, ROOT, A, allocate, link, network, totals, yard

import geo_rail
from geo_rail.report.content import Author
from geo_rail.report.document import Document, Paragraph
from geo_rail.report.series import Series
from geo_rail.result.area import resolve_area
from geo_rail.settings import load_config

HINDS = "28049"
MISSISSIPPI = network(link(1, -90.4, -90.3, 32.3))


def appendix(result, areas=()):
    """Return the appendix's content, without drawing its maps."""
    document = Document("", "", "", "A", "")
    config = load_config()
    author = Author(result, document, resolve_area(None, result, config), ROOT)
    chosen = [resolve_area(area, result, config) for area in areas]
    author.write(
        result.pollutants[:1], result.pollutants[:1], chosen, Series([result], "annual", config)
    )
    return document


def text_of(document):
    words = [block.text for block in document.blocks if isinstance(block, Paragraph)]
    for table in document.tables:
        words += [table.caption, *(" | ".join(row) for row in table.shown())]
    return "\n".join(words)


def table_of(document, sheet):
    return next(table for table in document.tables if table.sheet == sheet)


def test_built_totals_carry_their_assumptions_by_file_and_by_frame(tmp_path):
    activity = pd.DataFrame({"fips": [HINDS], "source": "class1", "year": 2013, "fuel_gal": 1e6})
    cuts = pd.DataFrame({"fips": [HINDS], "pollutant": "NOX", "percent": 25})
    built = geo_rail.build_inventory(activity, years=[2020, 2030], controls=cuts)
    by_frame = geo_rail.allocate(built.totals, MISSISSIPPI, year=2030)
    by_file = geo_rail.allocate(built.save(tmp_path / "t.csv")[0], MISSISSIPPI, year=2030)
    assert by_file.provenance["assumptions"] == by_frame.provenance["assumptions"]
    for outcome in (built, by_file):
        assert "(Mississippi) rest on emission factors from a Texas" in said(outcome)
        assert "(Mississippi) rest on a growth table from a Texas" in said(outcome)

    document = appendix(geo_rail.open_result(by_file.save(tmp_path / "r.gpkg")))
    source, measure, base_year, growth, controls = table_of(document, "Activity").rows[0]
    assert (source, measure, base_year) == ("Class I", "Fuel use", "2013")
    assert controls == "NOx was cut by 25% in county 28049"
    # Table 5-3 of the 2014 inventory has 53 g/gal for 2030. What is printed gives the tons.
    assert table_of(document, "Factors").rows[0][1:] == ["53", "2014 Texas inventory"]
    ratio = float(re.fullmatch(r"× ([\d.]+) by the 2014 Texas inventory's table", growth)[1])
    assert by_file.segments["nox_tons"].sum() == approx(1e6 * ratio * 53 * 0.75 / 907_184.74, 1e-3)
    for words in ("controlled scenario", "projections made in 2015", "outside Texas (Mississippi)"):
        assert words in text_of(document)


def test_a_states_own_figures_get_no_warning_but_texass_rates_do():
    factors = pd.DataFrame(
        {"source": ["class23"], "pollutant": "NOX", "factor": 200, "unit": "g/gal"}
    )
    activity = pd.DataFrame({"fips": [HINDS], "source": "class23", "year": 2020})
    options = {"years": 2030, "factors": factors, "growth_rate": 1}
    assert "Texas" not in said(geo_rail.build_inventory(activity.assign(fuel_gal=9), **options))
    by_miles = geo_rail.build_inventory(activity.assign(route_miles=9), **options)
    assert "rest on rates of fuel use from a Texas inventory" in said(by_miles)
    assert by_miles.totals["growth"].item() == "1% a year"


def test_railroads_in_one_total_give_their_mean_factor_and_all_their_controls():
    activity = pd.DataFrame({"railroad": ["UP", "BNSF"], "fuel_gal": [1e6, 3e6]})
    activity = activity.assign(fips="48201", source="class1", year=2020)
    fleet = pd.DataFrame({"railroad": ["UP"], "tier": "4", "share": 1})
    nox = geo_rail.build_inventory(activity, fleet=fleet, pollutants="NOX").totals.iloc[0]
    # Tier 4 is 1 g/bhp-hr at 20.8 bhp-hr/gal, and the projection for 2020 is 99 g/gal.
    assert nox["g_per_gal"] == approx((20.8 + 3 * 99) / 4, rel=1e-3)
    assert nox["tons"] == approx(4e6 * nox["g_per_gal"] * 0.938 / 907_184.74)
    assert nox["controls"].count("6.2% for Texas Low Emission Diesel") == 1


def test_given_and_split_totals_are_called_so(small):
    assert json.loads(small.provenance["assumptions"]) == {}
    assert "The county totals were given" in text_of(appendix(small))
    published = pd.read_csv(EXAMPLE / "county_totals_2014_tons.csv").query("fips == 48201")
    split = geo_rail.split_totals(published, year=2014, txled="all")
    text = text_of(appendix(geo_rail.allocate(split.totals, RAIL)))
    assert "given with all classes of locomotive added together" in text and "135" in text


@pytest.mark.parametrize("is_old", [False, True])
def test_the_public_gets_no_advice_and_no_list_of_marks(is_old):
    if is_old:
        result = geo_rail.open_result(ROOT / "tests" / "format_v1" / "result.gpkg")
    else:
        rail = network(link(1, KIND="Passenger"), link(2, RROWNER1="LOCAL")).drop(
            columns="FRAARCID"
        )
        table = totals((A, "class1", 1e6), (A, "yard", 1))
        result = allocate(table, rail, [yard("a", fips="48005")], config={"read": {"state": "TX"}})
        assert "--" in said(result)
    text = text_of(appendix(result))
    assert not re.search(r"--[a-z]|geo-rail |config|CSXT", text)
    assert ("was not recorded" in text) == is_old


def test_equal_shares_rank_no_yard():
    yards = [yard(f"Y{n}", -97.29 + n / 2000) for n in range(130)]
    table = totals((A, "class1", 1), (A, "yard", 130))
    equal = allocate(table, [link(1)], yards)
    assert "Yards with the most" not in text_of(appendix(equal))
    legends = geo_rail.draw_map(equal).findobj(lambda artist: hasattr(artist, "get_text"))
    assert not any("ajor" in text.get_text() for text in legends)
    by_activity = allocate(table, [link(1)], [row | {"activity": n} for n, row in enumerate(yards)])
    assert table_of(appendix(by_activity), "Top yards").rows[0][0] == "Y129"


def test_a_polygon_has_no_claim_on_its_countys_unallocated_tons():
    areas = [CASES / "area-total" / "box.geojson", "Dallas"]
    document = appendix(allocate_case("area-total"), areas)
    box = table_of(document, "box")
    assert dict(
        zip([column.header for column in box.columns[1:]], box.rows[0][1:], strict=True)
    ) == {
        "On segments": 0,
        "At yards": 0,
        "Total": 0,
        "Unallocated, whole counties": 725,
    }
    assert table_of(document, "Dallas County, Texas").rows[0][-1] == 725
