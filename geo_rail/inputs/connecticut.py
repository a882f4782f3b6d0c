"""Connecticut has two maps: its eight counties, and since 2022 its nine planning regions.

A table of totals or activity may use either. Its codes then choose the packaged boundaries.
"""

import pandas as pd
import shapely

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties, packaged_counties, packaged_layer
from geo_rail.inputs.gazetteer import OLD_CONNECTICUT_COUNTIES, Gazetteer, is_planning_region
from geo_rail.spatial.ground import shapes_of

_REGIONS_NOTE = (
    "Connecticut's totals are by planning region, so the Census Bureau's 2023 boundaries were "
    "used there. Between regions they are drawn at 1:5,000,000, and track near such a border "
    "may be on its wrong side."
)


def gazetteer_of_both_maps(counties: Counties) -> Gazetteer:
    """Return the names of these counties, and of the planning regions if they can stand in."""
    if not _has_packaged_connecticut(counties):
        return Gazetteer(counties)
    return Gazetteer(pd.concat([counties, _regions_for(counties)]))


def on_map_of(codes: pd.Series, counties: Counties, name: str) -> tuple[Counties, list[Finding]]:
    """Return the counties, with planning regions in Connecticut if the codes are of those."""
    used = sorted(codes.unique())
    regions = [code for code in used if is_planning_region(code)]
    if not regions or not _has_packaged_connecticut(counties):
        return counties, []
    old = [code for code in used if code in OLD_CONNECTICUT_COUNTIES]
    if old:
        raise GeoRailError(
            f"{name} has both Connecticut's counties ({listed(old)}) and the planning regions that "
            f"replaced them in 2022 ({listed(regions)}). They overlap, and tons cannot be split "
            "between the old and the new. Use codes of one vintage."
        )
    others = counties[~counties["fips"].isin(OLD_CONNECTICUT_COUNTIES)]
    redrawn = pd.concat([others, _regions_for(counties)]).sort_values("fips", ignore_index=True)
    advice = "--counties gives finer ones."
    return redrawn, [Finding("planning_regions", "info", "counties", _REGIONS_NOTE, advice)]


def _has_packaged_connecticut(counties: Counties) -> bool:
    """Tell whether Connecticut's counties are ours. The user's own are never replaced."""
    in_use = counties[counties["fips"].isin(OLD_CONNECTICUT_COUNTIES)]
    packaged = packaged_counties()
    packaged = packaged[packaged["fips"].isin(OLD_CONNECTICUT_COUNTIES)]
    if len(in_use) != len(packaged):
        return False
    # A file of a neighbouring state trims ours a little, and leaves them marked as not given.
    is_ours = ~in_use["given"] | shapely.equals_exact(shapes_of(in_use), shapes_of(packaged))
    return bool(is_ours.all())


def _regions_for(counties: Counties) -> Counties:
    is_given = counties.loc[counties["fips"].isin(OLD_CONNECTICUT_COUNTIES), "given"].all()
    return packaged_layer("ct_planning_regions").assign(given=is_given)
