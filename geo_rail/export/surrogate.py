"""`export surrogate`: spatial surrogates that make SMOKE place county totals as the result does."""

from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, listed
from geo_rail.export import smoke, smoke_set
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.grids.definition import Grid
from geo_rail.grids.overlap import OFF_GRID, Overlap, line_overlap, point_overlap
from geo_rail.grids.tons import earth_findings, grid_for
from geo_rail.result import selection, wording
from geo_rail.result.model import Allocation, ResultLike, county_names, load_result, protected
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import LABELS, SCCS, YARD_POINT_SCC
from geo_rail.spatial.ground import shapes_of

DESCRIPTION, CROSS_REFERENCE, SETTINGS = "SRGDESC.txt", "rail_gref.txt", "rail_settings.csh"
_POPULATION = 100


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
    output : path
        A folder.
    grid, griddesc, cell_size : optional
        As for `export_grid`.
    add_to : path, optional
        The SRGDESC of a surrogate set, to take the grid and free codes from. The SRGDESC that is
        written then describes both sets.
    config : path or dict, optional
        Its ``[surrogates]`` are the codes.
    overwrite : bool

    Returns
    -------
    Written
        The findings say what SMOKE will do with tons that have no rows.

    Examples
    --------
    >>> geo_rail.export_surrogate("result.gpkg", "surrogates", grid="12US1").files[0].name
    'rail_281_class1.txt'
    """
    theirs = None if add_to is None else smoke_set.read_set(Path(add_to))
    if theirs and (grid or griddesc or cell_size):
        raise GeoRailError("--add-to gives the grid. Leave out --grid, --griddesc and --cell-size.")
    is_beside = (
        add_to is not None and (Path(output) / DESCRIPTION).resolve() == Path(add_to).resolve()
    )
    listing = "SRGDESC_with_rail.txt" if is_beside else DESCRIPTION
    folder = outputs.check_folder(output, overwrite, [listing, CROSS_REFERENCE])
    allocation, name = load_result(result)
    model = theirs.grid if theirs else grid_for(allocation, grid, griddesc, cell_size)
    header = theirs.grid_line if theirs else smoke_set.grid_line(model)
    sources = selection.pick_sources(allocation, None, name)
    codes = _free_codes(load_config(config).surrogates, set(theirs.names if theirs else ()))
    on_track = line_overlap(shapes_of(allocation.segments), model)
    findings = earth_findings(model) + smoke_set.point_findings(model)
    shares = {
        source: _cell_shares(allocation, source, on_track, model, findings) for source in sources
    }
    notice = smoke.comment("# ", wording.about(allocation))
    files, entries, references = {}, [], []
    for source in sources:
        code, title = codes[source], f"Rail {LABELS[source]}"
        file = f"rail_{code}_{source}.txt"
        rows = _rows(allocation, source, code, shares[source], model)
        files[file] = [header, f"#SRGDESC={code},{title}", *notice, *rows]
        entries.append(f'USA,{code},"{title}",{file}')
        sccs = [SCCS[source], *([YARD_POINT_SCC] if source == "yard" else [])]
        states = sorted(set(allocation.counties["fips"].str[:2]))
        references += [f"0{state}000;{scc};{code}" for state in states for scc in sccs]
    if theirs and _POPULATION in theirs.names:
        default = _Default(_POPULATION, theirs.names[_POPULATION], None)
    else:
        on_grid = shares[sources[0]].query("cell != @OFF_GRID")["fips"]
        default = _Default(codes[sources[0]], f"Rail {LABELS[sources[0]]}", set(on_grid))
    for source in sources:
        findings += _coverage_findings(allocation, source, shares[source], default)
    files[listing] = [*(theirs.lines if theirs else [header]), *entries, *notice]
    files[CROSS_REFERENCE] = notice + references
    # SMOKE finds the grid by name, and another GRIDDESC may call it otherwise: 12US1_459X299.
    grid_file = "GRIDDESC" if _is_free(folder / "GRIDDESC") else "GRIDDESC_rail.txt"
    files[SETTINGS] = notice + smoke_set.settings(model, default.code, bool(theirs), grid_file)
    files[grid_file] = smoke_set.griddesc(model, wording.about(allocation))
    if theirs:
        message = (
            f"{listing} describes both sets, and ours have the codes "
            f"{listed(codes[source] for source in sources)}. SMOKE looks for all surrogates in one "
            "folder, SRGPRO_PATH: copy ours there, and add rail_gref.txt's rows to your AGREF."
        )
        findings.append(Finding("surrogate_set", "info", "surrogates", message))
    _require_ours(folder / listing)
    inputs = [protected(allocation), griddesc, add_to, config]
    with outputs.staged_folder(folder, overwrite, inputs, "export surrogate") as stage:
        for file, lines in files.items():
            smoke.write_lines(stage / file, lines)
    return Written([folder / file for file in files], findings_frame(findings))


class _Default(NamedTuple):
    """The surrogate that SMOKE falls back on."""

    code: int
    name: str
    counties: set[str] | None
    """Those that it has rows for, if it is ours."""


def _free_codes(wanted: dict[str, float], taken: set[int]) -> dict[str, int]:
    codes = {source: int(code) for source, code in wanted.items()}
    for source, code in codes.items():
        if code in taken:
            codes[source] = next(n for n in count(code) if n not in {*taken, *codes.values()})
    return codes


def _rows(
    result: Allocation, source: str, code: int, shares: pd.DataFrame, grid: Grid
) -> list[str]:
    shares = shares[shares["cell"] != OFF_GRID]
    if shares.empty:  # a surrogate with no rows can stop SMOKE, and a fraction of 0 places nothing
        emitting = set(result.balance["fips"][result.balance["source"] == source])
        return [f"{code} {min(result.counties['fips'], key=emitting.__contains__)} 1 1 0 ! 0 1"]
    row, column = np.divmod(shares["cell"].to_numpy(), grid.ncols)
    return [
        f"{code} {fips} {c + 1} {r + 1} {smoke.number(share)} ! {smoke.number(share)} 1"
        for fips, c, r, share in zip(shares["fips"], column, row, shares["share"], strict=True)
    ]


def _is_free(path: Path) -> bool:
    """Tell whether there is no such file, or only one that this command wrote."""
    ours = outputs.read_record(path.parent).get("export surrogate", {})
    return not path.exists() or path.name in ours


def _require_ours(path: Path) -> None:
    """Every modeller has an SRGDESC, and their own must outlive --overwrite."""
    if _is_free(path):
        return
    lines = path.read_text(encoding="latin-1").splitlines()
    if not all(",rail_" in line for line in lines if line.strip() and not line.startswith("#")):
        raise GeoRailError(
            f"{path} describes surrogates that geo_rail did not write, so it is not "
            "replaced. Write to another folder; --add-to merges ours with an SRGDESC of yours."
        )


def _cell_shares(
    result: Allocation, source: str, on_track: Overlap, grid: Grid, findings: list[Finding]
) -> pd.DataFrame:
    """Give each county's share in each cell, adding up to 1 with the part that is off the grid."""
    rows = result.segment_sources[result.segment_sources["source"] == source]
    position = pd.Index(result.segments["segment_id"]).get_indexer(rows["segment_id"])
    parts = [(rows[["fips", "share"]].assign(feature=position), on_track)]
    if source == "yard":
        yards = result.yards[["fips", "share"]].assign(feature=range(len(result.yards)))
        # Where a county has both, the points go in the FF10 point file and the track stays here.
        has_track = yards["fips"].isin(rows["fips"])
        if both := sorted(set(yards["fips"][has_track])):
            message = (
                f"In counties {listed(both)} the yard surrogate covers yard track alone: it fits "
                "the nonpoint file of `export ff10`, whose point file has the yards there."
            )
            findings.append(Finding("yard_surrogate", "warning", "yard", message))
        parts.append((yards[~has_track], point_overlap(shapes_of(result.yards), grid)))
    cells = pd.concat(
        [frame.merge(pd.DataFrame(overlap._asdict()), on="feature") for frame, overlap in parts]
    )
    cells = cells.assign(share=cells["share"] * cells["fraction"]).query("share > 0")
    sums = cells.groupby(["fips", "cell"], as_index=False)["share"].sum()
    return sums.assign(share=sums["share"] / sums.groupby("fips")["share"].transform("sum"))


