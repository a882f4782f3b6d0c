"""`explore`: a result as one page, where a click on a segment or yard says why it has its tons."""

from typing import Any

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import findings_frame, joined_notices
from geo_rail.imagery.tiles import service_of
from geo_rail.maps.themes import like_track
from geo_rail.result import selection, wording
from geo_rail.result.area import Area, AreaLike, resolve_area
from geo_rail.result.model import Allocation, ResultLike, load_result, protected
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import LABELS, METHODS, TRAFFIC_BASES
from geo_rail.spatial.ground import shapes_of
from geo_rail.web import page

_MOST_SEGMENTS, _MOST_BYTES = 40_000, 18 * 10**6
"""Beyond these a page is slow to pan, or too large for most mail."""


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
    output : path
        An .html.
    area : str, list, path or GeoDataFrame, optional
        As for `draw_map`. Segments that cross a polygon's edge are kept whole.
    imagery, imagery_credit : str, optional
        "usgs" or an XYZ tile URL, which loads only when the viewer turns it on.
    config : path or dict, optional
    overwrite : bool

    Returns
    -------
    Written

    Examples
    --------
    >>> geo_rail.explore("result.gpkg", "map.html", area="HGB").files[0].name
    'map.html'
    """
    target = outputs.check_target(output, overwrite, [".html", ".htm"])
    if (service := service_of(imagery, imagery_credit)) is None:
        raise GeoRailError(f"A page cannot hold {imagery}. Give --imagery usgs or a tile URL.")
    settings = load_config(config)
    allocation, name = load_result(result)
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
        _data(allocation, segments, place),
        service,
        title=", ".join(filter(None, [place.name, wording.period(allocation)])),
        notice=joined_notices(allocation.provenance.get("notice"), settings.notice),
        method=wording.source_note(allocation),
        provenance=wording.provenance_rows(allocation),
    ).encode()
    if len(text) > _MOST_BYTES:
        raise too_large
    findings = settings.unused_options()
    with outputs.staged_file(target, overwrite, protected(allocation)) as scratch:
        scratch.write_bytes(text)
    return Written([target], findings_frame(findings))


def _data(result: Allocation, segments: pd.DataFrame, place: Area) -> dict[str, Any]:
    codes = result.pollutants
    yards = place.yards(result.yards).assign(source="yard")
    at = pd.Index(segments["segment_id"]).get_indexer(result.segment_sources["segment_id"])
    rows = result.segment_sources.assign(at=at)[at >= 0]
    shown = {*place.counties["fips"], *segments["fips"], *yards["fips"]}
    balance, counties = (f[f["fips"].isin(shown)] for f in (result.balance, result.counties))

    def tons(frame: pd.DataFrame) -> list[list[float | None]]:
        """Give each row's tons by pollutant, with None where the totals gave no figure."""
        given = selection.given_tons(result, frame, codes).to_numpy().tolist()
        return [[_rounded(value) for value in row] for row in given]

    def records(frame: pd.DataFrame, names: list[str], **more: Any) -> list[dict[str, Any]]:
        columns = {name: frame[name].tolist() for name in names} | more
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    totals: dict[str, list[Any]] = {}
    for row in balance.itertuples():
        entry = totals.setdefault(f"{row.fips} {row.source}", [None] * len(codes))
        entry[codes.index(row.pollutant)] = (
            [_rounded(row.input_tons), _rounded(row.unallocated_tons)] if row.given else None
        )
    is_averaged = result.provenance["class1_weight"] == "published" and len(segments) > 0
    return {
        "pollutants": [
            {"label": pollutants.plain_label(code), "unit": pollutants.unit(code)} for code in codes
        ],
        "sources": {s: LABELS[s] for s in selection.pick_sources(result, None, "")},
        "methods": METHODS,
        "bases": TRAFFIC_BASES,
        "colours": display.ramp(5),
        "isAveraged": is_averaged,
        "counties": page.county_shapes(counties),
        "totals": totals,
        "segments": records(
            segments,
            ["segment_id", "fips", "owner", "mgt_category", "traffic_basis"],
            miles=[*map(_rounded, segments["length_mi"])],
            run=like_track(segments).tolist() if is_averaged else range(len(segments)),
            shape=page.packed(shapes_of(segments), page.TRACK_DEG),
        ),
        "rows": records(
            rows, ["at", "source", "method"], share=[*map(_rounded, rows["share"])], tons=tons(rows)
        ),
        "yards": records(
            yards,
            ["yard_id", "name", "fips", "operator", "source", "method", "share"],
            place=yards.geometry.get_coordinates()[["y", "x"]].round(6).to_numpy().tolist(),
            tons=tons(yards),
        ),
        "findings": records(result.findings, ["severity", "subject", "message"]),
    }


def _rounded(value: float) -> float | None:
    return None if np.isnan(value) else float(f"{value:.7g}")
