"""County totals as `inventory` and `split-totals` give them, and their files."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail.files import output, staging
from geo_rail.files.output import PathLike
from geo_rail.findings import notebook_html
from geo_rail.inputs.assumptions import COLUMNS as ASSUMPTION_COLUMNS
from geo_rail.inputs.assumptions import origins_in_words
from geo_rail.inputs.gazetteer import states
from geo_rail.pollutants import FUEL
from geo_rail.sources import SCCS, SOURCE_OF_SCC, SOURCES

KEY = ["fips", "source", "year", "yard_id"]


@dataclass(eq=False, repr=False)
class Inventory:
    """County totals, with what stands behind them.

    Get one from `build_inventory` or `split_totals`, and give its `totals` to `allocate`.

    Attributes
    ----------
    totals : DataFrame
        A row a county, SCC, year, yard and `pollutant`, with `tons` (short tons a year) and
        `summer_weekday_tons`. `fuel_gal` repeats on each pollutant's row. `built_from`,
        `base_year`, `growth`, `g_per_gal`, `factors` and `controls` say what each rests on.
    statewide : DataFrame
        Gallons and short tons a year by state, scenario, year and source, with a column a
        pollutant.
    findings : DataFrame
        Things to look at: `check`, `severity`, `subject` and `message`, with their figures.
    fit : DataFrame or None
        From `split_totals` only: each county's gallons by source, and its `residual_percent`.

    Examples
    --------
    >>> built = geo_rail.build_inventory("activity.csv")
    >>> built.statewide["source"].tolist()[:4]
    ['class1', 'class23', 'yard', 'total']
    """

    totals: pd.DataFrame
    statewide: pd.DataFrame
    findings: pd.DataFrame
    fit: pd.DataFrame | None = None
    _inputs: list[object] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return notebook_html("County totals, by state", self.statewide, self.findings)

    def save(self, path: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the totals as CSV and, beside them, the state table and the chart or the fit.

        Parameters
        ----------
        path : path
            A .csv, which cannot be one of the inputs.
        overwrite : bool, default False
            Whether to replace earlier output.

        Returns
        -------
        list of Path
            The files that were written, by name.

        Raises
        ------
        GeoRailError
            If one of the files must not or cannot be written.

        Examples
        --------
        >>> [path.name for path in geo_rail.build_inventory("activity.csv").save("built.csv")]
        ['built.csv', 'built_chart.png', 'built_statewide.csv']
        """
        from geo_rail.result.trend import draw_trend

        target = output.check_target(path, overwrite, [".csv"], self._inputs)
        with staging.staged_folder(target.parent, overwrite, self._inputs) as stage:
            output.write_csv(self.totals, stage / target.name)
            by_state = stage / f"{target.stem}_statewide{target.suffix}"
            output.write_csv(_rounded(self.statewide), by_state)
            if self.fit is None:
                first_pollutant = self.statewide.columns[self.statewide.columns.get_loc(FUEL) + 1]
                chart = draw_trend(self.statewide, first_pollutant)
                chart.savefig(stage / f"{target.stem}_chart.png", dpi=200)
            else:
                output.write_csv(_rounded(self.fit), stage / f"{target.stem}_fit{target.suffix}")
            written = sorted(file.name for file in stage.iterdir())
        return [target.parent / name for name in written]


def _to_nine_digits(column: pd.Series) -> pd.Series:
    return column.map("{:.9g}".format).astype(float)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Round a table that is for people. The totals, which `allocate` reads, keep every digit."""
    numbers = table.select_dtypes(float)
    return table.assign(**{name: _to_nine_digits(numbers[name]) for name in numbers})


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
    """Turn a column for each pollutant into a row for each."""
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
    postal_codes = {state.fips: state.postal for state in states().values()}
    rows["state"] = rows["fips"].str[:2].map(lambda code: postal_codes.get(code, code))
    key = ["state", "scenario", "year", "source"]
    with_total = pd.concat([rows, rows.assign(source="total")])
    sums = with_total.groupby(key, as_index=False)[[FUEL, *codes]].sum()

    sums["rank"] = sums["source"].map([*SOURCES, "total"].index)
    in_order = sums.sort_values(["state", "scenario", "year", "rank"], ignore_index=True)
    return in_order.drop(columns="rank")


def with_assumptions(long: pd.DataFrame, assumptions: pd.DataFrame) -> pd.DataFrame:
    """Add to each total what it rests on. `assumptions` is indexed by KEY and pollutant."""
    keys = long.assign(source=long["scc"].map(SOURCE_OF_SCC))[[*KEY, "pollutant"]]
    of_rows = assumptions.reindex(pd.MultiIndex.from_frame(keys)).reset_index(drop=True)
    of_rows["g_per_gal"] = _to_nine_digits(of_rows["g_per_gal"])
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
