"""The kinds of map, each as marks and a legend."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geo_rail import display
from geo_rail.errors import GeoRailError
from geo_rail.grids.definition import LONLAT
from geo_rail.grids.tons import Gridded
from geo_rail.maps.marks import Mark, Subject, Theme
from geo_rail.result import selection
from geo_rail.result.summary import UNALLOCATED, county_methods
from geo_rail.result.wording import category_ranges
from geo_rail.sources import LABELS, METHODS, TRAFFIC_BASES
from geo_rail.spatial.graph import like_runs
from geo_rail.spatial.ground import Array, shapes_of

_NOTHING = np.array([], dtype=object)
_BLUE = "#2a6fb0"
_LARGEST_SYMBOL = 24.0
# Colour-blind-safe colours, each with a shape of its own for greyscale.
_SYMBOLS = (
    ("#0072b2", "o"), ("#e69f00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#f0e442", "v"),
    ("#222222", "P"), ("#ffffff", "o"),
)  # fmt: skip
_METHOD_FILLS: dict[str, dict[str, Any]] = {
    "first": {"color": "#dcebf2"},
    "yard_track": {"color": "#b9a6d6", "hatch": "...."},
    "own_branch": {"color": "#fbe08a"},
    "any_main": {"color": "#f2a93b"},
    "any_active": {"color": "#d9702a", "hatch": "////"},
    UNALLOCATED: {"color": "#a8234a", "hatch": "xxxx"},
}


def line_widths(subject: Subject, count: int) -> list[float]:
    widths = np.linspace(0.85, 3.4, count) if count > 1 else np.array([1.6])
    return (widths * (0.4 if subject.area.is_crowded else 1)).tolist()


def _fills(count: int) -> list[str]:
    return [to_hex(colormaps["YlOrRd"](place)) for place in np.linspace(0.1, 0.92, count)]


def _classed(
    kind: Any, shapes: Array, values: Array, breaks: list[float], styles: list[dict[str, Any]]
) -> list[Mark]:
    rank = np.where(values > 0, np.searchsorted(breaks, values, side="right"), -1)
    return [
        Mark(kind, shapes[rank == n], label, styles[n])
        for n, label in enumerate(display.class_labels(breaks))
    ]


def _classed_fills(shapes: Array, values: Array, breaks: list[float] | None) -> list[Mark]:
    breaks = breaks or display.round_breaks(values)
    marks = _classed(
        "fill", shapes, values, breaks, [{"color": c} for c in _fills(len(breaks) + 1)]
    )
    return marks if (values > 0).any() else []


def _unfilled(label: str) -> Mark:
    return Mark("fill", _NOTHING, label, {"color": "#fbfaf7"})


def track_mark(subject: Subject) -> Mark:
    track = subject.area.segments(subject.result.segments, [])
    return Mark("line", shapes_of(track), "Rail segment", {"color": "#6e6e6e", "width": 0.5})


def largest_yards(subject: Subject, count: int = 8) -> pd.DataFrame:
    """Pick yards to name, to find one's way by: those with the most tons, but few a county."""
    tons = subject.yards[subject.value]
    yards = subject.yards[tons > tons.max() / 20]
    yards = yards.sort_values(subject.value, ascending=False, kind="stable")
    # Among equals, name those that stand apart: a name in a crowd fits any of its yards.
    spot = yards.geometry.get_coordinates().mul(20).round().astype(int)
    is_alone = ~spot.duplicated(keep=False).to_numpy()
    yards = yards.assign(alone=is_alone).sort_values(
        [subject.value, "alone"], ascending=False, kind="stable"
    )
    return yards.groupby("fips").head(max(1, 24 // len(subject.area.counties))).head(count)


def _empty(subject: Subject, tons: pd.Series | Array, where: str) -> str:
    return "" if (tons > 0).any() else f"No {subject.noun} {where} in this area"


def _yard_dots(subject: Subject, named: pd.DataFrame) -> dict[str, list[Mark]]:
    is_few = len(subject.yards) <= 120
    yards = subject.yards if is_few else named
    look = {"color": "white", "edge": "#111111", "size": 3.6}
    mark = Mark("point", shapes_of(yards), "Yard" if is_few else "Yard (only some are shown)", look)
    return {"Other": [mark]} if len(yards) else {}


def segments(subject: Subject, per_mile: bool) -> Theme:
    track = subject.segments
    tons = (track[subject.value] / (track["length_mi"] if per_mile else 1)).to_numpy()
    note = subject.accounting()
    if per_mile and len(track) and subject.is_by_category:
        run = like_track(track)
        tons = (np.bincount(run, track[subject.value]) / np.bincount(run, track["length_mi"]))[run]
        note += (
            " The published weight gives short and long links the same tons, so tons per mile are "
            "averaged along each run of like track within a county."
        )
    breaks = subject.breaks or display.round_breaks(tons, track["length_mi"])
    looks = zip(display.ramp(len(breaks) + 1), line_widths(subject, len(breaks) + 1), strict=True)
    marks = _classed(
        "line", shapes_of(track), tons, breaks, [{"color": c, "width": w} for c, w in looks]
    )
    named = largest_yards(subject)
    legend = f"{subject.label}, {subject.unit} per {'mile' if per_mile else 'segment'} per year"
    return Theme(
        f"Locomotive {subject.noun} by rail segment",
        ({legend: marks} if (tons > 0).any() else {}) | _yard_dots(subject, named),
        note,
        named,
        empty=_empty(subject, tons, "on track"),
        classed=(tons, track["length_mi"].to_numpy()),
    )


def like_track(track: pd.DataFrame) -> Array:
    """Number the runs of connected segments that have one county, category, owner and type."""
    label = track.groupby(["fips", "mgt_category", "owner", "net"]).ngroup().to_numpy()
    return like_runs(shapes_of(track), label)


def traffic_basis(subject: Subject) -> Theme:
    if subject.result.provenance["class1_weight"] != "inferred":
        raise GeoRailError(
            "This result's traffic was not inferred. Run `geo-rail allocate` with --class1-weight "
            "inferred; if it then falls back to length, its findings say why."
        )
    track, looks = subject.segments, (("#10345c", 2.4), ("#3f97d3", 1.5), ("#e69f00", 0.9))
    marks = [
        Mark(
            "line",
            shapes_of(some := track[track["traffic_basis"] == basis]),
            f"{label} ({some['length_mi'].sum():,.0f} mi)",
            {"color": colour, "width": width * (0.4 if subject.area.is_crowded else 1)},
        )
        for (basis, label), (colour, width) in zip(TRAFFIC_BASES.items(), looks, strict=True)
    ]
    return Theme(
        "How well Class I traffic is known",
        {"Traffic on Class I main line": marks},
        "Inferred traffic is an estimate. It is firmest where a line is its county's only one.",
        empty="" if (track["traffic_basis"] != "").any() else "No Class I main line in this area",
    )


def yard_samples(tons: Array) -> list[float]:
    top = display.round_number(tons.max())
    return [display.round_number(top / 20), display.round_number(top / 4), top]


def yard_tons(subject: Subject) -> Theme:
    yards = subject.yards.sort_values(subject.value, ascending=False, kind="stable")
    tons, legends = yards[subject.value].to_numpy(), {"Track": [track_mark(subject)]}
    if (tons > 0).any():
        samples = subject.breaks or yard_samples(tons)

        def look(amount: Any) -> dict[str, Any]:
            size = np.maximum(_LARGEST_SYMBOL * np.sqrt(amount / samples[-1]), 2.0)
            return {"color": _BLUE + "a6", "edge": "white", "size": size}

        legends[f"{subject.label}, {subject.unit} per year"] = [
            Mark("point", shapes_of(yards)[tons > 0], "", look(tons[tons > 0])),
            *(Mark("point", _NOTHING, display.short(amount), look(amount)) for amount in samples),
        ]
    note = f"A circle's area is in proportion to its {subject.unit}, down to a smallest size. "
    if not selection.has_own_measure(yards).all():
        note += "Where a county's yards have equal shares, circles do not show which is larger. "
    note += subject.accounting()
    title = f"Locomotive {subject.noun} by rail yard"
    return Theme(
        title,
        legends,
        note,
        largest_yards(subject, 12),
        empty=_empty(subject, tons, "at yards"),
        classed=(tons, np.ones(len(tons))),
    )


def county_tons(subject: Subject) -> Theme:
    tons = subject.county_tons()
    marks = _classed_fills(shapes_of(subject.area.counties), tons.to_numpy(), subject.breaks)
    if marks and (tons == 0).any():
        marks.append(_unfilled("none"))
    return Theme(
        f"Locomotive {subject.noun} by county",
        {f"{subject.label}, {subject.unit} per year": marks},
        f"Each county shows its whole total. {subject.accounting()}",
        empty=_empty(subject, tons, "by county"),
        classed=(tons.to_numpy(), np.ones(len(tons))),
    )


def categories(subject: Subject) -> Theme:
    if subject.result.provenance.get("has_density") != "True":
        raise GeoRailError(
            "This result's network has no MGT categories to map. Run `geo-rail allocate` with "
            "--density-from or --density-field."
        )
    track, labels = subject.segments, category_ranges(subject.result)
    looks = zip(["#7d8b99", *display.ramp(7)], [0.55, *line_widths(subject, 7)], strict=True)
    marks = [
        Mark(
            "line",
            shapes_of(track[track["mgt_category"] == n]),
            f"{n}: {labels[n]}",
            {"color": c, "width": w},
        )
        for n, (c, w) in enumerate(looks)
    ]
    return Theme(
        "Rail traffic density",
        {"MGT category: million gross ton-miles per mile": marks},
        "Only segments that carry emissions are shown.",
        empty="" if len(track) else "No segments in this area",
    )


def yard_locations(subject: Subject, by_class: bool) -> Theme:
    yards = subject.yards
    if by_class:
        names = LABELS | {"no_railroad": "Private or government"}
        group = yards["railroad_class"].map(names).fillna("")
        order = [name for name in names.values() if name in set(group)]
    else:
        ranked = list(yards["operator"][yards["operator"] != ""].value_counts().index)
        order = ranked if len(ranked) <= 6 else [*ranked[:5], "Other"]
        group = yards["operator"].where(yards["operator"].isin([*order, ""]), "Other")
    marks = [
        Mark(
            "point",
            shapes_of(yards[group == name]),
            f"{name[:32] or 'Not known'} ({(group == name).sum():,})",
            {"color": colour, "marker": marker, "edge": "#222222", "size": 5.0},
        )
        for name, (colour, marker) in [*zip(order, _SYMBOLS, strict=False), ("", _SYMBOLS[-1])]
        if (group == name).any()
    ]
    inferred = (yards["operator_from"] == "nearest_track").sum()
    note = (
        f"The yard list names no railroad for {inferred:,} of these yards; they show the owner of "
        "the nearest track."
    )
    what = "railroad class" if by_class else "operator"
    return Theme(
        f"Rail yards by {what}",
        {"Track": [track_mark(subject)], f"{what.capitalize()} (yards)": marks},
        note if inferred else "",
        largest_yards(subject),
        empty="" if len(yards) else "No yards in this area",
    )


def methods(subject: Subject) -> Theme:
    rows, order = county_methods(subject.result), list(_METHOD_FILLS)
    rows = rows[rows["source"].isin(subject.sources) & (rows[subject.value] > 0)]
    rank = rows["method"].map({name: n for n, name in enumerate(order)}).fillna(0)
    counties = subject.area.counties
    worst = counties["fips"].map(rank.groupby(rows["fips"]).max()).astype(float)
    names = METHODS | {"first": "First choice", UNALLOCATED: "Some tons unallocated"}
    marks = [
        Mark(
            "fill", shapes_of(counties[worst == n]), f"{names[name]} ({(worst == n).sum():,})", look
        )
        for n, (name, look) in enumerate(_METHOD_FILLS.items())
        if (worst == n).any()
    ]
    if marks and worst.isna().any():
        marks.insert(0, _unfilled(f"No emissions ({worst.isna().sum():,})"))
    return Theme(
        "Allocation method by county",
        {"Method (counties)": marks, "Track": [track_mark(subject)]},
        f"A county shows the last resort that any of its sources needed. {subject.accounting()}",
        named_counties=list(counties["fips"][worst == len(order) - 1]),
        empty="" if marks else f"No {subject.noun} in this area",
    )


def cells(subject: Subject, gridded: Gridded) -> Theme:
    grid, table = gridded.grid, gridded.cells
    boxes = shapely.transform(
        grid.boxes(table["col"].to_numpy(), table["row"].to_numpy()), grid.unproject
    )
    inside = np.unique(shapely.STRtree(boxes).query(subject.area.shapes, "intersects")[1])
    tons = table[subject.value].to_numpy()[inside]
    is_metric = grid.kind != LONLAT
    size = f"{grid.xcell / 1000:g} km" if is_metric else f"{grid.xcell:g}°"
    marks = _classed_fills(boxes[inside], tons, subject.breaks)
    off = gridded.off_grid[subject.value]
    note = (
        f"Cells of grid {grid.name}; one on the area's edge shows all of its tons. "
        f"{subject.accounting()}"
    )
    return Theme(
        f"Locomotive {subject.noun} by {size} grid cell",
        {f"{subject.label}, {subject.unit} per cell per year": marks},
        note + (f" Of the whole result, {display.amount(off)} are off the grid." if off else ""),
        empty=_empty(subject, tons, "on the grid"),
        classed=(tons, np.ones(len(tons))),
    )
