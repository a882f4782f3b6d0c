"""Downloading today's rail network from the BTS feature service."""

import json
import logging
import time
from contextlib import closing
from typing import Any

import geopandas as gpd
import shapely

from geo_rail import output as outputs
from geo_rail.errors import GeoRailError
from geo_rail.findings import Finding, findings_frame
from geo_rail.output import PathLike, Written
from geo_rail.read import files, http, places

SERVICE = (
    "https://services.arcgis.com/xOi1kZaI0eWDREZv/arcgis/rest/services/"
    "NTAD_North_American_Rail_Network_Lines/FeatureServer/0"
)
_PAGE = 2000
log = logging.getLogger("geo_rail")


def fetch_rail(
    state: str, output: PathLike, *, url: str | None = None, overwrite: bool = False
) -> Written:
    """Download one state's North American Rail Network lines to a GeoPackage.

    Nothing is written unless every link that the service counts has arrived.
    `url` names another ArcGIS feature layer with the same fields.
    """
    found = places.require_state(state)
    target = outputs.check_target(output, overwrite, [".gpkg"])
    query = (url or SERVICE).rstrip("/").removesuffix("/query") + "/query"
    where = {"where": f"STATEAB='{found.postal}'"}
    features: dict[Any, dict[str, Any]] = {}
    with closing(http.Client()) as client:
        expected = _ask(
            client, query, where | {"returnCountOnly": "true", "f": "json"}, "count", int
        )["count"]
        if not expected:
            raise GeoRailError(f"The service has no rail links in {found.name}. Check --state.")
        files.check_rows(query, expected)
        request = where | {"outFields": "*", "outSR": "4326", "orderByFields": "OBJECTID"}
        request |= {"resultRecordCount": str(_PAGE), "f": "geojson"}
        offset, more = 0, True
        while more and len(features) <= expected:
            log.info("Downloading: %s of %s links", f"{len(features):,}", f"{expected:,}")
            page = _ask(client, query, request | {"resultOffset": str(offset)}, "features", list)
            before = len(features)
            features |= {_feature_id(feature): feature for feature in page["features"]}
            offset += len(page["features"])
            # A short page does not prove the end, and the flag may be in either place.
            flagged = any(
                (p or {}).get("exceededTransferLimit") for p in (page, page.get("properties"))
            )
            more = len(features) > before and (flagged or len(features) < expected)
    if len(features) != expected:
        raise GeoRailError(
            f"The download is incomplete: the service counts {expected:,} links in {found.name} "
            f"and sent {len(features):,}. Nothing was written. Try again later."
        )
    try:
        frame = gpd.GeoDataFrame.from_features(list(features.values()))
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise GeoRailError(
            f"The service sent a link that cannot be read ({error}). Try again later."
        ) from None
    frame = frame.rename(
        columns=lambda name: f"{name}_1" if name.lower() in ("fid", "geom") else name
    )
    with outputs.staged_file(target, overwrite) as scratch:
        outputs.write_layer(
            frame, scratch, "rail", "MultiLineString", about="FRA North American Rail Network"
        )
    message = (
        f"All {expected:,} links of {found.name} arrived. Current editions have no traffic "
        "density; `allocate --density-from` takes it from an older one."
    )
    return Written([target], findings_frame([Finding("download", "info", found.postal, message)]))


def _feature_id(feature: Any) -> Any:
    if isinstance(feature, dict) and isinstance(feature.get("properties"), dict):
        found = feature["properties"].get("OBJECTID", feature.get("id"))
        if isinstance(found, int | str):
            return found
    raise GeoRailError(
        "The service sent a link with no OBJECTID, so completeness cannot be checked. Check --url."
    )


def _ask(
    client: http.Client, url: str, parameters: dict[str, str], key: str, kind: type
) -> dict[str, Any]:
    """Get a reply that holds `key`, asking again if it is cut short or is an error in disguise."""
    for attempt in range(http.RETRIES):
        time.sleep(attempt * http.BACKOFF_S)
        try:
            reply = json.loads(client.get(url, parameters))
        except http.DownloadError as error:
            reason = str(error)
            if error.status:
                break
        except ValueError:
            reason = "the reply is not JSON"
        else:
            if isinstance(reply, dict) and isinstance(reply.get(key), kind):
                return reply
            reason = (
                "it answered "
                f"{str(reply.get('error', reply) if isinstance(reply, dict) else reply)[:200]}"
            )
    raise GeoRailError(
        f"The rail service at {url} failed: {reason}. Nothing was written. Check your connection "
        "and try again, or download the North American Rail Network Lines from BTS in a browser."
    )
