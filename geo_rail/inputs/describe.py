"""`inspect`: how a file will be read."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely

from geo_rail import pollutants, railroads
from geo_rail.errors import GeoRailError, counted, listed, require_choice
from geo_rail.files import features, spreadsheets
from geo_rail.files.gdal import Dataset, datasets, gdal_errors, is_gis
from geo_rail.files.output import PathLike, gdal_path
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs import amounts, epa, green_book
from geo_rail.inputs.activity import ACTIVITY_ROLES, read_activity
from geo_rail.inputs.connecticut import gazetteer_of_both_maps
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.network import NETWORK_ROLES, Network, read_network
from geo_rail.inputs.plausible import note_implausible
from geo_rail.inputs.totals_table import TOTALS_ROLES, long_totals, open_totals
from geo_rail.inputs.track_types import TRACK_TYPES
from geo_rail.inputs.yards import YARD_ROLES, read_yards
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.settings.reading import INSPECTED_KINDS
from geo_rail.sources import LABELS, LINE_HAUL, MIXED
from geo_rail.spatial.ground import shapes_of

Sections = dict[str, pd.DataFrame]
_CLASS_LABELS = LABELS | {
    "transit": "Transit",
    "no_railroad": "No railroad",
}
_WITHOUT = {
    "link_id": "links are numbered for you",
    "fips": "links are cut by the county polygons, unless state and county_code are there",
    "owner": "every link serves every source",
    "net": "every link is main line",
    "passenger": "passenger track is known by its marks alone",
    "density": "Class I tons go by length; see --density-from",
}


def inspect_file(
    path: PathLike,
    *,
    kind: str | None = None,
    config: ConfigLike = None,
    counties: PathLike | None = None,
) -> Sections:
    """Say how a file will be read: the role of each column, what it holds, and what it lacks.

    Parameters
    ----------
    path : path
        A table or a GIS file. For a result, it lists the nonattainment and maintenance areas.
    kind : {"rail", "totals", "yards", "counties", "activity"}, optional
        The input to read it as. By default the file shows which.
    config : path or dict, optional
        A TOML settings file, or the same as a dict. By default, the packaged settings.
    counties : path, optional
        County polygons. By default, the packaged ones of 2016.

    Returns
    -------
    dict of DataFrame
        Titled tables, in reading order. The last is ``"Findings"``.

    Raises
    ------
    GeoRailError
        If the file cannot be read as that kind of input, naming the place, the cause and the fix.

    Examples
    --------
    >>> geo_rail.inspect_file("yards.csv")["File"]["Read as"].item()
    'yards'
    """
    file = Path(path)
    settings = load_config(config)
    sections: Sections = {}
    if is_gis(file):
        sections["Layers"] = _layers(file)
        is_result = {"balance", "provenance"} <= set(sections["Layers"]["Layer"])
        if is_result and kind is None and not settings.read:
            return sections | _result(file)
    guess = ""
    try:
        if kind is None:
            guess = _likely_kind(file, sections.get("Layers"), settings)
        kind = kind or guess
        require_choice("kind", kind, INSPECTED_KINDS)
        sections["File"] = pd.DataFrame({"Name": [file.name], "Read as": [kind]})
        polygons, _ = read_counties(counties, settings)
        is_by_county = kind in ("totals", "activity")
        gazetteer = gazetteer_of_both_maps(polygons) if is_by_county else Gazetteer(polygons)
        sections |= _DESCRIBERS[kind](file, gazetteer, settings)
    except GeoRailError as error:
        needs_layer = "--layer" in str(error)
        if needs_layer and "Layers" in sections:  # the list of layers is then the answer
            sections["Findings"] = _findings([Finding("layer", "warning", "", str(error))])
            return sections
        if needs_layer or not guess:
            raise
        others = ", ".join(other for other in INSPECTED_KINDS if other != guess)
        raise GeoRailError(
            f"{error}\nIt was read as {guess}. If it is something else, add --as with one of: "
            f"{others}."
        ) from None
    unused = _findings(settings.unused_options())
    sections["Findings"] = pd.concat([unused, sections["Findings"]], ignore_index=True)
    return sections


def _layers(path: Path) -> pd.DataFrame:
    rows = [(found.label, found.geometry_type or "table", _size(found)) for found in datasets(path)]
    return pd.DataFrame(rows, columns=["Layer", "Geometry", "Size"])


def _size(dataset: Dataset) -> str:
    """Describe a layer from its schema, without reading its features."""
    if not find_spec("fiona"):
        return ""
    import fiona

    try:
        with fiona.open(dataset.path, layer=dataset.layer) as layer:
            return f"{len(layer):,} features, {len(layer.schema['properties'])} columns"
    except (fiona.errors.FionaError, ValueError):  # fiona's GDAL has no KML driver
        return ""


def _likely_kind(path: Path, layers: pd.DataFrame | None, config: Config) -> str:
    """Guess which input a file is, from its geometry or else its columns."""
    options = config.reading("totals")
    if layers is None:
        roles = {**ACTIVITY_ROLES, **YARD_ROLES, **TOTALS_ROLES}
        table = spreadsheets.read_table(path, roles, options, pollutants.of_header)
        if "wkt" in table.roles:
            return _kind_of_shapes(" ".join(table.text("wkt").head(20).str[:20]).upper())
        return _kind_of_table(table)

    if path.suffix.lower() in (".kml", ".kmz"):
        return "yards"
    named = layers[layers["Layer"].str.lower() == (options.get("layer") or "").lower()]
    shapes = " ".join((named if len(named) else layers)["Geometry"]).upper()
    if "POLYGON" in shapes and "LINE" not in shapes and not _has_counties(path, config):
        return "yards"
    return _kind_of_shapes(shapes)


def _kind_of_shapes(geometry_types: str) -> str:
    if any(word in geometry_types for word in ("LINE", "CURVE", "UNKNOWN")):
        return "rail"
    return "counties" if "POLYGON" in geometry_types else "yards"


def _kind_of_table(table: Table) -> str:
    if "latitude" in table.roles and table.format == "table":
        return "yards"
    only_of_activity = set(ACTIVITY_ROLES) - set(TOTALS_ROLES) - {"railroad"}
    has_tons = "pollutant" in table.roles or amounts.pollutant_columns(table)
    if has_tons and not only_of_activity & set(table.roles):
        return "totals"
    return "activity"


def _has_counties(path: Path, config: Config) -> bool:
    """Tell county polygons from yards' by their size: no yard covers ten square kilometres."""
    shapes = features.read_layer(path, "Polygon", {}, config.reading("counties")).geometry
    return bool(np.nanmedian(shapely.area(shapes)) > 1e-3)


