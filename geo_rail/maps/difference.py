"""The map of one result less another."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail import display
from geo_rail.maps.marks import Mark, Subject, Theme
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, shapes_of

_NOISE = 1e-9
_SAME_TRACK_M = 100


def _change(new: pd.Series, old: pd.Series) -> pd.Series:
    change = new.sub(old, fill_value=0.0)
    return change.where(abs(change) > _NOISE * new.add(old, fill_value=0.0), 0.0)


def _same_segments(new: pd.DataFrame, old: pd.DataFrame) -> bool:
    """Tell whether ids mean the same track in both, so that segments can be subtracted."""
    shared = new.index.intersection(old.index)
    boxes = [shapely.bounds(shapes_of(side.loc[shared])) for side in (new, old)]
    if not np.allclose(boxes[0], boxes[1], rtol=0, atol=1e-3):
        return False
    added, dropped = new.drop(shared), old.drop(shared)
    twin = ground.nearest(ground.midpoints(shapes_of(added)), shapes_of(dropped), _SAME_TRACK_M)[0]
    is_recut = added["length_mi"][twin >= 0].sum() > 0.01 * new["length_mi"].sum()
    return not is_recut and (len(shared) > 0 or new.empty or old.empty)


def _diverging(kind: Any, shapes: Array, change: Array, breaks: list[float]) -> list[Mark]:
    """Class by size of change. Falls are pale and dashed or hatched, for greyscale's sake."""
    rank, count = np.searchsorted(breaks, abs(change), side="right"), len(breaks) + 1
    marks = []
    for sign, word, ends in (
        (-1, "Down", ("#97cbee", "#3f97d3")),
        (1, "Up", ("#e58a3c", "#5c0f14")),
    ):
        colours = display.ramp(count, ends)
        for n, label in enumerate(display.class_labels(breaks)):
            look: dict[str, Any] = {"color": colours[n], "width": 0.9 + 2.3 * n / max(count - 1, 1)}
            look |= {"dashes": (2.2, 0.8), "hatch": "////"} if sign < 0 else {}
            look["layer"] = n
            some = shapes[(np.sign(change) == sign) & (rank == n)]
            marks.append(Mark(kind, some, f"{word} {label.replace('and up', 'or more')}", look))
    return marks


def difference(new: Subject, old: Subject, names: tuple[str, str]) -> Theme:
    """Map by segment and yard where the two share a network, and by county where they do not."""
    value, legends = new.value, dict[str, list[Mark]]()
    ours, theirs = (side.segments.set_index("segment_id") for side in (new, old))
    if by_segment := _same_segments(ours, theirs):
        track = pd.concat([ours, theirs.drop(ours.index, errors="ignore")])
        change = (_change(ours[value], theirs[value])[track.index] / track["length_mi"]).to_numpy()
        shapes, weights = shapes_of(track), track["length_mi"].to_numpy()
    else:
        change = (
            _change(new.county_tons(), old.county_tons())
            .reindex(new.area.counties["fips"])
            .to_numpy()
        )
        shapes, weights = shapes_of(new.area.counties), None
    if change.any():
        breaks = new.breaks or display.round_breaks(abs(change), weights)[-3:]
        title = f"{new.label}, {new.unit} per {'mile per ' if by_segment else ''}year"
        legends[title] = _diverging("line" if by_segment else "fill", shapes, change, breaks)
    changed = bool(change.any())
    if by_segment:
        grey = {"color": "#8c8c8c", "width": 0.4, "layer": -1}
        others = [Mark("line", shapes[change == 0], "No change", grey)]
        a, b = (side.yards.set_index("yard_id") for side in (new, old))
        yards = pd.concat([a, b.drop(a.index, errors="ignore")])
        sign = np.sign(_change(a[value], b[value])[yards.index].to_numpy())
        changed |= bool(sign.any())
        for way, word, colour, marker in ((1, "up", "#b5401f", "^"), (-1, "down", "#bfe0f5", "v")):
            look = {"color": colour, "marker": marker, "edge": "#222222", "size": 4.5}
            others.append(Mark("point", shapes_of(yards)[sign == way], f"Yard {word}", look))
        legends["Other"] = [mark for mark in others if len(mark.shapes)]
    totals = [sum(f[value].sum() for f in (s.segments, s.yards, s.unallocated)) for s in (new, old)]
    note = (
        f"{names[0]} less {names[1]}: {display.amount(totals[0])} against "
        f"{display.amount(totals[1])} {new.unit} a year in this area."
    )
    if not by_segment:
        note += " The two results have different segments, so counties are compared."
    return Theme(
        f"Change in locomotive {new.noun}",
        legends,
        note,
        empty="" if changed else "No difference in this area",
    )
