"""The appendix's tables, from a result."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from geo_rail import pollutants
from geo_rail.inputs.gazetteer import find_state
from geo_rail.report.document import AS_NEEDED, Column, Table
from geo_rail.result import selection, summary, wording
from geo_rail.result.area import Area
from geo_rail.result.model import Allocation, county_names, layers_of
from geo_rail.sources import FALLBACKS, LABELS, METHODS, SOURCES, TRAFFIC_BASES
from geo_rail.zones.tons import NOT_EXPOSURE

TOP = 20
_SHORT_METHODS = {
    "reported": "Reported",
    "yard_activity": "Activity",
    "yard_equal": "Equal",
    "yard_miles": "Track",
}


def _name(code: str) -> str:
    """Return a pollutant's name in a table of short tons, with its unit if that is another."""
    if pollutants.unit(code) == "tons":
        return pollutants.label(code)
    return f"{pollutants.label(code)} ({pollutants.unit(code)})"


def _rate(result: Allocation, code: str) -> str:
    return f"{pollutants.label(code)}, {pollutants.unit(code)} per {wording.timespan(result)}"


def _in_short_tons(result: Allocation, subject: str, codes: list[str]) -> str:
    """Return a caption with its unit. Among other pollutants, CO2e's name has its own."""
    unit = pollutants.full_unit(codes[0]) if codes == [pollutants.CO2E] else "short tons"
    return f"{subject}, {unit} per {wording.timespan(result)}"


def _amounts(header: str, values: pd.Series, width: float = 1) -> Column:
    """Return a column with decimals enough for its typical value."""
    if values.sum() >= 1e6:
        return Column(header, width, decimals=0)
    positive = values[values > 0]
    typical = positive.median() if len(positive) else 1
    decimals = max(2, 1 - math.floor(math.log10(typical)))  # which shows two digits of it
    return Column(header, width, decimals if decimals <= 5 else AS_NEEDED)


def _places(result: Allocation) -> dict[str, str]:
    """Return each county's name, with its state if the result has several."""
    places = dict(county_names(result))
    if len({fips[:2] for fips in places}) > 1:
        for fips in places:
            state = find_state(fips[:2])
            if state:
                places[fips] += f", {state.postal}"
    return places


def _table(
    sheet: str, caption: str, columns: dict[str, Column], frame: pd.DataFrame, summed: int = 0
) -> Table:
    """Make a table of the named columns of a frame. The last `summed` of them have a total."""
    frame = frame[list(columns)]
    rows = frame.to_numpy(dtype=object).tolist()
    if summed:
        blanks = [None] * (len(columns) - summed - 1)
        rows.append(["Total", *blanks, *frame.iloc[:, -summed:].sum()])
    return Table(sheet, caption, list(columns.values()), rows, bool(summed))


def allocation_values(result: Allocation) -> Table:
    values = wording.setting(result, "mgt")["allocation_values"]
    class1 = result.segment_sources.query(
        "source == 'class1' and method in ['mgt_category', 'ton_miles']"
    )
    track = result.segments[result.segments["segment_id"].isin(class1["segment_id"])]
    miles = track.groupby("mgt_category")["length_mi"].sum()
    columns = [
        Column("MGT category", 1),
        Column("Million gross ton-miles per mile", 2.2),
        Column("Allocation value", 1.2, decimals=5),
        Column("Class I main-line miles", 1.6, decimals=1),
    ]
    rows = [
        [str(category), span, values[category], miles.get(category, 0.0)]
        for category, span in enumerate(wording.category_ranges(result))
    ]
    return Table(
        "Allocation values", "Allocation values by traffic density category", columns, rows
    )


def traffic_bases(result: Allocation, code: str) -> Table:
    frame = summary.by_basis(layers_of(result), code).rename(TRAFFIC_BASES).reset_index()
    columns = {
        "traffic_basis": Column("Traffic", 3),
        "length_mi": Column("Miles", 1, 0),
        "tons": Column(_rate(result, code), 1.4, AS_NEEDED),
        "percent": Column("Percent", 0.9, 1),
    }
    return _table("Traffic basis", "How well Class I traffic is known", columns, frame, summed=3)


def by_source(result: Allocation) -> Table:
    sums = result.balance.pivot_table("input_tons", "pollutant", "source", "sum")
    sources = [source for source in SOURCES if source in sums]
    rows = [
        [_name(code), *sums.loc[code, sources], sums.loc[code].sum()] for code in result.pollutants
    ]
    headers = [*(LABELS[source] for source in sources), "Total"]
    caption = _in_short_tons(result, "Emissions by source and pollutant", result.pollutants)
    return _by_pollutant("By source", caption, headers, rows)


