"""`explore`: a result as one page, where a click on a segment or yard says why it has its tons."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail import display, names, pollutants
from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import findings_frame, joined_notices
from geo_rail.imagery.tiles import service_of
from geo_rail.maps import places
from geo_rail.operations import catalogue
from geo_rail.result import selection, wording
from geo_rail.result.area import Area, AreaLike, resolve_area
from geo_rail.result.model import Allocation, ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.result.per_mile import is_by_category, runs_of, tons_per_mile
from geo_rail.result.views import as_shown, has_co2e
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import LABELS, METHODS, TRAFFIC_BASES
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import NONE
from geo_rail.web import page

_MOST_SEGMENTS = 40_000
"""Beyond this a page is slow to pan."""
_MOST_BYTES = 18 * 10**6
"""Beyond this a page is too large for most mail."""
_BASEMAP_COLOURS = {
    "sea": places.WATER,
    "urban": places.URBAN,
    "river": places.RIVER,
    "lake": places.WATER,
    "interstate": places.INTERSTATE,
}


def explore(
    result: ResultLike,
    output: PathLike,
    *,
    area: AreaLike | None = None,
    imagery: str = "usgs",
    imagery_credit: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write a map to explore, as one HTML file that works offline.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        An .html.
    area : str, list, path or GeoDataFrame, optional
        As for `draw_map`. Segments that cross a polygon's edge are kept whole. By default the
        whole result.
    imagery : str, default "usgs"
        "usgs" or an XYZ tile URL, which loads only when the viewer turns it on.
    imagery_credit : str, optional
        The credit to show. By default one made from `imagery`.
    config : path or dict, optional
        Settings, such as named areas and a notice. By default the built-in ones.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    Written
        The page.

    Raises
    ------
    GeoRailError
        If the area is unknown or too large for one page, or the file cannot be written.

    Examples
    --------
    >>> geo_rail.explore("result.gpkg", "map.html", area="HGB").files[0].name
    'map.html'
    """
    target = outputs.check_target(output, overwrite, catalogue.EXPLORE.endings)
    service = service_of(imagery, imagery_credit)
    if service is None:
        raise GeoRailError(f"A page cannot hold {imagery}. Give --imagery usgs or a tile URL.")
    settings = load_config(config)
    allocation, name = load_result(result)
    if has_co2e(allocation):
        allocation = as_shown(allocation, pollutants.CO2E, settings)
    place = resolve_area(area, allocation, settings)
    segments = allocation.segments.loc[place.segments(allocation.segments, []).index]
    too_large = GeoRailError(
        f"{name} is too large for one page, with {len(segments):,} segments and "
        f"{len(allocation.pollutants)} pollutants in {place.name}. Choose a part with --area."
    )
    if len(segments) > _MOST_SEGMENTS:
        raise too_large
    text = page.render(
        "geo_rail.maps",
        "explore.html",
        _data(allocation, segments, place) | {"basemap": _basemap(place, settings)},
        service,
        title=", ".join(filter(None, [place.name, wording.period(allocation)])),
        notice=joined_notices(allocation.provenance.get("notice"), settings.notice),
        area_note=place.note,
        method=wording.source_note(allocation),
        provenance=wording.provenance_rows(allocation),
    ).encode()
    if len(text) > _MOST_BYTES:
        raise too_large
    findings = settings.unused_options() + place.findings
    with staging.staged_file(target, overwrite, protected(allocation)) as scratch:
        scratch.write_bytes(text)
    return Written([target], findings_frame(findings))


def _data(result: Allocation, segments: pd.DataFrame, place: Area) -> dict[str, Any]:
    """Return what the page's script draws and tells."""
    yards = place.yards(result.yards).assign(source="yard")
    # A segment or yard in a polygon may belong to a county that the polygon barely touches.
    shown = {*place.counties["fips"], *segments["fips"], *yards["fips"]}
    sources = selection.pick_sources(result, None, "")
    # The page's choices of source: all of them, under no name, and then each.
    choices = {"": sources} | {source: [source] for source in sources}
    return {
        "pollutants": [
            {"label": pollutants.plain_label(code), "unit": pollutants.unit(code)}
            for code in result.pollutants
        ],
        "sources": {source: LABELS[source] for source in sources},
        "methods": METHODS,
        "bases": TRAFFIC_BASES,
        "ramps": [display.ramp(count) for count in range(1, 6)],
        "classes": {
            name: _classes(result, place, chosen, segments) for name, chosen in choices.items()
        },
        "counties": page.county_shapes(result.counties[result.counties["fips"].isin(shown)]),
        "totals": _county_totals(result, shown),
        "segments": _segment_records(segments),
        "rows": _source_records(result, segments),
        "yards": _yard_records(result, yards),
        "findings": _records(result.findings, ["severity", "subject", "message"]),
    }


