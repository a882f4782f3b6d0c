"""The checks on a yard list. Each adds findings; none stops the run."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_rail.files import parsing
from geo_rail.findings import SEVERITIES
from geo_rail.inputs import places
from geo_rail.inputs.yards import Yards
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, points_at, shapes_of
from geo_rail.spatial.points import coordinate_slips, county_of_points

CHECKS = (
    "wrong_county", "swapped_coordinates", "longitude_sign", "missing_coordinates", "low_precision",
    "county_centroid", "far_from_track", "no_yard_track", "duplicate", "county_name",
    "unknown_county", "bad_row",
)  # fmt: skip
COLUMNS = {
    "yard_id": "str", "name": "str", "row": "int64", "check": "str", "severity": "str",
    "message": "str", "distance_m": "float", "suggested_fips": "str",
    "suggested_latitude": "float", "suggested_longitude": "float",
}  # fmt: skip
_SURELY_ELSEWHERE = 5
"""A yard this many times `county_m` from its county is an error, and nearer a warning."""
_SAME_SPOT_M, _SIBLINGS_M = 30, 150
_NEIGHBOURS = 25
"""How many of a yard's nearest are compared with it, so that a heap of them stays quick."""
_TWINS_NAMED = 3
_WORDS = {
    "st": "street",
    "ft": "fort",
    "jct": "junction",
    "so": "south",
    "no": "north",
    "mt": "mount",
}


def _distance(metres: float) -> str:
    decimals = 0 if metres > 9950 else 1
    return f"{metres:,.0f} m" if metres < 950 else f"{metres / 1000:,.{decimals}f} km"


def _suggest(longitude: float, latitude: float) -> dict[str, float]:
    return {"suggested_longitude": longitude, "suggested_latitude": latitude}


