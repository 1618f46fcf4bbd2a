"""Each rule that a claim must pass, and what the answer then says, in simulated towns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from estimators.verdicts import linear, poisson
from estimators.verdicts.evidence import VerdictSettings, weigh
from estimators.verdicts.places import Places
from lotline import InputError, panels, permits, prices

AREAS, YEARS, START = 144, 10, 5
LATER = np.arange(YEARS) >= START
THIRD = np.random.default_rng(0).random(AREAS) < 1 / 3


def rows_of(counts, treated=THIRD):
    """A row for each permit, from their number by area and year."""
    area, year = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), YEARS)
    rows = {"area": area, "x": 500.0 * (area % 12), "y": 500.0 * (area // 12)}
    return pd.DataFrame(rows | {"date": 2010 + year, "treated": treated[area]})


def building(seed, path=1.0, mean=6):
    """`path` multiplies the building on treated land, by year."""
    rng = np.random.default_rng(seed)
    return rng.poisson(
        rng.gamma(8, mean / 8, (AREAS, 1)) * np.where(THIRD[:, None], path, np.ones(YEARS))
    )


def judge(rows, **options):
    return permits.verdict(rows, "2015-01-01", placebos=39, **options)


def passed(found, name):
    value = found.checks.set_index("check").passed[name]
    return None if pd.isna(value) else value


def row(found, spec, term="change"):
    return found.estimates.set_index(["spec", "term"]).loc[spec, term]


def picked_by_luck(sign, effect=1.0):
    """Each area's luck is drawn anew at the date. The policy takes the least lucky, or most."""
    rng = np.random.default_rng(1)
    rates = 8 * np.exp(rng.normal(0, 0.35, (AREAS, 2)))[:, 1 * LATER]
    counts = rng.poisson(rates)
    score = sign * np.log1p(counts[:, :START].sum(axis=1)) + rng.normal(0, 0.2, AREAS)
    treated = score < np.quantile(score, 0.4)
    counts[np.ix_(treated, LATER)] = rng.poisson(effect * rates[np.ix_(treated, LATER)])
    return rows_of(counts, treated)


def test_land_that_drifts_back_to_the_average_shows_no_effect():
    found = judge(picked_by_luck(1))
    assert found.ci_low > 0 and passed(found, "Earlier trend")
    assert (found.verdict, found.reason) == ("unclear", "chosen_land")
    assert passed(found, "Similar land") is np.False_
    similar = row(found, "similar_land")
    assert similar.ci_low < 0 < similar.ci_high
    assert found.conclusion.parts.similar_estimate == pytest.approx(similar.estimate)
    assert "against land that had built about as much" in found.answer
    assert judge(picked_by_luck(1, effect=2)).verdict == "rose"


def test_a_large_effect_that_such_a_drift_hides_is_not_ruled_out():
    found = judge(picked_by_luck(-1, effect=2.1))
    assert found.ci_low > -1 / 3 and found.ci_high < 0.5
    assert found.reason == "chosen_land"


def test_land_that_was_being_cleared_is_compared_with_other_such_land():
    is_cleared = np.random.default_rng(1).random(AREAS) < np.where(THIRD, 0.8, 0.2)
    rows = rows_of(np.random.default_rng(2).poisson(6 * (1 + np.outer(is_cleared, LATER))))
    # Each area has two more permits in 2013, for two more dwellings net of any demolition.
    pairs = rows_of(np.tile(2 * (np.arange(YEARS) == 3), (AREAS, 1)))
    pairs["units"] = 1 + np.outer(is_cleared, [10, -10]).ravel()
    found = judge(pd.concat([rows.assign(units=1), pairs]))
    assert found.ci_low > 0 and found.reason == "chosen_land"


def test_places_with_no_permits_count_as_similar_land():
    rows = rows_of(building(2, mean=0.15))
    places = pd.DataFrame({"area": np.arange(AREAS + 100), "treated": [*THIRD, *[False] * 100]})
    known, unknown = (row(judge(rows, places=p), "similar_land") for p in (places, None))
    assert known.estimate > unknown.estimate + 0.2


def test_permits_that_were_brought_forward_are_no_fall():
    rows = rows_of(building(3, [1, 1, 1, 1, 1.8, 0.2, 1, 1, 1, 1]))
    found = judge(rows)
    assert found.ci_high < 0
    assert (found.reason, passed(found, "Timing")) == ("timing", False)
    assert "brought forward" in found.answer and "`skip" in found.next_step
    skipped = judge(rows, skip={"before": 1, "after": 1})
    assert (skipped.reason, passed(skipped, "Timing")) == ("no_large_effect", None)
    assert skipped.estimate == pytest.approx(found.conclusion.parts.timing_estimate)
    assert skipped.conclusion.parts.compared == "comparing 2016 to 2019 with 2010 to 2013"