def _by_pollutant(
    sheet: str, caption: str, headers: Iterable[str], rows: list[list[Any]], width: float = 1.5
) -> Table:
    columns = [Column("Pollutant", width), *(Column(header, 1, AS_NEEDED) for header in headers)]
    return Table(sheet, caption, columns, rows)


def by_county(result: Allocation, codes: list[str], sheet: str = "By county") -> Table:
    counties = result.counties[result.counties["fips"].isin(result.balance["fips"])]
    frame = counties.assign(name=counties["fips"].map(_places(result)))
    columns = {"name": Column("County", 1.6), "fips": Column("FIPS", 0.75)}
    for code, value in zip(codes, pollutants.columns_of(codes), strict=True):
        columns[value] = _amounts(_name(code), frame[value])
    caption = _in_short_tons(result, "Emissions by county, all sources", codes)
    return _table(sheet, caption, columns, frame, summed=len(codes))


def for_area(
    result: Allocation,
    area: Area,
    parts: dict[str, pd.DataFrame],
    apart: dict[str, pd.DataFrame],
    codes: list[str],
) -> Table:
    """Table the `parts` of an area's emissions and their total, then what is `apart` from it."""
    rows = []
    for code in codes:
        column = pollutants.column_of(code)
        tons = [part[column].sum() for part in parts.values()]
        beside = [part[column].sum() for part in apart.values()]
        rows.append([_name(code), *tons, sum(tons), *beside])
    caption = _area_caption(result, area, f"Emissions in {area.name}", codes)
    return _by_pollutant(area.name, caption, [*parts, "Total", *apart], rows)


def area_by_source(result: Allocation, area: Area, sources: list[str], codes: list[str]) -> Table:
    """Table the same total as `for_area`, split by source."""
    columns = pollutants.columns_of(codes)
    tons = {}
    for source in sources:
        track = area.segments(selection.segments_of(result, [source], columns), columns)
        parts = [track, area.yards(selection.yards_of(result, [source]))]
        if area.polygon is None:
            parts.append(area.rows(selection.unallocated_of(result, [source])))
        tons[LABELS[source]] = sum(part[columns].sum() for part in parts)
    frame = pd.DataFrame(tons)
    frame["Total"] = frame.sum(axis=1)
    rows = [[_name(code), *frame.loc[pollutants.column_of(code)]] for code in codes]
    caption = _area_caption(result, area, f"Emissions by source in {area.name}", codes)
    return _by_pollutant(f"By source, {area.name}", caption, frame.columns, rows)


def _area_caption(result: Allocation, area: Area, subject: str, codes: list[str]) -> str:
    """A table may be copied out alone, and so carries its area's warnings."""
    warnings = [finding.fact for finding in area.findings if finding.severity == "warning"]
    return ". ".join([_in_short_tons(result, subject, codes), *filter(None, [" ".join(warnings)])])


def zones(result: Allocation, rows: pd.DataFrame, code: str, *, top: bool) -> Table:
    """Table the zones with the most tons, or all of them."""
    rows = rows.assign(density=rows["tons"] / rows["square_miles"])
    if top:
        rows = rows[rows["tons"] > 0].nlargest(TOP, "tons")
    columns = {"zone_id": Column("Zone", 1.5)}
    if (rows["name"] != "").any() and (rows["name"] != rows["zone_id"]).any():
        columns["name"] = Column("Name", 1.8)
    columns["square_miles"] = Column("Square miles", 1, decimals=2)
    columns["tons"] = _amounts(_rate(result, code), rows["tons"], 1.2)
    columns["density"] = _amounts("Per square mile", rows["density"])
    if "people_near" in rows:
        columns["people_near"] = Column("People near", 1, decimals=0)
    which = f"Zones with the most {pollutants.label(code)}" if top else "All zones"
    return _table("Top zones" if top else which, f"{which}. {NOT_EXPOSURE}", columns, rows)


