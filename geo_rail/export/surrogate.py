"""`export surrogate`: spatial surrogates that make SMOKE place county totals as the result does."""

from itertools import count
from pathlib import Path

import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.export import smoke, smoke_set
from geo_rail.export.smoke_set import SurrogateSet
from geo_rail.export.surrogate_shares import (
    SETTINGS,
    Fallback,
    cell_shares,
    coverage_findings,
    yard_track_findings,
)
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.grids.definition import Grid
from geo_rail.grids.overlap import OFF_GRID, line_overlap
from geo_rail.grids.tons import earth_findings, grid_for
from geo_rail.result import selection, wording
from geo_rail.result.model import Allocation, ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import LABELS, SCCS, YARD_POINT_SCC
from geo_rail.spatial.ground import shapes_of

DESCRIPTION = "SRGDESC.txt"
CROSS_REFERENCE = "rail_gref.txt"
_POPULATION = 100
"""The code of the population surrogate in EPA's sets."""


def export_surrogate(
    result: ResultLike,
    output: PathLike,
    *,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    add_to: PathLike | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write one SMOKE surrogate a source, with SRGDESC, a cross-reference and SMOKE's settings.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        The folder to write in.
    grid : str, optional
        12US1, 12US2, 36US3, 4US2, or a name in `griddesc`. Give this, `cell_size` or `add_to`.
    griddesc : path, optional
        A GRIDDESC file that defines `grid`.
    cell_size : str, optional
        Such as "1km", "500m" or "2mi", for a grid over the data.
    add_to : path, optional
        The SRGDESC of a surrogate set, to take the grid and free codes from. The SRGDESC that is
        written then describes both sets.
    config : path or dict, optional
        Its ``[surrogates]`` are the codes.
    overwrite : bool, default False
        Whether to replace files that are there. An SRGDESC of your own is never replaced.

    Returns
    -------
    Written
        The findings say what SMOKE will do with tons that have no rows.

    Raises
    ------
    GeoRailError
        If there is no grid or more than one, `add_to` cannot be read, or the files cannot be
        written.

    Examples
    --------
    >>> geo_rail.export_surrogate("result.gpkg", "surrogates", grid="12US1").files[0].name
    'rail_281_class1.txt'
    """
    their_set = None if add_to is None else smoke_set.read_set(Path(add_to))
    if their_set and (grid or griddesc or cell_size):
        raise GeoRailError("--add-to gives the grid. Leave out --grid, --griddesc and --cell-size.")
    description_file = _description_name(Path(output), add_to)
    folder = outputs.check_folder(output, overwrite, [description_file, CROSS_REFERENCE])
    allocation, name = load_result(result)
    base = their_set or smoke_set.empty_set(grid_for(allocation, grid, griddesc, cell_size))
    sources = selection.pick_sources(allocation, None, name)
    codes = _free_codes(load_config(config).surrogates, taken=set(base.names))

    on_track = line_overlap(shapes_of(allocation.segments), base.grid)
    shares = {source: cell_shares(allocation, source, on_track, base.grid) for source in sources}
    fallback = _fallback(base, sources[0], codes[sources[0]], shares[sources[0]])

    about = wording.about(allocation)
    comments = smoke.comment("# ", about)
    files = {}
    entries = []
    for source in sources:
        code = codes[source]
        file = f"rail_{code}_{source}.txt"
        rows = _rows(allocation, source, code, shares[source], base.grid)
        files[file] = [base.grid_line, f"#SRGDESC={code},{_title(source)}", *comments, *rows]
        entries.append(f'USA,{code},"{_title(source)}",{file}')
    files[description_file] = base.lines + entries + comments
    files[CROSS_REFERENCE] = comments + _cross_references(allocation, sources, codes)
    # SMOKE finds the grid by name, and another GRIDDESC may call it otherwise: 12US1_459X299.
    grid_file = "GRIDDESC" if _is_free(folder / "GRIDDESC") else "GRIDDESC_rail.txt"
    settings = smoke_set.settings(base.grid, fallback.code, bool(their_set), grid_file)
    files[SETTINGS] = comments + settings
    files[grid_file] = smoke_set.griddesc(base.grid, about)

    findings = earth_findings(base.grid) + smoke_set.point_findings(base.grid)
    findings += yard_track_findings(allocation)
    for source in sources:
        findings += coverage_findings(allocation, source, shares[source], fallback)
    if their_set:
        findings.append(_merged_finding(description_file, [codes[source] for source in sources]))

    _require_ours(folder / description_file)
    inputs = [protected(allocation), griddesc, add_to, config]
    with staging.staged_folder(folder, overwrite, inputs, "export surrogate") as stage:
        for file, lines in files.items():
            smoke.write_lines(stage / file, lines)
    return Written([folder / file for file in files], findings_frame(findings))


def _title(source: str) -> str:
    return f"Rail {LABELS[source]}"


def _description_name(folder: Path, add_to: PathLike | None) -> str:
    """Return the name for our SRGDESC, which must not be that of the one that it adds to."""
    if add_to is not None and (folder / DESCRIPTION).resolve() == Path(add_to).resolve():
        return "SRGDESC_with_rail.txt"
    return DESCRIPTION


def _free_codes(wanted: dict[str, float], taken: set[int]) -> dict[str, int]:
    """Return each source's code, moved up to the next free one if the user's set has it."""
    codes = {source: int(code) for source, code in wanted.items()}
    for source, code in codes.items():
        if code in taken:
            in_use = taken | set(codes.values())
            codes[source] = next(number for number in count(code) if number not in in_use)
    return codes


def _fallback(base: SurrogateSet, source: str, code: int, shares: pd.DataFrame) -> Fallback:
    """Return population if the user's set has it, and else the surrogate of the given source."""
    if _POPULATION in base.names:
        return Fallback(_POPULATION, base.names[_POPULATION], None)
    return Fallback(code, _title(source), set(shares.loc[shares["cell"] != OFF_GRID, "fips"]))


def _rows(
    result: Allocation, source: str, code: int, shares: pd.DataFrame, grid: Grid
) -> list[str]:
    """Return a surrogate's rows: code, county, column, row and fraction, and then its working."""
    on_grid = shares[shares["cell"] != OFF_GRID]
    if on_grid.empty:
        # A surrogate with no rows can stop SMOKE. A fraction of 0 places nothing, and harms
        # nothing in a county that has no tons.
        emitting = set(result.balance.loc[result.balance["source"] == source, "fips"])
        counties = list(result.counties["fips"])
        harmless = next((fips for fips in counties if fips not in emitting), counties[0])
        return [f"{code} {harmless} 1 1 0 ! 0 1"]
    lines = []
    for fips, cell, share in on_grid[["fips", "cell", "share"]].itertuples(index=False):
        row, column = divmod(cell, grid.ncols)
        fraction = smoke.number(share)
        lines.append(f"{code} {fips} {column + 1} {row + 1} {fraction} ! {fraction} 1")
    return lines


def _cross_references(result: Allocation, sources: list[str], codes: dict[str, int]) -> list[str]:
    """Return the rows that lead SMOKE from a state and an SCC to its surrogate."""
    states = sorted(set(result.counties["fips"].str[:2]))
    rows = []
    for source in sources:
        sccs = [SCCS[source]]
        if source == "yard":
            sccs.append(YARD_POINT_SCC)
        rows += [f"0{state}000;{scc};{codes[source]}" for state in states for scc in sccs]
    return rows


def _merged_finding(description_file: str, codes: list[int]) -> Finding:
    message = (
        f"{description_file} describes both sets, and ours have the codes {listed(codes)}. SMOKE "
        "looks for all surrogates in one folder, SRGPRO_PATH: copy ours there, and add "
        "rail_gref.txt's rows to your AGREF."
    )
    return Finding("surrogate_set", "info", "surrogates", message)


def _is_free(path: Path) -> bool:
    """Tell whether there is no such file, or only one that this command wrote."""
    written_before = staging.read_record(path.parent).get("export surrogate", {})
    return not path.exists() or path.name in written_before


def _require_ours(path: Path) -> None:
    """Every modeller has an SRGDESC, and their own must outlive --overwrite."""
    if _is_free(path):
        return
    lines = path.read_text(encoding="latin-1").splitlines()
    entries = [line for line in lines if line.strip() and not line.startswith("#")]
    if not all(",rail_" in entry for entry in entries):
        raise GeoRailError(
            f"{path} describes surrogates that geo_rail did not write, so it is not "
            "replaced. Write to another folder; --add-to merges ours with an SRGDESC of yours."
        )
