"""`inspect`: how a file will be read."""

from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail import pollutants, railroads
from geo_rail.errors import GeoRailError, listed, require_choice
from geo_rail.files import features, spreadsheets
from geo_rail.files.gdal import Dataset, datasets, is_gis
from geo_rail.files.output import PathLike
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs import amounts, epa, measures
from geo_rail.inputs.activity import ACTIVITY_ROLES, read_activity
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.network import NETWORK_ROLES, read_network
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import TOTALS_ROLES, long_totals, open_totals
from geo_rail.inputs.track_types import TRACK_TYPES
from geo_rail.inputs.yards import YARD_ROLES, read_yards
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import LABELS, LINE_HAUL, MIXED, SOURCES, source_of

KINDS = ("rail", "totals", "yards", "counties", "activity")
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
    """Say how a file will be read.

    Parameters
    ----------
    path : path
    kind : {"rail", "totals", "yards", "counties", "activity"}, optional
        The input to read it as. By default the file shows which.
    config, counties : optional
        As for `allocate`.

    Returns
    -------
    dict of DataFrame
        Titled tables, in reading order.

    Examples
    --------
    >>> geo_rail.inspect_file("yards.csv")["File"]["Read as"].item()
    'yards'
    """
    file, settings, sections = Path(path), load_config(config), Sections()
    if is_gis(file):
        sections["Layers"] = _layers(file)
    is_guess = kind is None
    try:
        kind = kind or _likely_kind(file, sections.get("Layers"), settings)
        require_choice("kind", kind, KINDS)
        sections["File"] = pd.DataFrame({"Name": [file.name], "Read as": [kind]})
        known = Gazetteer(read_counties(counties, settings)[0])
        describe = {
            "rail": _rail,
            "totals": _totals,
            "yards": _yards,
            "counties": _counties,
            "activity": _activity,
        }
        sections |= describe[kind](file, known, settings)
    except GeoRailError as error:
        if is_guess and kind in KINDS and "--layer" not in str(error):
            others = ", ".join(other for other in KINDS if other != kind)
            raise GeoRailError(
                f"{error}\nIt was read as {kind}. If it is something else, add --as with one of: "
                f"{others}."
            ) from None
        if "Layers" not in sections or "--layer" not in str(error):
            raise
        sections["Findings"] = _findings([Finding("layer", "warning", "", str(error))])
    else:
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
    options = config.reading("totals")
    if layers is not None:
        named = layers[layers["Layer"].str.lower() == (options.get("layer") or "").lower()]
        shapes = " ".join((named if len(named) else layers)["Geometry"]).upper()
        if path.suffix.lower() in (".kml", ".kmz"):
            return "yards"
        if "POLYGON" in shapes and "LINE" not in shapes and not _has_counties(path, config):
            return "yards"
    else:
        roles = {**ACTIVITY_ROLES, **YARD_ROLES, **TOTALS_ROLES}
        table = spreadsheets.read_table(path, roles, options, pollutants.of_header)
        if "wkt" not in table.roles:
            if "latitude" in table.roles and table.format == "table":
                return "yards"
            measures = set(table.roles) & (set(ACTIVITY_ROLES) - set(TOTALS_ROLES) - {"railroad"})
            has_tons = "pollutant" in table.roles or amounts.pollutant_columns(table)
            return "totals" if has_tons and not measures else "activity"
        shapes = " ".join(table.text("wkt").head(20).str[:20]).upper()
    if "LINE" in shapes or "CURVE" in shapes or "UNKNOWN" in shapes:
        return "rail"
    return "counties" if "POLYGON" in shapes else "yards"


def _has_counties(path: Path, config: Config) -> bool:
    """Tell county polygons from yards' by their size: no yard covers ten square kilometres."""
    shapes = features.read_layer(path, "Polygon", {}, config.reading("counties")).geometry
    return bool(np.nanmedian(shapely.area(shapes)) > 1e-3)


def _columns(table: Table, roles: Roles, extra: dict[str, str] | None = None) -> pd.DataFrame:
    found = {**table.roles, **(extra or {})}
    rows = list(found.items())
    if unused := [name for name in table.cells if name not in found.values()]:
        rows.append(("(not used)", listed(unused, 40)))
    if absent := [role for role in roles if role not in found]:
        rows.append(("(roles with no column)", ", ".join(absent)))
    return pd.DataFrame(rows, columns=["Role", "Column"])