def top_segments(result: Allocation, code: str) -> Table:
    value = pollutants.column_of(code)
    top = result.segments.nlargest(TOP, value)
    top = top.assign(county=top["fips"].map(_places(result)), rate=top[value] / top["length_mi"])
    columns = {
        "segment_id": Column("Segment", 1.4),
        "county": Column("County", 1.3),
        "fips": Column("FIPS", 0.7),
        "owner": Column("Owner", 0.8),
        "mgt_category": Column("MGT category", 0.9, 0),
        "length_mi": Column("Miles", 0.7, 2),
        value: _amounts(_rate(result, code), top[value]),
        "rate": _amounts("Per mile", top["rate"], 0.9),
    }
    if result.provenance.get("has_density") != "True":
        del columns["mgt_category"]
    caption = f"Segments with the most {pollutants.label(code)}"
    return _table("Top segments", caption, columns, top)


def yards(result: Allocation, code: str, *, top: bool) -> Table:
    value = pollutants.column_of(code)
    if top:
        rows = result.yards[selection.has_own_measure(result.yards)].nlargest(TOP, value)
    else:
        rows = result.yards.sort_values(["fips", "name"], kind="stable")
    frame = pd.DataFrame(rows).assign(
        county=rows["fips"].map(_places(result)),
        method=rows["method"].map(_SHORT_METHODS),
        latitude=rows.geometry.y,
        longitude=rows.geometry.x,
    )
    columns = {
        "yard_id": Column("Yard id", 0.95),
        "name": Column("Name", 2.1),
        "county": Column("County", 1.15),
        "fips": Column("FIPS", 0.65),
        "method": Column("Method", 0.85),
        "latitude": Column("Latitude", 0.9, 4),
        "longitude": Column("Longitude", 1.05, 4),
        value: _amounts(_rate(result, code), frame[value], 1.05),
    }
    if top:
        del columns["latitude"], columns["longitude"]
        caption = f"Yards with the most {pollutants.label(code)}"
        if not selection.has_own_measure(result.yards).all():
            caption += ", among those with a measure of their own"
        return _table("Top yards", caption, columns, frame)
    return _table("Yards", "All yards, by county", columns, frame, summed=1)


def balance(result: Allocation) -> Table:
    inputs = result.balance.groupby("pollutant")["input_tons"].sum()
    headers = ("Input", "On segments", "At yards", "Unallocated")
    layers = (result.segments, result.yards, result.unallocated)
    rows = []
    for code in result.pollutants:
        placed = [layer[pollutants.column_of(code)].sum() for layer in layers]
        rows.append([_name(code), inputs[code], *placed])
    caption = _in_short_tons(result, "Balance of input and output", result.pollutants)
    return _by_pollutant("Balance", caption, headers, rows, width=1.4)


def methods(result: Allocation, code: str) -> Table:
    frame = summary.by_method(result, code)
    frame["source"] = [LABELS[source] for source in frame["source"]]
    frame["method"] = [METHODS.get(method, "Unallocated") for method in frame["method"]]
    columns = {
        "source": Column("Source", 1),
        "method": Column("Method", 2.2),
        "counties": Column("Counties", 0.8, 0),
        "tons": _amounts(_rate(result, code), frame["tons"], 1.4),
    }
    caption = f"{pollutants.label(code)} by source and allocation method"
    return _table("Methods", caption, columns, frame, summed=1)


def _by_county_and_source(
    result: Allocation, rows: pd.DataFrame, code: str, why: str, sheet: str, caption: str
) -> Table:
    value = pollutants.column_of(code)
    frame = rows.assign(county=rows["fips"].map(_places(result)), source=rows["source"].map(LABELS))
    columns = {
        "county": Column("County", 1.2),
        "fips": Column("FIPS", 0.6),
        "source": Column("Source", 1),
        why: Column(why.title(), 2.6),
        value: _amounts(_rate(result, code), frame[value], 1.2),
    }
    return _table(sheet, caption, columns, frame.sort_values(["fips", "source"]), summed=1)


def fallbacks(result: Allocation, code: str) -> Table:
    rows = summary.county_methods(result, FALLBACKS)
    described = [METHODS[method].removeprefix("Fallback: ") for method in rows["method"]]
    rows = rows.assign(fallback=[words.capitalize() for words in described])
    return _by_county_and_source(
        result, rows, code, "fallback", "Fallbacks", "Counties where a fallback was used"
    )


def unallocated(result: Allocation, code: str) -> Table:
    rows = result.unallocated.assign(reason=result.unallocated["reason"].str.capitalize())
    return _by_county_and_source(
        result, rows, code, "reason", "Unallocated", "Unallocated emissions by county"
    )


def provenance(result: Allocation) -> Table:
    rows = wording.provenance_rows(result)
    return Table(
        "Provenance", "Provenance of this result", [Column("Item", 1), Column("Value", 3.4)], rows
    )
