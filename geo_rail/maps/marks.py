"""What a map shows, apart from how it is laid out on the page."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.findings import Finding
from geo_rail.result import selection
from geo_rail.result.area import Area
from geo_rail.result.model import Allocation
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
        self.noun = "fuel use" if self.code == pollutants.FUEL else f"{self.label} emissions"
        track = selection.segments_of(self.result, self.sources, [self.column])
        self.segments = self.area.segments(track, [self.column])
        self.yards = self.area.yards(selection.yards_of(self.result, self.sources))
        self.unallocated = self.area.rows(selection.unallocated_of(self.result, self.sources))

    @property
    def is_by_category(self) -> bool:
        return "class1" in self.sources and self.result.provenance["class1_weight"] == "published"

    def county_tons(self) -> pd.Series:
        rows = self.result.balance
        rows = rows[(rows["pollutant"] == self.code) & rows["source"].isin(self.sources)]
        tons = rows.groupby("fips")["input_tons"].sum()
        return tons.reindex(self.area.counties["fips"]).fillna(0.0)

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
        unit = "short tons" if self.unit == "tons" else self.unit
        return (
            f"{what}, in {unit} a year: {track} on track, {yards} at yards, {left} "
            f"unallocated{where}."
        )
