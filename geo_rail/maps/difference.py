"""The map of one result less another."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding
from geo_rail.maps.marks import Mark, Subject, Theme
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS
from geo_rail.spatial import distances, ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

_NOISE = 1e-9
"""A change of less than this part is rounding."""
_SAME_TRACK_M = 100
_SAME_BOX_DEG = 1e-3
_FALLS = ("#97cbee", "#3f97d3")
_RISES = ("#e58a3c", "#5c0f14")


def difference(new: Subject, name: str, baseline: Allocation, baseline_name: str) -> Theme:
    """Map by segment and yard where the two share a network, and by county where they do not."""
    pollutants.choose(new.code, baseline.pollutants, baseline_name)
    if not new.area.counties["fips"].isin(baseline.counties["fips"]).any():
        raise GeoRailError(
            f"{baseline_name} does not cover {new.area.name}. Choose an --area that both cover."
        )
    old = Subject(baseline, new.area, new.code, new.sources, None)

    # A county that one result has no figure for has not changed from zero, or to it.
    only_new = _counties_with_totals(new) - _counties_with_totals(old)
    only_old = _counties_with_totals(old) - _counties_with_totals(new)
    uncompared = only_new | only_old
    is_by_segment = _have_same_segments(*(_compared(s.segments, uncompared) for s in (new, old)))
    if is_by_segment:
        legends, has_changed = _by_segment(new, old, uncompared)
    else:
        legends, has_changed = _by_county(new, old, uncompared)

    new_name, old_name = _telling_names(new.result, name, baseline, baseline_name)
    note = (
        f"{new_name} less {old_name}: {display.amount(_tons(new, uncompared))} against "
        f"{display.amount(_tons(old, uncompared))} {new.unit} a {new.timespan} in this area"
        f"{', where both have totals' if uncompared else ''}."
    )
    if not is_by_segment:
        note += " The two results have different segments, so counties are compared."
    findings = _lacking_sources(new, old, old_name) + _lacking_sources(old, new, new_name)
    for counties, label, lacking_name, look in (
        (only_new, "No baseline", old_name, {"color": "#d9d9d9", "hatch": "xxxx"}),
        (only_old, "Only in the baseline", new_name, {"color": "#d9d9d9", "hatch": "...."}),
    ):
        shown = new.area.counties[new.area.counties["fips"].isin(counties)]
        if shown.empty:
            continue
        legends.setdefault("Other", []).append(Mark("fill", shapes_of(shown), label, look))
        fact = (
            f"{label}: {lacking_name} has no totals for "
            f"{counted(len(shown), 'county', 'counties')}, so no change is shown there: "
            f"{listed(shown['name'])}."
        )
        findings.append(Finding("no_baseline", "warning", "compare", fact, count=len(shown)))
    return Theme(
        f"Change in locomotive {new.noun}",
        legends,
        " ".join([note, *(finding.fact for finding in findings)]),
        named_counties=sorted(uncompared),
        empty="" if has_changed or uncompared else "No difference in this area",
        findings=findings,
    )


def _given_totals(subject: Subject) -> pd.DataFrame:
    rows = subject.area.rows(subject.result.balance)
    is_ours = (rows["pollutant"] == subject.code) & rows["source"].isin(subject.sources)
    return rows[is_ours & rows["given"]]


def _counties_with_totals(subject: Subject) -> set[str]:
    """Return the counties with a figure for the pollutant. A source that one lacks is zero."""
    rows = subject.area.rows(subject.result.balance)
    return set(rows["fips"][(rows["pollutant"] == subject.code) & rows["given"]])


def _lacking_sources(one: Subject, other: Subject, other_name: str) -> list[Finding]:
    sources = set(_given_totals(one)["source"]) - set(_given_totals(other)["source"])
    if not sources:
        return []
    labels = listed(LABELS[source] for source in sorted(sources))
    fact = f"{other_name} has no {labels} totals here, which counts as none."
    return [Finding("no_baseline", "warning", "compare", fact)]


def _compared(features: pd.DataFrame, uncompared: set[str]) -> pd.DataFrame:
    """Keep the segments or yards that can be compared, indexed by their ids."""
    id_column = "segment_id" if "segment_id" in features else "yard_id"
    return features[~features["fips"].isin(uncompared)].set_index(id_column)


def _tons(subject: Subject, uncompared: set[str]) -> float:
    parts = [subject.segments, subject.yards]
    if subject.area.polygon is None:  # unallocated tons are in a county, but in no polygon
        parts.append(subject.unallocated)
    return sum(part[subject.column][~part["fips"].isin(uncompared)].sum() for part in parts)


def _change(new: pd.Series, old: pd.Series) -> pd.Series:
    change = new.sub(old, fill_value=0.0)
    return change.where(abs(change) > _NOISE * new.add(old, fill_value=0.0), 0.0)


def _have_same_segments(new: pd.DataFrame, old: pd.DataFrame) -> bool:
    """Tell whether ids mean the same track in both, so that segments can be subtracted."""
    shared = new.index.intersection(old.index)
    new_boxes = shapely.bounds(shapes_of(new.loc[shared]))
    old_boxes = shapely.bounds(shapes_of(old.loc[shared]))
    if not np.allclose(new_boxes, old_boxes, rtol=0, atol=_SAME_BOX_DEG):
        return False
    # An added segment that lies on a dropped one is the same track, cut another way.
    added = new.drop(shared)
    middles = ground.midpoints(shapes_of(added))
    twin, _, _ = distances.nearest(middles, shapes_of(old.drop(shared)), _SAME_TRACK_M)
    is_recut = added["length_mi"][twin >= 0].sum() > 0.01 * new["length_mi"].sum()
    return not is_recut and (len(shared) > 0 or new.empty or old.empty)


def _in_either(
    new: pd.DataFrame, old: pd.DataFrame, column: str, uncompared: set[str]
) -> pd.DataFrame:
    """Return the features of both results, with the `change` in a column."""
    new = _compared(new, uncompared)
    old = _compared(old, uncompared)
    features = pd.concat([new, old.drop(new.index, errors="ignore")])
    return features.assign(change=_change(new[column], old[column]))


def _by_segment(
    new: Subject, old: Subject, uncompared: set[str]
) -> tuple[dict[str, list[Mark]], bool]:
    """Return the legends, and whether anything has changed."""
    track = _in_either(new.segments, old.segments, new.column, uncompared)
    yards = _in_either(new.yards, old.yards, new.column, uncompared)
    per_mile = (track["change"] / track["length_mi"]).to_numpy()
    legends = {}
    if per_mile.any():
        breaks = new.breaks or display.round_breaks(abs(per_mile), track["length_mi"])[-3:]
        title = new.legend_title("mile")
        legends[title] = _diverging("line", shapes_of(track), per_mile, breaks)

    grey = {"color": "#8c8c8c", "width": 0.4, "layer": -1}
    up = {"color": "#b5401f", "marker": "^", "edge": "#222222", "size": 4.5}
    down = {"color": "#bfe0f5", "marker": "v", "edge": "#222222", "size": 4.5}
    others = [
        Mark("line", shapes_of(track)[per_mile == 0], "No change", grey),
        Mark("point", shapes_of(yards[yards["change"] > 0]), "Yard up", up),
        Mark("point", shapes_of(yards[yards["change"] < 0]), "Yard down", down),
    ]
    legends["Other"] = [mark for mark in others if len(mark.shapes)]
    return legends, bool(per_mile.any() or yards["change"].any())


def _by_county(
    new: Subject, old: Subject, uncompared: set[str]
) -> tuple[dict[str, list[Mark]], bool]:
    counties = new.area.counties[~new.area.counties["fips"].isin(uncompared)]
    change = _change(new.county_tons(), old.county_tons()).reindex(counties["fips"]).to_numpy()
    if not change.any():
        return {}, False
    breaks = new.breaks or display.round_breaks(abs(change))[-3:]
    title = new.legend_title()
    return {title: _diverging("fill", shapes_of(counties), change, breaks)}, True


def _diverging(
    kind: Literal["line", "fill"], shapes: Array, change: Array, breaks: list[float]
) -> list[Mark]:
    """Class by size of change. Falls are pale and dashed or hatched, for greyscale's sake."""
    size_class = np.searchsorted(breaks, abs(change), side="right")
    class_count = len(breaks) + 1
    marks = []
    for sign, word, stops in ((-1, "Down", _FALLS), (1, "Up", _RISES)):
        colours = display.ramp(class_count, stops)
        for number, label in enumerate(display.class_labels(breaks)):
            width = 0.9 + 2.3 * number / max(class_count - 1, 1)
            look: dict[str, Any] = {"color": colours[number], "width": width, "layer": number}
            if sign < 0:
                look |= {"dashes": (2.2, 0.8), "hatch": "////"}
            in_class = shapes[(np.sign(change) == sign) & (size_class == number)]
            marks.append(Mark(kind, in_class, f"{word} {label.replace('and up', 'or more')}", look))
    return marks


def _telling_names(new: Allocation, name: str, old: Allocation, old_name: str) -> tuple[str, str]:
    """Name two results by their files, and by the settings in which they differ."""
    forms = {"year": "{}", "scenario": "{}", "class1_weight": "{} weight"}
    differing = [key for key in forms if new.provenance.get(key) != old.provenance.get(key)]

    def describe(result: Allocation, file: str, without_file: str) -> str:
        entries = result.provenance
        settings = [forms[key].format(entries[key]) for key in differing if entries.get(key)]
        base = Path(file).name if file.lower().endswith(".gpkg") else without_file
        return f"{base} ({', '.join(settings)})" if settings else base

    return describe(new, name, "This result"), describe(old, old_name, "the other")
