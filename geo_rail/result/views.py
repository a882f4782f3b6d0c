"""A result in the units that a filing uses: as CO2e, or for a summer weekday.

    CO2e in metric tonnes = sum(short tons of each gas * its warming potential) * 0.90718474
    summer weekday = annual / 365 * summer_weekday_factor

A view is a copy for drawing and tabling. It is never saved, and `wording` says what it shows.
"""

from collections.abc import Sequence
from copy import copy

import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, listed, require_choice
from geo_rail.findings import Finding
from geo_rail.operations.values import PERIODS
from geo_rail.pollutants import CO2E, GASES, GIVEN_CO2E
from geo_rail.result import selection
from geo_rail.result.model import Allocation
from geo_rail.settings import Config
from geo_rail.units.spellings import GRAMS_PER_TON

TONNES_PER_TON = GRAMS_PER_TON / 1e6
_LAYERS_WITH_TONS = ("segments", "segment_sources", "yards", "counties", "unallocated")
_SIDES = ["input_tons", "allocated_tons", "unallocated_tons"]


def as_shown(
    result: Allocation,
    asked: str | Sequence[str] | None,
    config: Config,
    period: str = "annual",
    *,
    keep_given: bool = False,
) -> Allocation:
    """Return the result with CO2e if that is among the pollutants asked for, and for a period.

    With `keep_given`, a CO2e that the totals gave stays in short tons, like any pollutant.
    """
    require_choice("period", period, PERIODS)
    is_asked = any(pollutants.names_co2e(name) for name in selection.named(asked))
    if is_asked and not (keep_given and GIVEN_CO2E in result.pollutants):
        result = _with_co2e(result, config)
    if period != "annual":
        result = _for_summer_weekday(result, config.inventory.summer_weekday_factor)
    return result


def has_co2e(result: Allocation) -> bool:
    return GIVEN_CO2E in result.pollutants or set(GASES) <= set(result.pollutants)


def shown_findings(result: Allocation) -> list[Finding]:
    """Say how a view's CO2e was made, for outputs that have no room for a note."""
    how = result.provenance.get("shown.co2e")
    return [Finding("co2e", "info", CO2E, pollutants.plain(how))] if how else []


def _with_co2e(result: Allocation, config: Config) -> Allocation:
    label = pollutants.label(CO2E)
    if not has_co2e(result):
        lacking = [gas for gas in GASES if gas not in result.pollutants]
        raise GeoRailError(
            f"CO2e needs CO2, CH4 and N2O, and this result has no {listed(lacking)}. Add that to "
            "the totals, or give them a CO2e column of your own."
        )
    if GIVEN_CO2E in result.pollutants:
        potentials = {GIVEN_CO2E: 1.0}
        how = f"{label} is as given in the totals, in metric tonnes."
    else:
        potentials = config.co2e
        terms = [f"{potentials[gas]:g} × {pollutants.label(gas)}" for gas in GASES]
        how = f"{label} is {' + '.join(terms)}, in metric tonnes."

    view = copy(result)
    for name in _LAYERS_WITH_TONS:
        layer = getattr(result, name)
        tons = sum(layer[pollutants.column_of(gas)] * potentials[gas] for gas in potentials)
        setattr(view, name, layer.assign(**{pollutants.column_of(CO2E): tons * TONNES_PER_TON}))

    gases = result.balance[result.balance["pollutant"].isin(potentials)].copy()
    gases[_SIDES] = gases[_SIDES].mul(gases["pollutant"].map(potentials) * TONNES_PER_TON, axis=0)
    how_to_combine = dict.fromkeys(_SIDES, "sum") | {"given": "any"}
    rows = gases.groupby(["fips", "source"], as_index=False).agg(how_to_combine)
    others = result.balance[result.balance["pollutant"] != GIVEN_CO2E]
    view.balance = pd.concat([others, rows.assign(pollutant=CO2E)], ignore_index=True)
    view.provenance = result.provenance | {"shown.co2e": how}
    if GIVEN_CO2E not in potentials:
        view.provenance["shown.gases"] = " ".join(GASES)
    return view


def _for_summer_weekday(result: Allocation, factor: float) -> Allocation:
    view = copy(result)
    columns = pollutants.columns_of(result.pollutants)
    for name in _LAYERS_WITH_TONS:
        layer = getattr(result, name).copy()
        layer[columns] *= factor / 365
        setattr(view, name, layer)
    view.balance = result.balance.copy()
    view.balance[_SIDES] *= factor / 365
    how = f"A summer weekday is the year's emissions ÷ 365 × {factor:g}."
    view.provenance = result.provenance | {"shown.period": how}
    return view
