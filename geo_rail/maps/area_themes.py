"""Maps that shade counties or grid cells."""

from typing import Any

import numpy as np
import shapely

from geo_rail import display
from geo_rail.errors import counted
from geo_rail.grids.definition import Projection
from geo_rail.grids.tons import Gridded
from geo_rail.maps.classes import classed_fills, unfilled
from geo_rail.maps.marks import Classed, Mark, Subject, Theme
from geo_rail.maps.yard_themes import track_mark
from geo_rail.result.summary import UNALLOCATED, county_methods
from geo_rail.sources import METHODS
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.surroundings import square_miles
from geo_rail.zones.tons import NOT_EXPOSURE, Zoned

# From the best way of allocating to the last resort.
_METHOD_FILLS: dict[str, dict[str, Any]] = {
    "first": {"color": "#dcebf2"},
    "yard_track": {"color": "#b9a6d6", "hatch": "...."},
    "own_branch": {"color": "#fbe08a"},
    "any_main": {"color": "#f2a93b"},
    "any_active": {"color": "#d9702a", "hatch": "////"},
    UNALLOCATED: {"color": "#a8234a", "hatch": "xxxx"},
}


def county_tons(subject: Subject) -> Theme:
    tons = subject.county_tons().to_numpy()
    marks = classed_fills(shapes_of(subject.area.counties), tons, subject.breaks)
    if marks and (tons == 0).any():
        marks.append(unfilled("none"))
    return Theme(
        title=f"Locomotive {subject.noun} by county",
        legends={subject.legend_title(): marks},
        note=f"Each county shows its whole total. {subject.accounting()}",
        empty=subject.if_empty(tons, "by county"),
        classed=Classed(tons, np.ones(len(tons))),
    )


def methods(subject: Subject) -> Theme:
    counties = subject.area.counties
    last_resort = counties["fips"].map(_last_resorts(subject))
    labels = METHODS | {"first": "First choice", UNALLOCATED: "Some tons unallocated"}
    marks = []
    for method, style in _METHOD_FILLS.items():
        members = counties[last_resort == method]
        if len(members):
            label = f"{labels[method]} ({len(members):,})"
            marks.append(Mark("fill", shapes_of(members), label, style))
    if marks and last_resort.isna().any():
        marks.insert(0, unfilled(f"No emissions ({last_resort.isna().sum():,})"))
    note = "A county shows the last resort that any of its sources needed."
    return Theme(
        title="Allocation method by county",
        legends={"Method (counties)": marks, "Track": [track_mark(subject)]},
        note=f"{note} {subject.accounting()}",
        named_counties=list(counties.loc[last_resort == UNALLOCATED, "fips"]),
        empty="" if marks else f"No {subject.noun} in this area",
    )


def _last_resorts(subject: Subject) -> dict[str, str]:
    """Return for each county with tons the latest of `_METHOD_FILLS` that it needed."""
    rows = county_methods(subject.result)
    rows = rows[rows["source"].isin(subject.sources) & (rows[subject.column] > 0)]
    last_resorts = dict.fromkeys(rows["fips"], "first")
    for method in _METHOD_FILLS:
        last_resorts |= dict.fromkeys(rows.loc[rows["method"] == method, "fips"], method)
    return last_resorts


def zone_density(subject: Subject, zoned: Zoned) -> Theme:
    """Shade the zones that reach into the area by their tons per square mile."""
    _, touching = shapely.STRtree(zoned.zones.shapes).query(subject.area.shapes, "intersects")
    shown = np.unique(touching)
    polygons = zoned.zones.shapes[shown]
    density = zoned.tons[subject.column].to_numpy()[shown] / square_miles(polygons)
    marks = classed_fills(polygons, density, subject.breaks)
    if marks and (density == 0).any():
        marks.append(unfilled("none"))
    borders = shapely.get_rings(shapely.get_parts(polygons))
    # The more zones there are, the finer their borders, or those would hide the shading.
    border_width = float(np.clip(8 / np.sqrt(len(polygons) + 1), 0.03, 0.4))
    others = [
        Mark("line", borders, "Zone", {"color": "#a8a8a8", "width": border_width}),
        track_mark(subject),
    ]
    facts = [finding.fact for finding in zoned.findings if finding.check == "zones_overlap"]
    in_zones = display.amount(zoned.tons[subject.column].iloc[shown].sum())
    facts.append(f"The {counted(len(shown), 'zone')} shown add up to {in_zones} {subject.unit}.")
    return Theme(
        title=f"Locomotive {subject.noun} by zone",
        legends={subject.legend_title("square mile"): marks, "Other": others},
        note=" ".join([NOT_EXPOSURE, *facts, subject.accounting()]),
        empty=subject.if_empty(density, "in the zones"),
        classed=Classed(density, np.ones(len(density))),
        findings=[finding for finding in zoned.findings if finding.severity != "info"],
    )


def cells(subject: Subject, gridded: Gridded) -> Theme:
    grid = gridded.grid
    boxes = grid.boxes(gridded.cells["col"].to_numpy(), gridded.cells["row"].to_numpy())
    boxes = shapely.transform(boxes, grid.unproject)
    _, touching = shapely.STRtree(boxes).query(subject.area.shapes, "intersects")
    shown = np.unique(touching)
    tons = gridded.cells[subject.column].to_numpy()[shown]
    marks = classed_fills(boxes[shown], tons, subject.breaks)

    note = (
        f"Cells of grid {grid.name}; one on the area's edge shows all of its tons. "
        f"{subject.accounting()}"
    )
    off_grid = gridded.off_grid[subject.column]
    if off_grid:
        note += f" Of the whole result, {display.amount(off_grid)} are off the grid."
    size = f"{grid.xcell:g}°" if grid.kind == Projection.DEGREES else f"{grid.xcell / 1000:g} km"
    return Theme(
        title=f"Locomotive {subject.noun} by {size} grid cell",
        legends={subject.legend_title("cell"): marks},
        note=note,
        empty=subject.if_empty(tons, "on the grid"),
        classed=Classed(tons, np.ones(len(tons))),
    )