def _columns(table: Table, roles: Roles, of_pollutants: Mapping[str, str]) -> pd.DataFrame:
    found = {**table.roles, **of_pollutants}
    rows = list(found.items())
    unused = [column for column in table.cells if column not in found.values()]
    if unused:
        rows.append(("(not used)", listed(unused, 40)))
    absent = [role for role in roles if role not in found]
    if absent:
        rows.append(("(roles with no column)", ", ".join(absent)))
    return pd.DataFrame(rows, columns=["Role", "Column"])


def _findings(findings: list[Finding]) -> pd.DataFrame:
    return findings_frame(findings)[["severity", "message"]].rename(columns=str.title)


def _two_columns(entries: Mapping[Any, Any], *headers: str) -> pd.DataFrame:
    return pd.DataFrame(list(entries.items()), columns=headers)


def _areas(counties: pd.Series) -> pd.DataFrame:
    """Table the Green Book's areas that have any of these counties, by names that --area takes."""
    rows = []
    for area in green_book.areas_touching(counties.unique()):
        in_part = f", {len(area.part_counties)} in part" if area.part_counties else ""
        rows.append((area.name, area.status, f"{len(area.counties)}{in_part}"))
    return pd.DataFrame(rows, columns=["Area", "Status", "Counties"])


def _result(path: Path) -> Sections:
    with gdal_errors(path):
        counties = pyogrio.read_dataframe(gdal_path(path), layer="balance", columns=["fips"])
    areas = _areas(counties["fips"])
    fact = (
        f"Its counties touch {counted(len(areas), 'nonattainment or maintenance area')} of EPA's "
        f"Green Book, as of {green_book.EXPORTED}."
    )
    advice = "Give --area any part of a name that only one has." if len(areas) else ""
    return {
        "File": pd.DataFrame({"Name": [path.name], "Read as": ["result"]}),
        "Areas": areas,
        "Findings": _findings([Finding("areas", "info", "", fact, advice)]),
    }


def _rail(path: Path, gazetteer: Gazetteer, config: Config) -> Sections:
    network = read_network(path, config, for_traffic=True)
    links = network.links
    main_line = links[links["net"] == "M"]
    by_code = links.groupby("net")["length_mi"].sum().to_dict() | network.inactive_miles
    by_type = {f"{net} ({TRACK_TYPES.get(net, 'blank')})": miles for net, miles in by_code.items()}
    by_class = {
        LABELS[source]: main_line["length_mi"][main_line[source]].sum() for source in LINE_HAUL
    }
    by_category = {}
    if network.has_density:
        by_category = main_line.groupby(main_line["mgt_category"].astype(str))["length_mi"].sum()
    missing = {role: effect for role, effect in _WITHOUT.items() if role not in network.table.roles}
    return {
        "Network": _two_columns(_network_facts(network, gazetteer), "Item", "Value"),
        "Columns": _columns(network.table, NETWORK_ROLES, {}),
        "Miles by track type": _two_columns(by_type, "Track type", "Miles"),
        "Main-line miles by class": _two_columns(by_class, "Class", "Miles"),
        "Main-line miles by MGT category": _two_columns(by_category, "Category", "Miles"),
        "Marks": _marks(network, config),
        "Missing": _two_columns(missing, "Role", "Without it"),
        "Findings": _findings(network.table.findings),
    }


