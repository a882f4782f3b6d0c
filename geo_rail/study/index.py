"""A study's index page, and the record by which a reviewer can repeat it."""

from pathlib import Path
from urllib.parse import quote

import pandas as pd
from jinja2 import Environment, PackageLoader

from geo_rail import display, pollutants
from geo_rail._version import __version__
from geo_rail.files.output import sha256, write_csv
from geo_rail.result import wording
from geo_rail.result.area import state_names
from geo_rail.result.model import Allocation
from geo_rail.study.file import Study
from geo_rail.study.steps import Made

INDEX = "index.html"
_PICTURES = (".png", ".svg")
# What to open in each command's folder.
_PAGES = {"report": "appendix.html", "qa-yards": "review.html"}
_WHAT_EACH_MAKES = {
    "split-totals": "county totals, split by source",
    "inventory": "county totals, built from activity",
    "qa-yards": "the page to review the yards on",
    "apply-decisions": "the corrected yard list",
    "allocate": "tons by segment and yard, for a GIS",
    "map": "a map",
    "explore": "a map to pan and click on",
    "report": "the appendix, also as PDF and Word",
    "export grid": "tons by grid cell",
    "export zones": "tons by zone",
    "export surrogate": "surrogates for SMOKE",
    "export ff10": "FF10 files for SMOKE",
    "export table": "tons by segment and yard, as a table",
    "export arcgis": "layers for ArcGIS Pro",
    "export cers": "a submission for EPA's EIS",
    "export aermod": "sources for AERMOD",
}


def write_index(
    study: Study,
    results: dict[str, list[Allocation]],
    made: list[Made],
    findings: pd.DataFrame,
    folder: Path,
) -> None:
    """Write index.html, with inputs.csv and findings.csv beside it."""
    digests = [[name, sha256(path)] for name, path in sorted(study.inputs.items())]
    write_csv(pd.DataFrame(digests, columns=["path", "sha256"]), folder / "inputs.csv")
    write_csv(findings, folder / "findings.csv")

    first = next(iter(results.values()))[0]
    code = first.pollutants[0]
    sums = []
    for name, of_cases in results.items():
        for result in of_cases:
            sums.append([f"{name} {wording.period(result)}".strip(), *_sums(result, code)])
    files = []
    for name, command in made:
        to_open = f"{name}/{_PAGES[command]}" if command in _PAGES else name
        files.append((name, quote(to_open), _WHAT_EACH_MAKES[command]))
    pictures = [name for name, command in made if command == "map" and name.endswith(_PICTURES)]
    for report in study.of("report"):  # whose first figure will do, in a study with no map
        figures = sorted((folder / report.output).glob("figures/*.png"))
        pictures += [figure.relative_to(folder).as_posix() for figure in figures]
    place = state_names(first.counties["fips"])

    pages = Environment(loader=PackageLoader("geo_rail.study"), autoescape=True)
    text = pages.get_template("index.html").render(
        name=study.path.name,
        text=study.path.read_bytes().decode("utf-8-sig", "replace").replace("\0", ""),
        version=__version__,
        created=first.provenance["created"][:10],
        notice=first.provenance["notice"],
        place=", ".join(filter(None, [place, wording.period(first)])),
        main_map=quote(pictures[0]) if pictures else "",
        unit=pollutants.unit_of(code),
        sums=sums,
        files=files,
        inputs=digests,
        totals_used=findings["message"][findings["check"] == "totals_used"].tolist(),
        errors=findings["message"][findings["severity"] == "error"].tolist(),
        warnings=findings["message"][findings["severity"] == "warning"].tolist(),
    )
    (folder / INDEX).write_text(text, encoding="utf-8")


def _sums(result: Allocation, code: str) -> list[str]:
    """Return a pollutant's input, and its tons on segments, at yards and unallocated."""
    column = pollutants.column_of(code)
    layers = (result.counties, result.segments, result.yards, result.unallocated)
    return [display.amount(layer[column].sum()) if column in layer else "" for layer in layers]
