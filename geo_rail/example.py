"""`example`: the packaged study, run offline."""

import shutil
from pathlib import Path

from geo_rail.data import DATA, packaged_path
from geo_rail.display import amount
from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.result.check import check
from geo_rail.study.run import carry_out, checked_study

_FOLDER = DATA / "example"
_INPUTS = {
    "study.toml": _FOLDER / "study.toml",
    "activity.csv": _FOLDER / "activity.csv",
    "decisions.csv": _FOLDER / "decisions.csv",
    "yards_2014.csv": _FOLDER / "yards_2014.csv",
    "county_totals_2014.csv": _FOLDER / "county_totals_2014_tons.csv",
    "schematic_rail.zip": packaged_path("texas_schematic_rail.zip"),
    "config.toml": DATA / "defaults.toml",
}


def run_example(output: PathLike, *, quick: bool = False, overwrite: bool = False) -> Written:
    """Run the example study, copying it and its inputs out as templates.

    The totals and yards are Texas's for 2014. The network is schematic, and every output made
    from it says so.

    Parameters
    ----------
    output : path
        A folder. The study is its ``inputs/study.toml``.
    quick : bool, default False
        Whether to stop after the GeoPackage and the map.
    overwrite : bool, default False
        Whether to replace earlier output.

    Returns
    -------
    Written
        Its files are the entries of the folder, and its findings say where the NOx went.

    Raises
    ------
    GeoRailError
        If the folder already holds an example, or one whose inputs have been edited.

    Examples
    --------
    >>> "texas.gpkg" in [path.name for path in geo_rail.run_example("example", quick=True).files]
    True
    """
    folder = outputs.check_folder(
        output, overwrite, ["README.txt", "texas.gpkg", "map.png", "totals.csv"]
    )
    _require_unedited_inputs(folder)
    with staging.staged_folder(folder, overwrite, (), "example") as stage:
        (stage / "inputs").mkdir()
        for name, source in _INPUTS.items():
            shutil.copyfile(source, stage / "inputs" / name)
        shutil.copyfile(_FOLDER / "README.txt", stage / "README.txt")
        study = checked_study(stage / "inputs" / "study.toml")
        if quick:
            study.steps = [study.of(command)[0] for command in ("split-totals", "allocate", "map")]
        carry_out(study, stage, folder)
        sums = check(stage / "texas.gpkg")
        written = [folder / path.name for path in sorted(stage.iterdir(), key=str)]

    nox = sums.iloc[0]
    fact = (
        f"Of {amount(nox['input'])} tons of NOx, {amount(nox['segments'])} are on segments, "
        f"{amount(nox['yards'])} at yards and {amount(nox['unallocated'])} unallocated."
    )
    findings = [
        Finding("schematic", "warning", "rail", sums.attrs["notice"]),
        Finding("balance", "info", "NOX", fact),
    ]
    return Written(written, findings_frame(findings))


def _require_unedited_inputs(folder: Path) -> None:
    """The inputs are there to be edited, and those edits must outlive --overwrite."""
    for name, digest in staging.read_record(folder).get("example", {}).items():
        path = folder / name
        if name.startswith("inputs/") and path.is_file() and outputs.sha256(path) != digest:
            raise GeoRailError(
                f"{path} has been edited, and the example would replace it. Move it, or write to "
                "another folder; `geo-rail run` runs an edited study."
            )
