"""The sections of a config file, and the values that each key may take.

data/defaults.toml gives each key's default, and says what it is for.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

# Each type's description completes the sentence "Give ...".
Text = Annotated[str, Meta(description="text in quotes")]
Positive = Annotated[float, Meta(gt=0, le=1e12, description="a positive number")]
ZeroOrMore = Annotated[float, Meta(ge=0, le=1e12, description="a positive number, or 0")]
Fraction = Annotated[float, Meta(gt=0, le=1, description="a positive number up to 1")]
Marks = Annotated[list[str], Meta(description='a list such as ["BNSF", "UP"]')]
CountyList = Annotated[
    list[str], Meta(min_length=1, description='a list such as ["48201", "48039"]')
]


class Mgt(Struct):
    lower_bounds: Annotated[
        list[Positive], Meta(min_length=7, max_length=7, description="a list of 7 positive numbers")
    ]
    allocation_values: Annotated[
        list[Positive], Meta(min_length=8, max_length=8, description="a list of 8 positive numbers")
    ]


class Track(Struct):
    electric: Marks
    partly_electric: Marks
    sliver_miles: ZeroOrMore
    least_yard_miles: Positive


class Join(Struct):
    sliver_m: ZeroOrMore
    coast_m: ZeroOrMore
    county_m: ZeroOrMore


class Match(Struct):
    distance_m: Positive
    angle_deg: Annotated[float, Meta(gt=0, le=90, description="a positive number up to 90")]
    overlap: Fraction
    gap_m: ZeroOrMore


class Qa(Struct):
    far_from_track_m: Positive
    lost_from_track_m: Positive
    yard_track_m: Positive
    duplicate_m: Positive
    name_similarity: Fraction
    centroid_m: Positive
    min_decimals: Positive
    cluster_m: Positive
    parallel_m: Positive
    parallel_tracks: Positive
    candidate_miles: ZeroOrMore
    chip_m: Positive


class Rates(Struct):
    gal_per_route_mile: Positive
    gal_per_yard_job_day: Positive
    gal_per_engine_hour: Positive
    switching_share: Fraction
    txled_percent: Annotated[float, Meta(ge=0, le=100, description="a positive number up to 100")]
    summer_weekday_factor: Positive
    bhp_hr_per_gal: dict[str, Positive]


class Report(Struct):
    title: Text
    agency: Text
    appendix: Text
    logo: Text


class Map(Struct):
    basemap: Annotated[bool, Meta(description="true or false")]


class Eis(Struct):
    user_id: Text
    program_system: Text
    author: Text
    agency: Text
    method_code: Text


class Aermod(Struct):
    release_height_m: ZeroOrMore
    sigma_z_m: ZeroOrMore
    track_width_m: Annotated[float, Meta(ge=1, le=1000, description="a number from 1 to 1000")]
    yard_radius_m: Annotated[float, Meta(ge=1, le=10_000, description="a number from 1 to 10000")]
    tolerance_m: ZeroOrMore


class Reading(Struct):
    sheet: Text
    layer: Text
    crs: Text
    encoding: Text
    decimal: Annotated[Literal[".", ","], Meta(description="'.' or ','")]
    units: Text
    state: Text
    density_kind: Annotated[Literal["category", "mgt"], Meta(description="'category' or 'mgt'")]
    columns: Annotated[dict[str, str], Meta(description='it as { role = "NAME" }')]
    values: Annotated[
        dict[str, dict[str, Any]], Meta(description='it as { role = { "old" = "new" } }')
    ]