def _findings(findings: list[Finding]) -> pd.DataFrame:
    return findings_frame(findings)[["severity", "message"]].rename(columns=str.title)


def _miles(name: str, miles: Any) -> pd.DataFrame:
    return pd.DataFrame(list(dict(miles).items()), columns=[name, "Miles"])


def _rail(path: Path, known: Gazetteer, config: Config) -> Sections:
    network = read_network(path, config, for_traffic=True)
    links, table = network.links, network.table
    main = links[links["net"] == "M"]
    by_type = links.groupby("net")["length_mi"].sum().to_dict() | network.inactive_miles
    owned = Counter[str]()
    for owner, miles in links.groupby("owner")["length_mi"].sum().items():
        owned.update(dict.fromkeys(railroads.classes_in(owner, config.marks), miles))
    marks = [
        (mark, _CLASS_LABELS[kind], float(owned[mark])) for mark, kind in network.marks.items()
    ]
    west, south, east, north = (
        shapely.total_bounds(links["geometry"].to_numpy()) if len(links) else [0] * 4
    )
    facts = {
        "CRS": network.crs,
        "Extent": f"{west:.2f} to {east:.2f} east, {south:.2f} to {north:.2f} north",
        "Links": f"{len(table):,}, of which {len(links):,} can take tons",
        "With a known county code": f"{links['fips'].isin(known.names).sum():,}",
    } | ({"Notice": network.notice} if network.notice else {})
    missing = [(role, effect) for role, effect in _WITHOUT.items() if role not in table.roles]
    categories = main.groupby(main["mgt_category"].astype(str))["length_mi"].sum()
    return {
        "Network": pd.DataFrame(list(facts.items()), columns=["Item", "Value"]),
        "Columns": _columns(table, NETWORK_ROLES),
        "Miles by track type": _miles(
            "Track type", {f"{n} ({TRACK_TYPES.get(n, 'blank')})": m for n, m in by_type.items()}
        ),
        "Main-line miles by class": _miles(
            "Class", {LABELS[s]: main["length_mi"][main[s]].sum() for s in LINE_HAUL}
        ),
        "Main-line miles by MGT category": _miles(
            "Category", categories if network.has_density else {}
        ),
        "Marks": pd.DataFrame(
            sorted(marks, key=lambda row: (row[1], row[0])),
            columns=["Mark", "Class", "Active miles owned"],
        ),
        "Missing": pd.DataFrame(missing, columns=["Role", "Without it"]),
        "Findings": _findings(table.findings),
    }


def _totals(path: Path, known: Gazetteer, config: Config) -> Sections:
    table = open_totals(path, config)
    is_mixed = "source" not in table.roles and not any(source_of(n) in SOURCES for n in table.cells)
    is_mixed |= (amounts.sources_in(table.code("source")) == MIXED).all()
    rows = long_totals(table, known, is_mixed)
    epa.note_tribal(table, rows[rows["tribe"] != ""])
    rows = rows[rows["tribe"] == ""]
    measures.note_implausible(table, rows, "fips")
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
        "Findings": _findings(table.findings),
    }


def _yards(path: Path, known: Gazetteer, config: Config) -> Sections:
    yards = read_yards(path, known, config, lenient=True)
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


def _counties(path: Path, known: Gazetteer, config: Config) -> Sections:
    counties, findings = read_counties(path, config)
    counties = counties[counties["given"]]
    by_state = counties.groupby(counties["fips"].str[:2]).size()
    return {
        "Counties": pd.DataFrame({"State": by_state.index, "Counties": by_state.to_numpy()}),
        "Findings": _findings(findings),
    }


def _activity(path: Path, known: Gazetteer, config: Config) -> Sections:
    activity = read_activity(path, known, config)
    rows = activity.rows.astype({"year": str}).groupby(["year", "source"], as_index=False)
    sums = rows.agg(Rows=("fips", "size"), Gallons=("fuel_gal", "sum"))
    reported = amounts.pollutant_columns(activity.table, known_only=True)
    return {
        "Columns": _columns(activity.table, ACTIVITY_ROLES, reported),
        "Fuel given": sums.rename(columns=str.title),
        "Findings": _findings(activity.table.findings),
    }
