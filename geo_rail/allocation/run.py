"""`allocate`: read the inputs, share out the tons, and prove the balance."""

import logging
from typing import Any

import pandas as pd
import shapely

from geo_rail import display, pollutants
from geo_rail.allocation import assemble
from geo_rail.allocation.shares import compare_class1_weights
from geo_rail.allocation.study import Study
from geo_rail.allocation.yards import share_yard_totals
from geo_rail.errors import GeoRailError, Problems, counted, listed, require_choice
from geo_rail.findings import Finding, findings_frame, joined_notices, no_effect
from geo_rail.parallel import collector_paused, in_background
from geo_rail.result import balance, provenance, summary
from geo_rail.result.layout import conform
from geo_rail.result.model import Allocation
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import CLASS1_WEIGHTS, SOURCES
from geo_rail.spatial.county_join import COUNTY_JOINS

log = logging.getLogger("geo_rail")


@collector_paused()
def allocate(
    totals: Any,
    rail: Any,
    *,
    counties: Any = None,
    yards: Any = None,
    year: int | None = None,
    class1_weight: str = "published",
    county_join: str = "auto",
    length_field: str | None = None,
    density_field: str | None = None,
    density_from: Any = None,
    reference: Any = None,
    strict: bool = False,
    config: ConfigLike = None,
) -> Allocation:
    """Allocate county totals to rail segments and yards: E_i = E * w_i / sum(w).

    Parameters
    ----------
    totals : path, DataFrame, or a list of them
        Emissions by county, source and pollutant.
    rail : path or GeoDataFrame
        The rail network.
    counties : path or GeoDataFrame, optional
        County polygons, in place of the packaged ones.
    yards : path, DataFrame or GeoDataFrame, optional
        Yard points.
    year : int, optional
        Labels the run, and picks one year from totals that hold several.
    class1_weight : {"published", "ton-miles", "length"}
    county_join : {"auto", "geometry"}
        "auto" trusts a link's county code; "geometry" cuts every link by the polygons.
    length_field : str, optional
        A column of miles to use instead of the lengths of the geometry.
    density_field : str, optional
        The column of MGT categories or tonnage, in `density_from` if that is given.
    density_from : path or frame, optional
        An older network, or a table of link ids, to take MGT categories from.
    reference : path or GeoDataFrame, optional
        A network whose link ids are the only ones to report on.
    strict : bool
        Fail if any ton is unallocated or falls back.
    config : path or dict, optional
        A TOML settings file, or the same as a dict.

    Raises
    ------
    GeoRailError
        For bad input, naming the file, the place, the cause and the fix.
    """
    require_choice("class1_weight", class1_weight, CLASS1_WEIGHTS)
    require_choice("county_join", county_join, COUNTY_JOINS)
    settings = _with_fields(load_config(config), length_field, density_field, density_from)
    inputs = {
        "totals": totals, "rail": rail, "yards": yards, "counties": counties,
        "density_from": density_from, "reference": reference,
    }  # fmt: skip
    hashing = in_background(provenance.fingerprints, inputs)
    study = Study(inputs, year, county_join, settings)
    layers, used = _share_out(study, class1_weight, reference)
    study.findings += settings.unused_options() + _missing_findings(layers["balance"])
    if density_from is not None and class1_weight == "length":
        study.findings.append(no_effect("--density-from", "--class1-weight length ignores traffic"))

    log.info("Checking the balance")
    problems = Problems("The allocation (this is a defect in geo_rail; please report it)")
    balance.verify(layers, problems)
    problems.raise_if_any()

    roles = study.network.table.roles
    used |= {
        "year": study.totals.year,
        "scenario": study.totals.scenario,
        "notice": joined_notices(
            settings["notice"],
            *(table.notice() for table in study.totals.tables),
            study.network.notice,
        ),
        "class1_weight_requested": class1_weight,
        "county_join": county_join,
        "length_field": roles.get("length_field"),
        "density_field": roles.get("density", density_field),
        "has_density": study.has_density,
        "strict": strict,
    }
    record = provenance.record(used, settings) | hashing.result()
    result = Allocation(**layers, findings=findings_frame([]), provenance=record)
    result._inputs = [*inputs.values(), settings.path]
    shortfalls = summary.shortfall_findings(result)
    result.findings = findings_frame(study.findings + shortfalls)
    if strict:
        _enforce_strict(shortfalls + [f for f in study.findings if f.check == "no_density"])
    return result


