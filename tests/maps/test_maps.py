from itertools import combinations

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image
from pypdf import PdfReader
from pytest import approx
from support import AWKWARD_NAMES, A, allocate, busy_county, error_of, link, network, run, totals

from geo_rail import display, draw_map
from geo_rail.maps.draw import THEMES
from geo_rail.railroads import KINDS
from geo_rail.railroads import KINDS as CLI_KINDS


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def assert_tidy(figure):
    """No text or legend leaves the page or overlaps another."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    parts = [*figure.texts, *figure.legends, *figure.axes[0].texts, *figure.axes[1:]]
    boxes = [part.get_window_extent(renderer).padded(-2) for part in parts]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not [
        (a, b)
        for (a, x), (b, y) in combinations(zip(parts, boxes, strict=True), 2)
        if x.overlaps(y)
    ]


def test_the_command_offers_every_kind():
    assert CLI_KINDS == KINDS


@pytest.mark.parametrize("kind", [kind for kind in THEMES if kind != "traffic-basis"])
def test_every_kind_is_tidy_even_with_nothing_to_show(small, kind):
    assert_tidy(draw_map(small, kind=kind))
    nothing = draw_map(
        allocate(totals((A, "class1", 0)), [link(1, DEN09CODE=1)]), kind=kind, area=A
    )
    assert_tidy(nothing)
    assert "No " in words(nothing)


@pytest.mark.parametrize(
    ("kind", "area"),
    [
        ("tons-per-mile", None),
        ("tons-per-mile", "HGB"),
        ("yards", "Dallas-Fort Worth"),
        ("method", "TX"),
        ("yard-operator", "bpa"),
    ],
)
def test_texas_labels_do_not_collide(texas, kind, area):
    figure = draw_map(texas, kind=kind, area=area)
    assert_tidy(figure)
    assert len(figure.axes) == (1 if area in (None, "TX") else 2)
    expected = {
        "HGB": ["Harris", "Waller", "Chambers", "Galveston"],
        "TX": ["Dawson", "Floyd", "Llano", "Ochiltree"],
    }
    assert all(name in words(figure) for name in expected.get(area, []))


@pytest.mark.parametrize(
    ("fips", "x", "y"),
    [("23019", -68.8, 45), ("02090", -147.7, 64.8), ("02016", -166.6, 53.8), ("15003", -158, 21.4)],
)
def test_the_scale_bar_is_true_anywhere(fips, x, y):
    result = allocate(
        totals((fips, "class1", 1)), [link(1, x, x + 0.1, y, STCNTYFIPS=fips)], counties=None
    )
    axes = draw_map(result, area=fips).axes[0]
    bar = next(line for line in axes.lines if (line.get_gid() or "").endswith("mi"))
    track = max(axes.collections, key=lambda c: c.get_zorder() % 22).get_paths()[0].vertices
    miles = (
        np.hypot(*(track[-1] - track[0]))
        / np.ptp(bar.get_xdata())
        * float(bar.get_gid().split()[1])
    )
    assert miles == approx(
        pyproj.Geod(ellps="WGS84").inv(x, y, x + 0.1, y)[2] / 1609.344, rel=0.005
    )


def test_fixed_breaks_units_and_subscripts(small):
    figure = draw_map(small, breaks=[1, 2.5, 10], pollutant="pm2.5")
    legend = figure.legends[0]
    assert [text.get_text() for text in legend.get_texts()] == [
        "under 1",
        "1 to 2.5",
        "2.5 to 10",
        "10 and up",
    ]
    assert legend.get_title().get_text() == r"PM$_\mathregular{2.5}$, tons per mile per year"


def test_heavier_lines_are_darker_wider_and_on_top(small):
    lines = [
        c
        for c in draw_map(small, kind="tons", breaks=[10, 50]).axes[0].collections
        if 6 <= c.get_zorder() < 7
    ]
    grey = [np.dot(c.get_edgecolor()[0][:3], [0.3, 0.59, 0.11]) for c in lines]
    assert len(lines) == 3 and (np.diff(grey) < -0.1).all()
    assert (np.diff([c.get_linewidth()[0] for c in lines]) > 0).all() and (
        np.diff([c.get_zorder() for c in lines]) > 0
    ).all()
    assert (np.diff([np.dot(to_rgb(c), [0.3, 0.59, 0.11]) for c in display.ramp(7)]) < 0).all()


def test_breaks_are_round():
    assert display.round_breaks(np.arange(1, 1001)) == [250, 600, 800, 1000]
    assert display.round_breaks([0, 0]) == display.round_breaks([7, 7]) == []


def test_a_polygon_counts_track_by_its_length_inside(small):
    polygon = gpd.GeoDataFrame(
        {"name": ["Half"]}, geometry=[shapely.box(-97.2, 30, -97.15, 30.1)], crs=4326
    )
    assert "15.0 on track, 0.0 at yards" in words(draw_map(small, area=polygon.to_crs(3083)))


def test_differences(small):
    table, links, yards = busy_county()
    halved = allocate(table.assign(NOX=table["NOX"] / 2), links, yards, year=2020)
    text = words(draw_map(halved, compare=small))
    assert all(
        part in text for part in ("2014 to 2020", "100.0 against 200.0", "per mile", "Yard down")
    )
    assert "No difference" in words(draw_map(small, compare=small))
    renumbered = allocate(table.assign(NOX=1), network(*links).assign(FRAARCID=[3, 1, 2]), yards)
    assert "counties are compared" in words(draw_map(renumbered, compare=small))


def test_a_county_that_the_baseline_lacks_has_not_risen_from_zero(small, caplog):
    table, links, yards = busy_county()
    without_beta = allocate(table[table["fips"] != "48003"], links, yards, year=2011)
    text = words(draw_map(small, compare=without_beta))
    assert "No baseline" in text and "170.0 against 170.0" in text and "Up " not in text
    assert "no change is shown there: Beta" in caplog.text
    assert "Only in the baseline" in words(draw_map(without_beta, compare=small))


def test_options_can_be_arrays(small):
    figure = draw_map(small, breaks=np.array([3, 7]), sources=np.array(["class1", "class23"]))
    assert "3 to 7" in words(figure)


def test_the_yard_source_alone_is_drawn_as_yards(small):
    assert "by rail yard" in words(draw_map(small, sources="switch"))


def test_a_gridded_map(small):
    figure = draw_map(small, cell_size="2km")
    assert "by 2 km grid cell" in words(figure) and "per cell" in words(figure)


def test_files_are_letter_size_and_names_stay_text(small, tmp_path):
    result = small.save(tmp_path / "r.gpkg")
    for suffix in ("png", "pdf", "svg"):
        assert (
            run(
                "map",
                result,
                "--kind",
                "yards",
                "--area",
                "Alpha",
                "--title",
                "$x_1$ costs",
                "-o",
                tmp_path / f"m.{suffix}",
            ).exit_code
            == 0
        )
    with Image.open(tmp_path / "m.png") as image:
        assert (image.size, round(image.info["dpi"][0])) == ((2550, 3300), 300)
    assert "$x_1$ costs" in PdfReader(tmp_path / "m.pdf").pages[0].extract_text()
    labels = [
        text
        for text in draw_map(small, kind="yards").axes[0].texts
        if text.get_text() in AWKWARD_NAMES
    ]
    assert len(labels) == 3 and not any(text.get_parse_math() for text in labels)
    assert "<b>" not in (tmp_path / "m.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pollutant": "SO2"}, "NOX, PM25-PRI"),
        ({"sources": "amtrak"}, "class1, class23, yard"),
        ({"area": "Alpah"}, "is it Alpha?"),
        ({"area": "HGB"}, "is not in this result"),
        ({"breaks": [2, 1]}, "rising"),
        ({"kind": "difference"}, "--compare"),
        ({"output": "map.bmp"}, ".png"),
    ],
)
def test_clear_errors(small, options, message):
    assert message in error_of(draw_map, small, **options)
