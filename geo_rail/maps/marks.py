"""What a map shows, apart from how it is laid out on the page."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.findings import Finding
from geo_rail.result import selection, wording
from geo_rail.result.area import Area
from geo_rail.result.model import Allocation
from geo_rail.result.per_mile import is_by_category
from geo_rail.spatial.groups import Array


@dataclass
class Mark:
    """Shapes drawn alike, with their line in the legend. Later marks are drawn on top."""

    kind: Literal["line", "fill", "point"]
    shapes: Array
    label: str
    style: dict[str, Any]
    """`color`; and `width`, `dashes`, `hatch`, `marker`, `edge` or `size` (in points)."""


class Classed(NamedTuple):
    """The values that a map's class breaks are chosen from."""

    values: Array
    weights: Array


@dataclass
class Theme:
    """One map's content. Its marks are listed under the titles of their legends."""

    title: str
    legends: dict[str, list[Mark]]
    note: str
    named_yards: pd.DataFrame | None = None
    named_counties: list[str] = field(default_factory=list)
    """Counties to name first, where not all fit."""
    empty: str = ""
    """What to say across the map when there is nothing to draw."""
    classed: Classed | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def is_shaded(self) -> bool:
        """Whether it fills polygons, so that no other tint may be taken for one of its classes."""
        return any(mark.kind == "fill" for marks in self.legends.values() for mark in marks)


@dataclass
class Subject:
    """The tons that a map is about."""

    result: Allocation
    area: Area
    code: str
    sources: list[str]
    breaks: list[float] | None

    def __post_init__(self) -> None:
        self.column = pollutants.column_of(self.code)
        self.label = pollutants.label(self.code)
        self.unit = pollutants.unit(self.code)
        self.timespan = wording.timespan(self.result)
        self.noun = "fuel use" if self.code == pollutants.FUEL else f"{self.label} emissions"
        track = selection.segments_of(self.result, self.sources, [self.column])
        self.segments = self.area.segments(track, [self.column])
        self.yards = self.area.yards(selection.yards_of(self.result, self.sources))
        self.unallocated = self.area.rows(selection.unallocated_of(self.result, self.sources))

    @property
    def is_by_category(self) -> bool:
        return is_by_category(self.result.provenance["class1_weight"], self.sources)

    def county_tons(self) -> pd.Series:
        rows = self.result.balance
        rows = rows[(rows["pollutant"] == self.code) & rows["source"].isin(self.sources)]
        tons = rows.groupby("fips")["input_tons"].sum()
        return tons.reindex(self.area.counties["fips"]).fillna(0.0)

    def legend_title(self, each: str = "") -> str:
        """Return such words as 'NOx, tons per mile per year'."""
        per_each = f" per {each}" if each else ""
        return f"{self.label}, {self.unit}{per_each} per {self.timespan}"

    def if_empty(self, tons: pd.Series | Array, where: str) -> str:
        """Return what to say across a map of these tons, if it has none to show."""
        return "" if (tons > 0).any() else f"No {self.noun} {where} in this area"

    def accounting(self) -> str:
        """Say where all of the area's tons are, since no map shows them all."""
        track = display.amount(self.segments[self.column].sum())
        yards = display.amount(self.yards[self.column].sum())
        left = display.amount(self.unallocated[self.column].sum())
        where = "" if self.area.polygon is None else " in the counties that it overlaps"
        what = f"{self.label} in this area" if self.code != pollutants.FUEL else "Fuel in this area"
        unit = pollutants.full_unit(self.code)
        return (
            f"{what}, in {unit} a {self.timespan}: {track} on track, {yards} at yards, {left} "
            f"unallocated{where}."
        )
