"""Networks, counties and yards in every GIS format."""

import shutil
import subprocess
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from pytest import approx
from support import (
    COUNTIES,
    A,
    B,
    allocate,
    checks,
    error_of,
    link,
    network,
    program,
    run,
    tons,
    totals,
    write,
    yard,
)

import geo_rail
from geo_rail.files import limits

RAIL = network(link(1, STCNTYFIPS=A, DEN09CODE=1), link(2, y=30.06, STCNTYFIPS=A, DEN09CODE=2))
TOTALS, EXPECTED = totals((A, "class1", 9.95)), approx({"1": 2.5, "2": 7.45})


def save(frame, path, **options):
    if path.suffix == ".zip":
        folder = path.with_suffix("") / "nested"
        folder.mkdir(parents=True)
        save(frame, folder / path.stem, **options)
        shutil.make_archive(str(folder.parent), "zip", folder.parent)
        shutil.rmtree(folder.parent)
    elif path.suffix == ".csv":
        frame.to_crs(4326).to_wkt(rounding_precision=-1).rename(columns={"geometry": "WKT"}).to_csv(
            path, index=False
        )
    else:
        frame.to_file(path, **({"driver": "OpenFileGDB"} if ".gdb" in path.name else {}), **options)
    return path


@pytest.mark.filterwarnings("ignore:Field .* will be written as a Float64")
@pytest.mark.parametrize(
    "suffix", ["shp", "shp.zip", "gpkg", "gpkg.zip", "geojson", "gdb", "gdb.zip", "csv"]
)
def test_every_format(tmp_path, suffix):
    frames = {
        "rail": RAIL,
        "counties": COUNTIES,
        "yards": gpd.GeoDataFrame(
            {"name": ["Doña"]}, geometry=[shapely.Point(-97.25, 30.05)], crs=4326
        ),
    }
    paths = {
        name: save(frame.to_crs(3083), tmp_path / f"{name}.{suffix}")
        for name, frame in frames.items()
    }
    result = geo_rail.allocate(
        totals((A, "class1", 9.95), (A, "yard", 1)), **paths, config={"read": {"crs": "EPSG:4326"}}
    )
    assert (tons(result), tons(result, "yards")) == (EXPECTED, {"Doña": 1})


@pytest.mark.parametrize(
    "names",
    [
        ["FRAARCID", "STFIPS", "CNTYFIPS", "RROWNER1", "TRKRGHTS3", "NET", "PASSNGR", "DEN12CODE"],
        ["FRAID", "STATEFIPS", "CNTYFIPS", "RROWNER2", "TR3", "NET", "PASSNGR", "DENS"],
        [
            "FRA_ARCID",
            "STATE",
            "STATE_CNTY_FIPS",
            "RR_OWNR_1",
            "TRACK_RIGHTS_3",
            "NET_CD",
            "PASSGR_CD",
            "DEN09CODE",
        ],
    ],
)
def test_every_edition(names):
    county = B if "STATE_CNTY_FIPS" in names else "3"
    rows = [
        [7, "TX", county, "SHRT", "UP", "M", "A", 3],
        [8, "48", county, "#N\\A", " ", "M", None, None],
    ]
    rail = gpd.GeoDataFrame(pd.DataFrame(rows, columns=names), geometry=RAIL.geometry)
    result = allocate(totals((B, "class1", 1), (B, "class23", 2), (B, "amtrak", 4)), rail)
    assert (tons(result), list(result.segments["mgt_category"])) == ({"7": 7}, [3])


def test_another_schema_is_mapped(tmp_path):
    rail = RAIL.rename(columns={"FRAARCID": "SEG", "NET": "USE", "DEN09CODE": "TRAFFIC"}).assign(
        USE=[1, 1]
    )
    read = {"columns": {"link_id": "seg", "net": "USE"}, "density_kind": "category"}
    assert '"1" = "M"' in error_of(allocate, TOTALS, rail, config={"read": read})
    read["rail"] = {"values": {"net": {"1": "M"}}}
    assert tons(allocate(TOTALS, rail, density_field="TRAFFIC", config={"read": read})) == EXPECTED


def test_a_mapping_that_fits_nothing_is_refused(tmp_path):
    path = save(RAIL.assign(LEN=1), tmp_path / "rail.gpkg")
    assert "--column net=KIND" in error_of(
        allocate, TOTALS, path, config={"read": {"columns": {"net": "KIND"}}}
    )
    message = error_of(allocate, TOTALS, path, length_field="MILES")
    assert "column MILES: is not in the file" in message and "LEN" in message


