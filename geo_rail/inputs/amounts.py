"""What totals, yard and activity tables share: sources, scope, pollutant columns, Total rows."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import parsing
from geo_rail.files.roles import Judged, Roles, stem
from geo_rail.files.table import Table, map_distinct
from geo_rail.inputs import places
from geo_rail.sources import LINE_HAUL, MIXED, NOT_RAIL, SOURCES, UNKNOWN, source_of
from geo_rail.spatial.ground import Array

SOURCE_ROLE: Roles = {
    "source": Judged(
        ("scc", "scccode", "sourceclassificationcode", "source", "class", "railroadclass",
         "sourcetype", "sourcecategory", "locomotiveclass", "category", "sector"),
        lambda text: found if (found := source_of(text)) not in (UNKNOWN, MIXED) else None,
    )
}  # fmt: skip
SCOPE_ROLES: Roles = {
    "sector": ("eissector", "sectorname", "facilitysourcetype", "facilitysourcedescription",
               "facilitytype"),
    "period": ("reportingperiod", "reportingperiodtypecode", "periodtype", "season", "timeperiod",
               "temporalbasis", "daytype", "basis"),
    "country": ("countrycd", "countrycode"),
}  # fmt: skip
YEAR_ROLE: Roles = {
    "year": Judged(
        ("inventoryyear", "invyear", "emissionsyear", "analysisyear", "yr", "fiscalyear", "fy"),
        lambda text: re.fullmatch(r"(19|20|21)\d\d", parsing.year(text)) and parsing.year(text),
    )
}
FUEL_ROLE = {"fuel_gal": ("fuel", "gallons", "fuelgallons", "fueluse", "fuelused", "fuelusage",
                          "fuelconsumption", "gal", "litres", "liters")}  # fmt: skip
POLLUTANT_ROLE: Roles = {
    "pollutant": Judged(
        ("pollutantcode", "pollutantcd", "poll", "pollutantname", "pollutantdesc"),
        pollutants.known_code,
    )
}
_TOTAL = re.compile(
    r"((grand|state(wide)?|sub) ?-?)?totals?\b.*|.* totals?:?|sum|statewide|all counties", re.I
)


def is_value_column(name: str) -> bool:
    return bool(pollutants.of_header(name)) or source_of(name) in SOURCES


def read_pollutants(table: Table) -> pd.Series:
    return table.text("pollutant", lambda cell: pollutants.code_of(parsing.code(cell)))


def sources_in(written: pd.Series) -> pd.Series:
    return map_distinct(written, lambda text: source_of(text or ""))


def note_unknown_pollutants(table: Table, codes: pd.Series) -> None:
    if strange := sorted(code for code in codes.unique() if not pollutants.known_code(code)):
        fact = f"These were taken as pollutants of their own: {listed(strange)}."
        table.note("unknown_pollutant", "warning", fact, "Please check the spelling.")


def flag_yard_ids(table: Table, rows: pd.DataFrame) -> None:
    misplaced = (rows["yard_id"] != "") & rows["source"].isin(LINE_HAUL)
    table.flag(misplaced, "yard_id", "{} is on a line-haul row", "Give yard ids on yard rows only.")


def is_daily(column: str) -> bool:
    """Tell whether a header names a period of less than a year."""
    return (units.of_header(column) or units.Unit()).is_part_year


def flag_sources(table: Table, sources: pd.Series, among: Array | bool = True) -> None:
    names = ", ".join(f"{name} ({source.scc})" for name, source in SOURCES.items())
    bad = ~sources.isin(SOURCES).to_numpy() & among
    rounded = table.text("source").str.contains(r"E\+", case=False).to_numpy()
    fix = "Excel has rounded the SCC. Format the column as text in the original, and save it again."
    table.flag(bad & rounded, "source", "{} is not a whole SCC", fix)
    table.flag(bad & ~rounded, "source", "{} is not a locomotive source", f"Use one of: {names}.")


def keep_in_scope(table: Table) -> None:
    """Skip and count the rows of other countries and sectors, and of periods other than a year."""
    _keep_united_states(table)
    sector = table.text("sector")
    if "source" not in table.roles and any(source_of(s) in SOURCES for s in sector.unique()):
        table.roles["source"] = table.roles["sector"]
    written = table.code("source")
    source, of_sector = sources_in(written), sources_in(sector)
    # An SCC settles the matter. Without one, so does a sector that is not rail beside one that is.

    by_scc = written.str.fullmatch(r"\d{8,}") & (source != UNKNOWN)
    has_rail = of_sector.isin([MIXED, *SOURCES]).any()
    is_foreign = (of_sector == NOT_RAIL) | ((of_sector == UNKNOWN) & (sector != "") & has_rail)
    # Where the sectors are the sources, one that is not known is a slip, and is refused later.
    is_source = table.roles.get("source") == table.roles.get("sector")
    is_foreign &= not (is_source and stem(table.roles.get("sector", "")) == "sector")
    other = (source == NOT_RAIL) | (is_foreign & ~by_scc & ~source.isin(SOURCES))
    other |= (of_sector == NOT_RAIL) & ~by_scc
    if other.any():
        names = sorted(set(written.where(source == NOT_RAIL, sector)[other]))
        message = f"Skipped {counted(other.sum(), 'row')} of other sectors: {listed(names, 6)}."
        is_doubtful = any(name.startswith("228") for name in names) or not by_scc[other].all()
        table.note("non_rail_rows", "warning" if is_doubtful else "info", message)
        table.keep(~other)
        if not len(table):
            raise GeoRailError(
                f"{table.name} has no locomotive SCC or sector, only {listed(names, 6)}. Give a "
                "file with SCCs 2285002006 to 2285002010, or 28500201."
            )
    elif not has_rail and not source.isin(SOURCES).any() and (sector != "").any():
        message = f"The sector {listed(sorted(set(sector)), 4)} was taken to be locomotives."
        table.note("non_rail_rows", "warning", message)
    keep_annual(table)


def _keep_united_states(table: Table) -> None:
    """Skip other countries' rows, whose region codes can be those of US counties."""
    country = table.code("country")
    is_foreign = ~country.map(parsing.key).isin(["", "0", *places.UNITED_STATES])
    if not is_foreign.any():
        return
    names = listed(sorted(set(country[is_foreign])), 6)
    if is_foreign.all():
        raise GeoRailError(
            f"{table.name}, column {table.roles['country']}: every row is for {names}, whose "
            "region codes are not US counties. Give a file for the United States."
        )
    fact = f"Skipped {counted(is_foreign.sum(), 'row')} of other countries: {names}."
    table.note("other_countries", "warning", fact, count=is_foreign.sum())
    table.keep(~is_foreign)