def _network_facts(network: Network, gazetteer: Gazetteer) -> dict[str, str]:
    links = network.links
    west, south, east, north = shapely.total_bounds(shapes_of(links)) if len(links) else [0] * 4
    facts = {
        "CRS": network.crs,
        "Extent": f"{west:.2f} to {east:.2f} east, {south:.2f} to {north:.2f} north",
        "Links": f"{len(network.table):,}, of which {len(links):,} can take tons",
        "With a known county code": f"{links['fips'].isin(gazetteer.names).sum():,}",
    }
    if network.notice:
        facts["Notice"] = network.notice
    return facts


def _marks(network: Network, config: Config) -> pd.DataFrame:
    miles_owned = dict.fromkeys(network.marks, 0.0)
    for owner, miles in network.links.groupby("owner")["length_mi"].sum().items():
        for mark in miles_owned.keys() & railroads.classes_in(owner, config.marks):
            miles_owned[mark] += miles
    rows = [(mark, _CLASS_LABELS[kind], miles_owned[mark]) for mark, kind in network.marks.items()]
    marks = pd.DataFrame(rows, columns=["Mark", "Class", "Active miles owned"])
    return marks.sort_values(["Class", "Mark"], ignore_index=True)


def _totals(path: Path, gazetteer: Gazetteer, config: Config) -> Sections:
    table = open_totals(path, config)
    if "source" in table.roles:
        is_mixed = (amounts.sources_in(table.code("source")) == MIXED).all()
    else:
        is_mixed = not amounts.source_columns(table)
    rows = long_totals(table, gazetteer, is_mixed)
    epa.note_tribal(table, rows[rows["tribe"] != ""])
    rows = rows[rows["tribe"] == ""]
    note_implausible(table, rows, "fips")
    if is_mixed:
        table.note(
            "mixed", "warning", "The sources are not apart: use `geo-rail split-totals` first."
        )
    sums = rows.groupby(["year", "source", "pollutant"], as_index=False).agg(
        Counties=("fips", "nunique"), Amount=("amount", "sum")
    )
    sums.insert(3, "unit", sums["pollutant"].map(pollutants.unit))
    sums["year"] = sums["year"].astype(str).replace("0", "")
    wide = {} if "pollutant" in table.roles else amounts.pollutant_columns(table)
    return {
        "Columns": _columns(table, TOTALS_ROLES, wide),
        "Totals": sums.rename(columns=str.title),
        "Areas": _areas(rows["fips"]),
        "Findings": _findings(table.findings),
    }


def _yards(path: Path, gazetteer: Gazetteer, config: Config) -> Sections:
    yards = read_yards(path, gazetteer, config, lenient=True)
    rows = yards.rows
    counts = {
        "Yards": len(rows),
        "With coordinates": (rows["latitude"] + rows["longitude"]).notna().sum(),
        "With a known county": (rows["stated"] != "").sum(),
        "With a repeated id": rows["yard_id"].duplicated().sum(),
    }
    return {
        "Columns": _columns(
            yards.table, YARD_ROLES, amounts.pollutant_columns(yards.table, known_only=True)
        ),
        "Yards": pd.DataFrame(list(counts.items()), columns=["Item", "Count"]),
        "Findings": _findings(yards.table.findings),
    }


def _counties(path: Path, gazetteer: Gazetteer, config: Config) -> Sections:
    counties, findings = read_counties(path, config)
    counties = counties[counties["given"]]
    by_state = counties.groupby(counties["fips"].str[:2]).size()
    return {
        "Counties": pd.DataFrame({"State": by_state.index, "Counties": by_state.to_numpy()}),
        "Findings": _findings(findings),
    }


def _activity(path: Path, gazetteer: Gazetteer, config: Config) -> Sections:
    activity = read_activity(path, gazetteer, config)
    by_year = activity.rows.astype({"year": str}).groupby(["year", "source"], as_index=False)
    sums = by_year.agg(Rows=("fips", "size"), Gallons=("fuel_gal", "sum"))
    reported = amounts.pollutant_columns(activity.table, known_only=True)
    return {
        "Columns": _columns(activity.table, ACTIVITY_ROLES, reported),
        "Fuel given": sums.rename(columns=str.title),
        "Areas": _areas(activity.rows["fips"]),
        "Findings": _findings(activity.table.findings),
    }


_DESCRIBERS = {
    "rail": _rail,
    "totals": _totals,
    "yards": _yards,
    "counties": _counties,
    "activity": _activity,
}
