"""The chart of statewide tons by year, source and scenario."""

import textwrap
from itertools import cycle
from typing import Any

import pandas as pd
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


def draw_trend(statewide: pd.DataFrame, code: str) -> Figure:
    """Draw one pollutant: one panel for the total, and one for each source."""
    sums = statewide.groupby(["source", "scenario", "year"])[code].sum()
    sources: list[Any] = [source for source in SOURCES if source in sums.index]
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplot_mosaic([["total"] * len(sources), sources], height_ratios=[3, 2])
    years = statewide["year"]
    names = sorted(set(statewide["scenario"]))
    looks = dict(zip(names, cycle(_LOOKS[names == ["uncontrolled"] :])))
    for source, axes in panels.items():
        for scenario, line in sums[source].groupby("scenario"):
            x = line.index.get_level_values("year")
            size = 4 if source == "total" or len(x) < 6 else 0
            axes.plot(
                x,
                line.to_numpy(),
                label=pollutants.mathtext(scenario.capitalize()),
                markersize=size,
                **looks[scenario],
            )
        axes.set_title(LABELS.get(source, "All sources"), loc="left", size=10)
        axes.set_xlim(years.min() - 1, years.max() + 1)
        axes.set_ylim(0, max(sums[source].max() * 1.08, 1e-9))
        axes.xaxis.set_major_locator(
            MaxNLocator(8 if source == "total" else 4, integer=True, steps=[1, 2, 5, 10])
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: display.short(value)))
        axes.tick_params(labelsize=8.5)
        axes.grid(axis="y", color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    if any(names):
        panels["total"].legend(frameon=False)
    figure.supylabel("Short tons per year", size=10)
    title = (
        f"Locomotive {pollutants.label(code)} emissions, "
        f"{listed(sorted(set(statewide['state'])), 6)}"
    )
    figure.suptitle(pollutants.mathtext(title), weight="bold")
    lines = list(statewide["notice"][:1]) if "notice" in statewide else []
    if "factors" in statewide:
        latest = statewide[(statewide["source"] == "total") & (years == years.max())].iloc[0]
        lines.append(f"Factors, {latest['scenario']}, in {latest['year']}. {latest['factors']}")
    if lines:
        text = "\n".join(textwrap.fill(line, 150) for line in lines)
        figure.supxlabel(pollutants.mathtext(text), size=7.5, color="#a8234a")
    return figure
