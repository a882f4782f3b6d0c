"""The third step: choosing w, for each source's track and for yards."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation import advice, yard_miles
from geo_rail.allocation.class1_weight import weigh_class1
from geo_rail.allocation.shares import MainLineWeight
from geo_rail.allocation.track import Track
from geo_rail.allocation.yard_miles import YardSizes
from geo_rail.allocation.yard_points import Points, YardList, far_from_track, with_operators
from geo_rail.findings import Finding, no_effect
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import Totals
from geo_rail.settings import Config
from geo_rail.sources import CLASS1_WEIGHTS, LABELS
from geo_rail.spatial.county_join import Segments


class Weights(NamedTuple):
    segments: Segments
    """With their `traffic_basis`, and whether each is `at_unlisted_yard`."""
    main_line: dict[str, MainLineWeight]
    """For Class I, and each other source that has counts."""
    where_to_count: pd.DataFrame | None
    yard_list: YardList
    """Its points have their operators and their `track_miles`."""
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
    """Return what each segment and yard counts for, when its county's tons are shared out."""
    class1 = weigh_class1(track, totals.rows, counties, class1_weight, config)
    segments = track.segments.assign(traffic_basis=class1.traffic_basis)
    main_line, count_findings = _by_counts(track, totals)
    method = CLASS1_WEIGHTS[class1.used]
    main_line["class1"] = MainLineWeight(class1.weight, method, class1.evidence)

    points = with_operators(yard_list.points, track.segments, config)
    findings = class1.findings + count_findings + far_from_track(points, track.segments, config)

    is_to_share = (totals.rows["source"] == "yard") & (totals.rows["yard_id"] == "")
    yard_totals = totals.rows[is_to_share]
    to_measure = set(yard_totals["fips"][yard_totals["amount"] > 0])
    if yard_weight == "equal":
        # Track is then measured only for a warning, which is about counties with yards.
        to_measure &= set(points["fips"][points["activity"].isna()])
    elif not to_measure:
        findings.append(no_effect("--yard-weight track", "no county has a yard total to share"))
    sizes = _yard_sizes(track, points, to_measure, config)
    points = points.assign(track_miles=np.maximum(sizes.miles, config.track.least_yard_miles))
    unlisted_track = segments.loc[sizes.is_at_unlisted_yard, ["fips", "length_mi"]]
    unlisted_miles = unlisted_track.groupby("fips")["length_mi"].sum()

    by_track = yard_weight == "track"
    if not by_track:
        with_own_tons = {*yard_list.own["yard_id"], *totals.rows["yard_id"].unique()}
        sharing = points[~points["yard_id"].isin(with_own_tons)]
        findings += advice.unequal_yards(sharing, unlisted_miles, yard_totals, counties)
    return Weights(
        segments=segments.assign(at_unlisted_yard=sizes.is_at_unlisted_yard if by_track else False),
        main_line=main_line,
        where_to_count=class1.where_to_count,
        yard_list=yard_list._replace(points=points),
        unlisted_miles=unlisted_miles if by_track else None,
        record={"class1_weight": class1.used, **class1.record},
        findings=findings,
    )


def _by_counts(track: Track, totals: Totals) -> tuple[dict[str, MainLineWeight], list[Finding]]:
    """Weigh the main line of each source but Class I that has both counts and tons."""
    weights: dict[str, MainLineWeight] = {}
    findings: list[Finding] = []
    if not track.counts:
        return weights, findings
    # Imported here, since scipy's solvers take a while to load.
    from geo_rail.allocation.traffic.train_miles import train_miles

    with_tons = set(totals.rows["source"][totals.rows["amount"] > 0].unique())
    for source in sorted(track.counts.rows["source"].unique()):
        if source not in with_tons:
            reason = f"the totals have no {LABELS[source]} tons"
            findings.append(no_effect(f"--traffic for {LABELS[source]}", reason))
        elif source != "class1":
            counted = train_miles(track.segments, source, track.counts)
            weights[source] = MainLineWeight(counted.weight, "train_miles", counted.evidence)
            findings += counted.findings
    return weights, findings


def _yard_sizes(track: Track, points: Points, counties: set[str], config: Config) -> YardSizes:
    """Measure the yards of some counties, unless a study's earlier year has done so already."""
    places = points[["fips", "name", "longitude", "latitude"]].to_csv()
    question = (places, frozenset(counties), repr(config.qa))
    if question not in track.yard_sizes:
        has_types = "net" in track.roles
        track.yard_sizes[question] = yard_miles.measure(
            track.segments, points, counties, has_types, config
        )
    return track.yard_sizes[question]
