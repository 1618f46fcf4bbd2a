"""How tight limits are, the price index, new lines, and flows."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lotline import InputError
from lotline.city import City, Line, Network, invert, straight_line_times
from models.city.flows import Observed
from models.city.gravity import estimate_decay
from tests.models.dense_city import dense_solve
from tests.models.test_city import N, data


@pytest.fixture(scope="module")
def model():
    return invert(City.of(**data()))


def gain(model):
    upzoned = model.scenario(limit=model.fundamentals.limit * np.where(np.arange(N) < 10, 2, 1))
    return upzoned.welfare / model.baseline.welfare - 1


def counted(matrix):
    return Observed(*np.nonzero(matrix), matrix[matrix > 0].astype(float))


def test_one_mispriced_place_does_not_set_phi():
    given = data()
    given["residents"][-1] = given["jobs"][-1] = 5
    clean = invert(City.of(**given))
    given["residential_price"][-1] /= 30
    odd = invert(City.of(**given))
    assert (clean.fundamentals.phi_ratio == 1).all()
    assert list(np.flatnonzero(odd.fundamentals.phi_ratio > 1)) == [N - 1]
    assert (odd.baseline.floorspace / odd.fundamentals.limit)[-1] == pytest.approx(0.5)
    assert odd.baseline.iterations == 1
    for share in (0.1, 0.9):
        expected = gain(clean.at_utilisation(share))
        assert gain(odd.at_utilisation(share)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("elasticity", [0.01, 0.5, 1.4])
def test_supply_responds_to_prices_as_it_was_told_to(elasticity):
    city = City.of(**data())
    model = invert(city, supply_elasticity=elasticity)
    base = model.baseline
    assert_allclose(base.residential_price, city.residential_price, rtol=1e-9)
    larger = replace(model.fundamentals, population=1.0001 * model.fundamentals.population)
    grown = dense_solve(larger, city.residential_price, city.residents, city.jobs)
    built = (grown.residential_floorspace + grown.commercial_floorspace) / base.floorspace
    response = np.log(built) / np.log(grown.residential_price / base.residential_price)
    mean = np.average(response, weights=city.residents + city.jobs)
    assert (mean, model.supply_elasticity) == pytest.approx((elasticity,) * 2, rel=1e-3)
    assert (base.floorspace / model.fundamentals.limit).min() > 0.5 - 1e-9


def test_an_elasticity_that_no_phi_gives_is_refused():
    with pytest.raises(InputError, match=r"must be under 1\.5"):
        invert(City.of(**data()), supply_elasticity=1.5)


def test_the_price_index_falls_when_every_price_does():
    city = City.of(
        residents=[300, 1000, 1000],
        jobs=[300, 1000, 1000],
        land_km2=1,
        residential_price=[500, 100, 100],
        minutes=5 + 10 * np.abs(np.subtract.outer(range(3), range(3))),
    )
    model = invert(city)
    upzoned = model.scenario(limit=model.fundamentals.limit * [2, 1, 1])
    before, after = model.summary(model.baseline), model.summary(upzoned)
    assert (upzoned.residential_price < city.residential_price).all()
    assert after["mean_residential_price"] > before["mean_residential_price"]
    assert before["residential_price_index"] == 1
    paid = upzoned.residential_price @ [300, 1000, 1000]
    assert after["residential_price_index"] == pytest.approx(paid / 350_000)
    assert paid < 350_000


def test_productivity_and_amenity_agree_with_the_dense_solver_and_so_do_flows(model):
    given, base = model.fundamentals, model.baseline
    change = {
        "productivity": given.productivity * np.where(np.arange(N) < 5, 1.1, 1),
        "amenity": given.amenity * np.where(np.arange(N) > 20, 1.5, 1),
        "network": given.network.scaled(0.7),
    }
    ours = model.scenario(**change)
    dense = dense_solve(replace(given, **change), base.residential_price, base.residents, base.jobs)
    assert ours.welfare == pytest.approx(dense.welfare, rel=1e-8)
    assert_allclose(ours.flows.matrix(), dense.flows, rtol=1e-7)


def test_people_take_the_quicker_of_the_old_way_and_the_line():
    rng = np.random.default_rng(0)
    centres, land = rng.uniform(0, 30, (12, 2)), rng.uniform(0.5, 30, 12)
    stations = centres[[3, 0, 7, 5]] + 0.1
    old = Network.of(straight_line_times(centres, land, 20).minutes).scaled(1.2)
    line = Line(stations_km=stations, speed_kmh=90, wait_minutes=4, access_kmh=30, egress_kmh=10)

    def minutes(place, station, kmh):
        apart = np.linalg.norm(centres[place] - stations[station])
        inside = 2 / 3 * np.sqrt(land[place] / np.pi)
        pace = 60 / min(kmh, 20 / 1.2)
        return max(pace * apart + 1.2 * old.minutes[place, place] / 2, pace * inside)

    expected = 1.2 * old.minutes
    legs = np.linalg.norm(np.diff(stations, axis=0), axis=1)
    for i, j in np.ndindex(12, 12):
        for on, off in permutations(range(4), 2):
            ride = legs[min(on, off) : max(on, off)].sum()
            by_line = 4 + minutes(i, on, 30) + 60 * ride / 90 + minutes(j, off, 10)
            expected[i, j] = min(expected[i, j], by_line)
    assert 10 < (expected < 1.2 * old.minutes).sum() < 130
    assert_allclose(line.added_to(old, centres, land).minutes, expected)
    with pytest.raises(InputError, match="at least two places"):
        replace(line, stations_km=[[1, 1], [1, 1]])


@pytest.mark.parametrize("within_area", [True, False])
@pytest.mark.parametrize(("line_kmh", "access_kmh"), [(29, 30), (30, 30), (20, 90), (31, 30)])
def test_only_a_line_that_beats_the_roads_saves_time(line_kmh, access_kmh, within_area):
    centres = np.column_stack([3.0 * np.arange(8), np.zeros(8)])
    roads = Network.of(straight_line_times(centres, [9] * 8, 30, within_area=within_area).minutes)
    speeds = {"speed_kmh": line_kmh, "access_kmh": access_kmh, "egress_kmh": access_kmh}
    line = Line(stations_km=[[1.15, 0], [19.85, 0]], wait_minutes=0, **speeds)
    saved = roads.minutes - line.added_to(roads, centres, [9] * 8).minutes
    assert saved.any() == (line_kmh > 30)
    assert saved.max() == pytest.approx(max(60 * 18.7 * (1 / 30 - 1 / line_kmh), 0))


def test_each_place_responds_to_prices_as_it_was_told_to():
    city, given = City.of(**data()), np.linspace(0.05, 2.9, N)
    model = invert(city, supply_elasticity=given)
    assert_allclose(model.baseline.residential_price, city.residential_price, rtol=1e-9)
    larger = replace(model.fundamentals, population=1.0001 * model.fundamentals.population)
    grown = dense_solve(larger, city.residential_price, city.residents, city.jobs)
    built = (grown.residential_floorspace + grown.commercial_floorspace) / model.baseline.floorspace
    response = np.log(built) / np.log(grown.residential_price / city.residential_price)
    assert_allclose(response, given, rtol=1e-3)


def test_times_from_distance():
    times = straight_line_times([[0, 0], [3, 4]], [np.pi * 9, 0], 30).minutes
    assert_allclose(times, [[4, 12], [12, 0]])


def test_kappa_is_recovered_from_the_flows_that_it_gave(model):
    found = estimate_decay(model.fundamentals.network, counted(model.baseline.flows.matrix()))
    assert found.per_minute == pytest.approx(6.6491 * 0.0105, rel=1e-7)


def test_kappa_and_its_error_match_a_poisson_regression_on_dummies(model):
    rng, network = np.random.default_rng(1), model.fundamentals.network
    counts = rng.poisson(0.3 * model.baseline.flows.matrix() * rng.lognormal(0, 0.5, (N, N)))
    assert (counts == 0).sum() > 20
    home, work = (np.eye(N)[index.ravel()] for index in np.indices((N, N)))
    X, y = np.column_stack([-network.minutes.ravel(), home, work[:, 1:]]), counts.ravel()
    beta = np.linalg.lstsq(X, np.log(y + 1))[0]
    for _ in range(20):
        bread = np.linalg.inv(X.T * np.exp(X @ beta) @ X)
        beta += bread @ X.T @ (y - np.exp(X @ beta))
    scores = (y - np.exp(X @ beta)) * (X @ bread[0])
    by_home, by_work = np.sum((scores @ home) ** 2), np.sum((scores @ work) ** 2)
    variance = max(by_home + by_work - scores @ scores, by_home, by_work)
    found = estimate_decay(network, counted(counts))
    assert (found.per_minute, found.std_error) == pytest.approx((beta[0], variance**0.5), rel=1e-6)


@pytest.mark.parametrize(
    ("flows", "message"), [([[1, 5], [5, 1]], "no shorter"), ([[5, 0], [0, 5]], "no finite")]
)
def test_flows_that_give_no_kappa(flows, message):
    with pytest.raises(InputError, match=message):
        estimate_decay(Network.of([[5, 20], [20, 5]]), counted(np.array(flows)))
