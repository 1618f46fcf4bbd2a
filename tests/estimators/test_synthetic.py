"""Synthetic control, through the function that takes a caller's own frame."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.placebos import synthetic as trial
from estimators.panels.panel import Panel
from estimators.synthetic.simplex import shares
from lotline import IdentificationError, InputError
from lotline.synthetic import synthetic_control
from tests.support import DATA

YEARS = np.arange(2001, 2017)


def towns(began=(2013,), effect=3.0, count=25, noise=0.1, seed=0):
    """The first towns are treated. All follow one cycle and one drift, each to its own degree."""
    rng = np.random.default_rng(seed)
    factors = np.array([np.ones(len(YEARS)), np.sin(YEARS), (YEARS - 2001) / 10])
    loadings = rng.uniform([4, 0, -1], [9, 2, 1], (count, 3))
    loadings[: len(began)] = [6, 1.3, 0.4]
    starts = np.append(began, np.full(count - len(began), np.inf))
    outcome = loadings @ factors + rng.normal(0, noise, (count, len(YEARS)))
    outcome[: len(began)] += np.reshape(effect, (-1, 1)) * (starts[: len(began), None] <= YEARS)
    return pd.DataFrame(
        {
            "id": np.repeat([f"t{number:02}" for number in range(count)], len(YEARS)),
            "date": np.tile(YEARS, count),
            "outcome": outcome.ravel(),
            "began": np.repeat(starts, len(YEARS)),
        }
    )


def changed(rows, place, by):
    return rows.assign(outcome=rows.outcome + (rows.id == place) * by)


def overall(found, term="effect"):
    rows = found.estimates.query("term == @term and period.isna() and step.isna()")
    return rows.set_index("spec")


def check(found, name):
    (named,) = (each for each in found.verdict.checks if each.name == name)
    return named


@pytest.fixture(scope="module")
def found():
    return synthetic_control(towns())


@pytest.mark.parametrize("ridge", [0, 0.01, 30])
@pytest.mark.parametrize("shape", [(30, 6), (6, 30), (12, 400)])
def test_the_shares_meet_the_conditions_for_a_minimum(shape, ridge):
    rng = np.random.default_rng(0)
    for columns in (rng.normal(size=shape), rng.poisson(0.3, shape).astype(float)):
        target = rng.normal(size=len(columns))
        weights = shares(columns, target, ridge)
        slope = columns.T @ (columns @ weights - target) + ridge * weights
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)
        assert slope[weights > 0] == pytest.approx(slope.min(), abs=1e-4)


def test_of_many_perfect_fits_the_one_chosen_owes_nothing_to_the_order_of_donors():
    columns = np.random.default_rng(0).normal(size=(5, 200))
    weights = shares(columns, np.zeros(5), 0)
    assert columns @ weights == pytest.approx(0, abs=1e-7)
    assert shares(columns[:, ::-1], np.zeros(5), 0)[::-1] == pytest.approx(weights, abs=1e-7)


def test_a_planted_effect_is_found_and_better_than_by_the_plain_average(found):
    misses = (overall(found).estimate - 3).abs()
    assert misses["did"] > 1.5 * misses[["main", "synthetic"]].max()
    assert 2.5 < found.verdict.ci_low < 3 < found.verdict.ci_high
    assert found.verdict.verdict == "rose"
    assert found.verdict.p_value == 1 / 25
    assert all(each.passed for each in found.verdict.checks)
    assert "in t00 rose by" in found.verdict.sentence
    assert (found.direction, found.conclusion.reason) == ("rose", None)


def test_the_sentence_names_the_periods_that_make_the_baseline(found):
    weights = found.paths.query("spec == 'main'").set_index("period").period_weight
    heavy = weights[["2010", "2012"]].sum()
    assert f"baseline of which {heavy:.0%} is 2010 and 2012" in found.verdict.sentence


def test_a_change_that_rests_on_a_late_peak_is_given_against_all_periods_too():
    rows = towns(effect=0)
    peaked = synthetic_control(changed(rows, "t00", 3 * (rows.date > 2009) - (rows.date > 2012)))
    plain = overall(peaked, "effect_equal_periods").estimate.item()
    assert peaked.verdict.estimate < 0 < plain
    assert f"2001 to 2012 weighted equally, the change would be +{plain:.2f}" in (
        peaked.verdict.sentence
    )


def test_the_stored_weights_give_the_estimate_back(found):
    wide = towns().pivot(index="id", columns="date", values="outcome")
    for spec, estimate in overall(found).estimate.items():
        omega = found.weights[found.weights.spec == spec].set_index("donor").weight
        path = found.paths.query("spec == @spec")
        gap = wide.loc["t00"] - omega @ wide.loc[omega.index]
        gap -= gap.to_numpy() @ path.period_weight.fillna(0)
        by_period = found.estimates.query("spec == @spec and period.notna()")
        assert gap.loc[2013:].mean() == pytest.approx(estimate)
        assert by_period.estimate.tolist() == pytest.approx(gap.tolist())
        assert (path.observed - path.synthetic).tolist() == pytest.approx(gap.tolist())
        assert by_period.ci_low.notna().tolist() == (by_period.step >= 0).tolist()


def test_the_interval_holds_the_effects_that_the_test_does_not_reject(found):
    rows = towns()
    for nudge, is_rejected in ((1e-4, False), (-1e-4, True)):
        taken_off = changed(rows, "t00", -(found.verdict.ci_low + nudge) * (rows.date >= 2013))
        assert (synthetic_control(taken_off).verdict.p_value < 0.05) == is_rejected


def test_several_places_and_dates_are_averaged_over_treated_cells():
    rows = towns(began=(2009, 2013, 2013), effect=[2, 3, 7], count=30, noise=0.03)
    people = rows.id.map({"t00": 1_000, "t01": 2_000, "t02": 6_000})
    found = synthetic_control(rows.assign(population=people), per=1000, placebos=39)
    main = found.estimates.query("spec == 'main'")
    by_cohort = main.query("term == 'cohort_effect'").set_index("period").estimate
    assert by_cohort.to_dict() == pytest.approx({"2009": 2, "2013": 5}, abs=0.15)
    assert found.verdict.estimate == pytest.approx(by_cohort.mean())  # eight cells each
    by_step = main.dropna(subset="step").set_index("step").estimate
    assert by_step[[-1, 0, 7]].tolist() == pytest.approx([0, 4, 2], abs=0.25)
    by_period = main.query("term == 'effect' and period.notna()").set_index("period").estimate
    assert by_period[["2012", "2013"]].tolist() == pytest.approx([2, 4], abs=0.25)
    extra = 8 * 2 * 1 + 4 * 3 * 2 + 4 * 7 * 6
    assert overall(found, "extra_units").estimate["main"] == pytest.approx(extra, rel=0.03)
    assert found.verdict.verdict == "rose"
    assert not set(found.weights.donor) & {"t00", "t01", "t02"}
    assert found.placebos.places.str.count(",").eq(2).all()


def test_treated_places_count_by_their_earlier_weight():
    rows = towns(began=(2013, 2013), count=5)
    rows["weight"] = np.where((rows.id == "t01") & (rows.date < 2013), 3, 1)
    before, after = (
        synthetic_control(changed(rows, "t01", by * (rows.date >= 2013)), placebos=20).verdict
        for by in (0, 4)
    )
    assert after.estimate - before.estimate == pytest.approx(3)


def test_a_gap_that_was_already_opening_is_no_effect():
    rows = towns(effect=0)
    found = synthetic_control(changed(rows, "t00", 0.8 * (rows.date - 2008).clip(lower=0)))
    assert (found.verdict.verdict, found.verdict.p_value) == ("unclear", 1 / 25)
    assert check(found, "Backdated start").passed is False
    assert found.verdict.reason == "earlier_trend"
    assert "skip" in found.verdict.next_step
    path = found.paths.dropna(subset="backdated_gap")
    assert path.period.tolist() == ["2009", "2010", "2011", "2012"]
    gap = (path.observed - path.backdated).mean()
    assert [path.backdated_gap.mean(), check(found, "Backdated start").value] == pytest.approx(
        [gap, gap]
    )


def test_skip_leaves_out_an_early_start_and_a_slow_one():
    rows = towns(effect=0)
    rows = changed(rows, "t00", 2 * (rows.date >= 2011) + (rows.date >= 2014))
    found = synthetic_control(
        rows.assign(population=1000), per=1000, skip={"before": 2, "after": 1}
    )
    assert found.verdict.estimate == pytest.approx(3, abs=0.4)
    assert found.verdict.parts.amount == pytest.approx(3 * found.verdict.estimate)
    assert "comparing 2014 to 2016" in found.verdict.sentence


def test_a_fall_that_every_high_place_shows_is_put_down_to_its_level():
    rows = towns(effect=0, count=41)
    rows = changed(rows, "t00", 4)
    excess = rows[rows.date < 2013].groupby("id").outcome.mean()[rows.id].to_numpy() - 7
    rows["outcome"] -= 0.6 * excess * (rows.date >= 2013)
    found = synthetic_control(rows).verdict
    assert found.p_value < 0.05
    assert (found.verdict, found.reason) == ("unclear", "chosen_land")


def test_no_large_effect_is_said_only_if_the_interval_rules_one_out():
    rows = towns(effect=0)
    assert synthetic_control(rows).verdict.reason == "no_large_effect"
    assert synthetic_control(rows, large=0.02).verdict.reason == "too_little_data"


def test_the_log_scale_gives_proportions_and_counts_and_places_go_by_name():
    rows = towns(effect=0).assign(population=2000, name=lambda rows: "Town " + rows.id)
    gained = 0.5 * rows.outcome * (rows.date >= 2013)
    found = synthetic_control(changed(rows, "t00", gained), scale="log", per=1000)
    assert found.verdict.estimate == pytest.approx(0.5, abs=0.08)
    assert overall(found).estimate["main"] == pytest.approx(found.verdict.estimate)
    extra = overall(found, "extra_units").estimate["main"]
    assert extra == pytest.approx(2 * gained[rows.id == "t00"].sum(), rel=0.15)
    assert found.verdict.parts.amount == pytest.approx(extra)
    assert found.paths.observed.iloc[0] == pytest.approx(rows.outcome[0])
    assert "in Town t00 rose by" in found.verdict.answer


def test_placebos_move_whole_states_and_without_that_there_is_a_warning():
    rows = towns(began=[2013] * 5, effect=0, count=125)
    state = rows.id.str[1:].astype(int) // 5
    shocks = np.append(1.0, np.linspace(-1.3, 1.3, 24))[state] * (rows.date >= 2013)
    rows = rows.assign(state=state.map("s{}".format), outcome=rows.outcome + shocks)
    alone, whole = (synthetic_control(rows, placebos=39, cluster=by) for by in (None, "state"))
    assert alone.verdict.p_value < 0.05 < whole.verdict.p_value
    assert 'cluster = "state"' in alone.notes[0]
    assert not whole.notes
    states = {frozenset(int(t[1:]) // 5 for t in p.split(", ")) for p in whole.placebos.places}
    assert states == {frozenset([state]) for state in range(1, 25)}


def test_a_place_that_is_hard_to_fit_must_stand_out_against_its_own_misfit():
    rows = towns(effect=0)
    noisy = changed(rows, "t00", 2 * (-1) ** rows.date)
    idle, large = (
        synthetic_control(changed(noisy, "t00", by * (rows.date >= 2013))) for by in (0, -60)
    )
    assert idle.verdict.p_value < 0.05
    assert "fitted too poorly" in idle.verdict.sentence
    assert (idle.verdict.verdict, large.verdict.verdict) == ("unclear", "fell")
    assert check(large, "Earlier fit").passed is False


def test_a_donor_or_a_treated_place_that_decides_is_named():
    rows = towns(effect=0)
    twin = rows[rows.id == "t00"].assign(id="twin", began=np.inf)
    fallen = changed(twin, "twin", -30 * (twin.date >= 2013))
    by_donor = check(synthetic_control(pd.concat([rows, fallen])), "One place decides")
    assert (by_donor.passed, "donor 'twin'" in by_donor.message) == (False, True)
    rows = towns(began=(2013, 2013), effect=[0, 9])
    by_place = check(synthetic_control(rows, placebos=20), "One place decides")
    assert (by_place.passed, "treated place 't01'" in by_place.message) == (False, True)


def test_a_place_outside_its_donors_range_is_named(found):
    above = synthetic_control(changed(towns(), "t00", 20))
    assert "'t00' lay outside the range" in check(above, "Within the donors' range").message
    assert above.verdict.estimate == pytest.approx(found.verdict.estimate)
    assert overall(above).estimate["synthetic"] > 10


def test_too_few_donors_give_an_estimate_and_no_test():
    found = synthetic_control(towns(count=20))
    assert found.verdict.verdict == "unclear"
    assert "too few donors" in found.verdict.sentence
    assert "needs 20" in check(found, "Enough data").message
    assert found.estimates.estimate.notna().all()
    assert found.estimates[["ci_low", "p_value"]].isna().all(axis=None)
    assert "`level = 0.94`" in found.verdict.next_step
    assert synthetic_control(towns(count=20), level=0.94).verdict.verdict == "rose"
    assert synthetic_control(towns(count=3)).placebos.empty


@pytest.mark.parametrize("outcome", [0.0, 0.1])
def test_places_that_never_change_show_nothing(outcome):
    verdict = synthetic_control(towns().assign(outcome=outcome)).verdict
    assert (verdict.verdict, verdict.p_value) == ("unclear", 1)


@pytest.mark.parametrize(
    "day", [datetime.date(2012, 11, 15), "2012-11-15", pd.Timestamp("2012-11")]
)
def test_places_that_are_left_out_are_named(day):
    rows = towns(began=(2013, 2015), count=8).query("not (id == 't05' and date == 2004)")
    found = synthetic_control(rows, treated="t00", date=day)
    notes = " ".join(found.notes)
    assert "gaps in the window: 't05'" in notes
    assert "a policy of their own: 't01'" in notes
    assert "Most of 2012 came before" in notes
    assert set(found.weights.donor) == {"t02", "t03", "t04", "t06", "t07"}


ROWS = towns(count=5)


@pytest.mark.parametrize(
    ("rows", "keys", "error", "message"),
    [
        (ROWS.drop(3), {}, IdentificationError, "'t00' has no outcome in '2004'"),
        (pd.concat([ROWS, ROWS[20:21]]), {}, InputError, "such as 't01' in 2005"),
        (ROWS, {"donors": ["t01"]}, IdentificationError, "too few donors: 1 untreated"),
        (ROWS, {"window": (2011, 2016)}, IdentificationError, "before the policy, and there are 2"),
        (ROWS, {"treated": "t00", "date": 2030}, InputError, "has not begun in 't00' by 2016"),
        (ROWS, {"treated": "t01"}, InputError, "has not begun in 't01'"),
        (ROWS, {"treated": "T00"}, InputError, "Did you mean 't00'?"),
        (ROWS, {"date": 2013}, InputError, "no place is marked as treated"),
        (ROWS, {"per": 1000}, InputError, "`per` needs a `population`"),
        (ROWS.assign(population=np.nan), {"per": 1}, InputError, "'t00' lack"),
        (ROWS, {"frequency": "yearly"}, InputError, "Did you mean 'year'?"),
        (ROWS, {"placebos": 19}, InputError, "With 19 `placebos`"),
    ],
)
def test_faults_are_named(rows, keys, error, message):
    with pytest.raises(error, match=re.escape(message)):
        synthetic_control(rows, **keys)


@pytest.mark.realdata
def test_proposition_99_matches_synthdid():
    rows = pd.read_csv(DATA / "references" / "california_prop99.csv", sep=";")
    rows = rows.rename(columns={"State": "id", "Year": "date", "PacksPerCapita": "outcome"})
    found = overall(synthetic_control(rows, treated="California", date=1989)).estimate
    # synthdid stops short of the minimum, and gives -19.6 for the second.
    assert found["main"] == pytest.approx(-15.604, abs=0.002)
    assert found[["synthetic", "did"]].tolist() == pytest.approx([-19.514, -27.349], abs=0.0005)


@pytest.mark.realdata
def test_fake_reforms_in_real_cities_seldom_give_a_claim():
    rows = trial.cities()
    panel = Panel.of(rows[rows.id.isin(rows.id.unique()[::3])], window=(2000, 2019))
    trials = list(trial.each_in_turn(panel, 2015))
    assert np.mean([each.direction != "unclear" for each in trials]) <= 0.07
    assert np.mean([trial.planted(each, 15).direction == "rose" for each in trials]) >= 0.8


@pytest.mark.realdata
def test_five_treated_cities_match_diff_diff():
    rows = trial.cities().query("date < 2020")
    found = synthetic_control(rows, treated=rows.id.unique()[10:15], date=2015, placebos=20)
    # From diff-diff 3.13, whose solver stops short of the minimum as synthdid's does.
    assert found.verdict.estimate == pytest.approx(-2.0133, abs=0.005)
