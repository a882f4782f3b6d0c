"""The chart of statewide tons by year, source and scenario."""

import textwrap
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geo_rail import display, pollutants
from geo_rail.errors import listed
from geo_rail.sources import LABELS, SOURCES

_LOOKS: list[dict[str, Any]] = [
    {"color": "#1f5f9e", "marker": "o", "linestyle": "-"},
    {"color": "#c8601a", "marker": "s", "linestyle": "--", "markerfacecolor": "white"},
    {"color": "#1b6b3a", "marker": "^", "linestyle": "-."},
    {"color": "#761d6c", "marker": "D", "linestyle": ":", "markerfacecolor": "white"},
]


def draw_trend(statewide: pd.DataFrame, code: str, timespan: str = "year") -> Figure:
    """Draw one pollutant: one panel for the total, and one for each source."""
    sums = statewide.groupby(["source", "scenario", "year"])[code].sum()
    sources: list[Any] = [source for source in SOURCES if source in sums.index]
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplot_mosaic([["total"] * len(sources), sources], height_ratios=[3, 2])

    scenarios = sorted(set(statewide["scenario"]))
    # Uncontrolled keeps its look, the second, even when it is drawn alone.
    available = _LOOKS[1:] if scenarios == ["uncontrolled"] else _LOOKS
    looks = dict(zip(scenarios, cycle(available)))
    for source, axes in panels.items():
        _draw_panel(axes, source, sums[source], looks)
        axes.set_xlim(statewide["year"].min() - 1, statewide["year"].max() + 1)
    if any(scenarios):
        panels["total"].legend(frameon=False)

    states = listed(sorted(set(statewide["state"])), 6)
    title = f"Locomotive {pollutants.label(code)} emissions, {states}"
    figure.suptitle(pollutants.mathtext(title), weight="bold")
    figure.supylabel(f"{pollutants.full_unit(code).capitalize()} per {timespan}", size=10)
    notes = "\n".join(textwrap.fill(note, 150) for note in _notes(statewide))
    if notes:
        figure.supxlabel(pollutants.mathtext(notes), size=7.5, color="#a8234a")
    return figure


def _draw_panel(axes: Axes, source: str, tons: pd.Series, looks: dict[str, dict[str, Any]]) -> None:
    """Draw a line for each scenario of one source. `tons` is indexed by scenario and year."""
    is_main_panel = source == "total"
    for scenario, line in tons.groupby("scenario"):
        years = line.index.get_level_values("year")
        has_room_for_markers = is_main_panel or len(years) < 6
        axes.plot(
            years,
            line.to_numpy(),
            label=pollutants.mathtext(scenario.capitalize()),
            markersize=4 if has_room_for_markers else 0,
            **looks[scenario],
        )
    axes.set_title(LABELS.get(source, "All sources"), loc="left", size=10)
    axes.set_ylim(0, max(tons.max() * 1.08, 1e-9))
    most_ticks = 8 if is_main_panel else 4
    axes.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: display.short(value)))
    axes.tick_params(labelsize=8.5)
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)


def _notes(statewide: pd.DataFrame) -> list[str]:
    """Return the notice, and where the last year's factors came from, if the table has them."""
    notes = []
    if "notice" in statewide:
        notes.append(statewide["notice"].iloc[0])
    if "factors" in statewide:
        is_last_year = statewide["year"] == statewide["year"].max()
        latest = statewide[is_last_year & (statewide["source"] == "total")].iloc[0]
        notes.append(f"Factors, {latest['scenario']}, in {latest['year']}. {latest['factors']}")
    return notes
