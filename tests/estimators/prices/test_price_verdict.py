"""The verdict's rules for prices, on simulated sales in a town of 144 areas."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.placebos.picked_sales import singapore
from benchmarks.placebos.prices import EFFECT, fake_evidence, planted
from estimators.verdicts import linear
from estimators.verdicts.places import Places
from lotline import InputError
from lotline.prices import verdict

DATE = "2018-01-01"


def town(pick="random", effect=0.0, catching_up=0.0, luck=0.0, seed=0):
    """After the date, cheap areas close some of their gap, and the last year's luck is over."""
    rng = np.random.default_rng(seed)
    level, run, chance = rng.normal(0, [[0.3], [luck], [1]], (3, 144))
    score = {"cheap": level / 0.3, "fell": run / (luck or 1), "random": 0}[pick] + chance / 2
    area, days = rng.integers(144, size=9000), rng.integers(2191, size=9000)
    date = pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D")
    treated, post = (score < np.quantile(score, 1 / 3))[area], date >= DATE
    logs = 12.5 + level[area] * (1 - catching_up * post) + run[area] * (date.year == 2017)
    logs += (effect(date) if callable(effect) else effect * post) * treated
    return pd.DataFrame(
        {"area": area, "x": 500 * (area // 12), "y": 500 * (area % 12), "date": date}
    ).assign(treated=treated, price=np.exp(logs + rng.normal(0, 0.05, len(area))))


def judged(sales, has_many_dates=False, **keys):
    if not has_many_dates:
        return verdict(sales, DATE, placebos=39, **keys)
    began = pd.Series(np.where(sales.area % 9, DATE, "2018-04-01")).where(sales.treated)
    return verdict(sales.assign(began=began), placebos=39, **keys)


def similar(found):
    return found.estimates.query("spec == 'similar_land'").estimate.item()


@pytest.mark.parametrize("has_many_dates", [False, True])
def test_cheap_areas_that_catch_up_anyway_are_no_effect_but_a_real_one_is_found(has_many_dates):
    idle, real = (judged(town("cheap", by, 0.2), has_many_dates) for by in (0, 0.1))
    assert idle.p_value < 0.05
    assert (idle.verdict, idle.reason) == ("unclear", "chosen_land")
    assert [similar(idle), similar(real)] == pytest.approx([0, 0.105], abs=0.015)
    assert real.verdict == "rose"


def test_areas_that_recover_from_a_bad_year_are_set_against_others_that_had_one():
    found = judged(town("fell", luck=0.15))
    assert found.estimate > 0.05
    assert abs(similar(found)) < 0.01
    assert found.verdict == "unclear"


def test_a_gap_in_prices_that_no_control_spans_is_said_and_not_extrapolated():
    sales = town(effect=0.1)
    found = judged(sales.assign(price=sales.price / (1 + 9 * sales.treated)))
    assert found.verdict == "rose"
    assert "no control land had prices like" in found.answer


def test_a_large_fall_that_catching_up_hides_is_not_ruled_out():
    found = judged(town("cheap", -0.05, 0.11))
    assert -0.045 < found.ci_low < found.ci_high < 0.045
    assert found.reason == "chosen_land"


def test_no_large_effect_is_a_finding_in_money():
    sales = town()
    found = judged(sales, currency="$")
    typical = sales.price[sales.treated & (sales.date >= DATE)].median()
    assert found.reason == "no_large_effect"
    assert found.conclusion.parts.amount_high == pytest.approx(
        typical * found.ci_high / (1 + found.ci_high)
    )
    assert "more on the median treated sale of $" in found.answer
    assert judged(sales, large=0.001).reason != "no_large_effect"


def test_the_stored_path_is_in_the_treated_lands_own_prices():
    sales = town(effect=0.1)
    last = judged(sales).paths.iloc[-1]
    logs = np.log(sales.price[sales.treated & (sales.date >= "2020-10-01")])
    assert last.observed == pytest.approx(np.exp(logs.mean()))
    assert last.observed / last.expected == pytest.approx(1.105, abs=0.02)


def test_a_passing_jump_is_put_down_to_timing():
    found = judged(town(effect=lambda date: 0.1 * ((date >= DATE) & (date < "2018-10-01"))))
    assert (found.verdict, found.reason) == ("unclear", "timing")


@pytest.mark.parametrize(("frequency", "periods"), [("year", 1), ("quarter", 4), ("month", 11)])
def test_skip_counts_periods_of_the_frequency(frequency, periods):
    late = town(effect=lambda date: 0.1 * (date.year > 2018) - 0.1 * (date.year == 2017))
    skip = {"before": periods, "after": periods}
    found = judged(late, frequency=frequency, skip=skip)
    assert "2019-Q1 to 2020-Q4 with 2015-Q1 to 2016-Q4" in found.sentence
    assert [found.estimate, similar(found)] == pytest.approx([0.105] * 2, abs=0.01)


def test_skip_takes_the_earlier_part_of_a_cut_quarter_with_the_quarter_before():
    found = verdict(town(), "2018-01-20", placebos=39, skip={"before": 1, "after": 1})
    assert "2018-Q2 to 2020-Q4 with 2015-Q1 to 2017-Q3" in found.sentence


def test_the_closed_form_for_placebo_maps_equals_the_full_fit():
    rng = np.random.default_rng(0)
    counts, start = rng.poisson(1.0, (90, 2)).astype(float), rng.integers(1, 3, 90)
    totals = counts * rng.normal(size=counts.shape)
    cells = Places(pd.RangeIndex(30), np.arange(90) // 3, start, totals, counts)
    quick, full = linear.change_on(cells, start), linear.change(cells.merged())
    assert [quick.estimate, *quick.without] == pytest.approx([full.estimate, *full.without])


def test_with_nothing_to_compare_the_remedy_is_the_next_step():
    found = judged(town().query("not treated or date >= @DATE"))
    assert (found.reason, found.next_step) == ("too_little_data", "Use larger areas.")
    assert "larger" not in found.answer


def test_the_traits_have_two_names():
    sales = town().assign(age=np.arange(9000) % 70)
    assert judged(sales, covariates=sales[["age"]]).ci_low != judged(sales).ci_low
    with pytest.raises(InputError, match="only one of them"):
        judged(sales, covariates=sales[["age"]], controls=sales[["age"]])


@pytest.mark.realdata
def test_fake_policies_in_singapores_cheap_areas_seldom_give_a_claim():
    city = singapore()
    draws = [fake_evidence(city, "cheap", 7, number) for number in range(12)]
    assert sum(each.direction != "unclear" for each in draws) <= 1
    assert planted(draws[0], EFFECT).direction == "rose"
