"""The checks on a yard list. Each adds findings; none stops the run."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail import names
from geo_rail.findings import SEVERITIES
from geo_rail.inputs import places
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import Yards
from geo_rail.qa.twins import find_twins
from geo_rail.settings import Config
from geo_rail.spatial import distances, ground
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import NONE, Array
from geo_rail.spatial.points import coordinate_slips, county_of_points

CHECKS = (
    "wrong_county",
    "swapped_coordinates",
    "longitude_sign",
    "missing_coordinates",
    "low_precision",
    "county_centroid",
    "far_from_track",
    "no_yard_track",
    "duplicate",
    "county_name",
    "unknown_county",
    "bad_row",
)
COLUMNS = {
    "yard_id": "str",
    "name": "str",
    "row": "int64",
    "check": "str",
    "severity": "str",
    "message": "str",
    "distance_m": "float",
    "suggested_fips": "str",
    "suggested_latitude": "float",
    "suggested_longitude": "float",
}
_SURELY_ELSEWHERE = 5
"""A yard this many times `county_m` from its county is an error, and nearer a warning."""
_TWINS_NAMED = 3
_METRES_PER_DEGREE = 111_000
_FURTHEST_LATITUDE = 85
"""Web maps and their imagery end here."""


def _distance(metres: float) -> str:
    if metres < 950:
        return f"{metres:,.0f} m"
    decimals = 0 if metres > 9950 else 1
    return f"{metres / 1000:,.{decimals}f} km"


class Checker:
    """Holds `yards`, with each one's `fips` and the place (`x`, `y`) where it most likely is."""

    def __init__(self, yards: Yards, counties: pd.DataFrame, config: Config) -> None:
        self.table = yards.table
        self.counties = counties
        self.gazetteer = Gazetteer(counties)
        self.limits = config.qa
        self.join = config.join
        self.yards = yards.rows.assign(row=yards.table.rows)
        self._found: list[dict[str, object]] = []
        self._check_rows()
        self._check_position()
        # The checks of distance use only the yards that have a place.
        self._placed = np.flatnonzero(self.yards["x"].notna())
        self._points = points_at(self.yards[["x", "y"]].to_numpy()[self._placed])
        self._check_county_name()
        self._check_precision()
        self._check_centroid()
        self._check_repeated_ids()
        self._check_twins()

    def findings(self) -> pd.DataFrame:
        """Return the findings, worst first, and then furthest first."""
        frame = pd.DataFrame(self._found, columns=list(COLUMNS)).astype(COLUMNS)
        frame = frame.fillna({"suggested_fips": ""})
        ranked = frame.assign(
            rank=frame["severity"].map(SEVERITIES.index),
            nearness=-frame["distance_m"].fillna(np.inf),
        )
        order = ranked.sort_values(["rank", "nearness", "yard_id", "check"]).index
        return frame.loc[order].reset_index(drop=True)

    def _add(
        self,
        yard: int,
        check: str,
        severity: str,
        message: str,
        *,
        metres: float = np.nan,
        suggested_fips: str = "",
        suggested_point: Any = (np.nan, np.nan),
    ) -> None:
        """Add a finding on the yard at a position in the list."""
        longitude, latitude = suggested_point
        finding = {
            "yard_id": self.yards["yard_id"].iat[yard],
            "name": self.yards["name"].iat[yard],
            "row": self.yards["row"].iat[yard],
            "check": check,
            "severity": severity,
            "message": message,
            "distance_m": metres,
            "suggested_fips": suggested_fips,
            "suggested_latitude": latitude,
            "suggested_longitude": longitude,
        }
        self._found.append(finding)

    def _check_rows(self) -> None:
        """Turn the problems that would stop `allocate` into findings."""
        yard_on = {f"{self.table.row_word} {row}": yard for yard, row in enumerate(self.table.rows)}
        for where, cause, fix in self.table.problems:
            message = f"{where.capitalize()}: {cause}. {fix}"
            row = where.split(",")[0]
            if row in yard_on:
                self._add(yard_on[row], "bad_row", "error", message)
            else:
                self.table.note("bad_table", "warning", message)

    def _check_position(self) -> None:
        """Find where each yard most likely is, once any slip in its coordinates is undone."""
        stated = self.yards["stated"]
        x = self.yards["longitude"].to_numpy().copy()
        y = self.yards["latitude"].to_numpy().copy()
        x[(x == 0) | (y == 0)] = np.nan  # a zero stands for a blank
        fips, metres = county_of_points(x, y, stated, self.counties, self.join)
        slips = coordinate_slips(x, y, stated, fips, self.counties, self.join)
        for yard, slip in slips.items():
            message = slip.message[0].upper() + slip.message[1:] + "."
            point = (slip.longitude, slip.latitude)
            self._add(yard, slip.check, "error", message, suggested_point=point)
            x[yard], y[yard] = point
        if slips:
            fips, metres = county_of_points(x, y, stated, self.counties, self.join)

        is_usable = (abs(x) <= 180) & (abs(y) <= _FURTHEST_LATITUDE)
        self._add_unusable(np.flatnonzero(~is_usable))
        is_misplaced = (fips == "") | ((stated != "") & (fips != stated))
        for yard in np.flatnonzero(is_misplaced & is_usable).tolist():
            self._add_wrong_county(yard, fips[yard], metres[yard])
        x[~is_usable] = np.nan
        y[~is_usable] = np.nan
        self.yards = self.yards.assign(fips=fips, x=x, y=y)

    def _add_unusable(self, yards: Array) -> None:
        written = self.table.text("latitude") + ", " + self.table.text("longitude")
        for yard in yards.tolist():
            if written[yard] == ", ":
                message = "It has no coordinates."
            else:
                message = f"{written[yard][:60]!r} is not a usable latitude and longitude."
            self._add(yard, "missing_coordinates", "error", message)

    def _add_wrong_county(self, yard: int, lies_in: str, metres: float) -> None:
        stated = self.yards["stated"][yard]
        message = f"It lies in {self.gazetteer.label(lies_in) or 'no county'}"
        if stated:
            listed_in = self.gazetteer.label(stated)
            message += f", {_distance(metres)} from {listed_in}, where it is listed"
        severity = "warning" if metres < _SURELY_ELSEWHERE * self.join.county_m else "error"
        self._add(
            yard, "wrong_county", severity, f"{message}.", metres=metres, suggested_fips=lies_in
        )

    def _check_county_name(self) -> None:
        codes = places.written_codes(self.table)
        for yard, (code, name) in enumerate(zip(codes, self.table.code("county"), strict=True)):
            stated = self.yards["stated"][yard]
            lies_in = self.yards["fips"][yard]
            if not stated and (code or name):
                message = (
                    f"{code or name!r} is not a county in the county file, or could be several."
                )
                self._add(yard, "unknown_county", "error", message, suggested_fips=lies_in)
            elif code and name and not name.isdigit() and stated not in self.gazetteer.named(name):
                message = (
                    f"The county is named {name!r}, but the code is that of "
                    f"{self.gazetteer.label(stated)}."
                )
                self._add(yard, "county_name", "warning", message, suggested_fips=lies_in)

    def _check_precision(self) -> None:
        step = self.yards["step"].to_numpy()  # in degrees, of the last digit that was written
        coarsest = 1.001 * 10.0**-self.limits.min_decimals  # a hair over, for rounding in floats
        for yard in self._placed[step[self._placed] > coarsest]:
            degrees = min(step[yard], 10)  # a value such as 1e2 would claim more
            metres = degrees * _METRES_PER_DEGREE
            message = f"Its coordinates are rounded to about {_distance(metres)}."
            self._add(yard, "low_precision", "warning", message, metres=metres)

    def _check_centroid(self) -> None:
        county = pd.Index(self.counties["fips"]).get_indexer(self.yards["fips"])[self._placed]
        centroids = shapely.get_coordinates(shapely.centroid(shapes_of(self.counties)[county]))
        gaps_m = ground.point_distances(shapely.get_coordinates(self._points), centroids)
        is_at_centroid = (county != NONE) & (gaps_m <= self.limits.centroid_m)
        for yard, metres in zip(self._placed[is_at_centroid], gaps_m[is_at_centroid], strict=True):
            message = (
                f"It is {_distance(metres)} from its county's centroid, where yards of unknown "
                "place were often put."
            )
            self._add(yard, "county_centroid", "warning", message, metres=metres)

    def _check_repeated_ids(self) -> None:
        for with_one_id in self.yards.groupby("yard_id").indices.values():
            if len(with_one_id) == 1:
                continue
            for yard in with_one_id:
                others = [self.table.where(other) for other in with_one_id[:6] if other != yard]
                self._add(yard, "duplicate", "error", f"Its id is also on {', '.join(others)}.")

    def _check_twins(self) -> None:
        """Warn once of each yard that seems to be in the list under another id too."""
        ids = self.yards["yard_id"].to_numpy()[self._placed]
        yard_names = self.yards["name"].to_numpy()[self._placed]
        for point, twins in find_twins(self._points, ids, yard_names, self.limits):
            named = [
                names.id_and_name(ids[twin.yard], yard_names[twin.yard], "{} ({})")
                + f", {_distance(twin.metres)} away"
                for twin in twins[:_TWINS_NAMED]
            ]
            if len(twins) > _TWINS_NAMED:
                named.append("others")
            message = f"It is likely the same yard as {'; and '.join(named)}."
            self._add(self._placed[point], "duplicate", "warning", message, metres=twins[0].metres)

    def check_track(self, track: Array, yard_track: Array) -> None:
        """Check each yard against active track, and those on it against yard track."""
        _, to_track_m, on_track = distances.nearest(self._points, track)
        _, to_yard_track_m, _ = distances.nearest(self._points, yard_track)
        for point, yard in enumerate(self._placed.tolist()):
            # A distance is infinite where the network has no such track, which says nothing.
            if to_track_m[point] > self.limits.far_from_track_m:
                if np.isfinite(to_track_m[point]):
                    self._add_far_from_track(yard, to_track_m[point], on_track[point])
            elif self.limits.yard_track_m < to_yard_track_m[point] < np.inf:
                self._add_no_yard_track(yard, to_yard_track_m[point])

    def _add_far_from_track(self, yard: int, metres: float, on_track: Array) -> None:
        message = f"It is {_distance(metres)} from any active track."
        if metres > self.limits.lost_from_track_m:
            # So far off, the nearest track is no guide to where the yard is.
            self._add(yard, "far_from_track", "error", message, metres=metres)
            return
        self._add(
            yard, "far_from_track", "warning", message, metres=metres, suggested_point=on_track
        )

    def _add_no_yard_track(self, yard: int, metres: float) -> None:
        message = (
            "It is by track, but the nearest yard track in the network is "
            f"{_distance(metres)} away."
        )
        self._add(yard, "no_yard_track", "info", message, metres=metres)
