"""`qa-yards`: check a yard list, look for missing yards, and prepare the review."""

from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from geo_rail import names
from geo_rail.errors import counted
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log, no_effect
from geo_rail.imagery.tiles import open_imagery, service_of
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.network import read_network
from geo_rail.inputs.yards import read_yards
from geo_rail.qa import review
from geo_rail.qa.candidates import find_candidates
from geo_rail.qa.cards import Card, add_chips, candidate_cards, yard_cards
from geo_rail.qa.checks import Checker
from geo_rail.qa.chips import NOT_CHECKED, ChipMaker
from geo_rail.qa.contact_sheet import write_contact_sheet
from geo_rail.qa.kml import write_kml
from geo_rail.qa.layers import list_to_edit, write_layers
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
    "distance_m": 0,
    "nearest_yard_m": 0,
    "track_miles": 2,
    "latitude": 6,
    "longitude": 6,
    "suggested_latitude": 6,
    "suggested_longitude": 6,
}
_CANDIDATE_COLUMNS = {
    "rank": int,
    "yard_id": object,
    "name": object,
    "operator": object,
    "fips": object,
    "latitude": float,
    "longitude": float,
    "track_miles": float,
    "evidence": object,
    "nearest_yard_m": float,
}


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
        The yard list to check. It is never altered.
    output : path
        The folder to write in.
    rail : path or GeoDataFrame, optional
        The rail network. Without it, track is not checked and no missing yards are looked for.
    counties : path or GeoDataFrame, optional
        County polygons. By default the packaged 2016 ones.
    imagery : path or str, optional
        A GeoTIFF, a folder of them, a VRT, an XYZ tile URL or "usgs". The last two download. By
        default the chips show track alone.
    imagery_credit : str, optional
        The credit to print. By default one made from `imagery`.
    config : path or dict, optional
        Its ``[qa]`` has the thresholds.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The review page comes first. The findings are those of ``findings.csv``, with the yard's
        id as their subject.

    Raises
    ------
    GeoRailError
        If an input cannot be read at all, or the files cannot be written.

    Examples
    --------
    >>> geo_rail.qa_yards("yards.csv", "qa", rail="rail.gpkg").files[0].name
    'review.html'
    """
    folder = outputs.check_folder(output, overwrite, FILES)
    settings = load_config(config)
    log.info("Checking the yards")
    polygons, notes = read_counties(counties, settings)
    gazetteer = Gazetteer(polygons)
    checker = Checker(read_yards(yards, gazetteer, settings, lenient=True), polygons, settings)
    to_edit, of_copy = list_to_edit(yards, gazetteer, settings)
    service = service_of(imagery, imagery_credit)
    title = "yard list" if isinstance(yards, pd.DataFrame) else Path(yards).name
    track = _check_track(checker, rail, settings)
    notice = track.notice
    findings = checker.findings().round(_DECIMALS)
    candidates = _candidates(track.yard_track, checker.yards, polygons, settings)
    cards = yard_cards(checker.yards, findings, gazetteer) + candidate_cards(candidates, gazetteer)

    with ExitStack() as stack:
        photos = None
        if imagery:
            photos = stack.enter_context(closing(open_imagery(imagery, imagery_credit)))
        inputs = [yards, rail, counties, imagery, settings.path]
        stage = stack.enter_context(staging.staged_folder(folder, overwrite, inputs, "qa-yards"))
        prints = Path(stack.enter_context(TemporaryDirectory(dir=stage)))
        add_chips(cards, ChipMaker(track.links, photos, settings.qa.chip_m, notice), stage, prints)

        log.info("Writing the review")
        outputs.write_csv(outputs.with_notice(findings, notice), stage / "findings.csv")
        outputs.write_csv(outputs.with_notice(candidates, notice), stage / "candidates.csv")
        layers = stage / "findings.gpkg"
        write_layers(checker.yards, to_edit, findings, candidates, cards, notice, layers)
        write_kml(cards, title, notice, stage / "findings.kml")
        shown = _counties_to_show(polygons, checker.yards, candidates)
        backdrop = review.Backdrop(shown, track.links, service)
        review.write_page(cards, backdrop, title, notice, stage / "review.html")
        write_contact_sheet(cards, title, notice, prints, stage / "contact_sheet.pdf")

    notes += of_copy + track.findings + settings.unused_options()
    if imagery_credit and not imagery:
        notes.append(no_effect("--imagery-credit", "it goes with --imagery"))
    notes += checker.table.findings
    notes.append(_summary(cards, has_rail=rail is not None))
    notes += _imagery_findings(cards, was_given=bool(imagery))
    for row in findings.itertuples():
        message = f"{names.id_and_name(row.yard_id, row.name, '{} ({})')}: {row.message}"
        notes.append(Finding(row.check, row.severity, row.yard_id, message))
    return Written([folder / name for name in FILES], findings_frame(notes))


class _Track(NamedTuple):
    links: pd.DataFrame | None
    yard_track: pd.DataFrame
    notice: str
    """The config's, with any that the network carries."""
    findings: list[Finding]


