"""The weight w of a Class I segment, under each choice of --class1-weight.

    published   value(MGT category) * the segment's fraction of its link
    ton-miles   tonnage * miles, or value(MGT category) * miles where only that is known
    length      miles
    inferred    inferred traffic * miles; see `traffic/inferred.py`

The published weight ignores length, so it gives a short link as much as a long one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.allocation.shares import shares
from geo_rail.allocation.track import Track
from geo_rail.findings import Finding, log, no_effect
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.density import density_words
from geo_rail.inputs.totals import TotalRows
from geo_rail.settings import Config
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import Array


class Class1Weight(NamedTuple):
    weight: Array
    """For each segment."""
    traffic_basis: Array | str
    evidence: Array | str
    """For each segment, the density or count that its weight rests on, in words."""
    where_to_count: pd.DataFrame | None
    used: str
    """The choice that ran, which is `length` where the one asked for could not."""
    record: dict[str, Any]
    findings: list[Finding]


class _Disagreement(NamedTuple):
    """How far the published weight and ton-miles differ."""

    mean_county_percent: float
    moved_tons: float
    largest_ratio: float


def class1_weights(segments: Segments, choice: str, allocation_values: Sequence[float]) -> Array:
    """Return w for `published`, `ton-miles` or `length`."""
    value = np.asarray(allocation_values, dtype=float)[segments["mgt_category"].to_numpy()]
    miles = segments["length_mi"].to_numpy()
    if choice == "published":
        return value * segments["fraction"].to_numpy()
    if choice == "ton-miles":
        tonnage = segments["mgt"].to_numpy()
        # A tonnage of zero often means unknown, and so counts as category 0 does.
        return np.where(tonnage > 0, tonnage, value) * miles
    return miles


def weigh_class1(
    track: Track, totals: TotalRows, counties: Counties, asked: str, config: Config
) -> Class1Weight:
    """Weigh the segments as was asked, or else by length, with a warning."""
    class1_totals = totals[totals["source"] == "class1"]
    has_tons = class1_totals["amount"].any()
    values = config.mgt.allocation_values
    record: dict[str, Any] = {}
    findings: list[Finding] = []
    if track.has_density and not class1_totals.empty:
        record, findings = _compare_with_ton_miles(track.segments, class1_totals, asked, values)
    is_density_older = track.matches is not None
    if is_density_older and asked == "length":
        findings.append(no_effect("--density-from", "--class1-weight length ignores traffic"))

    if asked == "inferred" and has_tons:
        # Imported here, since scipy's solvers take a while to load.
        from geo_rail.allocation.traffic.inferred import Known, infer_traffic

        log.info("Inferring traffic")
        known = Known(config.mgt, is_density_older, track.counts)
        inferred = infer_traffic(track.segments, class1_totals, counties, known)
        return Class1Weight(
            weight=inferred.weight,
            traffic_basis=inferred.basis,
            evidence=inferred.evidence,
            where_to_count=inferred.where_to_count,
            used="inferred" if inferred.is_used else "length",
            record=record | inferred.record,
            findings=findings + inferred.findings,
        )

    if has_tons and track.counts and (track.counts.rows["source"] == "class1").any():
        fact = "The Class I traffic counts were not used."
        advice = "--traffic needs --class1-weight inferred for Class I."
        findings.append(Finding("counts_unused", "warning", "traffic", fact, advice))
    used = asked
    if asked == "inferred" or not track.has_density:
        used = "length"
    if used != asked and has_tons:
        fact = "The network has no traffic density, so Class I tons were shared by length."
        advice = (
            "--class1-weight inferred estimates the traffic from these totals; --density-from "
            "or --density-field gives MGT categories; --class1-weight length accepts this."
        )
        findings.append(Finding("no_density", "warning", "rail", fact, advice))
    evidence: Array | str = ""
    if used != "length":
        evidence = density_words(track.segments, is_density_older, exact=used == "ton-miles")
    if used == "ton-miles" and (track.segments["mgt"] > 0).any():
        record["has_tonnage"] = True
    weight = class1_weights(track.segments, used, values)
    return Class1Weight(weight, "", evidence, None, used, record, findings)


def _compare_with_ton_miles(
    segments: Segments, class1_totals: TotalRows, asked: str, values: Sequence[float]
) -> tuple[dict[str, Any], list[Finding]]:
    """Record how much the choice between the published and the ton-mile weight matters."""
    code = pollutants.in_order(class1_totals["pollutant"].unique())[0]
    tons_by_fips = class1_totals[class1_totals["pollutant"] == code].set_index("fips")["amount"]
    difference = _disagreement(segments, tons_by_fips, values)
    if difference is None:
        return {}, []

    findings = []
    if not segments["mgt_category"].any():
        fact = "Every link is in MGT category 0 (unknown), so traffic does not affect the shares."
        findings.append(Finding("blank_density", "warning", "rail", fact))
    if asked == "published":
        unit = pollutants.unit_of(code)
        fact = (
            "The published Class I weight ignores length. Weighing by ton-miles would move "
            f"{difference.mean_county_percent:.0f}% of the average county's Class I tons "
            f"({display.amount(difference.moved_tons)} {unit} in all), "
            f"and change one segment {difference.largest_ratio:,.0f}-fold."
        )
        severity = "warning" if difference.mean_county_percent >= 1 else "info"
        advice = "--class1-weight ton-miles does that."
        findings.append(
            Finding("class1_weight", severity, "class1", fact, advice, difference.moved_tons, unit)
        )
    record = {f"class1_difference.{name}": value for name, value in difference._asdict().items()}
    return record, findings


def _disagreement(
    segments: Segments, tons_by_fips: pd.Series, values: Sequence[float]
) -> _Disagreement | None:
    """Compare the two weights. Return None if no Class I main line has tons."""
    county, codes = pd.factorize(segments["fips"])
    county_tons = tons_by_fips.reindex(codes).fillna(0).to_numpy()
    is_main_line = (segments["class1"] & (segments["net"] == "M")).to_numpy()
    takes_tons = is_main_line & (county_tons[county] > 0)
    if not takes_tons.any():
        return None
    main_line = segments.loc[takes_tons, ["mgt_category", "mgt", "length_mi", "fraction"]]
    county = county[takes_tons]
    published = shares(class1_weights(main_line, "published", values), county)
    ton_miles = shares(class1_weights(main_line, "ton-miles", values), county)

    # What one segment loses another gains, so half the summed difference is what moves.
    counties = np.unique(county)
    part_moved = np.bincount(county, abs(published - ton_miles))[counties] / 2
    return _Disagreement(
        mean_county_percent=100 * part_moved.mean(),
        moved_tons=(part_moved * county_tons[counties]).sum(),
        largest_ratio=np.maximum(published / ton_miles, ton_miles / published).max(),
    )
