"""`allocate`: read the inputs, share out the tons, and prove the balance."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail import classes, pollutants
from geo_rail.allocation import assemble, balance, provenance, summary
from geo_rail.allocation import density_from as density
from geo_rail.allocation import reference as moving
from geo_rail.allocation import yards as yard_rules
from geo_rail.allocation.layout import conform
from geo_rail.allocation.result import Allocation
from geo_rail.allocation.shares import compare_class1_weights
from geo_rail.config import Config, ConfigLike, load_config
from geo_rail.errors import GeoRailError, Problems, counted, require_choice
from geo_rail.findings import Finding, findings_frame
from geo_rail.parallel import collector_paused, in_background
from geo_rail.read import counties as county_files
from geo_rail.read.network import TRACK_TYPES, Network, class_of, link_ids, marks_in, read_network
from geo_rail.read.places import Gazetteer
from geo_rail.read.totals import Totals, as_list, read_totals
from geo_rail.read.yards import Yards, no_own_tons, read_yards, yards_of_ff10
from geo_rail.sources import CLASS1_WEIGHTS
from geo_rail.spatial.county_join import COUNTY_JOINS, join_links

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
    sources = {f"totals{n + 1 if n else ''}": source for n, source in enumerate(as_list(totals))}
    sources |= {
        "rail": rail,
        "yards": yards,
        "counties": county_files.PACKAGED if counties is None else counties,
    }
    sources |= {"density_from": density_from, "reference": reference}
    hashing = in_background(provenance.fingerprints, sources)
    log.info("Reading counties and totals")
    polygons, findings = county_files.read_counties(counties, settings)
    known = Gazetteer(polygons)
    given = read_totals(totals, known, settings, year)
    findings += given.findings
    states = set(given.rows["fips"].str[:2].unique())
    covered = polygons[polygons["fips"].str[:2].isin(states)]
    points, own_tons = _yard_points(yards, given, polygons, states, settings, findings)

    log.info("Reading the rail network")
    network = read_network(rail, settings)
    findings += network.table.findings + _inactive_finding(network)
    matches = None
    if density_from is not None:
        log.info("Matching traffic density")
        network.links = density.links_to_match(network.links, covered, settings["join"]["coast_m"])
        _require_track(network.links, network)
        matches, noted = density.carry_density(network, density_from, settings)
        network.links["mgt_category"] = matches["mgt_category"]
        findings += noted
    log.info("Putting %s links in counties", f"{len(network.links):,}")
    segments, noted = join_links(network.links, polygons, states, county_join, settings["join"])
    findings += noted
    if (given.rows["source"] != "yard").any():
        _require_track(segments, network)
    if matches is not None:
        matches = matches[matches["link_id"].isin(segments["link_id"])]
        findings.append(density.match_finding(matches))

    log.info("Sharing out the tons")
    own_tons = own_tons[own_tons["yard_id"].isin(points["yard_id"])]
    codes = pollutants.in_order([*given.rows["pollutant"].unique(), *own_tons["pollutant"]])
    values = [pollutants.column_of(code) for code in codes]
    is_yard = given.rows["source"] == "yard"
    at_yards = yard_rules.share_yard_totals(
        given.rows[is_yard], points, own_tons, codes, states, Problems("The yard input")
    )
    findings += at_yards.findings
    line_haul = given.rows[~is_yard].pivot(
        index=["fips", "source"], columns="pollutant", values="amount"
    )
    line_haul = line_haul.reindex(columns=codes).fillna(0.0).set_axis(values, axis=1)

    def as_yard(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_axis(values, axis=1).assign(source="yard").set_index("source", append=True)

    inputs = pd.concat([line_haul, as_yard(at_yards.input)]).sort_index()
    for_track = pd.concat([line_haul, as_yard(at_yards.rest)])
    has_density = network.has_density or matches is not None
    weight, difference = _class1_weight(
        class1_weight, has_density, segments, inputs, codes[0], settings, findings
    )
    placed = assemble.tons_on_track(
        for_track, segments, weight, settings["mgt"]["allocation_values"]
    )
    had_track, moves = assemble.pairs_in(placed), None
    yard_points = _with_operators(
        at_yards.yards.rename(columns=dict(zip(codes, values, strict=True))), segments, settings
    )
    if reference is not None:
        log.info("Moving tons onto the reference network")
        segments, placed, moves = _onto_reference(
            reference,
            network,
            segments,
            placed,
            values,
            polygons,
            states,
            county_join,
            settings,
            findings,
        )
    settings.require_columns_used()

    log.info("Checking the balance")
    county_sums = inputs.groupby("fips").sum().reindex(covered["fips"]).fillna(0.0)
    left = assemble.unallocated_tons(for_track, placed, had_track, as_yard(at_yards.unlisted))
    yard_shapes = shapely.points(yard_points[["longitude", "latitude"]].to_numpy(dtype=float))
    layers = {
        **assemble.segment_layers(placed, segments, values),
        "yards": assemble.spatial_layer("yards", yard_points, yard_shapes, values),
        "counties": assemble.spatial_layer(
            "counties", covered.join(county_sums, on="fips"), covered.geometry, values
        ),
        "unallocated": conform("unallocated", left, values),
        "moves": conform("moves", moves, values),
        "density_matches": conform("density_matches", matches, values),
    }
    layers["balance"] = conform("balance", balance.balance_table(inputs, layers, codes), values)
    problems = Problems("The allocation (this is a defect in geo_rail; please report it)")
    balance.verify(layers, problems)
    problems.raise_if_any()

    notice = " ".join(dict.fromkeys(filter(None, [settings["notice"], network.notice])))
    used = {
        "year": given.year, "notice": notice, "class1_weight": weight,
        "class1_weight_requested": class1_weight, "county_join": county_join,
        "length_field": network.table.roles.get("length_field"),
        "density_field": network.table.roles.get("density") if matches is None else density_field,
        "has_density": has_density, "strict": strict,
        **{f"class1_difference.{name}": value for name, value in difference.items()},
    }  # fmt: skip
    result = Allocation(
        **layers,
        findings=findings_frame([]),
        provenance=provenance.record(used, settings) | hashing.result(),
    )
    shortfalls = summary.shortfall_findings(result)
    result.findings = findings_frame(findings + shortfalls)
    if strict:
        _enforce_strict(shortfalls + [f for f in findings if f.check == "no_density"])
    return result


def _with_fields(config: Config, length: str | None, density_field: str | None, old: Any) -> Config:
    read: dict[str, Any] = {"rail": {"columns": {}}, "density": {"columns": {}}}
    if length:
        read["rail"]["columns"]["length_field"] = length
    if old is not None:
        read["rail"]["columns"]["density"] = ""
    if density_field:
        read["rail" if old is None else "density"]["columns"]["density"] = density_field
    return config.updated({"read": read})


def _require_track(links: pd.DataFrame, network: Network) -> None:
    if links.empty:
        raise GeoRailError(
            f"{network.table.name} has no active track in the states of the totals. Check that it "
            "is the right network, and its CRS; `geo-rail inspect` shows how it is read."
        )


def _inactive_finding(network: Network) -> list[Finding]:
    if not network.inactive_miles:
        return []
    miles = ", ".join(
        f"{miles:,.1f} {TRACK_TYPES.get(net, 'untyped')}"
        for net, miles in network.inactive_miles.items()
    )
    return [
        Finding("inactive_track", "info", "rail", f"Miles in the file that get no tons: {miles}.")
    ]


def _yard_points(
    source: Any,
    given: Totals,
    polygons: pd.DataFrame,
    states: set[str],
    config: Config,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the located yards and the tons that their list reports."""
    known, lists = Gazetteer(polygons), list[Yards]()
    if source is not None:
        lists.append(read_yards(source, known, config))
    own = lists[0].own if lists else no_own_tons()
    # An FF10 point file among the totals says where its yards are.
    lists += [yards_of_ff10(table, known) for table in given.tables if table.format == "FF10_POINT"]
    columns = ["yard_id", "name", "operator", "stated", "fips"]
    empty = pd.DataFrame(columns=columns, dtype="str").assign(
        longitude=0.0, latitude=0.0, activity=0.0
    )
    located = [yard_rules.locate_yards(yards, polygons, states, config["join"]) for yards in lists]
    findings += [finding for yards in lists for finding in yards.table.findings]
    points = pd.concat([empty, *located]).drop_duplicates("yard_id")
    return points.sort_values("yard_id", ignore_index=True), own


