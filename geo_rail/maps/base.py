"""What lies under a map's own marks: land, borders, the track around the area, and imagery."""

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.findings import Finding
from geo_rail.imagery.pictures import Imagery, View
from geo_rail.maps.classes import LAND, LAND_BEYOND
from geo_rail.maps.frame import Frame, dissolve
from geo_rail.maps.marks import Mark, Subject
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

TRACK_BEYOND = {"color": "#969696", "width": 0.6, "dashes": (4, 1.5)}
_IMAGERY_DPI = 200


def draw_base(frame: Frame, subject: Subject) -> Array:
    """Draw land, borders and the track around the area. Return the outlines of its states."""
    area = subject.area
    counties = subject.result.counties
    states = _state_outlines(counties)
    own_states = states[states.index.isin(area.counties["fips"].str[:2])].to_numpy()
    visible_states = frame.visible(states.to_numpy())
    frame.fill(visible_states, LAND_BEYOND, order=0.1)
    frame.fill(area.shapes if area.is_substate else own_states, LAND, order=0.2)
    county_width = 0.15 if area.is_crowded else 0.35
    frame.outline(frame.visible(shapes_of(counties)), "#c3c3c3", county_width, order=4)
    frame.outline(visible_states, "#666666", width=0.6, order=4.2)
    if area.is_substate:
        _draw_surroundings(frame, subject)
    return own_states


def _state_outlines(counties: pd.DataFrame) -> pd.Series:
    by_state = counties.groupby(counties["fips"].str[:2])
    return pd.Series({state: dissolve(shapes_of(rows)) for state, rows in by_state}, dtype=object)


def _draw_surroundings(frame: Frame, subject: Subject) -> None:
    """Draw the area's edge, and the track outside it."""
    area = subject.area
    track = subject.result.segments
    if area.polygon is None:
        edge = dissolve(area.shapes)
        track = track[~track["fips"].isin(area.counties["fips"])]
    else:
        edge = area.polygon  # all track is drawn, and the part inside is then drawn over
    frame.outline(np.array([edge]), "#333333", width=0.9, order=4.4)
    frame.draw(Mark("line", frame.visible(shapes_of(track)), "", TRACK_BEYOND), order=4.1)


def draw_imagery(frame: Frame, imagery: Imagery) -> list[Finding]:
    west, south = frame.origin
    east, north = frame.origin + frame.inches * frame.metres_per_inch
    columns, rows = (frame.inches * _IMAGERY_DPI).astype(int)
    view = View(frame.project.proj.crs.to_wkt(), (west, south, east, north), columns, rows)
    picture = imagery.read(view)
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
