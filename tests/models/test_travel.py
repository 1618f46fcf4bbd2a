import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lotline import InputError
from lotline.city import Cleaning, travel_times
from models.city.paths import Links, shortest_paths

# Five areas on a line, with radii of 1.5 km but for the fourth, whose 3 km reach the third.
GROUND = {
    "areas": 5,
    "centres_km": [[0, 0], [10, 0], [20, 0], [25, 0], [90, 0]],
    "land_km2": np.pi * np.array([1.5, 1.5, 1.5, 3, 1.5]) ** 2,
}
REPORTS = np.array(
    [
        (0, 1, 20, 3),  # 30 km/h
        (0, 1, 10, 1),  # 60 km/h
        (0, 1, 80, 7),  # too slow
        (1, 2, 15, 2),  # 40 km/h
        (2, 1, 30, 2),  # 20 km/h
        (0, 2, 5, 4),  # too fast
        (1, 1, 9, 5),
    ]
).T
MEAN_KMH = (3 * 30 + 60 + 2 * 40 + 2 * 20) / 8


def found_with(**rules):
    return travel_times(*REPORTS, **GROUND, cleaning=Cleaning(**rules))


def test_every_rule_against_a_worked_example():
    found, hop, inf = found_with(), 60 * 5 / MEAN_KMH, np.inf
    between = [
        [0, 17.5, 32.5, 32.5 + hop, inf],
        [17.5, 0, 15, 15 + hop, inf],
        [47.5, 30, 0, hop, inf],
        [47.5 + hop, 30 + hop, hop, 0, inf],
        [inf, inf, inf, inf, 0],
    ]
    inside = 60 * np.array([1, 1, 1, 2, 1]) / (2 * MEAN_KMH)
    assert_allclose(found.minutes, between + np.add.outer(inside, inside))
    assert found.mean_speed_kmh == pytest.approx(MEAN_KMH)
    assert (found.too_slow, found.too_fast) == (7, 4)
    assert (found.reported_links, found.mirrored_links, found.added_links) == (3, 1, 2)
    assert list(np.flatnonzero(found.isolated)) == [3, 4]
    assert list(np.flatnonzero(found.cut_off)) == [4]


@pytest.mark.parametrize(
    ("rule", "pair", "minutes"),
    [
        ({"min_speed_kmh": None}, (0, 1), (60 + 10 + 560) / 11),
        ({"max_speed_kmh": None}, (0, 2), 5),
        ({"mirror": False}, (1, 0), np.inf),
        ({"link_isolated": False}, (2, 3), np.inf),
        ({"mean_speed_kmh": 60}, (2, 3), 5),
        ({}, (1, 1), 9),
    ],
)
def test_each_rule_can_be_turned_off(rule, pair, minutes):
    assert found_with(within_area=False, **rule).minutes[pair] == pytest.approx(minutes)


def test_paths_match_floyd_and_warshall_in_any_number_of_processes():
    rng, n = np.random.default_rng(0), 140
    origin, destination = np.nonzero((rng.random((n, n)) < 0.03) & ~np.eye(n, dtype=bool))
    links = Links(n, origin, destination, rng.integers(0, 30, len(origin)).astype(float))
    expected = np.where(np.eye(n), 0, np.inf)
    expected[origin, destination] = links.minutes
    for via in range(n):
        expected = np.minimum(expected, expected[:, [via]] + expected[via])
    assert (links.minutes == 0).any()
    for processes in (1, 2):
        assert_array_equal(shortest_paths(links, processes), expected)


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (([0], [1], [-4]), "`minutes` is negative or missing for '0 to 1'"),
        (([0], [5], [4]), "whole numbers from 0 to 4"),
        (([0, 1], [1], [4]), "one length"),
        (([0], [1], [1200]), "one-way and in minutes"),
    ],
)
def test_bad_reports(reports, message):
    with pytest.raises(InputError, match=message):
        travel_times(*reports, **GROUND)