def _coverage_findings(
    result: Allocation, source: str, shares: pd.DataFrame, default: _Default
) -> list[Finding]:
    """Say what SMOKE will do, under the settings that we write, with tons that have no cell."""
    names, code = county_names(result), result.pollutants[0]
    rows = result.balance[(result.balance["source"] == source) & (result.balance["input_tons"] > 0)]
    tons = rows[rows["pollutant"] == code].set_index("fips")
    emitting, is_off = set(rows["fips"]), shares["cell"] == OFF_GRID
    placed, off = set(shares["fips"][~is_off]), set(shares["fips"][is_off])
    rowless = emitting - placed - off
    lost = set() if default.counties is None else rowless - default.counties
    by_default = f"its default surrogate, {default.code} ({default.name})"
    groups = [
        (
            rowless - lost, "input_tons",
            f"are unallocated and have no rows. With SMK_USE_FALLBACK=Y, as in {SETTINGS}, SMOKE "
            f"places them by {by_default}; with N it zeroes them",
        ),
        (
            lost, "input_tons",
            f"are unallocated and have no rows, nor any in {by_default}, so SMOKE will zero them. "
            "With --add-to a set that has population (code 100), it keeps them",
        ),
        (
            emitting & placed & set(rows["fips"][rows["unallocated_tons"] > 0]), "unallocated_tons",
            "are unallocated, and SMOKE will place them as it does the rest of their county's",
        ),
        (
            emitting & off - placed, "input_tons",
            "are off the grid, and have no rows. If a county reaches into the grid, "
            f"SMOKE falls back on {by_default}",
        ),
        (
            emitting & off & placed, "input_tons",
            "are partly off the grid, so their counties' fractions add up to less than 1",
        ),
    ]  # fmt: skip
    return [
        Finding(
            "surrogate_coverage",
            "warning",
            source,
            f"{LABELS[source]}: {display.amount(tons[column].reindex(list(group)).sum())} "
            f"{pollutants.unit(code)} of {code} {fate}. Counties: "
            f"{listed((f'{names[f]} ({f})' for f in sorted(group)), 300)}.",
        )
        for group, column, fate in groups
        if group
    ]
