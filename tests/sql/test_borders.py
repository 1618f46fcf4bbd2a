import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from models.geometry import borders
from sql.sales.distances import distances_to

CITY = box(0, 0, 1000, 1000)


def shapes(*items):
    return np.array(items, dtype=object)


def trace(treated, control=None, areas=(CITY,), water=(), gap_m=0, sliver_m=1):
    land = borders.dry_land(shapes(*areas), shapes(*water), max(gap_m, sliver_m))
    sides = borders.divide(land, shapes(*treated), control and shapes(*control), gap_m, sliver_m)
    return shapely.MultiLineString([*borders.border(sides)])


def assert_same(found, *expected, within_m=0.01):
    wanted = shapely.MultiLineString(expected)
    assert shapely.hausdorff_distance(found, wanted, densify=0.05) < within_m
    assert found.length == pytest.approx(wanted.length, abs=4 * within_m)


def blocks(columns):
    """Blocks 80 m square, with streets of 20 m."""
    return [box(x, y, x + 80, y + 80) for x in columns for y in range(10, 1000, 100)]


@pytest.mark.parametrize("short_m", [0, 0.002, 0.6, -300])
def test_a_coast_is_no_border_however_the_zone_is_drawn_along_it(short_m):
    zone = box(short_m, short_m, 400, 700)
    start = max(short_m, 0)
    assert_same(trace([zone]), [(400, start), (400, 700), (start, 700)])


def test_a_coast_that_the_border_meets_at_a_slant_is_no_border():
    zone = Polygon([(-100, -50), (1100, 550), (1100, -50)])
    assert_same(trace([zone]), [(0, 0), (1000, 500)])


def test_a_wider_sliver_needs_sliver_m_and_a_lake_needs_water():
    assert_same(trace([box(8, -5, 400, 1005)], sliver_m=10), [(400, 0), (400, 1000)])
    lake = box(400, 0, 600, 300)
    assert_same(trace([box(0, 0, 400, 1000)], water=[lake]), [(400, 300), (400, 1000)])


def test_land_that_is_neither_side_makes_no_border():
    found = trace([box(0, 0, 400, 1000)], control=[box(400, 250, 1000, 600)])
    assert_same(found, [(400, 250), (400, 600)], within_m=0.02)


def test_cracks_and_specks_make_no_border_and_hide_none():
    treated = [box(0, 0, 400, 499.9), box(0, 500, 400, 1000), box(700, 100, 700.2, 900)]
    assert_same(trace(treated), [(400, 0), (400, 1000)], within_m=0.11)
    found = trace([box(0, 0, 400, 1000)], control=[box(400.3, 0, 1000, 1000)])
    assert_same(found, [(400, 0), (400, 1000)])


def test_an_island_an_enclave_and_a_sharp_corner_are_traced_whole():
    spike = Polygon([(100, 100), (500, 100), (100, 170)])
    ring = box(600, 600, 900, 900) - box(700, 700, 800, 800)
    island = box(2000, 0, 2100, 100)
    found = trace([spike, ring, island], areas=[CITY, island])
    assert_same(found, *shapely.get_rings([spike, ring]))


def test_sides_that_meet_at_a_corner_have_no_border():
    assert trace([box(0, 0, 500, 500)], control=[box(500, 500, 900, 900)]).is_empty


@pytest.mark.parametrize("control", [None, blocks(range(410, 1000, 100))])
def test_gap_m_bridges_streets(control):
    treated = blocks(range(10, 400, 100))
    assert trace(treated, control).length == (0 if control else pytest.approx(40 * 320))
    assert_same(trace(treated, control, gap_m=25), [(390, 10), (390, 990)], within_m=0.02)


@pytest.mark.parametrize("at_once", [50, 20_000])
def test_distances_agree_with_brute_force_to_a_millimetre(monkeypatch, at_once):
    monkeypatch.setattr("sql.sales.distances._AT_ONCE", at_once)
    rng = np.random.default_rng(0)
    angle = np.linspace(0, 5, 800)
    line = LineString(rng.uniform(900, 1100, (800, 1)) * np.c_[np.cos(angle), np.sin(angle)])
    x, y = rng.normal(0, 2500, (2, 3000))
    for targets in (
        shapes(line, LineString([(-9000, 4000), (9000, 4100)])),
        shapes(Point(3000, 0), box(-3000, -3000, 0, 0) - box(-2000, -2000, -500, -500), line),
        shapes(shapely.MultiPoint([(0, 0), (700, 900)])),
    ):
        expected = shapely.distance(shapely.points(x, y)[:, None], targets).min(axis=1)
        assert distances_to(targets, x, y) == pytest.approx(expected, abs=0.001)
    assert np.isnan(distances_to(shapes(), x, y)).all()


def test_bands_lie_on_their_side_and_at_their_distance():
    sides = borders.divide(CITY, shapes(box(0, 0, 400, 1000)), None, 0, 1)
    wanted = [("buffer", True, 0, 100), ("buffer", False, 0, 100), ("ring", False, 300, 700)]
    found = borders.bands(borders.border(sides), sides, wanted).geometry.to_numpy()
    expected = shapely.box([300, 400, 700], 0, [400, 500, 1000], 1000)
    assert shapely.hausdorff_distance(found, expected).max() < 0.01


def test_points_are_evenly_spaced_and_a_short_line_has_one():
    lines = shapes(LineString([(0, 0), (420, 0)]), LineString([(0, 9), (10, 9)]))
    assert borders.points_along(lines, 100).x.to_list() == [60, 160, 260, 360, 5]
