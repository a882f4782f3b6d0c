"""Downloading today's rail network from the BTS feature service."""

import json
import re
import time
from contextlib import closing
from typing import Any

import geopandas as gpd
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.files import limits
from geo_rail.files import output as outputs
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame, log
from geo_rail.inputs import places
from geo_rail.remote import http

SERVICE = (
    "https://services.arcgis.com/xOi1kZaI0eWDREZv/arcgis/rest/services/"
    "NTAD_North_American_Rail_Network_Lines/FeatureServer/0"
)
_PAGE, _SMALLEST_PAGE = 2000, 100
_MOST_EMPTY_PAGES, _MOST_WAITS = 80, 5
# HTTP's codes for it, and ArcGIS's "Invalid Token" and "Token Required".
_NEEDS_LOGIN = (401, 403, 498, 499)


class _Refused(GeoRailError):
    """The service would not answer a request, though it may answer a smaller one."""


def fetch_rail(
    state: str, output: PathLike, *, url: str | None = None, overwrite: bool = False
) -> Written:
    """Download one state's North American Rail Network lines to a GeoPackage.

    Nothing is written unless every link that the service counts has arrived.

    Parameters
    ----------
    state : str
        A postal code or a name.
    output : path
        A .gpkg.
    url : str, optional
        Another ArcGIS feature layer with the same fields.
    overwrite : bool

    Returns
    -------
    Written
        With `files` and `findings`.

    Examples
    --------
    >>> geo_rail.fetch_rail("TX", "network.gpkg").files[0].name
    'network.gpkg'
    """
    found = places.require_state(state)
    target = outputs.check_target(output, overwrite, [".gpkg"])
    query = (url or SERVICE).rstrip("/").removesuffix("/query") + "/query"
    where = f"STATEAB='{found.postal}'"
    with closing(http.Client()) as client:
        count = {"where": where, "returnCountOnly": "true", "f": "json"}
        if not (expected := _ask(client, query, count, "count", int)["count"]):
            raise GeoRailError(f"The service has no rail links in {found.name}. Check --state.")
        limits.check_rows(query, expected)
        features = _download(client, query, where, expected)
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
        write_layer(
            frame, scratch, "rail", "MultiLineString", about="FRA North American Rail Network"
        )
    message = (
        f"All {expected:,} links of {found.name} arrived. Current editions have no traffic "
        "density; `allocate --class1-weight inferred` estimates it, and --density-from takes it "
        "from an older edition."
    )
    return Written([target], findings_frame([Finding("download", "info", found.postal, message)]))


def _download(client: http.Client, url: str, where: str, expected: int) -> dict[Any, Any]:
    """Page through the links. After a refusal, ask for smaller pages, and then by OBJECTID."""
    features: dict[Any, Any] = {}
    offset, size, empty, clause = 0, _PAGE, 0, where
    refusal: _Refused | None = None
    request = {"outFields": "*", "outSR": "4326", "orderByFields": "OBJECTID", "f": "geojson"}
    while len(features) <= expected and empty <= _MOST_EMPTY_PAGES:
        log.info("Downloading: %s of %s links", f"{len(features):,}", f"{expected:,}")
        paging = {"where": clause, "resultOffset": str(offset), "resultRecordCount": str(size)}
        try:
            page = _ask(client, url, request | paging, "features", list)
        except _Refused as error:
            refusal = refusal or error
            if size > _SMALLEST_PAGE:
                size = max(size // 4, _SMALLEST_PAGE)
            elif offset and features and all(isinstance(key, int) for key in features):
                offset, size, clause = 0, _PAGE, f"{where} AND OBJECTID > {max(features)}"
            else:
                raise refusal from None
            continue
        before, sent, refusal = len(features), page["features"], None
        features |= {_feature_id(feature): feature for feature in sent}
        # A short or empty page does not prove the end, and the flag may be in either place.
        flagged = any(
            (p or {}).get("exceededTransferLimit") for p in (page, page.get("properties"))
        )
        if not sent and flagged:
            # The page's rows may have been filtered out, or only withheld: ask again, then go on.
            empty += 1
            offset += size * (empty % 4 == 0)
        elif len(features) == before or (len(features) >= expected and not flagged):
            break
        elif clause != where:
            offset, empty, clause = 0, 0, f"{where} AND OBJECTID > {max(features)}"
        else:
            offset, empty = offset + len(sent), 0
    return features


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
    failures = waits = 0
    failure: type[GeoRailError] = _Refused
    while failures < http.RETRIES:
        time.sleep(failures * http.BACKOFF_S)
        failures += 1
        try:
            reply = json.loads(client.get(url, parameters))
        except http.DownloadError as error:
            reason = str(error)
            if error.status == 429:
                raise _rate_limited(url) from None
            if error.status in _NEEDS_LOGIN:
                raise _needs_login(url) from None
            if error.status:
                failure = _Refused if error.status in (400, 413, 500, 502, 504) else GeoRailError
                break
            continue
        except ValueError:
            reason = "the reply is not JSON"
            continue
        if isinstance(reply, dict) and isinstance(reply.get(key), kind):
            return reply
        fault = reply.get("error", reply) if isinstance(reply, dict) else reply
        reason = f"it answered {str(fault)[:200]}"
        if isinstance(fault, dict) and str(fault.get("code")) in map(str, _NEEDS_LOGIN):
            raise _needs_login(url)
        if isinstance(fault, dict) and str(fault.get("code")) == "429":
            failures, waits = 0, waits + 1
            if waits > _MOST_WAITS:
                raise _rate_limited(url)
            asked = re.search(r"retry after (\d+)", str(fault), re.I)
            seconds = min(int(asked[1]) if asked else 60, 300)
            log.info("The service is limiting requests; waiting %d seconds", seconds)
            time.sleep(seconds * http.BACKOFF_S)
    raise failure(
        f"The rail service at {url} failed: {reason}. Nothing was written. Check your connection "
        "and try again, or download the North American Rail Network Lines from BTS in a browser."
    )


def _needs_login(url: str) -> GeoRailError:
    return GeoRailError(
        f"The rail service at {url} needs a login, which geo_rail cannot give. Nothing was "
        "written. Give --url a public layer, or sign in and export the layer from your GIS."
    )


def _rate_limited(url: str) -> GeoRailError:
    return GeoRailError(
        f"The rail service at {url} is over its rate limit (429), and waiting did not help. "
        "Nothing was written. Try again later."
    )
