import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from lotline.prices import area_period_prices, area_prices
from tests.simulated_sales import CONTROLS, simulate


@pytest.fixture(scope="module")
def sales():
    rows = simulate(3000)
    return rows.assign(area=rows.area // 10, period=rows.date.dt.year)


def test_planted_area_and_period_prices_are_recovered(sales):
    value = np.exp(7 + 0.1 * sales.area + 0.05 * (sales.period - 2010) - 0.004 * sales.age)
    found = area_prices(sales.assign(price=value * sales.floor_area), sales[CONTROLS])
    at_mean = 7 + 0.05 * (sales.period.mean() - 2010) - 0.004 * sales.age.mean()
    assert np.log(found.prices.price).to_numpy() == pytest.approx(at_mean + 0.1 * np.arange(10))
    assert np.diff(np.log(found.periods.price_index)) == pytest.approx([0.05] * 3)
    assert found.r_squared == pytest.approx(1)
    assert found.confounded == ()


def test_planted_prices_of_each_area_and_period_are_recovered(sales):
    planted = np.random.default_rng(0).uniform(1000, 2000, (10, 4))
    quality = 0.03 * sales.age**2 + 50 * (sales.kind == "flat")
    value = planted[sales.area, sales.period - 2010] + quality - quality.mean()
    found = area_period_prices(sales.assign(price=value * sales.floor_area), sales[CONTROLS])
    assert found.prices.price.to_numpy() == pytest.approx(planted.ravel())


@pytest.mark.parametrize("index", [area_prices, area_period_prices])
def test_the_prices_average_to_the_mean_price(sales, index):
    found = index(sales, sales[CONTROLS], outcome="price_per_area").prices
    assert np.average(found.price, weights=found.sales) == pytest.approx(
        (sales.price / sales.floor_area).mean()
    )
    assert np.average(found.price_index, weights=found.sales) == pytest.approx(1)


@pytest.mark.parametrize("index", [area_prices, area_period_prices])
def test_relabelling_and_reordering_change_nothing(sales, index):
    sales = sales.assign(district=np.where(sales.area < 3, "a", "b"))
    other = sales.sample(frac=1, random_state=0)
    other = other.assign(
        area=-other.area,
        period=-other.period,
        kind=other.kind.map({"flat": "z", "house": "y", "terrace": "x"}),
        district=other.district.map({"a": "q", "b": "p"}),
    )
    names = [*CONTROLS, "district"]
    ours, theirs = index(sales, sales[names]), index(other, other[names[::-1]])
    assert ours.prices.price.to_numpy() == pytest.approx(theirs.prices.price.to_numpy()[::-1])
    assert ours.confounded == theirs.confounded == ("district",)


def test_prices_and_their_errors_match_statsmodels(sales):
    formula = "I(price / floor_area) ~ 0 + C(area) + C(period) + age + C(kind)"
    theirs = smf.ols(formula, sales).fit()
    typical = np.tile(theirs.model.exog.mean(axis=0), (10, 1))
    typical[:, :10] = np.eye(10)
    expected = theirs.t_test(typical)
    ours = area_prices(sales, sales[["age", "kind"]], outcome="price_per_area", degree=1)
    assert ours.prices.price.to_numpy() == pytest.approx(expected.effect)
    assert ours.prices.std_error.to_numpy() == pytest.approx(expected.sd)
    assert ours.r_squared == pytest.approx(theirs.rsquared)


def test_an_area_that_shares_no_period_with_the_rest_gets_no_price(sales):
    both = pd.concat([sales, sales[:2].assign(area=99, period=1990)], ignore_index=True)
    found = area_prices(both)
    assert found.unlinked == 2
    pd.testing.assert_frame_equal(found.prices, area_prices(sales).prices)


@pytest.mark.parametrize("outcome", ["log_price", "price"])
def test_the_change_since_the_start_skips_stray_dates_and_has_the_error_of_its_draws(outcome):
    rng, period = np.random.default_rng(0), np.r_[0, np.repeat([5, 6, 7], 100), 30]
    level = np.select([period == 7, period == 6], [160.0, 120.0], 100.0)
    base, ends = pd.DataFrame({"area": np.arange(302) % 5, "period": period}), []
    for _ in range(100):
        noise = rng.normal(size=302)
        price = level + 10 * noise if outcome == "price" else level * np.exp(0.1 * noise)
        path = area_prices(base.assign(price=price), outcome=outcome).periods.set_index("period")
        ends.append(path.loc[7])
    assert list(path.log_change.dropna().index) == [5, 6, 7]
    ends = pd.DataFrame(ends)
    assert ends.log_change.mean() == pytest.approx(np.log(1.6), abs=0.005)
    assert ends.log_change_error.mean() == pytest.approx(ends.log_change.std(), rel=0.2)
