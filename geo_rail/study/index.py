"""A study's index page, and the record by which a reviewer can repeat it."""

from pathlib import Path
from urllib.parse import quote

import pandas as pd
from jinja2 import Environment, PackageLoader

from geo_rail import display, pollutants
from geo_rail._version import __version__
from geo_rail.files.output import sha256, write_csv
from geo_rail.result import wording
from geo_rail.result.model import Allocation
from geo_rail.study.file import Study
from geo_rail.study.steps import Made

INDEX = "index.html"
# What to open in each command's folder.
_PAGES = {"report": "appendix.html", "qa-yards": "review.html"}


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
        files.append((name, quote(to_open), command))

    pages = Environment(loader=PackageLoader("geo_rail.study"), autoescape=True)
    text = pages.get_template("index.html").render(
        name=study.path.name,
        text=study.path.read_bytes().decode("utf-8-sig", "replace").replace("\0", ""),
        version=__version__,
        created=first.provenance["created"][:10],
        notice=first.provenance["notice"],
        what=f"{pollutants.plain_label(code)}, {pollutants.unit(code)} a year",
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
