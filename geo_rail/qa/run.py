"""`qa-yards`: check a yard list, look for missing yards, and prepare the review."""

from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely

from geo_rail.errors import counted
from geo_rail.files import output as outputs
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log, no_effect
from geo_rail.imagery.tiles import open_imagery, service_of
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.network import read_network
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.yards import read_yards
from geo_rail.processes import helpers_for
from geo_rail.qa import review
from geo_rail.qa.candidates import find_candidates
from geo_rail.qa.cards import Card, add_chips, candidate_cards, yard_cards
from geo_rail.qa.checks import Checker
from geo_rail.qa.chips import NOT_CHECKED, ChipMaker, links_in_reach
from geo_rail.qa.kml import write_kml
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.points import county_of_points
from geo_rail.spatial.yard_track import yard_track

FILES = (
    "review.html",
    "findings.csv",
    "candidates.csv",
    "findings.gpkg",
    "findings.kml",
    "contact_sheet.pdf",
)
_DECIMALS = {
    "distance_m": 0, "nearest_yard_m": 0, "track_miles": 2, "latitude": 6, "longitude": 6,
    "suggested_latitude": 6, "suggested_longitude": 6,
}  # fmt: skip
_CANDIDATE_COLUMNS = {
    "rank": int, "yard_id": object, "name": object, "operator": object, "fips": object,
    "latitude": float, "longitude": float, "track_miles": float, "evidence": object,
    "nearest_yard_m": float,
}  # fmt: skip
_MANY_YARDS = 50
"""The chips of more than these repay the start of another process."""


