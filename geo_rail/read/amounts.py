"""What totals, yard and activity tables share: sources, pollutant columns, units, Total rows."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.pollutants import FUEL
from geo_rail.read import cells
from geo_rail.read.table import REPEAT, Table, map_distinct
from geo_rail.sources import SOURCE_OF_SCC, SOURCES
from geo_rail.spatial.ground import Array

SOURCE_ROLE = {
    "source": (
        "scc", "scccode", "sourceclassificationcode", "class", "railroadclass", "sourcetype",
        "sourcecategory", "locomotiveclass", "category", "sector",
    )
}  # fmt: skip
YEAR_ROLE = {"year": ("inventoryyear", "invyear", "emissionsyear", "analysisyear", "yr")}
FUEL_ROLE = {"fuel_gal": ("fuel", "gallons", "fuelgallons", "fueluse", "fuelused", "fuelusage",
                          "fuelconsumption", "gal")}  # fmt: skip
POLLUTANT_ROLE = {"pollutant": ("pollutantcode", "pollutantcd", "poll", "pollutantname")}

MIXED, NOT_RAIL, UNKNOWN = "mixed", "not rail", "unknown"
_MIXED_SCCS = ("2285000000", "2285002000", "2285002005")
_MIXED_NAMES = ("", "all", "allclasses", "mobile", "rail", "mixed")
_TOTAL = re.compile(
    r"((grand|state(wide)?|sub) ?-?)?totals?\b.*|.* totals?:?|sum|statewide|all counties", re.I
)
_UNIT_FIX = (
    "Give annual amounts, and name the unit in the header or with --units: tons (short), lb, kg "
    "or tonnes (metric)."
)
_OTHER_UNITS = re.compile(
    r"\b(pounds|lbs?|kilograms|kg|tonnes|metric tons?|tpd|per day"
    r"|thousands?|1,?000s? (of )?tons)\b|/ ?day",
    re.I,
)


def source_of(written: str) -> str:
    """Give the source for an SCC or a name; else MIXED, NOT_RAIL or UNKNOWN."""
    if re.fullmatch(r"\d\.\d{9}[eE]\+?0?9", written):
        written = f"{float(written):.0f}"
    key = cells.key(written)
    if key.isdigit() and len(key) > 2:
        scc = key.lstrip("0")
        if scc in _MIXED_SCCS:
            return MIXED
        # A code a digit away from a locomotive's is more likely a slip than another source.
        is_other = len(scc) in (8, 10) and (
            not scc.startswith("2285") or scc in ("2285002015", "2285004015", "2285006015")
        )
        return SOURCE_OF_SCC.get(scc, NOT_RAIL if is_other else UNKNOWN)
    stem = re.sub(r"locomotives?|linehaul|railroads?|operations|trains?|diesel|engines?", "", key)
    stem = {"1": "class1", "i": "class1", "iiiii": "class23", "23": "class23"}.get(stem, stem)
    for name, source in SOURCES.items():
        if stem.removesuffix("rail") in source.names:
            return name
    return MIXED if key and stem in _MIXED_NAMES else UNKNOWN


def flag_sources(table: Table, sources: pd.Series, among: Array | bool = True) -> None:
    names = ", ".join(f"{name} ({source.scc})" for name, source in SOURCES.items())
    bad = ~sources.isin(SOURCES).to_numpy() & among
    rounded = table.text("source").str.contains(r"E\+", case=False).to_numpy()
    fix = "Excel has rounded the SCC. Format the column as text in the original, and save it again."
    table.flag(bad & rounded, "source", "{} is not a whole SCC", fix)
    table.flag(bad & ~rounded, "source", "{} is not a locomotive source", f"Use one of: {names}.")


def drop_other_sources(table: Table) -> None:
    """Skip and count rows whose SCC is not a locomotive's."""
    written = table.text("source", cells.code)
    other = map_distinct(written, lambda scc: source_of(scc or "")) == NOT_RAIL
    if other.any():
        codes = sorted(set(written[other]))
        message = (
            f"Skipped {counted(other.sum(), 'row')} whose SCC is not rail: {listed(codes, 6)}."
        )
        severity = "warning" if any(code.startswith("228") for code in codes) else "info"
        table.note("non_rail_rows", severity, message)
        table.keep(~other)
        if not len(table):
            raise GeoRailError(
                f"{table.name} has no locomotive SCC, only {listed(codes, 6)}. Give a file with "
                "SCCs 2285002006 to 2285002010, or 28500201."
            )


def pollutant_of_header(header: str) -> str | None:
    """Give the pollutant of a column such as 'NOx (tpy)', 'PM2.5' or 'cas_71432_tons'."""
    header = header.split(REPEAT)[0]
    name, unit = cells.split_unit(header)
    bare = re.sub(
        r"\b(annual|total|emissions?|(19|20)\d\d)\b", "", name.replace("_", " "), flags=re.I
    )
    code = (
        pollutants.known_code(header) or pollutants.known_code(name) or pollutants.known_code(bare)
    )
    if code is None and cells.unit_key(unit) in cells.TONS_PER and cells.key(bare):
        is_other = re.search("weekday|daily|gross|freight|cargo|input|allocated", name, re.I)
        code = None if is_other else pollutants.code_of(bare)
    return None if code == FUEL else code