def _with_operators(yards: pd.DataFrame, segments: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Add each yard's railroad: from the list, or else the owner of the nearest track."""
    nearby = yard_rules.operators_from_track(yards, segments, config["qa"]["far_from_track_m"])
    is_listed = yards["operator"] != ""
    operator = yards["operator"].where(is_listed, nearby)
    return yards.assign(
        operator=operator,
        railroad_class=[
            class_of(marks[0], config) if (marks := marks_in(o)) else "" for o in operator
        ],
        operator_from=np.select([is_listed, operator != ""], ["list", "nearest_track"], ""),
    )


def _class1_weight(
    asked: str, has_density: bool, segments: pd.DataFrame, inputs: pd.DataFrame, code: str,
    config: Config, findings: list[Finding],
) -> tuple[str, dict[str, float]]:  # fmt: skip
    """Give the Class I weight that can be used, and how much the choice matters."""
    county, codes = pd.factorize(segments["fips"])
    class1 = inputs[inputs.index.get_level_values("source") == "class1"].droplevel("source")
    if not has_density:
        if asked != "length" and class1.to_numpy().any():
            message = (
                "The network has no traffic density, so Class I tons were shared by length. To "
                "weight by traffic, add --density-from with an older edition that has MGT "
                "categories, or --density-field; --class1-weight length accepts this as it is."
            )
            findings.append(Finding("no_density", "warning", "rail", message))
        return "length", {}
    tons = class1.iloc[:, 0].reindex(codes).fillna(0).to_numpy()
    difference = compare_class1_weights(segments, county, tons, config["mgt"]["allocation_values"])
    if difference and not segments["mgt_category"].any():
        message = (
            "Every link is in MGT category 0 (unknown), so traffic does not affect the shares."
        )
        findings.append(Finding("blank_density", "warning", "rail", message))
    if difference and asked == "published":
        message = (
            "The published Class I weight ignores length. --class1-weight ton-miles would move "
            f"{difference['mean_county_percent']:.0f}% of the average county's Class I tons "
            f"({classes.amount(difference['moved_tons'])} {pollutants.unit(code)} of "
            f"{pollutants.plain(pollutants.label(code))} in all), and change one segment "
            f"{difference['largest_ratio']:,.0f}-fold."
        )
        severity = "warning" if difference["mean_county_percent"] >= 1 else "info"
        findings.append(Finding("class1_weight", severity, "class1", message))
    return asked, difference


def _onto_reference(
    source: Any, network: Network, segments: pd.DataFrame, placed: pd.DataFrame, values: list[str],
    polygons: pd.DataFrame, states: set[str], county_join: str, config: Config, findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:  # fmt: skip
    fixed = read_network(
        source, config.updated({"read": {"reference": {"columns": {"density": ""}}}}), "reference"
    )
    for table in (fixed.table, network.table):
        table.require("link_id")
        table.problems.raise_if_any()
    fixed_segments, _ = join_links(fixed.links, polygons, states, county_join, config["join"])
    _require_track(fixed_segments, fixed)
    closed = moving.closed_links(link_ids(network.table), network.links)
    targets, routes, noted = moving.reference_targets(
        segments, fixed_segments, link_ids(fixed.table), closed, config["join"]["county_m"]
    )
    placed, moves = moving.apply_moves(placed, segments, targets, routes, values)
    findings += noted
    if len(moves):
        message = (
            f"The tons of {counted(moves['from_segment_id'].nunique(), 'segment')} moved onto the "
            f"reference network: by a median of {moves['distance_m'].median():,.0f} m, and at most "
            f"{moves['distance_m'].max():,.0f} m. The moves table has each."
        )
        findings.append(Finding("reference_moves", "warning", "reference", message))
    return targets, placed, moves


def _enforce_strict(shortfalls: list[Finding]) -> None:
    if shortfalls:
        lines = "\n".join(f"  {finding.message}" for finding in shortfalls)
        raise GeoRailError(
            f"--strict: some tons did not go by their first-choice method.\n{lines}\n"
            "    Fix: add the missing track or yards, or run without --strict to accept this."
        )
