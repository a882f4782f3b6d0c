"""`allocate`: read, join, weigh, share and prove."""

from collections.abc import Sequence
from typing import NamedTuple

from geo_rail.allocation import advice, assemble
from geo_rail.allocation.track import Track, TrackRequest, join_track, read_rail, require_track
from geo_rail.allocation.weights import weigh
from geo_rail.allocation.yard_points import read_yard_list
from geo_rail.errors import GeoRailError, Problems, require_choice
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log
from geo_rail.inputs.counties import Counties, read_counties
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import Totals, read_totals
from geo_rail.parallel import collector_paused, in_background
from geo_rail.result import balance, provenance, summary
from geo_rail.result.model import Allocation
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import CLASS1_WEIGHTS, COUNTY_JOINS, YARD_WEIGHTS


class Method(NamedTuple):
    class1_weight: str = "published"
    yard_weight: str = "equal"
    strict: bool = False


@collector_paused()
def allocate(
    totals: TableSource | Sequence[TableSource],
    rail: TableSource,
    *,
    counties: TableSource | None = None,
    yards: TableSource | None = None,
    year: int | None = None,
    class1_weight: str = "published",
    yard_weight: str = "equal",
    county_join: str = "auto",
    length_field: str | None = None,
    density_field: str | None = None,
    density_from: TableSource | None = None,
    reference: TableSource | None = None,
    strict: bool = False,
    config: ConfigLike = None,
) -> Allocation:
    """Allocate county totals to rail segments and yards: E_i = E * w_i / sum(w).

    Parameters
    ----------
    totals : path, DataFrame, or a list of them
        Emissions by county, source and pollutant.
    rail : path or GeoDataFrame
        The rail network.
    counties : path or GeoDataFrame, optional
        County polygons, in place of the packaged ones.
    yards : path, DataFrame or GeoDataFrame, optional
        Yard points.
    year : int, optional
        Labels the run, and picks one year from totals that hold several.
    class1_weight : {"published", "ton-miles", "length", "inferred"}
        "inferred" works out each line's traffic from the totals and the network.
    yard_weight : {"equal", "track"}
        How yards with no activity or tons of their own share a county's total.
    county_join : {"auto", "geometry"}
        "auto" trusts a link's county code; "geometry" cuts every link by the polygons.
    length_field : str, optional
        A column of miles to use instead of the lengths of the geometry.
    density_field : str, optional
        The column of MGT categories or tonnage, in `density_from` if that is given.
    density_from : path or frame, optional
        An older network, or a table of link ids, to take MGT categories from.
    reference : path or GeoDataFrame, optional
        A network whose link ids are the only ones to report on.
    strict : bool
        Fail if any ton is unallocated or falls back.
    config : path or dict, optional
        A TOML settings file, or the same as a dict.

    Returns
    -------
    Allocation

    Raises
    ------
    GeoRailError
        For bad input, naming the file, the place, the cause and the fix.

    Examples
    --------
    >>> result = geo_rail.allocate("totals.csv", "rail.gpkg", yards="yards.csv")
    >>> result.unallocated["fips"].iloc[0]
    '48115'
    """
    require_choice("class1_weight", class1_weight, CLASS1_WEIGHTS)
    require_choice("yard_weight", yard_weight, YARD_WEIGHTS)
    require_choice("county_join", county_join, COUNTY_JOINS)
    settings = load_config(config)
    request = TrackRequest(rail, county_join, length_field, density_field, density_from, reference)
    inputs = named_inputs(totals, yards, counties, request)
    stamps = provenance.stamps(inputs.values())

    # Read.
    def read_by_county() -> tuple[Counties, list[Finding], Totals]:
        polygons, findings = read_counties(counties, settings)
        return polygons, findings, read_totals(totals, Gazetteer(polygons), settings, year)

    by_county = in_background(read_by_county)
    try:
        network = read_rail(request, settings, class1_weight)
    finally:  # so that a fault in the totals is the one named, whichever is found first
        polygons, findings, table = by_county.result()
    # Join.
    track = join_track(network, request, polygons, table.states, settings)
    hashes = in_background(provenance.fingerprints, inputs)  # the second core is free from here
    del network  # frees its raw columns
    method = Method(class1_weight, yard_weight, strict)
    result = allocate_on(track, table, yards, polygons, request, method, settings, findings)

    result.provenance |= hashes.result()
    late = settings.unused_options() + provenance.changed_since(stamps)
    result.findings = findings_frame([*map(Finding._make, result.findings.to_numpy()), *late])
    result._inputs = [*inputs.values(), settings.path]
    return result


def named_inputs(
    totals: object, yards: object, counties: object, request: TrackRequest
) -> dict[str, object]:
    return {
        "totals": totals, "rail": request.rail, "yards": yards, "counties": counties,
        "density_from": request.density_from, "reference": request.reference,
    }  # fmt: skip


def allocate_on(
    track: Track,
    totals: Totals,
    yards: TableSource | None,
    counties: Counties,
    request: TrackRequest,
    method: Method,
    config: Config,
    findings: list[Finding],
) -> Allocation:
    """Weigh, share and prove one table of totals, on track that is already joined."""
    yard_list = read_yard_list(yards, totals, counties, config)
    if (totals.rows["source"] != "yard").any():
        require_track(track.segments, track.name)

    weights = weigh(
        track, totals, yard_list, counties, method.class1_weight, method.yard_weight, config
    )

    log.info("Sharing out the tons")
    layers, noted = assemble.share_out(totals, track, weights, counties, config)

    log.info("Checking the balance")
    problems = Problems("The allocation (this is a defect in geo_rail; please report it)")
    balance.verify(layers, problems)
    problems.raise_if_any()

    notices = (table.notice() for table in totals.tables)
    record = weights.record | {
        "year": totals.year,
        "scenario": totals.scenario,
        "factors": totals.factors,
        "notice": joined_notices(config.notice, *notices, track.notice),
        "class1_weight_requested": method.class1_weight,
        "yard_weight": method.yard_weight,
        "county_join": request.county_join,
        "length_field": track.roles.get("length_field"),
        "density_field": track.roles.get("density", request.density_field),
        "has_density": track.has_density,
        "strict": method.strict,
    }
    result = Allocation(
        **layers, findings=findings_frame([]), provenance=provenance.record(record, config)
    )
    shortfalls = summary.shortfall_findings(result)
    findings = [
        *findings, *totals.findings, *yard_list.findings, *track.findings, *weights.findings,
        *noted, *shortfalls, *advice.missing_pollutants(result.balance),
    ]  # fmt: skip
    result.findings = findings_frame(findings)
    if method.strict:
        _enforce_strict(
            shortfalls + [f for f in findings if f.check in ("no_density", "not_inferred")]
        )
    return result


def _enforce_strict(shortfalls: list[Finding]) -> None:
    if shortfalls:
        lines = "\n".join(f"  {finding.message}" for finding in shortfalls)
        raise GeoRailError(
            f"--strict: some tons did not go by their first-choice method.\n{lines}\n"
            "    Fix: add the missing track or yards, or run without --strict to accept this."
        )
