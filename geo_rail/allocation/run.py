"""`allocate`: read, join, weigh, share and prove.

The command, the Python call and a study all come through `allocate_request`, so that they cannot
differ in their tons, their findings or what they refuse.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geo_rail import pollutants
from geo_rail.allocation import advice, assemble
from geo_rail.allocation.track import Track, TrackRequest, TrackSource, require_track
from geo_rail.allocation.weights import Weights, weigh
from geo_rail.allocation.yard_points import read_yard_list
from geo_rail.cores.threads import collector_paused, in_background
from geo_rail.errors import GeoRailError, Problems, require_choice, require_year
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log
from geo_rail.inputs.connecticut import gazetteer_of_both_maps, on_map_of
from geo_rail.inputs.counties import Counties, read_counties
from geo_rail.inputs.totals import Totals, read_totals
from geo_rail.result import balance, provenance, summary
from geo_rail.result.model import Allocation
from geo_rail.result.per_mile import is_by_category, with_per_mile
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import CLASS1_WEIGHTS, COUNTY_JOINS, YARD_WEIGHTS

# The findings which say that some tons did not go by their first-choice method.
_NOT_FIRST_CHOICE = ("fallback", "unallocated", "no_density", "not_inferred")


class Request(NamedTuple):
    """The arguments of `allocate`."""

    totals: TableSource | Sequence[TableSource]
    rail: TableSource
    counties: TableSource | None = None
    yards: TableSource | None = None
    year: int | None = None
    scenario: str | None = None
    class1_weight: str = "published"
    yard_weight: str = "equal"
    county_join: str = "auto"
    length_field: str | None = None
    density_field: str | None = None
    density_from: TableSource | None = None
    traffic: TableSource | None = None
    reference: TableSource | None = None
    strict: bool = False

    @property
    def track(self) -> TrackRequest:
        return TrackRequest(
            rail=self.rail,
            county_join=self.county_join,
            length_field=self.length_field,
            density_field=self.density_field,
            density_from=self.density_from,
            traffic=self.traffic,
            reference=self.reference,
            for_traffic=self.class1_weight == "inferred" or self.traffic is not None,
        )

    @property
    def inputs(self) -> dict[str, Any]:
        roles = ("totals", "rail", "yards", "counties", "density_from", "traffic", "reference")
        return {role: getattr(self, role) for role in roles}


def allocate(
    totals: TableSource | Sequence[TableSource],
    rail: TableSource,
    *,
    counties: TableSource | None = None,
    yards: TableSource | None = None,
    year: int | None = None,
    scenario: str | None = None,
    class1_weight: str = "published",
    yard_weight: str = "equal",
    county_join: str = "auto",
    length_field: str | None = None,
    density_field: str | None = None,
    density_from: TableSource | None = None,
    traffic: TableSource | None = None,
    reference: TableSource | None = None,
    strict: bool = False,
    config: ConfigLike = None,
) -> Allocation:
    """Allocate county totals to rail segments and yards: E_i = E * w_i / sum(w).

    Parameters
    ----------
    totals : path, DataFrame, or a list of them
        Emissions by county, source and pollutant, in short tons a year unless the table states
        another unit.
    rail : path or GeoDataFrame
        The rail network, as lines in any CRS.
    counties : path or GeoDataFrame, optional
        County polygons. By default, the packaged ones of 2016.
    yards : path, DataFrame or GeoDataFrame, optional
        Yard points. By default there are none, and yard tons go to yard track.
    year : int, optional
        Labels the run, and picks one year from totals that hold several. By default, the year
        that the totals state.
    scenario : str, optional
        Picks one scenario from totals whose `scenario` column has several. By default they must
        hold just one.
    class1_weight : str, default "published"
        The weight of a Class I link. "published" is the value of its traffic category.
        "ton-miles" is its tonnage, or else that value, times its length. "length" is its length.
        "inferred" is its length times traffic that is worked out from the totals, and from any
        density and counts.
    yard_weight : {"equal", "track"}, default "equal"
        How yards with no activity or tons of their own share a county's total: equally, or by
        their miles of yard track.
    county_join : {"auto", "geometry"}, default "auto"
        "auto" trusts a link's county code; "geometry" cuts every link by the polygons.
    length_field : str, optional
        A column of the network that holds miles. By default, links are measured on the ground.
    density_field : str, optional
        The column of traffic categories (0 to 7) or million gross tons a year, in `density_from`
        if that is given. By default it is found by its name.
    density_from : path, DataFrame or GeoDataFrame, optional
        An older network, or a table of link ids, to take traffic categories from. By default
        they are the network's own.
    traffic : path, DataFrame or GeoDataFrame, optional
        Counts: `trains_per_day` or `mgt`, with `latitude` and `longitude` or a `link_id`. FRA's
        grade-crossing inventory is one. They are Class I's, which needs
        ``class1_weight="inferred"``, unless a `source` column says otherwise. By default, none.
    reference : path or GeoDataFrame, optional
        A network whose link ids are the only ones to report on. By default, all links are.
    strict : bool, default False
        Whether to fail if any ton is unallocated or falls back.
    config : path or dict, optional
        A TOML settings file, or the same as a dict. By default, the packaged settings.

    Returns
    -------
    Allocation
        The tons by segment and yard, with their balance and findings.

    Raises
    ------
    GeoRailError
        For bad input, naming the file, the place, the cause and the fix.

    Examples
    --------
    >>> result = geo_rail.allocate("totals.csv", "rail.gpkg", yards="yards.csv")
    >>> result.pollutants[0]
    'NOX'
    """
    request = Request(
        totals=totals,
        rail=rail,
        counties=counties,
        yards=yards,
        year=year,
        scenario=scenario,
        class1_weight=class1_weight,
        yard_weight=yard_weight,
        county_join=county_join,
        length_field=length_field,
        density_field=density_field,
        density_from=density_from,
        traffic=traffic,
        reference=reference,
        strict=strict,
    )
    settings = load_config(config)
    return allocate_request(request, settings, TrackSource(request.track, settings))


@collector_paused()
def allocate_request(request: Request, config: Config, track_source: TrackSource) -> Allocation:
    """Do all of `allocate`. A study gives the same `track_source` for each of its years."""
    require_choice("class1_weight", request.class1_weight, CLASS1_WEIGHTS)
    require_choice("yard_weight", request.yard_weight, YARD_WEIGHTS)
    require_choice("county_join", request.county_join, COUNTY_JOINS)
    request = request._replace(year=require_year(request.year))
    stamps = provenance.stamps(request.inputs.values())

    # 1. Read. The network is the slowest, so the rest is read on another core meanwhile.
    reading = in_background(_read_by_county, request, config)
    try:
        track_source.read()
    finally:  # so that a fault in the totals is the one named, whichever is found first
        counties, totals, findings = reading.result()

    # 2. Join the network and the yards to the counties.
    track = track_source.in_states(counties, totals.states)
    config.take_used_options(track.options_used)
    hashing = in_background(provenance.fingerprints, request.inputs)
    yard_list = read_yard_list(request.yards, totals, counties, config)
    if (totals.rows["source"] != "yard").any():
        require_track(track.segments, track.name)

    # 3. Weigh.
    weights = weigh(
        track, totals, yard_list, counties, request.class1_weight, request.yard_weight, config
    )

    # 4. Share.
    log.info("Sharing out the tons")
    layers, sharing_findings = assemble.share_out(totals, track, weights, counties, config)

    first_code = pollutants.in_order(layers["balance"]["pollutant"].unique())[0]
    sources = list(layers["balance"]["source"].unique())
    is_averaged = is_by_category(weights.record["class1_weight"], sources)
    averaging = in_background(with_per_mile, layers["segments"], first_code, is_averaged)

    # 5. Prove.
    log.info("Checking the balance")
    problems = Problems("The allocation (this is a defect in geo_rail; please report it)")
    balance.verify(layers, problems)
    problems.raise_if_any()

    findings += totals.findings + yard_list.findings + track.findings + weights.findings
    findings += sharing_findings
    findings += summary.shortfall_findings(layers) + summary.basis_findings(layers)
    findings += advice.missing_pollutants(layers["balance"])
    if request.strict:
        _require_first_choices(findings)
    record = _record(request, totals, track, weights, config) | hashing.result()
    findings += config.unused_options() + provenance.changed_since(stamps)
    layers["segments"] = averaging.result()
    return Allocation(
        **layers,
        findings=findings_frame(findings),
        provenance=record,
        _inputs=[*request.inputs.values(), config.path],
    )


def _read_by_county(request: Request, config: Config) -> tuple[Counties, Totals, list[Finding]]:
    counties, findings = read_counties(request.counties, config)
    gazetteer = gazetteer_of_both_maps(counties)
    scenario = request.scenario or ""
    totals = read_totals(request.totals, gazetteer, config, request.year, scenario=scenario)
    files = " and ".join(table.name for table in totals.tables)
    counties, of_map = on_map_of(totals.rows["fips"], counties, files)
    return counties, totals, findings + of_map


def _record(
    request: Request, totals: Totals, track: Track, weights: Weights, config: Config
) -> dict[str, str]:
    """Return the provenance, all but the inputs' fingerprints."""
    notices = [table.notice() for table in totals.tables]
    settings = {
        "year": totals.year,
        "scenario": request.scenario or totals.scenario,
        "factors": totals.factors,
        "assumptions": provenance.as_json(totals.assumptions),
        "notice": joined_notices(config.notice, *notices, track.notice),
        "class1_weight_requested": request.class1_weight,
        "yard_weight": request.yard_weight,
        "county_join": request.county_join,
        "length_field": track.roles.get("length_field"),
        "density_field": track.roles.get("density", request.density_field),
        "has_density": track.has_density,
        "strict": request.strict,
    }
    return provenance.record(weights.record | settings, config)


def _require_first_choices(findings: list[Finding]) -> None:
    shortfalls = [finding for finding in findings if finding.check in _NOT_FIRST_CHOICE]
    if shortfalls:
        lines = "\n".join(f"  {finding.message}" for finding in shortfalls)
        raise GeoRailError(
            f"--strict: some tons did not go by their first-choice method.\n{lines}\n"
            "    Fix: add the missing track or yards, or run without --strict to accept this."
        )