def pollutant_columns(table: Table, *, known_only: bool = False) -> dict[str, str]:
    """Find the columns, other than those with a role, that each hold one pollutant."""
    found: dict[str, str] = {}
    for column in table.cells.columns:
        code = None if column in table.roles.values() else pollutant_of_header(column)
        if not code or (known_only and not pollutants.known_code(code)):
            continue
        if code in found:
            cause = f"holds {code}, as does column {found[code]}"
            table.problems.add(f"column {column}", cause, "Keep one column a pollutant.")
        found[code] = column
    return found


def tons_per_unit(table: Table, column: str) -> float:
    """Give the factor from a column's unit to short tons: its header's, else --units."""
    name, unit = cells.split_unit(column)
    if pollutants.known_code(column):
        unit = ""
    elif not unit and cells.unit_key(name) in cells.TONS_PER and cells.key(name) != "tons":
        unit = name
    given = table.options.get("units")
    if given and cells.unit_key(unit) not in set(cells.TONS_PER) - {"tons", "ton"}:
        unit = given if not re.search("day|tpd|ppd", unit, re.I) else unit
    elif not unit:
        for title in table.titles:
            if hint := _OTHER_UNITS.search(title):
                cause = f"has no unit, and a note in the file says {hint[0]!r}"
                table.problems.add(f"column {column}", cause, _UNIT_FIX)
                break
    if unit and cells.unit_key(unit) not in cells.TONS_PER:
        table.problems.add(f"column {column}", f"the unit {unit!r} is not clear", _UNIT_FIX)
    return cells.TONS_PER.get(cells.unit_key(unit), 1.0)


def unit_keys(table: Table) -> pd.Series:
    return table.text("unit", lambda cell: cells.unit_key(cells.text(cell)))


def row_units(table: Table, default: float, skip: Array) -> Array:
    """Give each row's factor to short tons, from a column of units."""
    factors = unit_keys(table).map(cells.TONS_PER | {"": default}).to_numpy(dtype=float)
    table.flag(np.isnan(factors) & ~skip, "unit", "the unit {} is not clear", _UNIT_FIX)
    return factors


def is_total(text: pd.Series) -> Array:
    return map_distinct(text, lambda cell: bool(_TOTAL.fullmatch(cell or "")), bool).to_numpy()


def check_total(table: Table, where: str, stated: float, parts: Array, steps: Array) -> None:
    """Compare a printed total with its parts, allowing for the rounding of both."""
    if abs(stated - np.nansum(parts)) > np.nansum(steps) / 2 + 1e-9 * abs(stated):
        cause = f"the total is {stated:,.10g} but its parts add up to {np.nansum(parts):,.10g}"
        fix = "Look for missing or repeated rows; or correct the total, or remove it."
        table.problems.add(where, cause, fix)


def check_total_column(table: Table, parts: list[str]) -> list[str]:
    """Check any Total column against the columns that it sums. Give the names of such columns."""
    names = [n for n in table.cells if cells.key(cells.split_unit(n)[0]) in ("total", "sum")]
    for name in names:
        values, steps = np.array([_quietly(table, c) for c in [name, *parts]]).transpose(1, 2, 0)
        for row in np.flatnonzero(~np.isnan(values[:, 0])).tolist():
            check_total(table, table.where(row, name), values[row, 0], values[row, 1:], steps[row])
    return names


def settle_total_rows(
    table: Table,
    labels: tuple[str, ...],
    keys: Mapping[str, pd.Series],
    columns: list[str],
    scale: Array | float = 1.0,
) -> None:
    """Check each Total row against the rows it sums, and remove it.

    A Total row has the word in one of the `labels` roles. It sums the other rows that agree with
    it in each of the `keys` that it fills in.
    """
    flagged = {role: is_total(table.text(role)) for role in labels if role in table.roles}
    first = table.cells.columns[0]
    if first not in table.roles.values() and first not in columns:
        blank = np.all([table.text(role) == "" for role in labels[:3]], axis=0)
        flagged[first] = is_total(map_distinct(table.cells[first], cells.text)) & blank
    totals = np.any([*flagged.values(), np.zeros(len(table), dtype=bool)], axis=0)
    if not totals.any():
        return
    texts = {role: key.to_numpy(dtype=object) for role, key in keys.items()}
    for column in columns:
        values, steps = (part * scale for part in _quietly(table, column))
        for row in np.flatnonzero(totals & ~np.isnan(values)).tolist():
            summed = ~totals
            for role, text in texts.items():
                label = text[row]
                if role in flagged and flagged[role][row]:
                    label = re.sub(r"\s+totals?:?$", "", label, flags=re.I)
                    label = label if label in text[~totals] else ""
                summed = summed & (text == label) if label else summed
            margins = np.append(steps[summed], steps[row])
            check_total(table, table.where(row, column), values[row], values[summed], margins)
    message = f"{counted(totals.sum(), 'Total row')} checked against the sum and left out."
    table.note("total_row", "info", message)
    table.keep(~totals)


def _quietly(table: Table, column: str) -> tuple[Array, Array]:
    """Read numbers whose defects a later reading reports."""
    problems, table.problems = table.problems, type(table.problems)(table.name)
    try:
        return table.numbers_with_steps(column)
    finally:
        table.problems = problems
