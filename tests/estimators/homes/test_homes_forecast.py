"""A forecast of homes on frames: hand-worked cases, and a simulated town."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from statsmodels.genmod.families import Poisson

from benchmarks.simulated_town import FUTURE, REZONED, simulate, wandering_pace
from estimators.homes import frames
from estimators.homes.assumptions import Assumptions
from estimators.homes.projection import Projection
from estimators.homes.scoring import deviance_explained
from lotline import InputError, homes, permits


def parcels(*rows):
    return pd.DataFrame(rows, columns=["area", "zone", "hectares", "limit", "new_limit"])


def steady(*counts, first=2013, last=2018):
    """So many one-home projects on each row of land, spread evenly over the years."""
    days = [pd.date_range(f"{first}-01-02", f"{last}-12-30", periods=n) for n in counts]
    return pd.DataFrame(
        {"date": np.concatenate(days), "parcel": np.repeat(range(len(counts)), counts)}
    )


def term(found, name, spec="main"):
    rows = found.estimates[found.estimates.step.isna()]
    return rows.set_index(["spec", "term"]).estimate[spec, name]


def judged(estimate, ci_low, ci_high, reason=None):
    return SimpleNamespace(estimate=estimate, ci_low=ci_low, ci_high=ci_high, reason=reason)


TWINS = parcels(("A", "house", 50, 1, 4), ("B", "house", 50, 1, 1))


def test_the_baseline_is_shrunk_by_zone_then_area_then_side():
    land = parcels(("A", "house", 30, 1, 2), ("B", "flats", 10, 2, 2))
    zone = np.array([10 / 20 * 10 + 10 / 20 * 60, 90 / 100 * 90 + 10 / 100 * 40])
    area = zone * (np.array([10, 90]) + 10) / (zone + 10)
    side = area * (np.array([10, 90]) + 10) / (area + 10)
    found = homes.forecast(land, steady(10, 90), years=6)
    assert found.by_area.all_baseline_units.to_numpy() == pytest.approx(100 * side / side.sum())
    assert found.change.estimate == pytest.approx(2**0.8 - 1)


def test_the_pace_cancels_from_the_change_and_displacement_comes_off_the_homes():
    plain = homes.forecast(TWINS, steady(60, 60))
    other = homes.forecast(TWINS, steady(60, 60), pace=60, displacement=0.25)
    assert vars(other.change) == pytest.approx(vars(plain.change))
    assert other.extra_units.estimate == pytest.approx(3 * 0.75 * plain.extra_units.estimate)
    assert term(other, "gross_units") == pytest.approx(300 * (4**0.8 - 1))
    yearly = other.estimates.query("term == 'extra_units'").dropna(subset="step")
    assert yearly.estimate.sum() == pytest.approx(other.by_area.extra_units.sum())
    assert "25% of the gain" in other.answer
    assert "Nothing is taken off" in plain.answer


def test_newly_allowed_land_is_shown_apart_and_lost_land_counts_against():
    land = parcels(
        ("A", "house", 50, 1, 4),
        ("B", "house", 50, 1, 0),
        ("C", "works", 10, 0, 1),
        ("C", "works", 10, 0, 4),
    )
    found = homes.forecast(land, steady(60, 60, 3), elasticity=0.5)
    assert found.extrapolated_units.estimate == pytest.approx(20 + 40)
    assert found.extra_units.estimate == pytest.approx(0, abs=1e-9)
    assert term(found, "lost_units") == pytest.approx(100)
    assert ["where homes were not yet allowed", 3] in found.exclusions.to_numpy().tolist()


def test_a_rezoning_of_nothing_but_new_land_is_all_extrapolation():
    land = parcels(("A", "house", 50, 1, 1), ("B", "works", 25, 0, 1))
    found = homes.forecast(land, steady(60, 0))
    assert np.isnan(found.change.estimate)
    assert "about 50 more homes" in found.answer
    assert "all of it extrapolated" in found.answer


def test_completions_lag_permits():
    after_two_years = pd.Series([0, 0, 0.9], [0, 2, 2.001])
    found = homes.forecast(TWINS, steady(60, 60), share_completed=after_two_years)
    assert term(found, "extra_completed") == pytest.approx(0.8 * 0.9 * found.extra_units.estimate)


@pytest.mark.parametrize(
    ("known", "widest"),
    [
        ({"pace_sd": 0.1}, "responds"),
        ({"elasticity_sd": 0.05}, "pace"),
        ({"pace_sd": 0.1, "elasticity_sd": 0.05, "years": 1}, "luck"),
    ],
)
def test_it_says_what_widens_the_range_most(known, widest):
    answer = homes.forecast(TWINS, steady(60, 60), **known).answer
    assert widest in answer.partition("widens the range most")[2].partition(".")[0]


def test_a_verdict_is_turned_into_an_elasticity_and_weighted_by_its_precision():
    land = TWINS.assign(new_limit=[8, 2], treated=[True, False])  # the control was upzoned too
    reach = 4 ** (1.959964 * 0.45)
    verdict = judged(4**0.4 - 1, 4**0.4 / reach - 1, 4**0.4 * reach - 1)
    measured = homes.measure(land, steady(60, 60), verdict, "2019-01-01")
    assert (measured.elasticity, measured.std_error) == pytest.approx((0.4, 0.45))
    found = homes.forecast(TWINS, steady(60, 60), measured=measured)
    assert term(found, "elasticity") == pytest.approx(0.6)
    assert "got 50% of the weight" in found.answer


@pytest.mark.parametrize(
    "verdict",
    [
        *(judged(1, 0.9, 1.1, reason) for reason in ("earlier_trend", "chosen_land", "timing")),
        judged(np.nan, np.nan, np.nan, "too_little_data"),
    ],
)
def test_a_verdict_that_cannot_be_put_down_to_the_policy_gets_no_weight(verdict):
    measured = homes.measure(TWINS, steady(60, 60), verdict, "2019-01-01")
    found = homes.forecast(TWINS, steady(60, 60), measured=measured)
    assert (term(found, "elasticity"), term(found, "measured_weight")) == (0.8, 0)
    assert "no weight" in found.answer


def test_the_backtest_sees_nothing_of_the_years_it_is_scored_on_and_owns_up_to_a_loss():
    land = parcels(("A", "house", 10, 1, 2), ("B", "house", 90, 1, 1))
    rows = pd.concat([steady(90, 10, last=2016), steady(10, 90, first=2017)])
    found = homes.forecast(land, rows)
    assert term(found, "total_error", "backtest") == pytest.approx(-0.5)
    assert term(found, "deviance_explained_by_limit", "backtest") == pytest.approx(1)
    assert term(found, "deviance_explained", "backtest") < 0
    assert "lost to building in proportion to the limit" in found.notes[0]


def test_deviance_agrees_with_statsmodels():
    observed, predicted = np.array([0, 5, 40, 15.0]), np.array([3, 12, 30, 15.0])
    deviance = Poisson().deviance
    expected = 1 - deviance(observed, predicted) / deviance(observed, np.full(4, 15.0))
    assert deviance_explained(observed, 7 * predicted) == pytest.approx(expected)


def test_later_permits_score_a_forecast_and_do_not_move_it():
    rows = pd.concat([steady(60, 60), steady(90, 30, first=2019, last=2021)])
    found = homes.forecast(TWINS, rows, date="2019-01-01")
    assert found.extra_units == homes.forecast(TWINS, steady(60, 60)).extra_units
    assert term(found, "observed_units", "outcome") == 120
    assert term(found, "predicted_units", "outcome") == pytest.approx(30 * 4**0.8 + 30)


def test_it_warns_when_many_permits_are_left_out():
    land = pd.concat([TWINS, parcels(("B", "park", 5, 0, 0))], ignore_index=True)
    assert "leaves out 30 of the 150 permits" in homes.forecast(land, steady(60, 60, 30)).notes[0]


def test_years_that_the_permits_do_not_reach_do_not_dilute_the_pace():
    found = homes.forecast(TWINS, steady(60, 60), window=(2007, 2018))
    assert term(found, "pace") == pytest.approx(20)
    assert "reach only from 2013 to 2018" in found.notes[0]
    yearly = steady(60, 60).assign(date=lambda rows: rows.date.dt.year)
    assert term(homes.forecast(TWINS, yearly), "pace") == pytest.approx(20)


@pytest.mark.parametrize(
    ("land", "rows", "keys", "message"),
    [
        (TWINS.assign(new_limit=[1, 0.5]), steady(60, 60), {}, "raises no limit"),
        (TWINS, steady(60, 60), {"window": (2017, 2018)}, "too short to backtest"),
        (TWINS, steady(4, 4), {}, "too few permits to backtest"),
        (TWINS, steady(60, 60), {"date": "2010-01-01"}, "from before the rezoning"),
        (TWINS, steady(60, 60, 1), {}, "not in the index of `land`: '2'"),
        (TWINS.drop(columns="limit"), steady(60, 60), {}, "needs a column 'limit'"),
        (TWINS, steady(60, 60), {"yeras": 5}, "Did you mean 'years'"),
    ],
)
def test_what_cannot_be_forecast_is_explained(land, rows, keys, message):
    with pytest.raises(InputError, match=message):
        homes.forecast(land, rows, **keys)


def test_a_planted_elasticity_is_recovered_from_a_simulated_towns_verdict():
    rng = np.random.default_rng(0)
    town = simulate(rng, 0.3, wandering_pace(rng, 0.1), lots=200_000)
    verdict = permits.verdict(town.permits, REZONED, placebos=39)
    measured = homes.measure(town.land, town.permits, verdict, REZONED)
    assert abs(measured.elasticity - 0.3) < 2 * measured.std_error < 0.4


def test_the_range_holds_what_a_simulated_rezoning_added_about_four_times_in_five():
    held = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        town = simulate(rng, rng.uniform(0, 1.6), wandering_pace(rng), lots=10_000)
        pieces = frames.town_of(town.land, town.permits[town.permits.date < REZONED])
        found = Projection.of(pieces, Assumptions()).extra_units(FUTURE)
        held.append(found.ci_low <= town.extra_units <= found.ci_high)
    assert 0.72 <= np.mean(held) <= 0.9


def test_years_that_the_file_hardly_covers_are_named():
    past = steady(120, 120).assign(units=1)
    stray = past.head(1).assign(date=pd.Timestamp("2010-03-04"))
    assert not any("few or no" in note for note in homes.forecast(TWINS, past).notes)
    assert "in '2010', '2011', '2012'," in homes.forecast(TWINS, pd.concat([past, stray])).notes[0]
    assert "in '2015'," in homes.forecast(TWINS, past[past.date.dt.year != 2015]).notes[0]


def test_the_answer_explains_a_count_that_is_less_than_its_change():
    found = homes.forecast(TWINS, steady(60, 60), elasticity=0.5, displacement=0.25)
    assert "25% of that taken off as moved from elsewhere, there are about 75 more" in found.answer
    assert "each permit is counted as one home" in found.notes[-1]
