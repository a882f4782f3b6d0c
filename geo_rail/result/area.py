"""The part of a result that a map or a table covers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_rail import names
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files import features
from geo_rail.files.gdal import GIS_SUFFIXES
from geo_rail.files.table import TableSource
from geo_rail.inputs.gazetteer import Gazetteer, find_state, fips_code, state_name
from geo_rail.result.model import Allocation
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

_OVERSEAS = ("02", "15", "60", "66", "69", "72", "78")
"""Alaska, Hawaii and the territories."""
_COUNTY_WORDS = {"22": ("Parish", "parishes"), "02": ("", "")}
"""Louisiana has parishes, and Alaska's boroughs and census areas have no one word."""
_MOST_NAMED = 4
_NUDGE_DEG = (1e-10, 0.618e-10)
"""A hundredth of a millimetre, in a direction that no real border has."""
_TOUCHING_M = 0.01


AreaLike: TypeAlias = str | os.PathLike[str] | Sequence[str] | gpd.GeoDataFrame


@dataclass
class Area:
    name: str
    counties: gpd.GeoDataFrame
    """The counties in it, or those that its polygon overlaps."""
    polygon: shapely.Geometry | None
    is_substate: bool

    def segments(self, segments: gpd.GeoDataFrame, columns: list[str]) -> gpd.GeoDataFrame:
        """Keep the area's segments. One that a polygon cuts keeps part of its miles and tons."""
        if self.polygon is None:
            return segments[segments["fips"].isin(self.counties["fips"])]
        polygon = self._half_open()
        near = segments[shapely.intersects(polygon, shapes_of(segments))].copy()
        lines = shapes_of(near).copy()
        is_cut = ~shapely.covers(polygon, lines)
        outside_m = ground.lengths(shapely.difference(lines[is_cut], polygon))
        lines[is_cut] = [_lines_of(piece) for piece in shapely.intersection(lines[is_cut], polygon)]
        inside_m = ground.lengths(lines[is_cut])
        # A line that only ends on the edge reaches over it by the nudge, and no more.
        inside_m[(inside_m < _TOUCHING_M) & (outside_m > inside_m)] = 0
        outside_m[(outside_m < _TOUCHING_M) & (inside_m > outside_m)] = 0

        part_inside = np.ones(len(lines))
        part_inside[is_cut] = inside_m / (inside_m + outside_m)
        scaled = ["length_mi", *columns]
        near[scaled] = near[scaled].mul(part_inside, axis=0)
        return near.set_geometry(gpd.array.from_shapely(lines, segments.crs))[part_inside > 0]

    def _half_open(self) -> shapely.Geometry:
        """Return the polygon, nudged so that what lies on a border is in one area only.

        As in a model grid, that is the area to its east or north. Boundaries often follow track.
        """
        polygon = shapely.transform(self.polygon, lambda xy: xy - _NUDGE_DEG)
        shapely.prepare(polygon)
        return polygon

    def yards(self, yards: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        if self.polygon is None:
            return self.rows(yards)
        return yards[yards.intersects(self._half_open())]

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[frame["fips"].isin(self.counties["fips"])]

    @property
    def is_crowded(self) -> bool:
        """Whether it spans many states, where lines must be fine and counties too small to name."""
        return len(self.counties) > 600

    @property
    def shapes(self) -> Array:
        return np.asarray(self.counties.geometry.array if self.polygon is None else [self.polygon])


def _lines_of(piece: shapely.Geometry) -> shapely.Geometry:
    """Drop the points that an intersection leaves where a line only touches."""
    return shapely.MultiLineString([part for part in shapely.get_parts(piece) if part.length > 0])


def state_names(fips: pd.Series) -> str:
    """Name the states of some counties, or count them if they are many."""
    states = [state_name(code) for code in sorted(set(fips.str[:2]))]
    if len(states) >= 48:
        return "United States"
    if len(states) > _MOST_NAMED:
        return f"{len(states)} states"
    return _joined(states)


def _joined(words: list[str]) -> str:
    """Write 'A, B and C'."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def resolve_area(asked: AreaLike | None, result: Allocation, config: Config) -> Area:
    """Find a state, a named area, counties or a polygon. `None` is the whole result."""
    counties = result.counties
    if asked is None:
        return Area(state_names(counties["fips"]), counties, None, is_substate=False)
    is_file = isinstance(asked, str | os.PathLike) and Path(asked).suffix.lower() in GIS_SUFFIXES
    if is_file or isinstance(asked, gpd.GeoDataFrame):
        return _polygon_area(asked, counties, config)

    written = asked.split(",") if isinstance(asked, str) else as_list(asked)
    items = [str(item).strip() for item in written if str(item).strip()]
    title = named_areas(config).get(names.key("".join(items)), "")
    if title:
        items = list(config.areas[title])
    elif [names.key(item) for item in items] == ["conus"]:
        title = "Contiguous United States"
        items = sorted(set(counties["fips"].str[:2]) - set(_OVERSEAS))

    chosen = counties[counties["fips"].isin(_county_codes(items, counties, config, title))]
    in_their_states = counties["fips"].str[:2].isin(chosen["fips"].str[:2])
    is_substate = bool(len(chosen) < in_their_states.sum())
    if not title:
        title = _title_of_counties(chosen) if is_substate else state_names(chosen["fips"])
    return Area(title, chosen, None, is_substate)


def named_areas(config: Config) -> dict[str, str]:
    """Return each named area's title, under the keys of its name and its initials."""
    by_initials = {}
    for title in config.areas:
        initials = "".join(word[0] for word in title.replace("-", " ").split())
        if len(initials) > 2:  # two letters may be a state
            by_initials[names.key(initials)] = title
    return by_initials | {names.key(title): title for title in config.areas}


def _title_of_counties(chosen: pd.DataFrame) -> str:
    states = state_names(chosen["fips"])
    if len(chosen) > _MOST_NAMED:
        return f"{len(chosen)} counties, {states}"
    singular, plural = _COUNTY_WORDS.get(chosen["fips"].iloc[0][:2], ("County", "counties"))
    return f"{_joined(list(chosen['name']))} {singular if len(chosen) == 1 else plural}, {states}"


def _county_codes(items: list[str], counties: pd.DataFrame, config: Config, title: str) -> set[str]:
    """Return the counties that some states, codes and names stand for."""
    gazetteer = Gazetteer(counties)
    # In "Harris, TX" the state only says where the county is.
    in_state = ""
    if len(items) > 1 and find_state(items[-1]) and gazetteer.named(items[-2], items[-1]):
        *items, in_state = items

    codes: set[str] = set()
    for item in items or [""]:
        found = _counties_called(item, in_state, gazetteer)
        if not found:
            option = f"--area {title}".strip()
            raise GeoRailError(
                f"{option}: {item!r} is not in this result, which covers "
                f"{state_names(counties['fips'])}{gazetteer.hint(item) or '.'} Give a state, "
                f"counties by name or FIPS, a polygon file, or one of: {', '.join(config.areas)}."
            )
        codes.update(found)
    return codes


def _counties_called(item: str, in_state: str, gazetteer: Gazetteer) -> list[str]:
    state = find_state(item)
    of_state = [fips for fips in gazetteer.names if state and fips[:2] == state.fips]
    if of_state:
        return of_state
    if fips_code(item) in gazetteer.names:
        return [fips_code(item)]
    named = gazetteer.named(item, in_state)
    if len(named) > 1:
        raise GeoRailError(f"--area: {item!r} may be {listed(named)}. Give the FIPS code.")
    return named


def _polygon_area(source: TableSource, counties: gpd.GeoDataFrame, config: Config) -> Area:
    layer = features.read_layer(source, "Polygon", {"name": ("areaname",)}, config.reading("area"))
    layer.table.problems.raise_if_any()
    polygon = shapely.union_all(layer.geometry)

    touched = counties[counties.intersects(polygon)]
    county_shapes = shapes_of(touched)
    overlap = shapely.area(shapely.intersection(county_shapes, polygon))
    # Boundaries from two sources never agree exactly; a sliver does not bring a county in.
    chosen = touched[overlap > 0.01 * np.minimum(shapely.area(county_shapes), polygon.area)]
    if chosen.empty:
        raise GeoRailError(
            f"--area {layer.table.name} lies outside {state_names(counties['fips'])}. Check the "
            "file and its CRS."
        )

    own_names = set(layer.table.text("name")) - {""}
    if len(own_names) == 1:
        title = own_names.pop()
    elif isinstance(source, pd.DataFrame):
        title = "Selected area"
    else:
        title = Path(source).stem.replace("_", " ")
    return Area(title, chosen, polygon, is_substate=True)
