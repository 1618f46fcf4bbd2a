"""The sides before any model, and the simplest comparisons of them."""

import numpy as np
import pandas as pd
import pyfixest
import pytest

from estimators import sides
from estimators.market.paths import gaps
from estimators.periods import Calendar
from estimators.prices.did import SalesSample
from estimators.prices.effects import Errors
from estimators.prices.specs import Samples, Study
from estimators.sides.tables import SERIES, SUMMARY
from reports.sections.market_equilibrium.pairs import fitted_line

YEARS = Calendar("year")


@pytest.fixture(scope="module")
def sales():
    rng, n = np.random.default_rng(0), 600
    rows = pd.DataFrame({"area": rng.integers(0, 12, n), "year": rng.integers(2010, 2014, n)})
    rows = rows.assign(treated=rows.area < 5, post=rows.year > 2011, age=rng.uniform(0, 50, n))
    outcome = 100 - rows.age + 7 * rows.treated * rows.post + rng.normal(size=n)
    return rows.assign(outcome=outcome, month=12 * rows.year)


def run(sales, spec):
    samples = Samples(SalesSample(sales, sales[["age"]], degree=1), 500)
    return Study(samples, Errors(), YEARS, 2011).run(spec)


@pytest.mark.parametrize(("spec", "controls"), [("city_means", ""), ("city_controls", "+ age")])
def test_the_simpler_designs_agree_with_pyfixest(sales, spec, controls):
    rows = sales.assign(reached=1.0 * (sales.treated & sales.post), post=1.0 * sales.post)
    formula = f"outcome ~ reached + post {controls} | treated"
    fit = pyfixest.feols(formula, rows, vcov={"CRV1": "area"})
    found = run(sales, spec).estimates[0].iloc[0]
    assert found.estimate == pytest.approx(fit.coef()["reached"])
    assert found.std_error == pytest.approx(fit.se()["reached"])


def test_net_prices_are_mean_residuals_on_the_controls(sales):
    line = np.polynomial.Polynomial.fit(sales.age, sales.outcome, 1)
    net = sales.outcome - line(sales.age) + sales.outcome.mean()
    found = run(sales, "city_controls").tables[SERIES]
    assert list(found.value) == pytest.approx(list(net.groupby([sales.year, sales.treated]).mean()))


def test_a_period_with_no_row_has_a_total_and_no_mean():
    given = "main", "price", [True, True, False], [2010, 2010, 2012], np.log([1, 4, 3]), YEARS
    assert len(sides.totals(*given).tables[SERIES]) == 6
    means = sides.means(*given, are_logs=True).tables[SERIES]
    assert dict(zip(means.period, means.value, strict=True)) == pytest.approx(
        {"2010": 2, "2012": 3}
    )


def test_the_last_cohort_is_the_control_only_if_nothing_else_is():
    assert list(sides.ever_treated(pd.Series([1, 3, 5, 6]), 5)) == [True, True, False, False]
    assert list(sides.ever_treated(pd.Series([1, 3]), 5)) == [True, False]


def test_the_summary_agrees_with_pandas(sales):
    age = sales.age.mask(sales.index % 7 == 0)
    found = sides.summary(sales.treated, sales.post, {"age": age}).tables[SUMMARY]
    expected = age.groupby([sales.treated, sales.post]).agg(["count", "mean", "std"])
    np.testing.assert_allclose(found[["sales", "mean", "std_dev"]], expected)


def test_a_gap_rests_on_the_neighborhoods_priced_in_both_periods():
    price = np.array([[10, 50, 90, 20, 30], [12, 54, np.nan, 21, 31]])
    gap, error = gaps(price, np.arange(5) < 3, 0)
    assert list(gap) == [0, 2]
    assert error[1] > 0


def test_the_band_of_a_fitted_line_is_that_of_the_intercept(sales):
    line = fitted_line(sales.age, sales.outcome, 0.95).iloc[0]
    fit = pyfixest.feols("outcome ~ age", sales.assign(age=sales.age - line.x), vcov="iid")
    assert [line.ci_low, line.ci_high] == pytest.approx(list(fit.confint().loc["Intercept"]))