def keep_annual(table: Table, *, skipping: bool = True) -> None:
    """Skip the rows not for one year; or refuse them, if `skipping` would lose something."""
    period = table.code("period")
    is_annual = map_distinct(period, lambda cell: units.is_one_year(cell or ""), bool)
    _note_rival_periods(table, period[is_annual & (period != "")])
    if is_annual.all():
        return
    names = listed(sorted(set(period[~is_annual])), 6)
    if not (skipping and is_annual.any()):
        raise GeoRailError(
            f"{table.name}, column {table.roles['period']}: {names} is not a calendar year. "
            "Give annual amounts; or, if they are, add --column period= to pass over it."
        )
    message = (
        f"Skipped {counted((~is_annual).sum(), 'row')} for other periods than a year: {names}."
    )
    table.note("other_periods", "warning", message)
    table.keep(is_annual)


def _note_rival_periods(table: Table, annual: pd.Series) -> None:
    """Warn of periods such as CY2019 and CY2020, where no year column keeps them apart."""
    by_year = annual.groupby(table.code("year")).unique()
    if any(len({*map(units.words_of, names)}) > 1 for names in by_year):
        message = (
            f"Column {table.roles['period']} of {table.name} has several annual periods "
            f"({listed(sorted(set(annual)), 6)}), and their rows were counted together."
        )
        advice = "If they are different years, keep the rows of one."
        table.note("other_periods", "warning", message, advice)


def pollutant_columns(table: Table, *, known_only: bool = False) -> dict[str, str]:
    """Find the columns, other than those with a role, that each hold one pollutant.

    Of an annual and a daily column of one pollutant, it is the annual one.
    """
    found: dict[str, str] = {}
    for column in sorted(table.cells.columns, key=is_daily):
        code = None if column in table.roles.values() else pollutants.of_header(column)
        if not code or (known_only and not pollutants.known_code(code)):
            continue
        if code not in found:
            found[code] = column
        elif is_daily(column) and not is_daily(found[code]):
            table.note("column_choice", "info", f"Column {found[code]} was read, not {column}.")
        else:
            cause = f"holds {code}, as does column {found[code]}"
            table.problems.add(f"column {column}", cause, "Keep one column a pollutant.")
    return found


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
    names = [n for n in table.cells if stem(n) in ("total", "sum")]
    for name in names:
        values, steps = np.array([table.numbers_quietly(c) for c in [name, *parts]]).transpose(
            1, 2, 0
        )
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
        flagged[first] = is_total(map_distinct(table.cells[first], parsing.text)) & blank
    totals = np.any([*flagged.values(), np.zeros(len(table), dtype=bool)], axis=0)
    if not totals.any():
        return
    texts = {role: key.to_numpy(dtype=object) for role, key in keys.items()}
    for column in columns:
        values, steps = (part * scale for part in table.numbers_quietly(column))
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
    table.total_rows = table.rows[totals].tolist()
    table.keep(~totals)