class Checker:
    """Holds `yards`, with each one's `fips` and the place (`x`, `y`) where it most likely is."""

    def __init__(self, yards: Yards, counties: pd.DataFrame, config: Config) -> None:
        self.table, self.counties, self.known = yards.table, counties, places.Gazetteer(counties)
        self.limits, self.join = config.qa, config.join
        self.yards = yards.rows.assign(row=yards.table.rows)
        self._found: list[dict[str, object]] = []
        self._check_rows()
        self._check_position()
        self._placed = np.flatnonzero(self.yards["x"].notna())
        self._points = points_at(self.yards[["x", "y"]].to_numpy()[self._placed])
        self._check_county_name()
        self._check_precision()
        self._check_centroid()
        self._check_duplicates()

    def findings(self) -> pd.DataFrame:
        """Give the findings, worst first."""
        frame = pd.DataFrame(self._found, columns=list(COLUMNS)).astype(COLUMNS)
        frame = frame.fillna({"suggested_fips": ""})
        rank, far = frame["severity"].map(SEVERITIES.index), -frame["distance_m"].fillna(np.inf)
        order = frame.assign(rank=rank, far=far).sort_values(["rank", "far", "yard_id", "check"])
        return frame.loc[order.index].reset_index(drop=True)

    def _add(self, at: int, check: str, severity: str, message: str, **more: object) -> None:
        yard = dict(self.yards.iloc[at][["yard_id", "name", "row"]])
        self._found.append(dict(yard, check=check, severity=severity, message=message, **more))

    def _check_rows(self) -> None:
        position = {f"{self.table.row_word} {row}": at for at, row in enumerate(self.table.rows)}
        for where, cause, fix in self.table.problems:
            message = f"{where.capitalize()}: {cause}. {fix}"
            if (at := position.get(where.split(",")[0])) is not None:
                self._add(at, "bad_row", "error", message)
            else:
                self.table.note("bad_table", "warning", message)

    def _check_position(self) -> None:
        yards = self.yards
        x, y = yards["longitude"].to_numpy().copy(), yards["latitude"].to_numpy().copy()
        x[(x == 0) | (y == 0)] = np.nan
        fips, metres = county_of_points(x, y, yards["stated"], self.counties, self.join)
        slips = coordinate_slips(x, y, yards["stated"], fips, self.counties, self.join)
        for at, slip in slips.items():
            message = slip.message[0].upper() + slip.message[1:] + "."
            self._add(at, slip.check, "error", message, **_suggest(slip.longitude, slip.latitude))
            x[at], y[at] = slip.longitude, slip.latitude
        if slips:
            fips, metres = county_of_points(x, y, yards["stated"], self.counties, self.join)
        is_lost = ~((abs(x) <= 180) & (abs(y) <= 85))
        written = self.table.text("latitude") + ", " + self.table.text("longitude")
        for at in np.flatnonzero(is_lost).tolist():
            shown = f"{written[at][:60]!r} is not a usable latitude and longitude."
            message = shown if written[at] != ", " else "It has no coordinates."
            self._add(at, "missing_coordinates", "error", message)
        is_wrong = (fips == "") | ((yards["stated"] != "") & (fips != yards["stated"]))
        for at in np.flatnonzero(is_wrong & ~is_lost).tolist():
            stated = yards["stated"][at]
            message = f"It lies in {self.known.label(fips[at]) or 'no county'}"
            if stated:
                message += (
                    f", {_distance(metres[at])} from {self.known.label(stated)}, where it is listed"
                )
            severity = "warning" if metres[at] < _SURELY_ELSEWHERE * self.join.county_m else "error"
            more = {"distance_m": metres[at], "suggested_fips": fips[at]}
            self._add(at, "wrong_county", severity, f"{message}.", **more)
        self.yards = yards.assign(
            fips=fips, x=np.where(is_lost, np.nan, x), y=np.where(is_lost, np.nan, y)
        )

    def _check_county_name(self) -> None:
        codes = places.written_codes(self.table)
        for at, (code, name) in enumerate(zip(codes, self.table.code("county"), strict=True)):
            stated, lies_in = self.yards["stated"][at], self.yards["fips"][at]
            if not stated and (code or name):
                message = (
                    f"{code or name!r} is not a county in the county file, or could be several."
                )
                self._add(at, "unknown_county", "error", message, suggested_fips=lies_in)
            elif code and name and not name.isdigit() and stated not in self.known.named(name):
                message = (
                    f"The county is named {name!r}, but the code is that of "
                    f"{self.known.label(stated)}."
                )
                self._add(at, "county_name", "warning", message, suggested_fips=lies_in)

    def _check_precision(self) -> None:
        step = self.yards["step"].to_numpy()
        for at in self._placed[step[self._placed] > 1.001 * 10.0**-self.limits.min_decimals]:
            metres = min(step[at], 10) * 111_000
            message = f"Its coordinates are rounded to about {_distance(metres)}."
            self._add(at, "low_precision", "warning", message, distance_m=metres)

    def _check_centroid(self) -> None:
        home = pd.Index(self.counties["fips"]).get_indexer(self.yards["fips"])[self._placed]
        centres = shapely.centroid(shapes_of(self.counties)[home])
        metres = ground.point_distances(*map(shapely.get_coordinates, (self._points, centres)))
        for n in np.flatnonzero((home >= 0) & (metres <= self.limits.centroid_m)):
            message = (
                f"It is {_distance(metres[n])} from its county's centroid, where yards of unknown "
                "place were often put."
            )
            self._add(self._placed[n], "county_centroid", "warning", message, distance_m=metres[n])

    def _check_duplicates(self) -> None:
        yards = self.yards
        for positions in yards.groupby("yard_id").indices.values():
            for at in positions if len(positions) > 1 else ():
                others = ", ".join(
                    self.table.where(other) for other in positions[:6] if other != at
                )
                self._add(at, "duplicate", "error", f"Its id is also on {others}.")
        self._check_twins()

    def _check_twins(self) -> None:
        """Warn once of each yard that seems to be in the list under another id too."""
        ids = self.yards["yard_id"].to_numpy()[self._placed]
        names = self.yards["name"].to_numpy()[self._placed]
        for yard, others, gaps in _neighbours(self._points, self.limits.duplicate_m):
            twins = []
            for other, gap in zip(others, gaps, strict=True):
                if ids[other] == ids[yard]:
                    continue
                is_twin = gap < _SAME_SPOT_M or (
                    name_similarity(names[yard], names[other], ignore_numbers=gap < _SIBLINGS_M)
                    >= self.limits.name_similarity
                )
                if is_twin:
                    twins.append((gap, f"{ids[other]} ({names[other]}), {_distance(gap)} away"))
            if not twins:
                continue
            named = "; and ".join(words for _, words in twins[:_TWINS_NAMED])
            rest = "; and others" if len(twins) > _TWINS_NAMED else ""
            message = f"It is likely the same yard as {named}{rest}."
            self._add(self._placed[yard], "duplicate", "warning", message, distance_m=twins[0][0])

    def check_track(self, track: Array, yard_track: Array) -> None:
        """Check each yard against active track, and those on it against yard track."""
        _, metres, nearest = ground.nearest(self._points, track)
        is_far = metres > self.limits.far_from_track_m
        for n in np.flatnonzero(is_far & np.isfinite(metres)):
            severity = "error" if metres[n] > self.limits.lost_from_track_m else "warning"
            message = f"It is {_distance(metres[n])} from any active track."
            more = {"distance_m": metres[n], **_suggest(*nearest[n])}
            self._add(self._placed[n], "far_from_track", severity, message, **more)
        metres = ground.nearest(self._points, yard_track)[1]
        is_apart = np.isfinite(metres) & (metres > self.limits.yard_track_m)
        for n in np.flatnonzero(~is_far & is_apart):
            message = (
                "It is by track, but the nearest yard track in the network is "
                f"{_distance(metres[n])} away."
            )
            self._add(self._placed[n], "no_yard_track", "info", message, distance_m=metres[n])


def _neighbours(points: Array, within_m: float) -> Iterator[tuple[int, Array, Array]]:
    """Yield each point that has others near it, with the nearest few of those and their metres."""
    if len(points) < 2:
        return
    lonlat = shapely.get_coordinates(points)
    in_space = ground.on_sphere(lonlat)
    # The sphere only finds them, so it has a margin; the ellipsoid measures them.
    _, nearest = KDTree(in_space).query(in_space, _NEIGHBOURS, distance_upper_bound=1.01 * within_m)
    for point, others in enumerate(nearest):
        others = others[(others != point) & (others < len(points))]
        metres = ground.point_distances(lonlat[[point] * len(others)], lonlat[others])
        is_close = metres <= within_m
        if is_close.any():
            yield point, others[is_close], metres[is_close]


def _spellings(name: str) -> Iterator[tuple[str, str]]:
    """Yield the letters and the digits of a name, and of any other name that it has in brackets."""
    for part in re.split(r"[()/]", name.lower()):
        words = [_WORDS.get(word, word) for word in re.findall(r"[^\W\d_]+", part)]
        if letters := re.sub(r"(rail)?yards?", "", parsing.key("".join(words))):
            yield letters, "".join(re.findall(r"\d", part))


def name_similarity(a: str, b: str, ignore_numbers: bool = False) -> float:
    """Rate two names from 0 to 1. 'Clute 1' and 'Clute 2' were numbered to tell them apart."""
    return max(
        (
            SequenceMatcher(None, min(x, y), max(x, y)).ratio()
            for x, m in _spellings(a)
            for y, n in _spellings(b)
            if ignore_numbers or m == n or not (m and n)
        ),
        default=0.0,
    )
