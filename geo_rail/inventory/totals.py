"""County totals as `inventory` and `split-totals` give them, and their files."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail.files import output
from geo_rail.files.output import PathLike
from geo_rail.findings import notebook_html
from geo_rail.inputs.assumptions import COLUMNS as ASSUMPTION_COLUMNS
from geo_rail.inputs.places import find_state
from geo_rail.inputs.totals import origins_in_words
from geo_rail.pollutants import FUEL
from geo_rail.sources import SCCS, SOURCE_OF_SCC, SOURCES

KEY = ["fips", "source", "year", "yard_id"]


@dataclass(eq=False, repr=False)
class Inventory:
    """County totals, with what stands behind them."""

    totals: pd.DataFrame
    """Long, as `allocate` reads it. `fuel_gal` repeats on each pollutant's row."""
    statewide: pd.DataFrame
    """By state, scenario, year and source, with a column a pollutant."""
    findings: pd.DataFrame
    fit: pd.DataFrame | None = None
    """From `split_totals`: each county's fuel by source, and its residual."""
    _inputs: list[object] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return notebook_html("County totals, by state", self.statewide, self.findings)

    def save(self, path: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the totals as CSV and, beside them, the state table and the chart or the fit.

        Parameters
        ----------
        path : path
            A .csv, which cannot be one of the inputs.
        overwrite : bool

        Returns
        -------
        list of Path

        Examples
        --------
        >>> [path.name for path in geo_rail.build_inventory("activity.csv").save("built.csv")]
        ['built.csv', 'built_chart.png', 'built_statewide.csv']
        """
        from geo_rail.result.trend import draw_trend

        target = output.check_target(path, overwrite, [".csv"], self._inputs)
        tables = {
            "": self.totals,
            "_statewide": _rounded(self.statewide),
            "_fit": _rounded(self.fit),
        }
        with output.staged_folder(target.parent, overwrite, self._inputs) as stage:
            for suffix, table in tables.items():
                if table is not None:
                    output.write_csv(table, stage / f"{target.stem}{suffix}{target.suffix}")
            if self.fit is None:
                first = self.statewide.columns[self.statewide.columns.get_loc(FUEL) + 1]
                draw_trend(self.statewide, first).savefig(
                    stage / f"{target.stem}_chart.png", dpi=200
                )
            names = sorted(file.name for file in stage.iterdir())
        return [target.parent / name for name in names]


def _rounded(table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Keep nine digits in a table for people. The totals, which `allocate` reads, keep all."""
    if table is None:
        return None
    numbers = table.select_dtypes(float)
    return table.assign(
        **{name: numbers[name].map("{:.9g}".format).astype(float) for name in numbers}
    )


def companions(path: PathLike) -> list[Path]:
    """Name the files that `Inventory.save` may write beside the totals."""
    target = Path(path)
    return [
        target.with_name(target.stem + end) for end in ("_statewide.csv", "_fit.csv", "_chart.png")
    ]


def summed(wide: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    """Add up railroads, routes and links, in an order that does not depend on the input's."""
    return wide.sort_values([FUEL, *codes]).groupby(KEY, as_index=False)[[FUEL, *codes]].sum()


def long_form(
    wide: pd.DataFrame, codes: list[str], scenario: str, weekday_factor: float
) -> pd.DataFrame:
    keys = wide.iloc[np.repeat(np.arange(len(wide)), len(codes))].reset_index(drop=True)
    tons = wide[codes].to_numpy().ravel()
    return pd.DataFrame(
        {
            "fips": keys["fips"],
            "scc": keys["source"].map(SCCS),
            "year": keys["year"],
            "pollutant": codes * len(wide),
            "tons": tons,
            "summer_weekday_tons": tons / 365 * weekday_factor,
            FUEL: keys[FUEL],
            "yard_id": keys["yard_id"],
            "scenario": scenario,
        }
    )


def statewide(wides: dict[str, pd.DataFrame], codes: list[str]) -> pd.DataFrame:
    """Sum each scenario by state, year and source, with `total` as one more source."""
    rows = pd.concat([wide.assign(scenario=scenario) for scenario, wide in wides.items()])
    postal = {
        code: state.postal if (state := find_state(code)) else code
        for code in rows["fips"].str[:2].unique()
    }
    rows["state"] = rows["fips"].str[:2].map(postal)
    key, order = ["state", "scenario", "year", "source"], [*SOURCES, "total"]
    sums = (
        pd.concat([rows, rows.assign(source="total")])
        .groupby(key, as_index=False)[[FUEL, *codes]]
        .sum()
    )
    return sums.sort_values(
        key, key=lambda c: c.map(order.index) if c.name == "source" else c, ignore_index=True
    )


def with_assumptions(long: pd.DataFrame, assumptions: pd.DataFrame) -> pd.DataFrame:
    """Add to each total what it rests on. `assumptions` is indexed by KEY and pollutant."""
    keys = long.assign(source=long["scc"].map(SOURCE_OF_SCC))[[*KEY, "pollutant"]]
    of_rows = assumptions.reindex(pd.MultiIndex.from_frame(keys)).reset_index(drop=True)
    of_rows["g_per_gal"] = of_rows["g_per_gal"].map("{:.9g}".format).astype(float)
    return long.join(of_rows[ASSUMPTION_COLUMNS])


def with_origins(by_state: pd.DataFrame, assumptions: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Add a `factors` column to the state table, from each scenario's assumptions."""
    rows = pd.concat(assumptions, names=["scenario"])["factors"].reset_index()
    rows = rows.drop_duplicates(["scenario", "year", "source", "pollutant", "factors"])
    rows = pd.concat([rows.assign(line=rows["source"]), rows.assign(line="total")])
    by_line = rows.groupby(["scenario", "year", "line"])
    words = {line: origins_in_words(of_line) for line, of_line in by_line}
    lines = by_state[["scenario", "year", "source"]].itertuples(index=False)
    return by_state.assign(factors=[words[line] for line in lines])
