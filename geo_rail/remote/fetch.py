"""Downloading today's rail network from the BTS feature service."""

from contextlib import closing
from typing import Any

import geopandas as gpd
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.files import limits, staging
from geo_rail.files import output as outputs
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.gazetteer import require_state
from geo_rail.operations import catalogue
from geo_rail.remote import arcgis, http

SERVICE = (
    "https://services.arcgis.com/xOi1kZaI0eWDREZv/arcgis/rest/services/"
    "NTAD_North_American_Rail_Network_Lines/FeatureServer/0"
)
_GEOPACKAGE_OWN_COLUMNS = ("fid", "geom")


def fetch_rail(
    state: str, output: PathLike, *, url: str | None = None, overwrite: bool = False
) -> Written:
    """Download one state's North American Rail Network lines to a GeoPackage.

    Nothing is written unless every link that the service counts has arrived.

    Parameters
    ----------
    state : str
        A postal code or a name, such as "TX".
    output : path
        A .gpkg.
    url : str, optional
        Another ArcGIS feature layer with the same fields. By default BTS's.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    Written
        The GeoPackage, with one layer, `rail`, in longitude and latitude.

    Raises
    ------
    GeoRailError
        If the state is unknown, the service fails or sends too little, or the file cannot be
        written.

    Examples
    --------
    >>> geo_rail.fetch_rail("TX", "network.gpkg").files[0].name
    'network.gpkg'
    """
    wanted = require_state(state)
    target = outputs.check_target(output, overwrite, catalogue.FETCH_RAIL.endings)
    query_url = (url or SERVICE).rstrip("/").removesuffix("/query") + "/query"
    where = f"STATEAB='{wanted.postal}'"
    with closing(http.Client()) as client:
        expected = arcgis.count_features(client, query_url, where)
        if not expected:
            raise GeoRailError(f"The service has no rail links in {wanted.name}. Check --state.")
        limits.check_rows(query_url, expected)
        features = arcgis.download_features(client, query_url, where, expected)
    if len(features) != expected:
        raise GeoRailError(
            f"The download is incomplete: the service counts {expected:,} links in {wanted.name} "
            f"and sent {len(features):,}. Nothing was written. Try again later."
        )

    links = _as_frame(features)
    with staging.staged_file(target, overwrite) as scratch:
        about = "FRA North American Rail Network"
        write_layer(links, scratch, "rail", "MultiLineString", about=about)
    message = (
        f"All {expected:,} links of {wanted.name} arrived. Current editions have no traffic "
        "density; `allocate --class1-weight inferred` estimates it, and --density-from takes it "
        "from an older edition."
    )
    return Written([target], findings_frame([Finding("download", "info", wanted.postal, message)]))


def _as_frame(features: list[Any]) -> gpd.GeoDataFrame:
    try:
        links = gpd.GeoDataFrame.from_features(features)
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise GeoRailError(
            f"The service sent a link that cannot be read ({error}). Try again later."
        ) from None
    clashing = [name for name in links if name.lower() in _GEOPACKAGE_OWN_COLUMNS]
    return links.rename(columns={name: f"{name}_1" for name in clashing})
