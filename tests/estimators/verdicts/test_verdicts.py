"""The verdict's estimators, against outside fits, and its error rates, in simulated cities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks.placebos import permits as real
from estimators.periods import Calendar
from estimators.permits import verdict as permits
from estimators.permits.amounts import NetFigure
from estimators.prices import verdict as prices
from estimators.prices.did import SalesSample
from estimators.verdicts import checks, linear, poisson
from estimators.verdicts.evidence import VerdictSettings, weigh
from estimators.verdicts.placebos import hilbert_curve, placebo_maps
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names

SIDE, YEARS, START = 16, 10, 5
X, Y = np.mgrid[:SIDE, :SIDE].reshape(2, -1)
AREA = X // 2 * SIDE + Y // 2
QUICK = VerdictSettings(placebos=59)


def blobs(rng, share=0.5):
    centres = rng.uniform(0, SIDE, (rng.choice([2, 5, 20]), 2, 1))
    distance = np.hypot(X - centres[:, 0], Y - centres[:, 1]).min(axis=0)
    return distance < np.quantile(distance, share)


def cells(units, start):
    site, period = np.indices(units.shape).reshape(2, -1)
    rows = {"area": AREA[site], "x": X[site], "y": Y[site], "start": start[site], "period": period}
    return pd.DataFrame(rows | {"total": units.ravel(), "count": np.minimum(units, 30).ravel()})


def judge_permits(units, treated, settings=QUICK, **columns):
    rows = cells(units, np.where(treated, START, YEARS)).assign(**columns)
    given = permits.Permits(rows, Calendar(), range(2010, 2010 + YEARS))
    return permits.judge(given, Names(), settings)


def building(rng, path=1.0):
    return rng.poisson(rng.gamma(3, 1, (SIDE**2, 1)) * path * np.ones(YEARS))


@pytest.mark.parametrize("path", [1, 0.002])
def test_a_placebo_map_gives_the_estimate_that_it_would_as_the_real_one(path):
    rng = np.random.default_rng(0)
    rows = cells(building(rng, path), np.where(blobs(rng), START, YEARS))
    places = Places.of(rows, YEARS).by_epoch()
    for start in placebo_maps(places, 30, 0):
        quick, full = poisson.change_on(places, start), poisson.change(places.merged(start))
        assert quick.t == pytest.approx(full.t, nan_ok=True)
        if np.isfinite(full.t):
            assert quick.without == pytest.approx(full.without)


def staggered(rng):
    start = rng.choice([3, 5, 8, YEARS], SIDE**2)
    later = start[:, None] <= np.arange(YEARS)
    return building(rng, np.linspace(1, 2, YEARS) * (1 + 0.5 * later)) + 1, start


def sales(rng, effect=0.0, inflation=0.0, count=3000):
    site, month = rng.integers(0, SIDE**2, count), rng.integers(0, 72, count)
    treated, size = blobs(rng)[site], rng.lognormal(5, 0.3, count)
    rows = pd.DataFrame({"area": AREA[site], "x": 500.0 * X[site], "y": 500.0 * Y[site]})
    rows = rows.assign(month=24_120 + month, treated=treated, post=month >= 36, floor_area=size)
    level = np.where(treated, 1000, 2000) * (1 + inflation) ** (month / 12)
    price = size * level * (1 + effect * (treated & rows.post)) * rng.lognormal(0, 0.1, count)
    return SalesSample(rows.assign(price=price), pd.DataFrame({"age": rng.uniform(0, 90, count)}))


def check(verdict, name):
    (found,) = (each for each in verdict.checks if each.name == name)
    return found


# The estimators


def test_with_one_date_the_change_is_a_ratio_of_totals():
    rng = np.random.default_rng(0)
    treated = blobs(rng, 0.3)
    units = building(rng, 1 + treated[:, None] * (np.arange(YEARS) >= START))
    (t0, t1), (c0, c1) = (units[s].reshape(-1, 2, START).sum((0, 2)) for s in (treated, ~treated))
    verdict, amounts = judge_permits(units, treated)
    assert 1 + verdict.estimate == pytest.approx((t1 / t0) / (c1 / c0))
    assert amounts.extra_units == pytest.approx(t1 - t0 * c1 / c0)
    # Had that share stayed on control land, the sides would have grown alike.
    moved = c1 / (1 - amounts.breakeven_displacement) - c1
    assert (t1 - moved) / t0 == pytest.approx((c1 + moved) / c0)
    assert verdict.verdict == "rose"
    assert verdict.ci_low < 1 < verdict.ci_high


@pytest.mark.parametrize("family", [poisson, linear])
def test_many_dates_match_a_regression_on_the_untreated_rows(family):
    rng = np.random.default_rng(1)
    rows = cells(*staggered(rng)).assign(count=1)
    if family is linear:
        rows = rows.sample(frac=0.8, random_state=0)
    has_base = (rows.period < rows.start).groupby([rows.area, rows.start]).transform("any")
    rows = rows[(rows.area < 40) & has_base]
    place = rows.area * 100 + rows.start
    design = pd.get_dummies(pd.DataFrame({"p": place, "t": rows.period}).astype(str), dtype=float)
    untreated = rows.period < rows.start
    design = design.drop(columns="t_0")
    link = sm.families.Poisson() if family is poisson else sm.families.Gaussian()
    fit = sm.GLM(rows.total[untreated], design[untreated], link).fit(tol=1e-12)
    observed, imputed = rows.total[~untreated], fit.predict(design[~untreated])
    expected = (
        np.log(observed.sum() / imputed.sum()) if family is poisson else (observed - imputed).mean()
    )
    places = Places.of(rows, YEARS).merged()
    assert family.change(places).estimate == pytest.approx(expected)


@pytest.mark.parametrize(("family", "share"), [(poisson, 1e-7), (linear, 0.05)])
def test_the_jackknife_matches_leaving_each_area_out(family, share):
    rows, times = cells(*staggered(np.random.default_rng(2))).assign(count=1), np.arange(10.0)

    def both(rows):
        places = Places.of(rows, YEARS).merged()
        return family.change(places), family.trend(places, times).beyond

    again = [[fit.estimate for fit in both(rows[rows.area != area])] for area in np.unique(AREA)]
    for fit, expected in zip(both(rows), np.transpose(again), strict=True):
        assert fit.without == pytest.approx(expected, abs=share * np.ptp(expected))


@pytest.mark.parametrize("family", [poisson, linear])
def test_a_trend_is_recovered_and_taken_off(family):
    rng, t = np.random.default_rng(3), np.arange(10.0)
    start = rng.choice([4, 6, YEARS], (SIDE**2, 1))
    logs = (
        rng.normal(size=(SIDE**2, 1)) + np.sin(t) + 0.07 * t * (start < YEARS) + 0.3 * (t >= start)
    )
    rows = cells(np.exp(logs) if family is poisson else logs, start[:, 0]).assign(count=1)
    trend = family.trend(Places.of(rows, YEARS).merged(), t)
    assert (trend.slope, trend.beyond.estimate) == pytest.approx((0.07, 0.3))
    assert trend.opened > 0.4


# The test


def test_the_curve_visits_every_cell_by_steps_of_one():
    path = np.argsort(hilbert_curve(32).ravel())
    assert sorted(hilbert_curve(32).ravel()) == list(range(1024))
    assert set(np.abs(np.diff(np.divmod(path, 32))).sum(axis=0)) == {1}


def test_placebo_maps_keep_the_share_and_the_clumping():
    treated = np.hypot(X - 5, Y - 6) < 5
    places = Places.of(cells(np.ones((SIDE**2, YEARS)), np.where(treated, START, YEARS)), YEARS)
    maps = np.array(list(placebo_maps(places, 50, 0))) < YEARS
    assert set(maps.sum(axis=1)) == {treated.sum()}
    grids = np.zeros((50, SIDE, SIDE), bool)
    grids[:, *places.xy.T.astype(int)] = maps
    assert (grids[:, 1:] != grids[:, :-1]).mean() < 0.2  # shuffled, it would be 0.4
    assert len(np.unique(maps, axis=0)) > 45


def test_the_interval_holds_the_changes_that_the_test_does_not_reject():
    rng = np.random.default_rng(4)
    rows = cells(building(rng), np.where(blobs(rng), START, YEARS))
    evidence = weigh(poisson, Places.of(rows, YEARS), np.arange(10.0), VerdictSettings())

    def p_value(change):
        shifted = replace(evidence.change, estimate=evidence.change.estimate - change)
        other = replace(evidence)
        vars(other).update(change=shifted, errors=evidence.errors)
        vars(other)["estimates"] = np.append(shifted.estimate, evidence.placebo_estimates)
        return other.p_value

    low, high = evidence.interval
    assert max(p_value(low - 1e-6), p_value(high + 1e-6)) < 0.05
    assert min(p_value(low + 1e-6), p_value(high - 1e-6)) >= 0.05


def test_a_verdict_repeats_exactly_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(5)
    rows = cells(building(rng), np.where(blobs(rng), START, YEARS))
    first, second, other = (
        permits.judge(permits.Permits(given, Calendar(), range(2010, 2020)), Names(), settings)[0]
        for given, settings in ((rows, QUICK), (rows[::-1], QUICK), (rows, replace(QUICK, seed=1)))
    )
    assert first == second
    assert first.placebos != other.placebos


def _districts(rng):
    shocks = np.exp(rng.normal(0, 0.15, (16, YEARS)).cumsum(axis=1))
    return building(rng, shocks[X // 4 * 4 + Y // 4]), blobs(rng)


def _towers(rng):
    units = building(rng)
    units[rng.integers(0, SIDE**2, 5), rng.integers(0, YEARS, 5)] += 300
    return units, blobs(rng)


LATER = np.arange(YEARS) >= START
NOTHING_HAPPENED = {
    "a boom": lambda rng: (building(rng, 1 + 0.2 * LATER), blobs(rng)),
    "a recession": lambda rng: (building(rng, 1 - 0.2 * LATER), blobs(rng)),
    "unequal sides": lambda rng: (building(rng, 1.08 ** np.arange(YEARS)), blobs(rng, 0.2)),
    "whole areas": lambda rng: (
        building(rng, 1 + 0.5 * LATER),
        np.isin(AREA, rng.choice(AREA, 14)),
    ),
    "district shocks": _districts,
    "a short last year": lambda rng: (building(rng, [1] * 9 + [0.6]), blobs(rng, 0.3)),
    "towers": _towers,
}


@pytest.mark.parametrize("world", NOTHING_HAPPENED)
def test_few_false_claims_about_permits(world):
    rng = np.random.default_rng(6)
    verdicts = [judge_permits(*NOTHING_HAPPENED[world](rng))[0] for _ in range(80)]
    assert all(check(verdict, "Enough data").passed for verdict in verdicts)
    assert np.mean([verdict.verdict != "unclear" for verdict in verdicts]) <= 0.075


def test_few_false_claims_under_inflation_with_a_cheaper_treated_side():
    rng = np.random.default_rng(7)
    verdicts = [prices.judge(sales(rng, inflation=0.06), Names(), QUICK) for _ in range(54)]
    assert np.mean([verdict.verdict != "unclear" for verdict in verdicts]) <= 0.075
    assert np.mean([check(verdict, "Levels against logs").passed for verdict in verdicts]) < 0.2


@pytest.mark.realdata
def test_fake_policies_in_chicago_are_seldom_claimed_and_planted_ones_are_found():
    city = real.CITIES["Chicago"]
    data = (city, *city.load(), 1)
    for way in ("at random", "built little lately", "many dates, built most lately"):
        assert real.rate(real.TRIALS[f"Claims: {way}"], *data, 10) <= 0.1
    assert real.rate(real.TRIALS[real.FOUND], *data, 8) >= 0.75


def test_a_rise_of_the_size_that_is_called_detectable_is_usually_found():
    rng, found = np.random.default_rng(14), []
    for _ in range(30):
        units, treated = building(rng), blobs(rng)
        rise = check(judge_permits(units, treated)[0], "Enough data").value
        raised = units * (1 + rise * np.outer(treated, LATER))
        found.append(judge_permits(raised, treated)[0].verdict == "rose")
    assert 0.65 <= np.mean(found) < 1


def test_a_drift_is_seldom_an_effect():
    rng, claims = np.random.default_rng(8), []
    for _ in range(40):
        treated = blobs(rng)
        units = building(rng, 1.12 ** np.outer(treated, np.arange(YEARS)))
        verdict, _ = judge_permits(units, treated)
        claims.append(verdict.verdict != "unclear")
        assert claims[-1] or "the trend before the policy would by itself give" in verdict.sentence
    assert np.mean(claims) <= 0.12


@pytest.mark.parametrize(("effect", "word"), [(0.08, "rose"), (-0.08, "fell")])
def test_a_planted_change_in_prices_is_found(effect, word):
    verdict = prices.judge(sales(np.random.default_rng(9), effect), Names(), QUICK, currency="£")
    assert verdict.verdict == word
    assert verdict.estimate == pytest.approx(effect, abs=0.02)
    assert "on the median treated sale of £" in verdict.sentence
    assert not any(each.is_warning for each in verdict.checks)


def test_the_price_estimate_is_that_of_a_regression_on_the_untreated_sales():
    sample = sales(np.random.default_rng(10), 0.05, 0.03)
    rows = sample.sales.assign(age=sample.controls.age)
    # No control sale in the last month, and no earlier one in a place: neither can be imputed.
    last, odd = rows.month == rows.month.max(), rows.area == rows.area[rows.treated].iloc[0]
    kept = ~(last & ~rows.treated) & ~(odd & rows.treated & ~rows.post)
    later = rows.treated & rows.post
    rows["age"] = rows.age.clip(*rows.age[kept & ~later].agg(["min", "max"]))
    model = "np.log(price) ~ np.log(floor_area) + age + I(age**2) + I(age**3) + C(month) + place"
    rows["place"] = rows.area.astype(str) + rows.treated.astype(str)
    fit = sm.OLS.from_formula(model, rows[kept & ~later]).fit()
    imputed = rows[later & ~last & ~odd]
    verdict = prices.judge(sample.where(kept), Names(), QUICK)
    assert np.log1p(verdict.estimate) == pytest.approx(
        (np.log(imputed.price) - fit.predict(imputed)).mean()
    )
    assert verdict.n_obs == len(imputed) + fit.nobs


# The checks


def test_one_tower_that_makes_the_estimate_is_named():
    rng = np.random.default_rng(11)
    units, treated = building(rng), X < 4
    units[0, 7] += 2000
    sizes = {"largest": units.ravel(), "added": units.ravel(), "adding": units.ravel().clip(max=1)}
    verdict, _ = judge_permits(units, treated, **sizes)
    found = check(verdict, "One place decides")
    assert (verdict.verdict, found.passed) == ("unclear", False)
    assert any(name in found.message for name in ("a permit for", "area '0'", "2017"))
    assert "dwellings" in verdict.sentence


@pytest.mark.parametrize(
    ("treated", "empty", "cause"),
    [
        (AREA < 3, [], "needs 5 areas on each side"),
        (X < 8, [0, 1, 2], "needs 3 earlier periods"),
        (X < 8, [0, 1, 2, 3, 4], "on treated land before the policy is zero"),
        (X < 8, [5, 6, 7, 8, 9], "on treated land after the policy is zero"),
    ],
)
def test_too_little_data_gives_no_verdict_however_large_the_change(treated, empty, cause):
    units = building(np.random.default_rng(12), 1 + 9 * np.outer(treated, LATER))
    units[np.ix_(treated, empty)] = 0
    verdict, _ = judge_permits(units, treated)
    assert verdict.verdict == "unclear"
    assert np.isnan([verdict.ci_low, verdict.p_value]).all()
    assert cause in check(verdict, "Enough data").message
    assert "No effect of any size could have been found" in verdict.sentence
    assert "nan" not in verdict.sentence and "dwellings" not in verdict.sentence


@pytest.mark.parametrize(
    ("rows", "per_year", "thin"),
    [
        ([500, 520, 480, 510, 490], 1, []),
        ([200, 300, 420, 560, 700, 900], 1, ["0"]),
        ([500, 520, 480, 510, 300], 1, ["4"]),
        ([500, 520, 480, 510, 300, 0, 0, 1], 1, ["4", "5", "6", "7"]),
        ([12, 15, 14, 16, 9], 1, []),
        ([300, 600, 600, 300] * 4, 4, []),
        ([300, 600, 600, 300] * 3 + [300, 600, 350], 4, ["14"]),
    ],
)
def test_an_incomplete_period_is_named(rows, per_year, thin):
    labels = [f"<{period}>" for period in range(len(rows))]
    found = checks.incomplete_period(np.array(rows, float), labels, per_year)
    assert found.passed == (not thin)
    assert [label.strip("<>") for label in labels if label in found.message] == thin


def test_unlike_sides_and_a_changing_mix_are_named():
    rng = np.random.default_rng(13)
    sample = sales(rng, 0.1)
    rows, draw = sample.sales, rng.random(len(sample))
    traits = pd.DataFrame(
        {
            "use": np.where(draw < np.where(rows.treated, 0.8, 0.05), "townhouse", "detached"),
            "rooms": rng.normal(4 + 0.7 * (rows.treated & rows.post)),
            "age": sample.controls.age,
        }
    )
    verdict = prices.judge(sample, Names(), QUICK, traits)
    message = check(verdict, "Like with like").message
    assert "of treated sales have the `use` 'townhouse'" in verdict.sentence
    assert "at the policy, the mean `rooms` went from" in message
    assert "age" not in message


@pytest.mark.parametrize(
    ("line", "built", "units", "objection"),
    [
        ([100, 110], [90, 90], 50, None),
        ([10, -5], [2, 0], 50, "falls to zero"),
        ([100, 110], [120, 120], 50, "built more than that line"),
        ([100, 110], [90, 90], 500, "does not lie between"),
        ([100, 110], [90, 90], -5, "does not lie between"),
    ],
)
def test_the_net_figure_is_quoted_only_where_it_makes_sense(line, built, units, objection):
    found = NetFigure(units, pd.Series(line), pd.Series(built)).objection(100)
    assert found is None if objection is None else objection in found