def test_layers_are_chosen_by_geometry_or_by_name(tmp_path):
    path = save(RAIL, tmp_path / "all.gpkg", layer="lines")
    save(COUNTIES, path, layer="counties")
    assert tons(allocate(TOTALS, path, counties=path)) == EXPECTED
    save(RAIL.iloc[:1], path, layer="old")
    assert "--layer rail=NAME" in error_of(allocate, TOTALS, path)
    assert tons(allocate(TOTALS, path, config={"read": {"rail": {"layer": "old"}}})) == {"1": 9.95}
    assert list(geo_rail.inspect_file(path)["Layers"]["Layer"]) == ["lines", "counties", "old"]


def test_a_missing_crs_must_be_declared(tmp_path):
    path = save(RAIL.to_crs(3083), tmp_path / "rail.shp")
    path.with_suffix(".prj").unlink()
    message = error_of(allocate, TOTALS, path)
    assert "rail.shp" in message and "--crs rail=" in message
    assert "not possible in WGS 84" in error_of(
        allocate, TOTALS, path, config={"read": {"crs": "EPSG:4326"}}
    )
    assert tons(allocate(TOTALS, path, config={"read": {"crs": "EPSG:3083"}})) == EXPECTED


@pytest.mark.parametrize(
    "name", ["rail.gpkg", "rail.shp", "rail.dbf", "rail.geojson", "rail.shp.zip"]
)
@pytest.mark.parametrize("kept", [0, 0.8])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = save(RAIL, tmp_path / name.replace("dbf", "shp"))
    (tmp_path / name).write_bytes(
        (tmp_path / name).read_bytes()[: int(kept * (tmp_path / name).stat().st_size)]
    )
    message = error_of(allocate, TOTALS, path)
    assert "rail." in message and "again" in message