@pytest.mark.parametrize("family", [poisson, linear])
def test_skipped_periods_are_neither_fitted_nor_counted(family):
    rng = np.random.default_rng(4)
    area, period = np.indices((30, YEARS)).reshape(2, -1)
    start = rng.choice([1, 4, 6, 9, YEARS], 30)[area]
    rows = pd.DataFrame({"area": area, "start": start, "period": period, "count": 1})
    rows["total"] = rng.poisson(20 + 2 * period + area)
    places = Places.of(rows, YEARS).skipping(1, 2)
    rows = rows[rows.start > 1]
    fitted = (rows.start == YEARS) | (rows.period < rows.start - 1)
    counted = rows[rows.period >= rows.start + 2]
    link = sm.families.Poisson() if family is poisson else sm.families.Gaussian()
    fit = sm.GLM.from_formula("total ~ C(area) + C(period)", rows[fitted], family=link).fit()
    observed, imputed = counted.total.mean(), fit.predict(counted).mean()
    change = np.log(observed / imputed) if family is poisson else observed - imputed
    assert family.change(places.by_epoch()).estimate == pytest.approx(change)
    assert family.expected(places).ravel() == pytest.approx(fit.predict(rows).to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": {"after": 5}}, "leaves no period"),
        ({"skip": {"before": 5}}, "leaves no period"),
        ({"skip": {"later": 1}}, "takes numbers of periods"),
        ({"large": -1}, "positive share"),
        ({"large": 50}, "a rise of 5,000%. For 50%, set it to 0.5"),
        ({"places": pd.DataFrame({"area": ["a"], "treated": True})}, "the same ids"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        judge(rows_of(building(0, mean=1)), **options)


def test_a_large_effect_is_ruled_out_in_homes_and_chance_is_no_fault():
    rows = rows_of(building(5)).assign(units=2)
    found = judge(rows)
    assert (found.reason, found.count_verdict) == ("no_large_effect", "unclear")
    parts, later = found.conclusion.parts, rows.units[rows.treated & (rows.date >= 2015)].sum()
    assert parts.amount_high == pytest.approx(later - later / (1 + found.ci_high))
    assert found.answer == f"{parts.finding} {parts.support}" and "more dwellings" in parts.support
    assert passed(found, "Placebo maps") is np.False_ and not found.checks.is_warning.any()
    assert passed(found, "One place decides") is None
    assert judge(rows, large=0.02).reason == "too_little_data"


def test_a_claim_that_rests_on_one_year_says_so_in_its_answer():
    burst = judge(rows_of(building(6, [1, 1, 1, 1, 1, 1, 1, 6, 1, 1])))
    lasting = judge(rows_of(building(6, 1 + LATER)))
    assert burst.verdict == lasting.verdict == "rose"
    assert "more permits in 5 years" in lasting.answer and ", but" not in lasting.answer
    assert "but most of the change comes from a single area, project or period" in burst.answer


def test_totals_with_a_row_for_each_type_are_not_counted_as_permits():
    rows = rows_of(np.full((AREAS, YEARS), 2))
    rows["units"] = np.random.default_rng(7).poisson(4 + 4 * (rows.treated & (rows.date >= 2015)))
    found = judge(rows)
    assert (found.verdict, found.count_verdict) == ("rose", None)


def with_towers(counts, seed):
    rows = rows_of(counts)
    return rows.assign(units=np.ceil(np.random.default_rng(seed).pareto(0.6, len(rows))))


def test_the_count_shows_a_rise_that_towers_hide():
    found = judge(with_towers(building(6, 1 + LATER), 2))
    assert (found.verdict, found.reason, found.count_verdict) == (
        "unclear",
        "too_little_data",
        "rose",
    )
    assert row(found, "count").ci_low < 1 < row(found, "count").ci_high
    assert "the number of permits on treated land rose" in found.answer
    assert found.ci_high > 9 and "too little to set any useful bound" in found.answer
    assert "past tenfold either way" in found.sentence


def test_more_permits_for_the_same_homes_fail_a_check():
    rows = rows_of(building(7, 1 + LATER))
    found = judge(rows.assign(units=np.where(rows.treated & (rows.date >= 2015), 2, 4)))
    assert (found.reason, found.count_verdict) == ("no_large_effect", "rose")
    assert passed(found, "Project size") is np.False_
    assert row(found, "count", "mean_size_treated_after").estimate == 2
    assert "went from 4.0 to 2.0 dwellings" in found.answer
    assert passed(judge(rows.assign(units=4)), "Project size")


def test_yearly_totals_have_no_count():
    totals = rows_of(np.ones((AREAS, YEARS), int)).assign(units=building(8, 1 + LATER).ravel())
    found = judge(totals)
    assert (found.verdict, found.count_verdict) == ("rose", None)
    assert "count" not in set(found.estimates.spec)
    assert any("a total for a place" in note for note in found.notes)


@pytest.mark.parametrize(
    ("day", "frequency"), [("", "quarter"), ("-12-31", "quarter"), ("-07-01", "month")]
)
def test_yearly_dates_are_not_counted_by_shorter_periods(day, frequency):
    rows = rows_of(building(8))
    with pytest.raises(InputError, match="Set `frequency` to 'year'"):
        judge(rows.assign(date=rows.date.astype(str) + day), frequency=frequency)


@pytest.mark.parametrize(
    ("is_treated", "is_later", "said"),
    [
        (True, True, "on treated land after the policy is zero"),
        (True, False, "on treated land before the policy is zero"),
        (False, True, "among the controls after the policy is zero"),
    ],
)
def test_a_side_that_builds_nothing_is_named_as_the_cause(is_treated, is_later, said):
    rows = rows_of(building(8))
    found = judge(rows[(rows.treated != is_treated) | ((rows.date >= 2015) != is_later)])
    assert found.reason == "too_little_data" and said in found.answer


def test_a_panel_whose_later_counts_are_all_zero_says_so():
    area, year = np.indices((AREAS, YEARS)).reshape(2, -1)
    rows = {"id": area, "date": 2010 + year, "began": 2015 * THIRD[area]}
    rows = pd.DataFrame(rows | {"outcome": building(8, 1.0 * ~LATER).ravel()})
    found = panels.difference_in_differences(rows, family="poisson", placebos=39)
    assert "in treated places after the policy is zero" in found.answer


def test_sales_dated_by_year_are_not_taken_for_finer_ones():
    sales = rows_of(building(8, mean=2))
    sales["price"] = np.random.default_rng(0).lognormal(12, 0.1, len(sales))
    found = prices.verdict(sales, "2015-07-01", placebos=39)
    assert any("dated only to 12 months" in note for note in found.notes)
    with pytest.raises(InputError, match="Set `frequency` to 'year'"):
        prices.verdict(sales, "2015-01-01", skip={"after": 2})


@pytest.mark.parametrize(("units", "is_gross"), [(-1000, False), (-5000, True)])
def test_a_demolition_does_not_void_the_verdict(units, is_gross):
    rows = rows_of(building(9)).assign(units=1)
    rows.loc[rows.index[rows.treated & (rows.date == 2013)][0], "units"] = units
    found = judge(rows)
    assert np.isfinite(found.ci_low) and passed(found, "Enough data")
    assert ("demolitions aside" in found.answer) == is_gross


def test_a_trend_that_is_a_fluke_of_the_earlier_years_does_not_hide_a_step():
    area, period = np.indices((AREAS, YEARS)).reshape(2, -1)
    rng = np.random.default_rng(0)
    wander = np.exp(rng.normal(0, 0.42, (AREAS, 1)) * (np.arange(YEARS) - 2).clip(max=2))
    rows = pd.DataFrame({"area": area, "period": period, "count": 1})
    rows["start"] = np.where(THIRD, START, YEARS)[area]

    def withstands(path, **options):
        wander[:, LATER] = wander[:, :START].mean(axis=1, keepdims=True)
        totals = (wander * np.where(THIRD[:, None], path, 1)).ravel()
        places = Places.of(rows.assign(total=totals), YEARS)
        return weigh(
            poisson, places, np.arange(10.0), VerdictSettings(), **options
        ).withstands_trend

    step, drift = np.exp([-0.14, -0.07, 0, 0.07, 0.14, *[0.7] * 5]), 1.15 ** np.arange(YEARS)
    assert not withstands(step)
    assert withstands(step, steady_slope=poisson.steady_slope)
    assert not withstands(drift, steady_slope=poisson.steady_slope)


def test_a_claim_cannot_rest_on_a_cohort_whose_trend_is_unknown():
    began = np.where(THIRD, np.where(np.cumsum(THIRD) % 4, 2015, 2011), np.nan)
    drift = np.where((began == 2011)[:, None], np.where(np.arange(YEARS), 1, 0.3), 1)
    rows = rows_of(np.random.default_rng(10).poisson(8 * drift))
    found = permits.verdict(rows.assign(began=began[rows.area]), placebos=39)
    assert found.ci_low > 0 and found.verdict == "unclear"
    assert "whose trend is unknown" in found.answer


def test_the_stored_paths_give_back_the_verdict():
    found = judge(rows_of(building(11, 1 + LATER)))
    paths = found.paths.groupby("phase").sum(numeric_only=True)
    before, after = paths.loc["before"], paths.loc["after"]
    assert after.observed / after.expected - 1 == pytest.approx(found.estimate)
    assert after.observed / after.similar_land - 1 == pytest.approx(
        row(found, "similar_land").estimate
    )
    assert [before.expected, before.with_trend] == pytest.approx([before.observed] * 2)
    slope = np.diff(np.log(found.paths.with_trend / found.paths.expected))
    assert np.expm1(slope) == pytest.approx(found.checks.value[0])
    is_inside = found.paths.eval("chance_low <= observed <= chance_high")
    assert is_inside[:START].mean() >= 0.8 and not is_inside[START:].any()
