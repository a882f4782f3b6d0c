"""The third step: choosing w, for Class I track and for yards."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.allocation import advice, yard_miles
from geo_rail.allocation.shares import class1_weights, compare_class1_weights
from geo_rail.allocation.track import Track
from geo_rail.allocation.yard_points import YardList, far_from_track, with_operators
from geo_rail.findings import Finding, log, no_effect
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import Totals
from geo_rail.settings import Config
from geo_rail.sources import CLASS1_WEIGHTS
from geo_rail.spatial.county_join import Segments


class Weights(NamedTuple):
    segments: Segments
    """With the Class I `weight`, `traffic_basis`, and whether each is `at_unlisted_yard`."""
    class1_method: str
    yard_list: YardList
    """Its points have their operators and, under the track weight, their `track_miles`."""
    unlisted_miles: pd.Series | None
    """Under the track weight, each county's miles of yard track at no listed yard."""
    record: dict[str, Any]
    """For the provenance."""
    findings: list[Finding]


def weigh(
    track: Track,
    totals: Totals,
    yard_list: YardList,
    counties: Counties,
    class1_weight: str,
    yard_weight: str,
    config: Config,
) -> Weights:
    segments, findings = track.segments.assign(traffic_basis=""), list[Finding]()
    class1 = totals.rows[totals.rows["source"] == "class1"]
    values = config.mgt.allocation_values
    record = (
        _compare(segments, class1, class1_weight, values, findings) if track.has_density else {}
    )
    if class1_weight == "inferred" and class1["amount"].any():
        from geo_rail.allocation.inferred import infer_traffic

        log.info("Inferring traffic")
        inferred = infer_traffic(segments, class1, counties, values)
        record |= inferred.record
        findings.append(inferred.finding)
        segments = segments.assign(weight=inferred.weight, traffic_basis=inferred.basis)
        used = "inferred" if inferred.is_used else "length"
    else:
        used = class1_weight if track.has_density and class1_weight != "inferred" else "length"
        segments = segments.assign(weight=class1_weights(segments, used, values))
        if used != class1_weight and class1["amount"].any():
            fact = "The network has no traffic density, so Class I tons were shared by length."
            choices = (
                "--class1-weight inferred estimates the traffic from these totals; --density-from "
                "or --density-field gives MGT categories; --class1-weight length accepts this."
            )
            findings.append(Finding("no_density", "warning", "rail", fact, choices))
    if track.matches is not None and class1_weight == "length":
        findings.append(no_effect("--density-from", "--class1-weight length ignores traffic"))

    points = with_operators(yard_list.points, track.segments, config)
    findings += far_from_track(points, track.segments, config)
    yard_rows = totals.rows[(totals.rows["source"] == "yard") & (totals.rows["yard_id"] == "")]
    wanted = set(yard_rows["fips"][yard_rows["amount"] > 0])
    if yard_weight == "equal":  # only for the warning, which is about counties with yards
        wanted &= set(points["fips"][points["activity"].isna()])
    elif not wanted:
        findings.append(no_effect("--yard-weight track", "no county has a yard total to share"))
    key = (
        points[["fips", "name", "longitude", "latitude"]].to_csv(),
        *sorted(wanted),
        repr(config.qa),
    )
    if key not in track.yard_sizes:
        has_types = "net" in track.roles
        track.yard_sizes[key] = yard_miles.measure(segments, points, wanted, has_types, config)
    miles, is_unlisted = track.yard_sizes[key]
    by_county = segments["length_mi"][is_unlisted].groupby(segments["fips"][is_unlisted]).sum()
    points = points.assign(track_miles=np.maximum(miles, config.track.least_yard_miles))
    if yard_weight == "equal":
        own = {*yard_list.own["yard_id"], *totals.rows["yard_id"].unique()}
        findings += advice.unequal_yards(
            points[~points["yard_id"].isin(own)], by_county, yard_rows, counties
        )
    return Weights(
        segments.assign(at_unlisted_yard=is_unlisted & (yard_weight == "track")),
        CLASS1_WEIGHTS[used],
        yard_list._replace(points=points),
        by_county if yard_weight == "track" else None,
        {"class1_weight": used, **record},
        findings,
    )


def _compare(
    segments: Segments,
    class1: pd.DataFrame,
    asked: str,
    values: list[float],
    findings: list[Finding],
) -> dict[str, Any]:
    """Measure how much the choice between the published and the ton-mile weight matters."""
    if class1.empty:
        return {}
    code = pollutants.in_order(class1["pollutant"].unique())[0]
    county, codes = pd.factorize(segments["fips"])
    tons = class1[class1["pollutant"] == code].set_index("fips")["amount"].reindex(codes).fillna(0)
    difference = compare_class1_weights(segments, county, tons.to_numpy(), values)
    if difference and not segments["mgt_category"].any():
        message = (
            "Every link is in MGT category 0 (unknown), so traffic does not affect the shares."
        )
        findings.append(Finding("blank_density", "warning", "rail", message))
    if difference and asked == "published":
        message = (
            "The published Class I weight ignores length. Weighing by ton-miles would move "
            f"{difference['mean_county_percent']:.0f}% of the average county's Class I tons "
            f"({display.amount(difference['moved_tons'])} {pollutants.unit_of(code)} in all), "
            f"and change one segment {difference['largest_ratio']:,.0f}-fold."
        )
        severity = "warning" if difference["mean_county_percent"] >= 1 else "info"
        advice = "--class1-weight ton-miles does that."
        figures: dict[str, Any] = {
            "amount": difference["moved_tons"],
            "unit": pollutants.unit_of(code),
        }
        findings.append(Finding("class1_weight", severity, "class1", message, advice, **figures))
    return {f"class1_difference.{name}": value for name, value in difference.items()}
