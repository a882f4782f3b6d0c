"""Laying a theme out on a page: title, map, legend and note. Distances are in inches."""

import numpy as np
from matplotlib.figure import Figure

from geo_rail import pollutants
from geo_rail.imagery.pictures import Imagery
from geo_rail.maps import furniture, landmarks, places
from geo_rail.maps.base import TRACK_BEYOND, draw_base, draw_imagery
from geo_rail.maps.classes import NO_SHAPES
from geo_rail.maps.frame import Frame, MapProjection
from geo_rail.maps.labels import Labeller
from geo_rail.maps.marks import Mark, Subject, Theme
from geo_rail.maps.text import POINTS_PER_INCH, text_width, wrap
from geo_rail.spatial.groups import Array

DPI = 300
LETTER = (8.5, 11.0)
_LANDSCAPE_ABOVE = 1.45
"""An area's width over its height."""
_INSET = 1.3
_NOTE_SIZE = 7
_LINE_SPACING = 1.32
_PLATE = {"fc": "white", "ec": "#555555", "linewidth": 0.6, "boxstyle": "square,pad=0.6"}
_PLAIN_LEGENDS = ("Track", "Other")
_ORDER = {"fill": 3.0, "line": 6.0, "point": 9.0}
_PROJECTION_NOTE = "Lambert conformal conic projection; the scale is true at the center."


class _Sheet:
    """A blank figure, with the margins that its text keeps to."""

    def __init__(self, size: tuple[float, float], margin: float) -> None:
        self.figure = Figure(figsize=size, dpi=DPI, facecolor="white")
        self.width, self.height = size
        self.margin = margin
        self.inner_width = self.width - 2 * margin

    def height_of(self, text: str, size: float) -> float:
        return len(wrap(text, size, self.inner_width)) * size * _LINE_SPACING / POINTS_PER_INCH

    def write(
        self, text: str, top: float, size: float, colour: str = "black", weight: str = "normal"
    ) -> float:
        """Write a paragraph downward from `top`, and return where it ends."""
        for line in wrap(text, size, self.inner_width, weight):
            top -= size * _LINE_SPACING / POINTS_PER_INCH
            baseline = top + size * 0.3 / POINTS_PER_INCH
            self.figure.text(
                self.margin / self.width,
                baseline / self.height,
                pollutants.mathtext(line),
                size=size,
                color=colour,
                weight=weight,
            )
        return top


def compose(
    subject: Subject,
    theme: Theme,
    *,
    subtitle: str,
    note: str,
    notice: str,
    has_basemap: bool,
    imagery: Imagery | None = None,
    size: tuple[float, float] | None = None,
) -> Figure:
    """Draw a letter page, turned to suit the area; or a figure of `size` with no margins."""
    projection = MapProjection(subject.area.shapes)
    sheet = _Sheet(size, margin=0.04) if size else _Sheet(_letter_for(projection), margin=0.6)
    title_size = 11.5 if size else 15

    # The headings go down from the top, the note and legends up from the foot, and the map between.
    top = sheet.write(theme.title, sheet.height - sheet.margin, title_size, weight="bold")
    top = sheet.write(subtitle, top, title_size * 0.75, "#333333")
    top = sheet.write(notice, top, 8.5, "#a8234a", weight="bold") - 0.08
    sentences = [theme.note, subject.area.note, note]
    if has_basemap:
        sentences.append(places.CREDIT)
    if imagery:
        sentences.append(f"{imagery.credit}.")
    note = " ".join([*sentences, _PROJECTION_NOTE])
    note_top = sheet.margin + sheet.height_of(note, _NOTE_SIZE)
    sheet.write(note, note_top, _NOTE_SIZE, "#444444")
    legends = _with_base_marks(theme, subject, has_basemap)
    legend_height = furniture.legend_height(legends)
    if subject.area.is_substate:
        legend_height = max(legend_height, _INSET)
    bottom = note_top + legend_height + 0.2

    box = (sheet.margin, bottom, sheet.inner_width, top - bottom)
    frame = Frame(furniture.add_axes(sheet.figure, box, "map"), projection, box[2:], foot=0.4)
    if imagery:
        theme.findings += draw_imagery(frame, imagery)
    states = draw_base(frame, subject)
    if has_basemap:
        landmarks.draw_landmarks(frame, with_urban=not theme.is_shaded)
    marks = [mark for legend in theme.legends.values() for mark in legend]
    for position, mark in enumerate(marks):
        frame.draw(mark, _ORDER[mark.kind] + mark.style.get("layer", position) / 100)
    _label(frame, subject, theme, marks, has_basemap)

    legend_width = sheet.inner_width
    if subject.area.is_substate:
        legend_width -= _INSET + 0.15
        inset = (sheet.width - sheet.margin - _INSET, bottom - 0.1 - _INSET, _INSET, _INSET)
        furniture.draw_locator(sheet.figure, inset, states, subject.area.shapes, frame)
    furniture.draw_legends(sheet.figure, legends, sheet.margin, bottom - 0.14, legend_width)

    description = f"{theme.title}: {subtitle}. {theme.empty or theme.note}"
    description = " ".join(filter(None, [description, subject.area.note, notice]))
    sheet.figure.set_label(pollutants.plain(description).strip())
    return sheet.figure