def _share_out(
    study: Study, class1_weight: str, reference: Any
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Give the layers that carry tons, and the Class I weight as it was applied."""
    log.info("Sharing out the tons")
    rows, is_yard = study.totals.rows, study.totals.rows["source"] == "yard"
    codes = pollutants.in_order([*rows["pollutant"].unique(), *study.own_tons["pollutant"]])
    values = [pollutants.column_of(code) for code in codes]
    at_yards = share_yard_totals(
        rows[is_yard], study.yards, study.own_tons, codes, study.states, Problems("The yard input")
    )
    study.findings += at_yards.findings
    line_haul = rows[~is_yard].pivot(index=["fips", "source"], columns="pollutant", values="amount")
    line_haul = line_haul.reindex(columns=codes).fillna(0.0).set_axis(values, axis=1)

    def as_yard(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_axis(values, axis=1).assign(source="yard").set_index("source", append=True)

    inputs = pd.concat([line_haul, as_yard(at_yards.input)]).sort_index()
    for_track = pd.concat([line_haul, as_yard(at_yards.rest)])
    weight, difference = _class1_weight(study, class1_weight, inputs, codes[0])
    placed = assemble.tons_on_track(
        for_track, study.segments, weight, study.config["mgt"]["allocation_values"]
    )
    had_track, moves = assemble.pairs_in(placed), None
    if reference is not None:
        placed, moves = study.move_onto(reference, placed, values)

    left = assemble.unallocated_tons(for_track, placed, had_track, as_yard(at_yards.unlisted))
    yards = at_yards.yards.rename(columns=dict(zip(codes, values, strict=True)))
    yards = yards[yards["fips"].isin(study.counties["fips"])]
    points = shapely.points(yards[["longitude", "latitude"]].to_numpy(dtype=float))
    counties = study.counties.join(inputs.groupby("fips").sum(), on="fips").fillna(
        dict.fromkeys(values, 0.0)
    )
    layers = {
        **assemble.segment_layers(placed, study.segments, values),
        "yards": assemble.spatial_layer("yards", yards, points, values),
        "counties": assemble.spatial_layer("counties", counties, counties.geometry, values),
        "unallocated": conform("unallocated", left, values),
        "moves": conform("moves", moves, values),
        "density_matches": conform("density_matches", study.matches, values),
    }
    table, key = balance.balance_table(inputs, layers, codes), ["fips", "source", "pollutant"]
    given = table.set_index(key).index.isin(rows.set_index(key).index) | (table["input_tons"] > 0)
    layers["balance"] = conform("balance", table.assign(given=given), values)
    compared = {f"class1_difference.{name}": value for name, value in difference.items()}
    return layers, {"class1_weight": weight, **compared}


def _missing_findings(balance: pd.DataFrame) -> list[Finding]:
    """Warn of pollutants that a source lacks where it emits others, since sums then fall short."""
    emits = balance.groupby(["fips", "source"])["input_tons"].transform("max") > 0
    findings = []
    for source, rows in balance[emits & ~balance["given"]].groupby("source"):
        codes = pollutants.in_order(rows["pollutant"])
        message = (
            f"{SOURCES[source].label} totals give no {listed(codes, 8)} in "
            f"{counted(rows['fips'].nunique(), 'county', 'counties')} "
            f"({listed(rows['fips'].unique(), 6)}). The layers show 0 there, so sums of these fall "
            "short, and exports leave them out. Add the rows, with 0 if there are no emissions."
        )
        severity = "info" if codes == [pollutants.FUEL] else "warning"
        findings.append(Finding("missing_pollutant", severity, source, message))
    return findings


def _with_fields(config: Config, length: str | None, density_field: str | None, old: Any) -> Config:
    read: dict[str, Any] = {"rail": {"columns": {}}, "density": {"columns": {}}}
    if length:
        read["rail"]["columns"]["length_field"] = length
    if old is not None:
        read["rail"]["columns"]["density"] = ""
    if density_field:
        read["rail" if old is None else "density"]["columns"]["density"] = density_field
    return config.updated({"read": read})


def _class1_weight(
    study: Study, asked: str, inputs: pd.DataFrame, code: str
) -> tuple[str, dict[str, float]]:
    """Give the Class I weight that can be used, and how much the choice matters."""
    county, codes = pd.factorize(study.segments["fips"])
    class1 = inputs[inputs.index.get_level_values("source") == "class1"].droplevel("source")
    if not study.has_density:
        if asked != "length" and class1.to_numpy().any():
            message = (
                "The network has no traffic density, so Class I tons were shared by length. To "
                "weight by traffic, add --density-from with an older edition that has MGT "
                "categories, or --density-field; --class1-weight length accepts this as it is."
            )
            study.findings.append(Finding("no_density", "warning", "rail", message))
        return "length", {}
    tons = class1.iloc[:, 0].reindex(codes).fillna(0).to_numpy()
    difference = compare_class1_weights(
        study.segments, county, tons, study.config["mgt"]["allocation_values"]
    )
    if difference and not study.segments["mgt_category"].any():
        message = (
            "Every link is in MGT category 0 (unknown), so traffic does not affect the shares."
        )
        study.findings.append(Finding("blank_density", "warning", "rail", message))
    if difference and asked == "published":
        message = (
            "The published Class I weight ignores length. --class1-weight ton-miles would move "
            f"{difference['mean_county_percent']:.0f}% of the average county's Class I tons "
            f"({display.amount(difference['moved_tons'])} {pollutants.unit(code)} of "
            f"{pollutants.plain(pollutants.label(code))} in all), and change one segment "
            f"{difference['largest_ratio']:,.0f}-fold."
        )
        severity = "warning" if difference["mean_county_percent"] >= 1 else "info"
        study.findings.append(Finding("class1_weight", severity, "class1", message))
    return asked, difference


def _enforce_strict(shortfalls: list[Finding]) -> None:
    if shortfalls:
        lines = "\n".join(f"  {finding.message}" for finding in shortfalls)
        raise GeoRailError(
            f"--strict: some tons did not go by their first-choice method.\n{lines}\n"
            "    Fix: add the missing track or yards, or run without --strict to accept this."
        )
