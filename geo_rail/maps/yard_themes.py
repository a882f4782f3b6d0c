"""Maps of yards: their tons, and who runs them."""

import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.maps.classes import NO_SHAPES
from geo_rail.maps.marks import Classed, Mark, Subject, Theme
from geo_rail.result import selection
from geo_rail.sources import LABELS
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

_BLUE = "#2a6fb0a6"
_LARGEST_SYMBOL = 24.0
_SMALLEST_SYMBOL = 2.0
# Colour-blind-safe colours, each with a shape of its own for greyscale.
_SYMBOLS = (
    {"color": "#0072b2", "marker": "o"},
    {"color": "#e69f00", "marker": "s"},
    {"color": "#009e73", "marker": "^"},
    {"color": "#cc79a7", "marker": "D"},
    {"color": "#f0e442", "marker": "v"},
    {"color": "#222222", "marker": "P"},
)
_NOT_KNOWN = {"color": "#ffffff", "marker": "o"}
_NAMES_OVER_ALL_COUNTIES = 24


def track_mark(subject: Subject) -> Mark:
    """Return all the area's track, in grey, to find one's way by."""
    track = subject.area.segments(subject.result.segments, [])
    return Mark("line", shapes_of(track), "Rail segment", {"color": "#6e6e6e", "width": 0.5})


def largest_yards(subject: Subject, count: int = 8) -> pd.DataFrame:
    """Pick yards to name, to find one's way by: those with the most tons, but few a county."""
    tons = subject.yards[subject.column]
    yards = subject.yards[tons > tons.max() / 20]
    # Among equals, name those that stand apart: a name in a crowd fits any of its yards.
    twentieths_of_a_degree = yards.geometry.get_coordinates().mul(20).round().astype(int)
    yards = yards.assign(is_alone=~twentieths_of_a_degree.duplicated(keep=False).to_numpy())
    yards = yards.sort_values([subject.column, "is_alone"], ascending=False, kind="stable")
    most_a_county = max(1, _NAMES_OVER_ALL_COUNTIES // len(subject.area.counties))
    return yards.groupby("fips").head(most_a_county).head(count)


def yard_samples(tons: Array) -> list[float]:
    """Return the three sizes of circle that the legend shows."""
    top = display.round_number(tons.max())
    return [display.round_number(top / 20), display.round_number(top / 4), top]


def yard_tons(subject: Subject) -> Theme:
    # The largest are drawn first, so that they hide no others.
    yards = subject.yards.sort_values(subject.column, ascending=False, kind="stable")
    tons = yards[subject.column].to_numpy()
    has_tons = tons > 0
    legends = {"Track": [track_mark(subject)]}
    if has_tons.any():
        samples = subject.breaks or yard_samples(tons)
        marks = [_circles(shapes_of(yards)[has_tons], "", tons[has_tons] / samples[-1])]
        for sample in samples:
            marks.append(_circles(NO_SHAPES, display.short(sample), sample / samples[-1]))
        legends[subject.legend_title()] = marks
    note = f"A circle's area is in proportion to its {subject.unit}, down to a smallest size. "
    if not selection.has_own_measure(yards).all():
        note += "Where a county's yards have equal shares, circles do not show which is larger. "
    return Theme(
        title=f"Locomotive {subject.noun} by rail yard",
        legends=legends,
        note=note + subject.accounting(),
        named_yards=largest_yards(subject, 12),
        empty=subject.if_empty(tons, "at yards"),
        classed=Classed(tons, np.ones(len(tons))),
    )


def _circles(points: Array, label: str, part_of_largest: Array | float) -> Mark:
    size = np.maximum(_LARGEST_SYMBOL * np.sqrt(part_of_largest), _SMALLEST_SYMBOL)
    return Mark("point", points, label, {"color": _BLUE, "edge": "white", "size": size})


def yard_locations(subject: Subject, by_class: bool) -> Theme:
    yards = subject.yards
    group_of_yard, groups = _by_class(yards) if by_class else _by_operator(yards)
    symbols = dict(zip(groups, _SYMBOLS, strict=False)) | {"": _NOT_KNOWN}
    marks = []
    for group, symbol in symbols.items():
        members = yards[group_of_yard == group]
        if len(members):
            label = f"{group[:32] or 'Not known'} ({len(members):,})"
            style = {**symbol, "edge": "#222222", "size": 5.0}
            marks.append(Mark("point", shapes_of(members), label, style))

    note = ""
    from_track = (yards["operator_from"] == "nearest_track").sum()
    if from_track:
        note = (
            f"The yard list names no railroad for {from_track:,} of these yards; they show the "
            "owner of the nearest track."
        )
    what = "railroad class" if by_class else "operator"
    return Theme(
        title=f"Rail yards by {what}",
        legends={"Track": [track_mark(subject)], f"{what.capitalize()} (yards)": marks},
        note=note,
        named_yards=largest_yards(subject),
        empty="" if len(yards) else "No yards in this area",
    )


def _by_class(yards: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Return each yard's class in words, and the classes in the legend's order."""
    labels = LABELS | {"no_railroad": "Private or government"}
    class_of_yard = yards["railroad_class"].map(labels).fillna("")
    return class_of_yard, [label for label in labels.values() if label in set(class_of_yard)]


def _by_operator(yards: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Return each yard's operator, and the operators by their yards. The smallest are 'Other'."""
    operator = yards["operator"]
    ranked = list(operator[operator != ""].value_counts().index)
    if len(ranked) > len(_SYMBOLS):
        ranked = [*ranked[: len(_SYMBOLS) - 1], "Other"]
    return operator.where(operator.isin([*ranked, ""]), "Other"), ranked
