"""Maps of track: its tons, its traffic categories, and how well its traffic is known."""

import pandas as pd

from geo_rail import display
from geo_rail.errors import GeoRailError
from geo_rail.maps.classes import classed_lines, fitted_width, line_widths
from geo_rail.maps.marks import Classed, Mark, Subject, Theme
from geo_rail.maps.yard_themes import largest_yards
from geo_rail.result.per_mile import runs_of, tons_per_mile
from geo_rail.result.wording import category_ranges
from geo_rail.sources import TRAFFIC_BASES
from geo_rail.spatial.ground import shapes_of

_MOST_YARD_DOTS = 120
_NO_CATEGORY = {"color": "#7d8b99", "width": 0.55}
_BASIS_LINES = (("#1b7f4b", 2.4), ("#10345c", 2.4), ("#3f97d3", 1.5), ("#e69f00", 0.9))
"""A colour and a width for each of TRAFFIC_BASES."""


def segments(subject: Subject, per_mile: bool) -> Theme:
    track = subject.segments
    miles = track["length_mi"].to_numpy()
    tons = track[subject.column].to_numpy()
    note = subject.accounting()
    values = tons
    if per_mile:
        values = tons_per_mile(track, subject.column, runs_of(track, subject.is_by_category))
    if per_mile and len(track) and subject.is_by_category:
        note += (
            " The published weight gives short and long links the same tons, so tons per mile are "
            "averaged along each run of like track within a county."
        )

    legends = {}
    if (values > 0).any():
        breaks = subject.breaks or display.round_breaks(values, miles)
        title = subject.legend_title("mile" if per_mile else "segment")
        legends[title] = classed_lines(subject, shapes_of(track), values, breaks)
    named_yards = largest_yards(subject)
    return Theme(
        title=f"Locomotive {subject.noun} by rail segment",
        legends=legends | _yard_dots(subject, named_yards),
        note=note,
        named_yards=named_yards,
        empty=subject.if_empty(values, "on track"),
        classed=Classed(values, miles),
    )


def _yard_dots(subject: Subject, named: pd.DataFrame) -> dict[str, list[Mark]]:
    """Return a legend of every yard, or of the named ones if all would hide the track."""
    is_few = len(subject.yards) <= _MOST_YARD_DOTS
    yards = subject.yards if is_few else named
    if yards.empty:
        return {}
    label = "Yard" if is_few else "Yard (only some are shown)"
    style = {"color": "white", "edge": "#111111", "size": 3.6}
    return {"Other": [Mark("point", shapes_of(yards), label, style)]}


def categories(subject: Subject) -> Theme:
    if subject.result.provenance.get("has_density") != "True":
        raise GeoRailError(
            "This result's network has no MGT categories to map. Run `geo-rail allocate` with "
            "--density-from or --density-field."
        )
    track = subject.segments
    styles = [_NO_CATEGORY]
    for colour, width in zip(display.ramp(7), line_widths(subject, 7), strict=True):
        styles.append({"color": colour, "width": width})
    marks = []
    for category, tonnage in enumerate(category_ranges(subject.result)):
        lines = shapes_of(track[track["mgt_category"] == category])
        marks.append(Mark("line", lines, f"{category}: {tonnage}", styles[category]))
    return Theme(
        title="Rail traffic density",
        legends={"MGT category: million gross ton-miles per mile": marks},
        note="Only segments that carry emissions are shown.",
        empty="" if len(track) else "No segments in this area",
    )


def traffic_basis(subject: Subject) -> Theme:
    if subject.result.provenance["class1_weight"] != "inferred":
        raise GeoRailError(
            "This result's traffic was not inferred. Run `geo-rail allocate` with --class1-weight "
            "inferred; if it then falls back to length, its findings say why."
        )
    track = subject.segments
    marks = []
    for (basis, words), (colour, width) in zip(TRAFFIC_BASES.items(), _BASIS_LINES, strict=True):
        rows = track[track["traffic_basis"] == basis]
        if rows.empty:
            continue
        label = f"{words} ({rows['length_mi'].sum():,.0f} mi)"
        style = {"color": colour, "width": fitted_width(subject, width)}
        marks.append(Mark("line", shapes_of(rows), label, style))
    legends = {"Traffic on Class I main line": marks} if marks else {}
    places = subject.area.yards(subject.result.where_to_count)
    if len(places):
        label = f"Where a count would settle the most tons ({len(places)})"
        style = {"color": "#c2185b", "edge": "white", "size": 6.5}
        legends["Other"] = [Mark("point", shapes_of(places), label, style)]
    note = (
        "Inferred traffic is an estimate. It is firmest where a line is counted, or is its "
        "county's only one."
    )
    return Theme(
        title="How well Class I traffic is known",
        legends=legends,
        note=note,
        empty="" if (track["traffic_basis"] != "").any() else "No Class I main line in this area",
    )
