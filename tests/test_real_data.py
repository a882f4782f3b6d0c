"""The Texas and Mississippi data. Run with -s to see the figures that the docs quote."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from shapely.ops import substring
from support import run, tons

import geo_rail
from geo_rail.inputs.network import read_network
from geo_rail.qa.candidates import find_candidates
from geo_rail.settings import load_config
from geo_rail.spatial import distances
from geo_rail.spatial.yard_track import yard_track

MISSISSIPPI = "mississippi/ms_rails_mstm.zip"


def test_texas_accounts_for_every_ton(texas, tmp_path):
    nox = geo_rail.check(texas.save(tmp_path / "texas.gpkg")).iloc[0]
    assert nox["input"] == approx(54_343.9, abs=0.05)
    assert nox["segments"] + nox["yards"] + nox["unallocated"] == approx(nox["input"], rel=1e-9)
    trackless = texas.unallocated.query("reason == 'no active track in the county'").merge(
        texas.counties, on="fips"
    )
    assert list(trackless["name"]) == ["Dawson", "Floyd", "Llano", "Ochiltree"]


def test_the_corpus_christi_yard_gets_none_of_bells_tons(texas, data):
    totals = (
        pd.read_csv(data / "texas/totals_2014_by_scc.csv")
        .query("scc == 2285002010 and pollutant == 'NOX'")
        .set_index("fips")["tons"]
    )
    assert tons(texas, "yards")["RY953"] == approx(
        totals[48355] / 12
    )  # with Nueces's 11 listed yards
    assert list(texas.yards.query("fips == '48027'")["nox_tons"]) == approx([totals[48027] / 4] * 4)


@pytest.mark.parametrize("join", ["auto", "geometry"])
def test_mississippi_from_the_command_line(data, tmp_path, join):
    totals = data / "mississippi/totals_invented.csv"
    outcome = run(
        "allocate",
        "--totals",
        totals,
        "--rail",
        data / MISSISSIPPI,
        "--county-join",
        join,
        "-o",
        tmp_path / "ms.gpkg",
    )
    assert outcome.exit_code == 0
    assert geo_rail.check(tmp_path / "ms.gpkg")["segments"].sum() == approx(
        pd.read_csv(totals)["tons"].sum()
    )
    assert join == "geometry" or ("38%" in outcome.output and "208-fold" in outcome.output)


def test_texas_yard_findings(data, tmp_path):
    geo_rail.qa_yards(data / "tceq/yards_2014.csv", tmp_path, rail=data / "texas/narn_links.gpkg")
    findings = pd.read_csv(tmp_path / "findings.csv")
    errors = findings.query("severity == 'error'").set_index("yard_id")
    assert errors["suggested_fips"].dropna().to_dict() == {
        "RY953": 48355,
        "RY1311": 48029,
        "RY970": 48389,
    }
    assert list((errors["distance_m"][["RY990", "RY1106"]] / 1000).round()) == [34, 14]
    assert len(errors) == 6
    assert (
        "RY804" in findings.query("yard_id == 'RY953' and check == 'duplicate'")["message"].item()
    )


def test_removed_yards_come_back_as_candidates(data):
    config = load_config()
    links = read_network(data / "texas/narn_links.gpkg", config).links
    points = shapely.points(pd.read_csv(data / "tceq/yards_2014.csv")[["longitude", "latitude"]])
    on_yard_track = (
        distances.nearest(points, links["geometry"][links["net"] == "Y"].to_numpy(), 250)[0] >= 0
    )
    unmarked = links.assign(net=links["net"].replace("Y", "O"), yard_name="")
    for name, rail, least in (
        ("as published", links, 0.85),
        ("without NET = Y or names", unmarked, 0.7),
    ):
        found = find_candidates(
            yard_track(rail, True, config.qa), points[~on_yard_track], config.qa
        )
        back = (
            distances.nearest(
                points[on_yard_track], shapely.points(found[["longitude", "latitude"]]), 2000
            )[0]
            >= 0
        )
        print(
            f"\n{name}: {back.sum()} of {len(back)} removed yards have one of {len(found)} "
            "candidates within 2 km"
        )
        assert back.mean() >= least


def test_yards_are_found_on_a_network_with_no_yard_code(data):
    config = load_config()
    links = read_network(data / MISSISSIPPI, config).links
    track = yard_track(links.assign(yard_name=""), True, config.qa)
    found = find_candidates(track, np.array([], dtype=object), config.qa)
    meridian = links["geometry"][links["yard_name"] == "MERIDIAN"].to_numpy()
    assert (
        distances.nearest(shapely.points(found[["longitude", "latitude"]][:5]), meridian)[1].min()
        < 100
    )


def recut(old, seed):
    """Join main-line links of one category, cut them afresh, renumber them, and shift them.

    The shift turns smoothly across the state and is 50 m everywhere, so links stay connected.
    """
    rng, rows = np.random.default_rng(seed), []
    for (net, owner, category), group in old.fillna({"RROWNER1": ""}).groupby(
        ["NET", "RROWNER1", "DEN09CODE"]
    ):
        for line in shapely.get_parts(
            shapely.line_merge(shapely.multilinestrings(group.geometry.to_numpy()))
        ):
            cuts = np.r_[
                0,
                np.sort(rng.uniform(0, line.length, rng.poisson(0.3 + line.length / 3000))),
                line.length,
            ]
            rows += [
                (net, owner, category, substring(line, a, b))
                for a, b in zip(cuts, cuts[1:], strict=False)
            ]
    new = gpd.GeoDataFrame(rows, columns=["NET", "RROWNER1", "truth", "geometry"], crs=old.crs)
    phase = rng.uniform(0, 2 * np.pi)

    def shift(xy):
        angle = phase + xy.sum(axis=1) / 5000
        return xy + 50 * np.c_[np.cos(angle), np.sin(angle)]

    shifted = shapely.transform(shapely.segmentize(new.geometry.to_numpy(), 500), shift)
    return new.set_geometry(shifted, crs=old.crs).assign(FRAARCID=rng.permutation(len(new)))


@pytest.mark.parametrize(("seed", "dropped"), [(1, []), (2, []), (3, ["RROWNER1"])])
def test_categories_carry_over_to_a_recut_network(data, seed, dropped):
    new = recut(gpd.read_file(data / MISSISSIPPI), seed)
    result = geo_rail.allocate(
        data / "mississippi/totals_invented.csv",
        new.drop(columns=["truth", *dropped]),
        density_from=data / MISSISSIPPI,
    )
    main = new[new["NET"] == "M"]
    found = (
        main["FRAARCID"]
        .astype(str)
        .map(result.density_matches.set_index("link_id")["mgt_category"])
    )
    right = main.length[found == main["truth"]].sum() / main.length.sum()
    print(
        f"\nseed {seed}, without {dropped}: {right:.2%} of main-line miles have the right category"
    )
    assert right >= 0.98
