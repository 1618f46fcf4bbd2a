"""A panel's further results, and the keys that change which rows count."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from estimators.panels.specs.effects import Effects, Support
from estimators.panels.specs.joint import uniform_margins
from lotline import InputError
from tests.estimators.panels.simulated import SPECS, by, counted, did, overall, scattered, simulated


@pytest.fixture(scope="module")
def exact():
    rows = simulated(noise=0).assign(population=lambda rows: 100 + rows.id)
    return rows[rows.is_treated], did(rows, per=10, event_window=(-4, 3))


@pytest.mark.parametrize("spec", SPECS)
def test_each_cell_and_calendar_period_is_exact(exact, spec):
    treated, found = exact
    cells = found.cohort_effects.query("spec == @spec and step >= 0")
    assert [*cells.estimate] == pytest.approx([*treated.groupby(["began", "date"]).effect.mean()])
    assert (cells.period.astype(int) - cells.cohort.astype(int) == cells.step).all()
    periods = by(found, "period", spec, "period_effect").estimate.rename(int)
    assert periods.to_dict() == pytest.approx(treated.groupby("date").effect.mean().to_dict())


def test_the_totals_by_period_are_exact(exact):
    treated, found = exact
    totals = (treated.effect * treated.population / 10).groupby(treated.date).sum()
    assert [*by(found, "period", term="period_extra_units").estimate] == pytest.approx([*totals])


@pytest.mark.parametrize("spec", SPECS)
def test_a_balanced_window_keeps_the_cohorts_that_span_it(exact, spec):
    treated, found = exact
    kept = treated.query("began == 2006 and date <= 2009").groupby("date").effect.mean()
    path = by(found, "step", spec, "balanced_event_study").estimate
    assert [*path] == pytest.approx([0] * 4 + [*kept], abs=1e-9)
    assert overall(found, spec, "balanced_effect").estimate == pytest.approx(kept.mean())


def test_a_uniform_band_lies_between_one_test_and_independent_ones():
    supports = [Support(1, 10**6, 1e6, 1e6, 1e6, 1e6)] * 8
    apart, alike = (Effects(np.zeros(8), i, supports) for i in (np.eye(8), np.eye(8)[[0] * 8]))
    assert uniform_margins(apart, 0.95, 0) == pytest.approx(ndtri((1 + 0.95**0.125) / 2), abs=0.04)
    assert uniform_margins(alike, 0.95, 0) == pytest.approx(1.96, abs=0.04)


def test_the_joint_test_finds_a_move_before_the_policy():
    rows = scattered(simulated((2006, 0), each=30))
    moved = rows.assign(outcome=rows.outcome + 0.2 * (rows.began - rows.date == 4))
    calm, stirred = did(rows), did(moved)
    for spec in SPECS:
        assert overall(calm, spec, "earlier_test").p_value > 0.05
        assert overall(stirred, spec, "earlier_test").p_value < 0.001
        assert overall(calm, spec, "earlier_steps_tested").estimate == 5


def test_skipped_periods_neither_count_nor_serve_as_the_base():
    rows = simulated((2004, 2007, 2012, 0), noise=0)
    since = (rows.date - rows.began).where(rows.began > 0)
    rows["outcome"] += 3 * (since == -1) - 5 * (since == 0)
    found = did(rows, skip={"before": 1, "after": 1}, comparison="not_yet")
    truth = rows.effect[since >= 1].mean()
    assert [overall(found, spec).estimate for spec in SPECS] == pytest.approx([truth] * 2)
    assert found.verdict.estimate == pytest.approx(truth)
    path = by(found, "step", term="event_study").estimate
    assert [*path.loc[-3:-1]] == pytest.approx([0, 0, 3], abs=1e-9)
    assert by(found, "period").index.tolist() == ["2004", "2007"]
    assert counted(found) == {"skipped": 40, "skipped before a later policy": 10}


def test_logs_give_a_proportion_and_a_total():
    rows = simulated((2006, 0), noise=0)
    rows = rows.assign(outcome=np.exp(rows.outcome - rows.effect), population=1)
    gain = 0.5 * rows.outcome * rows.is_treated
    rows["outcome"] += gain
    rows.loc[rows.index[-1], "outcome"] = 0
    found = did(rows, scale="log", per=1)
    assert [overall(found, spec).estimate for spec in SPECS] == pytest.approx([0.5, 0.5])
    assert overall(found, term="extra_units").estimate == pytest.approx(gain.sum())
    assert any("1 row with an outcome of zero" in said for said in found.warnings)


def test_weights_that_vary_are_those_of_the_later_period():
    rows = simulated((2006, 0)).query("date in (2005, 2006)")
    rows["weight"] = np.random.default_rng(0).uniform(1, 9, len(rows))
    later = rows[rows.date == 2006].assign(change=rows.groupby("id").outcome.diff())
    treated, control = (
        np.average(side.change, weights=side.weight)
        for side in (later[later.is_treated], later[~later.is_treated])
    )
    found = did(rows)
    assert overall(found, SPECS[1]).estimate == pytest.approx(treated - control)
    assert any("weights vary over time" in said for said in found.notes)


def test_a_straight_trend_stays_straight_over_uneven_periods():
    rows = simulated((2008, 0), each=30, noise=0.01).query("date <= 2004 or date in (2008, 2011)")
    rows["outcome"] += 0.1 * (rows.began > 0) * (rows.date - 2000) - rows.effect
    found = did(rows, sensitivity=True).sensitivity.query("restriction == 'smoothness'")
    straight = found[found.bound == 0]
    assert len(straight) == 2
    assert ((straight.ci_low < 0) & (straight.ci_high > 0) & (straight.ci_high < 0.05)).all()
    mixed = pd.concat([rows, rows.assign(id=rows.id + 100, began=rows.began.replace(2008, 2004))])
    assert any("unevenly spaced" in said for said in did(mixed, sensitivity=True).warnings)


def test_the_older_names_still_work():
    rows = simulated()
    old, new = (did(rows, **{key: "not_yet"}) for key in ("controls", "comparison"))
    pd.testing.assert_frame_equal(old.estimates, new.estimates)
    assert (old.conclusion, old.direction) == (old.verdict, old.verdict.verdict)
    with pytest.raises(InputError, match="in `covariates`"):
        did(rows, controls=["level"])