def _check_track(checker: Checker, rail: TableSource | None, config: Config) -> _Track:
    """Read the network, if there is one, and check the yards against it."""
    if rail is None:
        message = "Without --rail, track was not checked and no yards were looked for."
        finding = Finding("no_network", "info", "rail", message)
        return _Track(None, pd.DataFrame(), config.notice, [finding])
    log.info("Checking against the track")
    network = read_network(rail, config.with_columns("rail", density=""))
    in_yards = yard_track(network.links, "net" in network.table.roles, config.qa)
    checker.check_track(shapes_of(network.links), shapes_of(in_yards))
    only_for_allocating = ("no_marks", "class23_tenants")
    findings = [note for note in network.table.findings if note.check not in only_for_allocating]
    return _Track(network.links, in_yards, joined_notices(config.notice, network.notice), findings)


def _counties_to_show(
    counties: pd.DataFrame, yards: pd.DataFrame, candidates: pd.DataFrame
) -> pd.DataFrame:
    """Return the counties of each state that a yard or candidate is in, or is listed in."""
    states = {fips[:2] for fips in [*yards["stated"], *yards["fips"], *candidates["fips"]]}
    return counties[counties["fips"].str[:2].isin(states)]


def _candidates(
    track: pd.DataFrame, yards: pd.DataFrame, counties: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """Return the candidates in the list's own states, ranked."""
    placed = points_at(yards[["x", "y"]].dropna())
    found = find_candidates(track, placed, config.qa) if len(track) else track
    if found.empty:
        return pd.DataFrame(columns=list(_CANDIDATE_COLUMNS)).astype(_CANDIDATE_COLUMNS)
    none_stated = pd.Series("", index=found.index)
    found["fips"], _ = county_of_points(
        found["longitude"].to_numpy(),
        found["latitude"].to_numpy(),
        none_stated,
        counties,
        config.join,
    )
    found = found[found["fips"].isin(counties.loc[counties["given"], "fips"])]
    yard_counties = yards["stated"].where(yards["stated"] != "", yards["fips"])
    states = set(yard_counties.str[:2]) - {""}
    if states:
        found = found[found["fips"].str[:2].isin(states)]
    found = found.reset_index(drop=True)
    unnamed = "Unnamed " + (found["operator"] + " yard").str.strip()
    found["name"] = found["name"].where(found["name"] != "", unnamed)
    found["rank"] = found.index + 1
    return found.round(_DECIMALS)[list(_CANDIDATE_COLUMNS)]


def _summary(cards: list[Card], has_rail: bool) -> Finding:
    count = Counter(card.severity for card in cards)
    message = (
        f"Of {counted(len(cards) - count['candidate'], 'yard')}, {count['error']} have errors and "
        f"{count['warning']} more have warnings."
    )
    if has_rail:
        message += f" {counted(count['candidate'], 'place')} may be missing from the list."
    return Finding("summary", "info", "yards", message)


def _imagery_findings(cards: list[Card], was_given: bool) -> list[Finding]:
    """Say how many places were not seen on imagery, for each reason."""
    reasons = Counter(card.imagery for card in cards if card.imagery.startswith(NOT_CHECKED))
    findings = []
    for reason, count in reasons.most_common():
        message = f"Imagery for {count:,} of {counted(len(cards), 'place')} is {reason}."
        findings.append(Finding("imagery", "warning" if was_given else "info", "yards", message))
    return findings