@pytest.mark.parametrize("suffix", ["gpkg", "csv"])
def test_odd_geometry(tmp_path, suffix):
    shapes = [
        "LINESTRING Z (-97.29 30.05 900, -97.28 30.05 0)",
        "MULTILINESTRING ((-97.27 30.05, -97.26 30.05), (-97.25 30.05, -97.24 30.05))",
        "GEOMETRYCOLLECTION (POINT (-97.2 30), LINESTRING (-97.23 30.05, -97.22 30.05))",
        "LINESTRING EMPTY",
        None,
    ]
    rail = network(*(link(n, geometry=shapely.from_wkt(wkt)) for n, wkt in enumerate(shapes)))
    bowtie = shapely.Polygon([(-97.1, 30), (-97, 30.1), (-97, 30), (-97.1, 30.1)])
    counties = COUNTIES.assign(geometry=[*COUNTIES.geometry[:2], bowtie]).set_crs(
        4326, allow_override=True
    )
    result = allocate(
        totals((A, "class1", 4)),
        save(rail, tmp_path / f"r.{suffix}"),
        counties=counties,
        config={"read": {"crs": "EPSG:4326"}},
    )
    assert tons(result) == approx({"0": 1, "1": 2, "2": 1})
    assert geo_rail.check(result.save(tmp_path / "out.gpkg"))["segments"].item() == approx(4)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_measures_and_curves(tmp_path, suffix):
    shapes = [
        "LINESTRING ZM (-97.29 30.05 9 1, -97.28 30.05 0 2)",
        "LINESTRING ZM (-97.27 30.05 0 0, -97.25 30.05 0 0)",
    ]
    if suffix == "gpkg":
        shapes[1] = "COMPOUNDCURVE ZM ((-97.27 30.05 0 0, -97.25 30.05 0 0))"
    pd.DataFrame({"FRAARCID": [1, 2], "WKT": shapes}).to_csv(tmp_path / "r.csv", index=False)
    path = tmp_path / f"r.{suffix}"
    subprocess.run(
        [
            program("ogr2ogr"),
            "-a_srs",
            "EPSG:4326",
            "-dim",
            "XYZM",
            "-nlt",
            "MULTICURVE" if suffix == "gpkg" else "LINESTRING",
            path,
            tmp_path / "r.csv",
        ],
        check=True,
    )
    assert tons(allocate(totals((A, "class1", 3)), path)) == approx({"1": 1, "2": 2})


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_a_cpg_keeps_its_accents(tmp_path, encoding):
    path = save(COUNTIES.assign(name=["Doña Ana", "b", "c"]), tmp_path / "c.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert allocate(TOTALS, RAIL, counties=path).counties["name"][0] == "Doña Ana"


@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_yards_from_google_earth(tmp_path, suffix):
    folders = "".join(
        f"<Folder><name>{n}</name><Placemark><name>{n}</name><Point><coordinates>-97.25,30.05,0</coordinates></Point></Placemark></Folder>"
        for n in "ab"
    )
    path = write(
        tmp_path / "y.kml",
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>',
    )
    with zipfile.ZipFile(tmp_path / "y.kmz", "w") as archive:
        archive.write(path, "doc.kml")
    assert tons(
        allocate(totals((A, "yard", 2)), RAIL, path.with_suffix(f".{suffix}")), "yards"
    ) == {"a": 1, "b": 1}


def test_projected_yard_columns_need_their_crs():
    x, y = (
        gpd.GeoSeries([shapely.Point(-97.25, 30.05)], crs=4326)
        .to_crs(3083)
        .get_coordinates()
        .iloc[0]
    )
    yards, table = [{"name": "a", "x": x, "y": y}], totals((A, "yard", 2))
    assert "--crs yards=" in error_of(allocate, table, RAIL, yards)
    assert allocate(table, RAIL, yards, config={"read": {"crs": "EPSG:3083"}}).yards.geometry.x[
        0
    ] == approx(-97.25)


def test_national_files_serve_one_state():
    rail = network(
        link(1, -95.4, -95.3, 29.8),
        link(2, -90.2, -90.1, 32.3),
        link(3, -90.2, -90.1, 32.4, STCNTYFIPS="28049"),
    )
    result = allocate(
        totals(("48201", "class1", 1)),
        rail,
        [yard("far", -90.2, 32.3, fips="28049")],
        counties=None,
    )
    assert (tons(result), len(result.yards), len(result.counties)) == ({"1": 1}, 0, 254)
    assert "no active track" in error_of(
        allocate, totals(("06001", "class1", 1)), rail, counties=None
    )


def test_repeated_ids_are_kept_apart_but_copies_are_refused():
    result = allocate(totals((A, "class1", 2)), [link(1), link(1, -97.25, -97.24)])
    assert tons(result) == approx({"1": 1, "1#2": 1}) and "repeated_link_ids" in checks(result)
    assert "repeats the id and shape" in error_of(allocate, TOTALS, [link(1), link(1)])


def test_a_link_named_like_anothers_piece_is_kept_apart():
    links = [link("7", -97.25, -97.15), link(f"7-{A}")]
    result = allocate(totals((A, "class1", 6)), links, county_join="geometry")
    # In county A they are 0.05 and 0.01 degrees long.
    assert tons(result) == approx({f"7-{A}": 5, f"7-{A}#2": 1})


def test_awkward_folder_names(tmp_path):
    folder = tmp_path / "R&D ñ #1 (a)"
    folder.mkdir()
    for name in ("rail.shp", "rail.gpkg.zip"):
        result = allocate(TOTALS, save(RAIL, folder / name))
        assert tons(geo_rail.open_result(result.save(folder / f"{name}.gpkg"))) == EXPECTED
    if not tmp_path.drive:
        assert "the ! in its path" in error_of(result.save, tmp_path / "!work" / "r.gpkg")


def test_the_row_limit_holds_for_layers(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    assert "the limit" in error_of(allocate, TOTALS, save(RAIL, tmp_path / "r.gpkg"))


def test_inspect_says_how_a_network_is_read(tmp_path):
    rail = network(link(1, TRKRGHTS1="SHRT"), link(2, NET="A"), link(3, NET="Y", RROWNER1="XXXX"))
    sections = geo_rail.inspect_file(save(rail, tmp_path / "rail.gpkg"))
    miles = approx(964.4 / 1609.344, rel=1e-3)
    assert dict(sections["Miles by track type"].to_numpy()) == dict.fromkeys(
        ["M (main line)", "Y (yard)", "A (abandoned)"], miles
    )
    assert dict(sections["Marks"].to_numpy()[:, :2]) == {
        "UP": "Class I",
        "SHRT": "Class II/III",
        "XXXX": "No railroad",
    }
    assert "density" in list(sections["Missing"]["Role"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fips,source,NOX\n48001,yard,1234\n", "1,234.0"),
        ("fips,NOX\n48001,1\n", "split-totals"),
        ("name,lat,lon\na,30,-97\n", "With coordinates"),
        ("fips,source,year,fuel_gal\n48001,yard,2014,5\n", "Fuel given"),
    ],
)
def test_inspect_recognises_tables(tmp_path, text, words):
    assert words in run("inspect", write(tmp_path / "t.csv", text)).output
