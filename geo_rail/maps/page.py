"""Laying a theme out on a page: title, map, legend and note."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geo_rail import pollutants
from geo_rail.errors import GeoRailError
from geo_rail.findings import Finding
from geo_rail.imagery.rasters import Imagery, View
from geo_rail.maps import furniture
from geo_rail.maps.frame import Frame, Projection, dissolve
from geo_rail.maps.labels import Labeller, text_width
from geo_rail.maps.marks import Mark, Subject, Theme
from geo_rail.spatial.ground import Array, shapes_of

DPI = 300
LETTER = (8.5, 11.0)
_INSET = 1.3
_NOTE_SIZE = 7
_BEYOND = {"color": "#969696", "width": 0.6, "dashes": (4, 1.5)}
_PLATE = {"fc": "white", "ec": "#555555", "linewidth": 0.6, "boxstyle": "square,pad=0.6"}
_PLAIN_LEGENDS = ("Track", "Other")
_ORDER = {"fill": 3.0, "line": 6.0, "point": 9.0}


def wrap(text: str, size: float, width: float, weight: str = "normal") -> list[str]:
    """Break marked text into lines of at most `width` inches."""
    lines, space = [""], text_width("n n", size, weight) - text_width("nn", size, weight)
    used = 0.0
    for word in text.split():
        while (inches := text_width(pollutants.plain(word), size, weight)) > width:
            cut = max(1, int(len(word) * width / inches * 0.85))
            lines, word, used = [*lines, word[:cut]], word[cut:], width
        if used + inches > width * 0.985:
            lines, used = [*lines, ""], 0.0
        lines[-1], used = f"{lines[-1]} {word}".strip(), used + inches + space
    return list(filter(None, lines))


def compose(
    subject: Subject,
    theme: Theme,
    *,
    subtitle: str,
    note: str,
    notice: str,
    imagery: Imagery | None = None,
    size: tuple[float, float] | None = None,
) -> Figure:
    """Draw a letter page, turned to suit the area; or a figure of `size` with no margins."""
    projection = Projection(subject.area.shapes)
    across, up = projection.high - projection.low
    width, height = size or (LETTER[::-1] if across > 1.45 * up else LETTER)
    margin, title_size = (0.04, 11.5) if size else (0.6, 15)
    figure, inner = Figure(figsize=(width, height), dpi=DPI, facecolor="white"), width - 2 * margin

    def write(lines: list[str], top: float, points: float, **look: Any) -> float:
        for line in lines:
            top -= points * 1.32 / 72
            baseline = (top + points * 0.3 / 72) / height
            figure.text(margin / width, baseline, pollutants.mathtext(line), size=points, **look)
        return top

    top = write(
        wrap(theme.title, title_size, inner, "bold"), height - margin, title_size, weight="bold"
    )
    top = write(wrap(subtitle, title_size * 0.75, inner), top, title_size * 0.75, color="#333333")
    top = write(wrap(notice, 8.5, inner, "bold"), top, 8.5, color="#a8234a", weight="bold") - 0.08
    credit = f" {imagery.credit}." if imagery else ""
    note = (
        f"{theme.note} {note}{credit} Lambert conformal conic projection; the scale is true at the "
        "center."
    )
    note_lines = wrap(note, _NOTE_SIZE, inner)
    note_top = margin + len(note_lines) * _NOTE_SIZE * 1.32 / 72
    write(note_lines, note_top, _NOTE_SIZE, color="#444444")
    has_inset = subject.area.is_substate
    bottom = note_top + max(furniture.legend_height(theme.legends), _INSET * has_inset) + 0.2
    axes = figure.add_axes(
        (margin / width, bottom / height, inner / width, (top - bottom) / height), label="map"
    )
    frame = Frame(axes, projection, (inner, top - bottom), foot=0.4)
    if imagery:
        theme.findings += _draw_imagery(frame, imagery)
    homes = _draw_base(frame, subject)
    marks = [mark for legend in theme.legends.values() for mark in legend]
    for n, mark in enumerate(marks):
        frame.draw(mark, _ORDER[mark.kind] + mark.style.get("layer", n) / 100)

    _label(frame, subject, theme, marks)

    legends = dict(theme.legends)
    if has_inset and len(subject.segments) < len(subject.result.segments):
        last = next((title for title in legends if title in _PLAIN_LEGENDS), "Track")
        legends[last] = [
            *legends.get(last, []),
            Mark("line", np.array([]), "Track outside the area", _BEYOND),
        ]
    furniture.draw_legends(
        figure, legends, margin, bottom - 0.14, inner - (_INSET + 0.15) * has_inset
    )
    if has_inset:
        box = (width - margin - _INSET, bottom - 0.1 - _INSET, _INSET, _INSET)
        furniture.draw_locator(figure, box, homes, subject.area.shapes, frame)
    figure.set_label(
        pollutants.plain(f"{theme.title}: {subtitle}. {theme.empty or theme.note} {notice}").strip()
    )
    return figure


def _label(frame: Frame, subject: Subject, theme: Theme, marks: list[Mark]) -> None:
    """Add the scale bar, the north arrow and the names, each clear of what is there."""
    lines = [np.array([], dtype=object), *(m.shapes for m in marks if m.kind == "line")]
    labeller = Labeller(frame, np.concatenate(lines), any(m.kind == "fill" for m in marks))
    labeller.reserve(np.array([furniture.draw_scale_bar(frame), furniture.draw_north_arrow(frame)]))
    if theme.empty:
        x, y = frame.inches / 2
        half = text_width(pollutants.plain(theme.empty), 11) / 2 + 0.15
        words = pollutants.mathtext(theme.empty)
        frame.axes.text(x, y, words, size=11, ha="center", va="center", bbox=_PLATE, zorder=30)
        labeller.reserve(np.array([x - half, y - 0.22, x + half, y + 0.22]))
    labeller.avoid([mark for mark in marks if mark.kind == "point"])
    if theme.named_yards is not None:
        labeller.name_yards(theme.named_yards, 0.045)
    tons = subject.county_tons().sort_values(ascending=False, kind="stable")
    ranked = [] if subject.area.is_crowded else list(tons.index)
    labeller.name_counties(subject.area.counties, ranked, theme.named_counties)


def _draw_base(frame: Frame, subject: Subject) -> Array:
    """Draw land, borders and the track around the area. Give the outlines of the area's states."""
    counties, area = subject.result.counties, subject.area
    groups = counties.groupby(counties["fips"].str[:2]).indices
    states = pd.Series(
        {state: dissolve(shapes_of(counties)[rows]) for state, rows in groups.items()}, dtype=object
    )
    outlines: Array = frame.visible(states.to_numpy())
    frame.fill(outlines, "#ececec", 0.1)
    homes = states[states.index.isin(area.counties["fips"].str[:2])].to_numpy()
    frame.fill(area.shapes if area.is_substate else homes, "#fbfaf7", 0.2)
    frame.outline(
        frame.visible(shapes_of(counties)), "#c3c3c3", 0.15 if area.is_crowded else 0.35, 4
    )
    frame.outline(outlines, "#666666", 0.6, 4.2)
    if area.is_substate:
        edge = area.shapes if area.polygon is not None else np.array([dissolve(area.shapes)])
        frame.outline(edge, "#333333", 0.9, 4.4)
        track = subject.result.segments
        beyond = (
            track if area.polygon is not None else track[~track["fips"].isin(area.counties["fips"])]
        )
        frame.draw(Mark("line", frame.visible(shapes_of(beyond)), "", _BEYOND), 4.1)
    return homes


def _draw_imagery(frame: Frame, imagery: Imagery) -> list[Finding]:
    west, south = frame.origin
    east, north = frame.origin + frame.inches * frame.metres_per_inch
    columns, rows = (frame.inches * 200).astype(int)
    picture = imagery.read(
        View(frame.project.proj.crs.to_wkt(), (west, south, east, north), columns, rows)
    )
    if not picture.rgba[..., 3].any():
        raise GeoRailError(
            f"The imagery cannot be drawn: {picture.problem or 'it does not cover this area'}. "
            "Give other --imagery, or leave it out."
        )
    # Paled, so that the thinnest class of line still reads against it.
    extent = (0, frame.inches[0], 0, frame.inches[1])
    frame.axes.imshow(picture.rgba, extent=extent, aspect="auto", alpha=0.62, zorder=1)
    if not picture.problem:
        return []
    fact = f"Part of the imagery is missing, and is left blank ({picture.problem})."
    return [Finding("imagery", "warning", "imagery", fact)]
