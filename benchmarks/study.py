"""Time a Texas study of three years and two scenarios against the same commands run one by one."""

import argparse
import json
import shlex
from itertools import product
from pathlib import Path

from timing import GEO_RAIL, WORK, race

EXAMPLE = Path(__file__).parents[1] / "geo_rail" / "data" / "example"
YEARS, SCENARIOS = [2014, 2020, 2030], ["controlled", "uncontrolled"]


def separately(folder: Path, rail: Path, with_pictures: bool) -> list:
    """Without a study, each year and scenario needs an appendix of its own."""
    commands = []
    for scenario, year in product(SCENARIOS, YEARS):
        totals, result = folder / f"{scenario}.csv", folder / f"{year}_{scenario}.gpkg"
        write = ["-q", "--overwrite", "-o"]
        if year == YEARS[0]:
            which = ["--years", ",".join(map(str, YEARS)), "--scenario", scenario]
            commands += [
                ["inventory", "--activity", EXAMPLE / "activity.csv", *which, *write, totals]
            ]
        inputs = ["--totals", totals, "--rail", rail, "--yards", EXAMPLE / "yards_2014.csv"]
        commands += [["allocate", *inputs, "--year", year, *write, result], ["check", result]]
        if with_pictures:
            commands += [["map", result, *write, result.with_suffix(".png")]]
            commands += [["report", result, *write, result.with_suffix("")]]
    lines = [shlex.join(map(str, [*GEO_RAIL, *words])) for words in commands]
    return ["sh", "-c", " && ".join(lines)]


def as_study(folder: Path, rail: Path, with_pictures: bool, is_one: bool = False) -> list:
    def quoted(path: Path) -> str:
        return json.dumps(str(path.resolve()))

    study = folder / ("one.toml" if is_one else "six.toml")
    years, scenarios = (YEARS[:1], SCENARIOS[:1]) if is_one else (YEARS, SCENARIOS)
    study.write_text(
        f"years = {years}\nscenarios = {scenarios}\n"
        f"[inventory]\nactivity = {quoted(EXAMPLE / 'activity.csv')}\n"
        f"[allocate]\nrail = {quoted(rail)}\nyards = {quoted(EXAMPLE / 'yards_2014.csv')}\n"
        + "[map]\n[report]\n"
        * with_pictures
    )
    return [*GEO_RAIL, "run", study, "-q", "--overwrite", "-o", study.with_suffix("")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rail", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--work", type=Path, default=WORK)
    options = parser.parse_args()
    (folder := options.work / "study").mkdir(parents=True, exist_ok=True)
    for with_pictures in (False, True):
        print("With maps and the appendix" if with_pictures else "Totals, allocation and check")
        ways = {
            way.__name__: way(folder, options.rail, with_pictures) for way in (separately, as_study)
        }
        ways["one result"] = as_study(folder, options.rail, with_pictures, is_one=True)
        seconds = race(ways, options.rounds)
        print(f"Each further result: {(seconds['as_study'] - seconds['one result']) / 5:.2f} s")
        print(f"study / separate commands = {seconds['as_study'] / seconds['separately']:.2f}")


if __name__ == "__main__":
    main()
