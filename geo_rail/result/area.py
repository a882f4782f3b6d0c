"""The part of a result that a map or a table covers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_rail import names
from geo_rail.errors import GeoRailError, as_list, counted, listed
from geo_rail.files import features
from geo_rail.files.gdal import GIS_SUFFIXES
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import green_book
from geo_rail.inputs.counties import packaged_counties
from geo_rail.inputs.gazetteer import (
    Gazetteer,
    find_state,
    fips_code,
    is_planning_region,
    state_name,
)
from geo_rail.inputs.green_book import DesignatedArea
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
    findings: list[Finding] = field(default_factory=list)
    """What a reader must know of how it was counted."""

    @property
    def note(self) -> str:
        return " ".join(finding.fact for finding in self.findings)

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

    try:
        codes = _county_codes(items, counties, config, title)
    except _UnknownPlace:
        # Only then, so that a state, a county or a name in the config keeps its meaning.
        designated = None if title else _designated_area(", ".join(items), counties)
        if designated is None:
            raise
        return designated
    chosen = counties[counties["fips"].isin(codes)]
    in_their_states = counties["fips"].str[:2].isin(chosen["fips"].str[:2])
    is_substate = bool(len(chosen) < in_their_states.sum())
    if not title:
        title = _title_of_counties(chosen) if is_substate else state_names(chosen["fips"])
    return Area(title, chosen, None, is_substate)


class _UnknownPlace(GeoRailError):
    """A name that is no state or county of the result."""


def _designated_area(text: str, counties: gpd.GeoDataFrame) -> Area | None:
    """Find a nonattainment or maintenance area among those that the result reaches."""
    matches = green_book.areas_called(text, green_book.areas_touching(counties["fips"]))
    if not matches:
        return None
    if len(matches) > 1:
        choices = "".join(f"\n  {area.name}" for area in matches)
        raise GeoRailError(f"--area {text!r} may be any of these. Give more of its name.{choices}")
    designated = matches[0]
    title = f"{designated.place} ({designated.standard} {designated.status} area)"
    packaged = packaged_counties()
    in_its_states = packaged["fips"].str[:2].isin(counties["fips"].str[:2])
    its_counties = packaged[packaged["fips"].isin(designated.counties) & in_its_states]
    findings = _designation_findings(designated, its_counties)
    if its_counties["fips"].isin(counties["fips"]).all():
        chosen = counties[counties["fips"].isin(designated.counties)]
        return Area(title, chosen, None, is_substate=True, findings=findings)
    # The result is on another map, as Connecticut's planning regions are.
    polygon = shapely.union_all(shapes_of(its_counties))
    return Area(title, _counties_under(polygon, counties), polygon, True, findings)


def _designation_findings(designated: DesignatedArea, covered: pd.DataFrame) -> list[Finding]:
    fact = f"The area's counties are those of EPA's Green Book on {green_book.EXPORTED}."
    findings = [Finding("area_source", "info", designated.name, fact)]
    in_part = covered[covered["fips"].isin(designated.part_counties)]
    if len(in_part):
        fact = (
            f"Only part of {_joined(list(in_part['name']))} is in the area, and the whole "
            f"{'county' if len(in_part) == 1 else 'of each county'} was counted. For the area's "
            "own tons, give its true boundary as a polygon file."
        )
        advice = "--area FILE takes one."
        count = len(in_part)
        findings.append(
            Finding("part_county", "warning", designated.name, fact, advice, count=count)
        )
    beyond = pd.Series(sorted(set(designated.counties) - set(covered["fips"])), dtype="str")
    if len(beyond):
        fact = (
            f"The area also has {counted(len(beyond), 'county', 'counties')} in "
            f"{state_names(beyond)}, which this result does not cover."
        )
        findings.append(Finding("area_beyond", "warning", designated.name, fact, count=len(beyond)))
    return findings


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
    if is_planning_region(chosen["fips"].iloc[0]):
        singular = "Planning Region"
        plural = "planning regions"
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
            raise _UnknownPlace(
                f"{option}: {item!r} is not in this result, which covers "
                f"{state_names(counties['fips'])}{gazetteer.hint(item) or '.'} Give a state, "
                f"counties by name or FIPS, a polygon file, one of {', '.join(config.areas)}, or "
                "a nonattainment area that `geo-rail inspect RESULT.gpkg` lists."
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

    chosen = _counties_under(polygon, counties)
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
    findings = [finding for finding in layer.table.findings if finding.check == "shape_repaired"]
    count = int((~shapely.is_missing(layer.geometry)).sum())
    if count > 1:
        fact = f"The area's {count:,} polygons were merged into one."
        advice = "For the tons in each, use `geo-rail export zones`, or --zones."
        findings.append(Finding("area_merged", "warning", title, fact, advice, count=count))
    return Area(title, chosen, polygon, is_substate=True, findings=findings)


def _counties_under(polygon: shapely.Geometry, counties: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    touched = counties[counties.intersects(polygon)]
    county_shapes = shapes_of(touched)
    overlap = shapely.area(shapely.intersection(county_shapes, polygon))
    # Boundaries from two sources never agree exactly; a sliver does not bring a county in.
    return touched[overlap > 0.01 * np.minimum(shapely.area(county_shapes), polygon.area)]


def area_around(zones: Array, result: Allocation, config: Config) -> Area:
    """Return the area that shows some zones best: their counties, unless they are far smaller."""
    counties = result.counties
    zone_points = shapely.STRtree(shapely.point_on_surface(zones))
    with_zones, _ = zone_points.query(shapes_of(counties), "intersects")
    county_points = shapely.STRtree(shapely.point_on_surface(shapes_of(counties)))
    _, under_zones = county_points.query(zones, "intersects")
    chosen = counties.iloc[np.union1d(with_zones, under_zones)]
    if chosen.empty:
        return resolve_area(None, result, config)
    if shapely.area(zones).sum() > shapely.area(shapes_of(chosen)).sum() / 4:
        return resolve_area(list(chosen["fips"]), result, config)
    title = f"Zones in {_title_of_counties(chosen)}"
    return Area(title, chosen, shapely.union_all(zones), is_substate=True)
