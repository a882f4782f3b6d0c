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

from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files import features, parsing
from geo_rail.files.gdal import GIS_SUFFIXES
from geo_rail.files.table import TableSource
from geo_rail.inputs import places
from geo_rail.result.model import Allocation
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, shapes_of

_OVERSEAS = ("02", "15", "60", "66", "69", "72", "78")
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

    def segments(self, segments: gpd.GeoDataFrame, values: list[str]) -> gpd.GeoDataFrame:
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
        near[["length_mi", *values]] = near[["length_mi", *values]].mul(part_inside, axis=0)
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
    return shapely.MultiLineString([p for p in shapely.get_parts(piece) if p.length > 0])


def state_names(fips: pd.Series) -> str:
    names = [
        state.name if (state := places.find_state(c)) else c for c in sorted(set(fips.str[:2]))
    ]
    if len(names) > 4:
        return "United States" if len(names) > 47 else f"{len(names)} states"
    return _joined(names)


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def resolve_area(spec: AreaLike | None, result: Allocation, config: Config) -> Area:
    """Find a state, a named area, counties or a polygon. `None` is the whole result."""
    counties = result.counties
    if spec is None:
        return Area(state_names(counties["fips"]), counties, None, False)
    is_path = isinstance(spec, str | os.PathLike) and Path(spec).suffix.lower() in GIS_SUFFIXES
    if is_path or isinstance(spec, gpd.GeoDataFrame):
        return _polygon_area(spec, counties, config)
    items, name = spec.split(",") if isinstance(spec, str) else as_list(spec), ""
    items = [str(item).strip() for item in items if str(item).strip()]
    if title := named_areas(config).get(parsing.key("".join(items)), ""):
        items, name = list(config.areas[title]), title
    elif [parsing.key(item) for item in items] == ["conus"]:
        inside = counties[~counties["fips"].str[:2].isin(_OVERSEAS)]
        items, name = sorted(set(inside["fips"].str[:2])), "Contiguous United States"
    codes = _county_codes(items, counties, config, name)
    chosen = counties[counties["fips"].isin(codes)]
    is_substate = len(chosen) < counties["fips"].str[:2].isin(chosen["fips"].str[:2]).sum()
    if not name and is_substate:
        few = f"{_joined(list(chosen['name']))} {_county_word(chosen)}"
        name = (
            f"{few if len(chosen) <= 4 else f'{len(chosen)} counties'}, "
            f"{state_names(chosen['fips'])}"
        )
    return Area(name or state_names(chosen["fips"]), chosen, None, bool(is_substate))


def named_areas(config: Config) -> dict[str, str]:
    """Give each named area's title, under its name and its initials."""
    initials = {"".join(word[0] for word in t.replace("-", " ").split()): t for t in config.areas}
    named = {parsing.key(short): title for short, title in initials.items() if len(short) > 2}
    return named | {parsing.key(title): title for title in config.areas}


def _county_word(chosen: pd.DataFrame) -> str:
    one, many = {"22": ("Parish", "parishes"), "02": ("", "")}.get(
        chosen["fips"].iloc[0][:2], ("County", "counties")
    )
    return one if len(chosen) == 1 else many


def _county_codes(items: list[str], counties: pd.DataFrame, config: Config, title: str) -> set[str]:
    known, codes = places.Gazetteer(counties), set[str]()
    # In "Harris, TX" the state only says where the county is.
    is_qualified = (
        len(items) > 1 and places.find_state(items[-1]) and known.named(items[-2], items[-1])
    )
    for item in items[:-1] if is_qualified else items or [""]:
        state = places.find_state(item)
        found = [f for f in known.names if state and f[:2] == state.fips]
        if not found:
            code = places.fips_code(item)
            found = (
                [code]
                if code in known.names
                else known.named(item, items[-1] if is_qualified else "")
            )
            if len(found) > 1:
                raise GeoRailError(f"--area: {item!r} may be {listed(found)}. Give the FIPS code.")
        if not found:
            raise GeoRailError(
                f"--area{' ' + title if title else ''}: {item!r} is not in this result, which "
                f"covers {state_names(counties['fips'])}{known.hint(item) or '.'} Give a state, "
                "counties by name or FIPS, a polygon file, or one of: "
                f"{', '.join(config.areas)}."
            )
        codes.update(found)
    return codes


def _polygon_area(source: TableSource, counties: gpd.GeoDataFrame, config: Config) -> Area:
    layer = features.read_layer(source, "Polygon", {"name": ("areaname",)}, config.reading("area"))
    layer.table.problems.raise_if_any()
    polygon = shapely.union_all(layer.geometry)
    near = counties[counties.intersects(polygon)]
    shapes = shapes_of(near)
    overlap = shapely.area(shapely.intersection(shapes, polygon))
    # Boundaries from two sources never agree exactly; a sliver does not bring a county in.
    chosen = near[overlap > 0.01 * np.minimum(shapely.area(shapes), polygon.area)]
    if chosen.empty:
        raise GeoRailError(
            f"--area {layer.table.name} lies outside {state_names(counties['fips'])}. Check the "
            "file and its CRS."
        )
    names = set(layer.table.text("name")) - {""}
    fallback = (
        "Selected area" if isinstance(source, pd.DataFrame) else Path(source).stem.replace("_", " ")
    )
    return Area(names.pop() if len(names) == 1 else fallback, chosen, polygon, True)