def _letter_for(projection: MapProjection) -> tuple[float, float]:
    across, up = projection.high - projection.low
    return LETTER[::-1] if across > _LANDSCAPE_ABOVE * up else LETTER


def _with_base_marks(theme: Theme, subject: Subject, has_basemap: bool) -> dict[str, list[Mark]]:
    """Return the legends, with lines for the track outside the area and for the basemap."""
    # The theme's own come longest first, which puts its classes before its other marks.
    titles = sorted(theme.legends, key=lambda title: -len(theme.legends[title]))
    legends = {title: theme.legends[title] for title in titles}
    if subject.area.is_substate and len(subject.segments) < len(subject.result.segments):
        title = next((title for title in legends if title in _PLAIN_LEGENDS), "Track")
        beyond = Mark("line", NO_SHAPES, "Track outside the area", TRACK_BEYOND)
        legends[title] = [*legends.get(title, []), beyond]
    if has_basemap:
        legends["Places"] = landmarks.legend_marks(with_urban=not theme.is_shaded)
    return legends


def _label(
    frame: Frame, subject: Subject, theme: Theme, marks: list[Mark], has_basemap: bool
) -> None:
    """Add the scale bar, the north arrow and the names, each clear of what is there."""
    track = np.concatenate([NO_SHAPES, *(mark.shapes for mark in marks if mark.kind == "line")])
    labeller = Labeller(frame, track, on_fills=theme.is_shaded)
    labeller.reserve(furniture.draw_scale_bar(frame))
    labeller.reserve(furniture.draw_north_arrow(frame))
    if theme.empty:
        labeller.reserve(_say_across(frame, theme.empty))
    labeller.avoid([mark for mark in marks if mark.kind == "point"])
    if has_basemap:
        landmarks.name_towns(frame, labeller, subject.area)
    if theme.named_yards is not None:
        labeller.name_yards(theme.named_yards, radius=0.045)
    tons = subject.county_tons().sort_values(ascending=False, kind="stable")
    ranked = [] if subject.area.is_crowded else list(tons.index)
    labeller.name_counties(subject.area.counties, ranked, theme.named_counties)
    if has_basemap:
        landmarks.name_interstates(frame, labeller)


def _say_across(frame: Frame, text: str) -> Array:
    """Write on a plate in the middle of the map, and return the box that it takes."""
    x, y = frame.inches / 2
    words = pollutants.mathtext(text)
    frame.axes.text(x, y, words, size=11, ha="center", va="center", bbox=_PLATE, zorder=30)
    half_width = text_width(pollutants.plain(text), 11) / 2 + 0.15
    return np.array([x - half_width, y - 0.22, x + half_width, y + 0.22])