def _classes(
    result: Allocation, place: Area, sources: list[str], segments: pd.DataFrame
) -> dict[str, Any]:
    """Return the printed map's breaks for each pollutant, and the run that each segment is in."""
    columns = pollutants.columns_of(result.pollutants)
    track = place.segments(selection.segments_of(result, sources, columns), columns)
    is_averaged = is_by_category(result.provenance["class1_weight"], sources)
    run = runs_of(track, is_averaged)
    run_of_segment = pd.Series(run, track["segment_id"]).reindex(segments["segment_id"])
    return {
        "breaks": [
            display.round_breaks(tons_per_mile(track, column, run), track["length_mi"])
            for column in columns
        ],
        "runs": run_of_segment.fillna(NONE).astype(int).tolist(),
        "isAveraged": is_averaged,
    }


def _basemap(place: Area, config: Config) -> dict[str, Any] | None:
    """Return the landmarks in and well around an area. The page thins the towns as it zooms."""
    if not config.map.basemap:
        return None
    west, south, east, north = shapely.total_bounds(place.shapes)
    margin = min(max(east - west, north - south, 1), 8)
    bounds = (west - margin, south - margin, east + margin, north + margin)
    towns = places.features_in("town", bounds)
    basemap: dict[str, Any] = {
        "credit": places.CREDIT,
        "towns": [[town.name, town.geometry.y, town.geometry.x] for town in towns.itertuples()],
    }
    for kind, colour in _BASEMAP_COLOURS.items():
        shapes = page.packed(shapes_of(places.features_in(kind, bounds)), page.BORDER_DEG)
        basemap[kind] = {"colour": colour, "parts": [part for shape in shapes for part in shape]}
    return basemap


def _county_totals(result: Allocation, counties: set[str]) -> dict[str, list[Any]]:
    """Return, under 'FIPS source', each pollutant's input and unallocated tons, or None."""
    codes = result.pollutants
    totals: dict[str, list[Any]] = {}
    for row in result.balance[result.balance["fips"].isin(counties)].itertuples():
        by_pollutant = totals.setdefault(f"{row.fips} {row.source}", [None] * len(codes))
        if row.given:
            tons = [_rounded(row.input_tons), _rounded(row.unallocated_tons)]
            by_pollutant[codes.index(row.pollutant)] = tons
    return totals


def _segment_records(segments: pd.DataFrame) -> list[dict[str, Any]]:
    return _records(
        segments,
        ["segment_id", "fips", "owner", "mgt_category", "traffic_basis"],
        miles=[_rounded(miles) for miles in segments["length_mi"]],
        shape=page.packed(shapes_of(segments), page.TRACK_DEG),
    )


def _source_records(result: Allocation, segments: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each shown segment's sources. `at` is the segment's place in the page's list."""
    position = pd.Index(segments["segment_id"]).get_indexer(result.segment_sources["segment_id"])
    rows = result.segment_sources.assign(at=position)[position != NONE]
    shares = [_rounded(share) for share in rows["share"]]
    return _records(
        rows,
        ["at", "source", "method", "evidence"],
        weight=[_rounded(weight) for weight in rows["weight"]],
        share=shares,
        tons=_tons(result, rows),
    )


def _yard_records(result: Allocation, yards: pd.DataFrame) -> list[dict[str, Any]]:
    return _records(
        yards,
        ["yard_id", "name", "fips", "operator", "source", "method", "share"],
        label=list(map(names.id_and_name, yards["yard_id"], yards["name"])),
        place=yards.geometry.get_coordinates()[["y", "x"]].round(6).to_numpy().tolist(),
        tons=_tons(result, yards),
    )


def _tons(result: Allocation, rows: pd.DataFrame) -> list[list[float | None]]:
    """Return each row's tons by pollutant, with None where the totals gave no figure."""
    given = selection.given_tons(result, rows, result.pollutants).to_numpy().tolist()
    return [[_rounded(value) for value in row] for row in given]


def _records(frame: pd.DataFrame, columns: list[str], **more: Any) -> list[dict[str, Any]]:
    """Return a dictionary for each row, of the named columns and of `more`, which are lists."""
    lists = {column: frame[column].tolist() for column in columns} | more
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _rounded(value: float) -> float | None:
    """Keep seven digits, which shortens the page."""
    return None if np.isnan(value) else float(f"{value:.7g}")