def qa_yards(
    yards: TableSource,
    output: PathLike,
    *,
    rail: TableSource | None = None,
    counties: TableSource | None = None,
    imagery: PathLike | None = None,
    imagery_credit: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Check yards against counties, track and imagery, and write the review in `output`.

    A bad row is a finding, not an error.

    Parameters
    ----------
    yards : path, DataFrame or GeoDataFrame
    output : path
        A folder.
    rail, counties : path or GeoDataFrame, optional
        As for `allocate`. Without `rail`, track is not checked.
    imagery : path or str, optional
        A GeoTIFF, a folder of them, a VRT, an XYZ tile URL or "usgs". The last two download.
    imagery_credit : str, optional
    config : path or dict, optional
        Its ``[qa]`` has the thresholds.
    overwrite : bool

    Returns
    -------
    Written
        The findings are those of ``findings.csv``, with the yard's id as their subject.

    Examples
    --------
    >>> geo_rail.qa_yards("yards.csv", "qa", rail="rail.gpkg").files[0].name
    'review.html'
    """
    folder = outputs.check_folder(output, overwrite, FILES)
    settings = load_config(config)
    log.info("Checking the yards")
    polygons, notes = read_counties(counties, settings)
    known = Gazetteer(polygons)
    checker = Checker(read_yards(yards, known, settings, lenient=True), polygons, settings)
    service = service_of(imagery, imagery_credit)
    inputs = [yards, rail, counties, imagery, settings.path]
    with ExitStack() as stack:
        # A tile service is asked for one tile at a time, and so from one process.
        is_long = len(checker.yards) > _MANY_YARDS and not service
        helpers = stack.enter_context(helpers_for("geo_rail.qa.cards", is_long))
        links, track, notice, noted = _check_track(checker, rail, settings)
        notes += noted + settings.unused_options()
        if imagery_credit and not imagery:
            notes.append(no_effect("--imagery-credit", "it goes with --imagery"))
        findings = checker.findings().round(_DECIMALS)
        candidates = _candidates(track, checker.yards, polygons, settings)
        cards = yard_cards(checker.yards, findings, known) + candidate_cards(candidates, known)
        title = "yard list" if isinstance(yards, pd.DataFrame) else Path(yards).name

        source = (
            stack.enter_context(closing(open_imagery(imagery, imagery_credit))) if imagery else None
        )
        stage = stack.enter_context(outputs.staged_folder(folder, overwrite, inputs, "qa-yards"))
        prints = Path(stack.enter_context(TemporaryDirectory(dir=stage)))
        places = [place for card in cards for place in card.places if place]
        near = None if links is None else links_in_reach(links, places, settings.qa.chip_m)
        maker = ChipMaker(near, source, settings.qa.chip_m, notice)
        add_chips(cards, maker, stage, prints, helpers)
        log.info("Writing the review")
        for name, table in (("findings.csv", findings), ("candidates.csv", candidates)):
            outputs.write_csv(outputs.with_notice(table, notice), stage / name)
        _write_layers(checker.yards, findings, candidates, cards, notice, stage / "findings.gpkg")
        write_kml(cards, title, notice, stage / "findings.kml")
        codes = [*checker.yards["stated"], *checker.yards["fips"], *candidates["fips"]]
        shown = polygons[polygons["fips"].str[:2].isin({fips[:2] for fips in codes})]
        backdrop = review.Backdrop(shown, links, service)
        review.write_page(cards, backdrop, title, notice, stage / "review.html")
        review.write_contact_sheet(cards, title, notice, prints, stage / "contact_sheet.pdf")

    notes += checker.table.findings + _summary(cards, bool(imagery), rail is not None)
    notes += [
        Finding(f.check, f.severity, f.yard_id, f"{f.yard_id} ({f.name}): {f.message}")
        for f in findings.itertuples()
    ]
    return Written([folder / name for name in FILES], findings_frame(notes))


def _check_track(
    checker: Checker, rail: TableSource | None, config: Config
) -> tuple[pd.DataFrame | None, pd.DataFrame, str, list[Finding]]:
    """Check the yards against a network. Give its links, its yard track, the notice and notes."""
    if rail is None:
        message = "Without --rail, track was not checked and no yards were looked for."
        return None, pd.DataFrame(), config.notice, [Finding("no_network", "info", "rail", message)]
    log.info("Checking against the track")
    network = read_network(rail, config.with_columns("rail", density=""))
    links, table = network.links, network.table
    track = yard_track(links, "net" in table.roles, config.qa)
    checker.check_track(shapes_of(links), shapes_of(track))
    notes = [f for f in table.findings if f.check not in ("no_marks", "class23_tenants")]
    return links, track, joined_notices(config.notice, network.notice), notes


def _candidates(
    track: pd.DataFrame, yards: pd.DataFrame, counties: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """Give the candidates in the list's own states."""
    placed = points_at(yards[["x", "y"]].dropna())
    found = find_candidates(track, placed, config.qa) if len(track) else track
    if found.empty:
        return pd.DataFrame(columns=list(_CANDIDATE_COLUMNS)).astype(_CANDIDATE_COLUMNS)
    x, y = found["longitude"].to_numpy(), found["latitude"].to_numpy()
    unstated = pd.Series("", index=found.index)
    found["fips"], _ = county_of_points(x, y, unstated, counties, config.join)
    states = set(yards["stated"].where(yards["stated"] != "", yards["fips"]).str[:2]) - {""}
    is_wanted = found["fips"].str[:2].isin(states) | (not states)
    found = found[is_wanted & found["fips"].isin(counties["fips"][counties["given"]])]
    found = found.reset_index(drop=True)
    unnamed = "Unnamed " + (found["operator"] + " yard").str.strip()
    found["name"] = found["name"].where(found["name"] != "", unnamed)
    return found.assign(rank=found.index + 1).round(_DECIMALS)[list(_CANDIDATE_COLUMNS)]


def _write_layers(
    yards: pd.DataFrame,
    findings: pd.DataFrame,
    candidates: pd.DataFrame,
    cards: list[Card],
    notice: str,
    path: Path,
) -> None:
    def write(name: str, frame: pd.DataFrame, x: pd.Series, y: pd.Series) -> None:
        is_placed = ((abs(x) <= 180) & (abs(y) <= 90)).to_numpy()
        points = np.where(is_placed, shapely.points(np.c_[x.fillna(0), y.fillna(0)]), None)
        write_layer(frame.assign(geometry=points), path, name, "Point", about=notice)

    by_row = {card.row: card for card in cards}
    listed = yards[["yard_id", "name", "row", "stated", "fips"]]
    listed = listed.rename(columns={"stated": "listed_fips", "fips": "found_fips"})
    for name in ("severity", "imagery", "chip"):
        listed[name] = [getattr(by_row[row], name) for row in yards["row"]]
    write("yards", listed, yards["longitude"], yards["latitude"])
    at = yards.set_index("row").loc[findings["row"]]
    write("findings", findings, at["longitude"], at["latitude"])
    moved = findings[findings["suggested_latitude"].notna()]
    write("suggestions", moved, moved["suggested_longitude"], moved["suggested_latitude"])
    write("candidates", candidates, candidates["longitude"], candidates["latitude"])


def _summary(cards: list[Card], has_imagery: bool, has_rail: bool) -> list[Finding]:
    count = pd.Series([card.severity for card in cards]).value_counts().to_dict()
    message = (
        f"Of {counted(len(cards) - count.get('candidate', 0), 'yard')}, {count.get('error', 0)} "
        f"have errors and {count.get('warning', 0)} more have warnings."
    )
    message += (
        f" {counted(count.get('candidate', 0), 'place')} may be missing from the list."
        if has_rail
        else ""
    )
    notes = [Finding("summary", "info", "yards", message)]
    reasons = pd.Series(
        [c.imagery for c in cards if c.imagery.startswith(NOT_CHECKED)], dtype="str"
    ).value_counts()
    for reason, total in reasons.items():
        message = f"Imagery for {total:,} of {counted(len(cards), 'place')} is {reason}."
        notes.append(Finding("imagery", "warning" if has_imagery else "info", "yards", message))
    return notes
