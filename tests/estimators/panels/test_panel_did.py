"""Differences in differences on a table of places and periods."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.placebos.panels import TRIALS, fake_policy, sample_of
from estimators.panels import rates
from estimators.panels.did import evidence_of
from estimators.panels.panel import Panel
from estimators.panels.sample import PanelSample
from estimators.verdicts import poisson
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.placebos import placebo_maps
from lotline import IdentificationError, InputError, panels
from tests.estimators.panels.simulated import (
    SPECS,
    by,
    counted,
    did,
    overall,
    ragged,
    scattered,
    simulated,
)


def dummies(rows):
    return pd.get_dummies(rows[["id", "date"]].astype(str), dtype=float).iloc[:, 1:]


@pytest.mark.realdata
def test_mpdta_matches_the_r_package_and_diff_diff(mpdta):
    """The errors by step and cohort, and the last pair, are as diff-diff 3.13.0 gives them."""
    found, second = did(mpdta), SPECS[1]
    for spec, printed in zip(SPECS, [(-0.04771, 0.01322), (-0.03995, 0.01203)], strict=True):
        row = overall(found, spec)
        assert (row.estimate, row.std_error) == pytest.approx(printed, abs=5e-6)
    steps, cohorts = by(found, "step", second), by(found, "period", second)
    assert [*steps.estimate.loc[-1:]] == pytest.approx(
        [0, -0.0199, -0.051, -0.1373, -0.1008], abs=5e-5
    )
    assert [*steps.std_error.loc[0:]] == pytest.approx(
        [0.01183, 0.01689, 0.03644, 0.03436], abs=5e-6
    )
    assert [*cohorts.estimate] == pytest.approx([-0.07975, -0.02291, -0.02605], abs=5e-6)
    assert [*cohorts.std_error] == pytest.approx([0.02637, 0.0167, 0.01666], abs=5e-6)
    row = overall(did(mpdta, controls="not_yet"), second)
    assert (row.estimate, row.std_error) == pytest.approx((-0.0397636, 0.0120524), abs=1e-7)


@pytest.mark.realdata
def test_mpdta_with_gaps_matches_diff_diff(mpdta):
    found = did(mpdta[np.random.default_rng(0).random(len(mpdta)) > 0.1])
    row = overall(found)
    assert (row.estimate, row.std_error) == pytest.approx((-0.0383766, 0.0131327), abs=1e-7)
    assert overall(found, SPECS[1]).estimate == pytest.approx(-0.0348751, abs=1e-7)


def test_growing_effects_are_recovered_where_two_way_fixed_effects_miss():
    rows = scattered(simulated())
    treated, found = rows[rows.is_treated], did(rows)
    truth = treated.effect.mean()
    design = dummies(rows).assign(treated=rows.is_treated).astype(float)
    assert np.linalg.lstsq(design, rows.outcome)[0][-1] < 0.6 * truth
    assert found.verdict.verdict == "rose"
    assert found.verdict.ci_low < truth < found.verdict.ci_high
    for spec in SPECS:
        assert overall(found, spec).estimate == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("spec", SPECS)
def test_without_noise_each_cohort_and_step_is_exact(spec):
    rows = simulated(noise=0)
    treated, found = rows[rows.is_treated], did(rows)
    by_step = treated.effect.groupby(treated.date - treated.began).mean()
    assert [*by(found, "step", spec).estimate.loc[0:]] == pytest.approx([*by_step])
    by_cohort = treated.effect.groupby(treated.began.astype(str)).mean()
    assert by(found, "period", spec).estimate.to_dict() == pytest.approx(by_cohort.to_dict())
    path = by(found, "step", spec, "event_study" if spec == "main" else "effect").estimate
    assert [*path] == pytest.approx([0] * 9 + [*by_step], abs=1e-9)


@pytest.mark.parametrize("family", ["linear", "poisson"])
def test_gaps_and_weights_match_a_regression_with_every_dummy(family):
    from statsmodels.genmod import families, generalized_linear_model

    rows = ragged(simulated()).assign(cluster=lambda rows: rows.id // 2)
    kind = families.Gaussian()
    if family == "poisson":
        kind, rows["outcome"] = (
            families.Poisson(),
            np.random.default_rng(0).poisson(3 * np.exp(rows.outcome)),
        )
    X, before, treated = dummies(rows), ~rows.is_treated, rows[rows.is_treated]
    model = generalized_linear_model.GLM(
        rows.outcome[before], X[before], kind, var_weights=rows.weight[before]
    )
    gain = treated.outcome - model.fit().predict(X[~before])
    scale = (
        treated.weight @ (treated.outcome - gain) if family == "poisson" else treated.weight.sum()
    )
    found = did(rows, family=family, per=10)
    assert overall(found).estimate == pytest.approx(treated.weight @ gain / scale)
    assert found.verdict.estimate == pytest.approx(overall(found).estimate)
    assert overall(found, term="extra_units").estimate == pytest.approx(
        gain @ treated.population / 10
    )


def test_on_whole_counts_the_fit_is_the_chain_ladder():
    rows = simulated()
    rows["outcome"] = np.random.default_rng(0).poisson(np.exp(rows.outcome))
    rows.loc[(rows.id == 0) & ~rows.is_treated, "outcome"] = 0
    places = PanelSample.of(
        Panel.of(rows.assign(began=rows.began.replace(0, None).astype(float))), "poisson"
    ).weighted
    ours, exact = rates.change(places), poisson.change(places)
    assert ours.estimate == pytest.approx(exact.estimate)
    assert ours.std_error == pytest.approx(exact.std_error, rel=0.1)


def test_a_proportional_effect_is_exact_under_both_specs():
    rows = ragged(simulated(noise=0))
    counts = np.exp(rows.outcome - rows.effect) * np.where(rows.is_treated, 1.5, 1)
    found = did(rows.assign(outcome=counts), family="poisson")
    effects = found.estimates.query("term in ['effect', 'event_study']")
    assert [*effects.estimate] == pytest.approx(
        [*np.where(effects.step.fillna(0) < 0, 0, 0.5)], abs=1e-6
    )


def test_copies_of_a_place_in_its_cluster_add_no_evidence():
    rows = scattered(simulated())
    copies = pd.concat([rows.assign(id=rows.id + 100 * k, cluster=rows.id) for k in range(3)])
    once, thrice = did(rows), did(copies)
    figures = ["estimate", "std_error", "ci_low", "p_value"]
    pd.testing.assert_frame_equal(thrice.estimates[figures], once.estimates[figures])
    assert thrice.verdict.placebos == pytest.approx(once.verdict.placebos)


def test_all_that_is_left_out_is_counted_and_named():
    rows = simulated((2000, 2004, 2007, 2010), each=6)
    rows = rows[~((rows.id == 6) & (rows.date < 2004)) & ~((rows.id == 7) & (rows.date == 2003))]
    found = did(rows)
    assert counted(found) == {
        "being treated from the first period": 72,
        "having no outcome before the policy": 8,
        "in a period with nothing untreated": 34,
    }
    assert found.verdict.n_obs + sum(counted(found).values()) == len(rows)
    assert counted(found, SPECS[1]) == {"no row or no control in the base period": 9}
    said = "\n".join(found.notes)
    for part in ("policy: '6'", "rows of '7'", "only after 2009, so they are controls", "step -1"):
        assert part in said


def test_places_with_a_date_each_keep_their_noise():
    """The analytic error would take each place's noise for its cohort's effect."""
    rows = simulated([*range(2003, 2011)] + [0] * 40, each=1, noise=1)
    found = did(rows.assign(outcome=rows.outcome - rows.effect))
    assert by(found, "period").ci_low.isna().all()
    assert "8 of the 8 cohorts" in found.notes[0]
    assert overall(found).std_error == pytest.approx(found.verdict.std_error)


def test_one_treated_place_gets_no_interval():
    found = did(simulated([2005] + [0] * 20, each=1), sensitivity=True)
    assert found.estimates.ci_low.isna().all()
    assert found.verdict.verdict == "unclear"
    assert found.sensitivity.empty
    assert "`synthetic_control`" in found.notes[0]
    assert "5 places on each side. For a few" in found.verdict.checks[3].message


def test_placebos_keep_the_clumping_of_places_that_have_a_location():
    """A shock that neighbors share averages out of a shuffled map, but not out of the real one."""
    rows = simulated((0, 0, 2006, 0, 0, 0), each=20)
    shock = np.sin(rows.id * 2 * np.pi / 40) * (rows.date >= 2006)
    rows["outcome"] += shock - rows.effect
    shuffled, rolled = did(scattered(rows)), did(rows.assign(x=1000.0 * rows.id, y=0.0))
    assert np.std(rolled.verdict.placebos) > 2 * np.std(shuffled.verdict.placebos)


def test_sensitivity_of_the_event_study_can_be_had_apart():
    found = did(simulated((2006, 0), each=40).query("2004 <= date <= 2006"), sensitivity=True)
    first = by(found, "step", SPECS[1]).loc[0]
    plain = found.sensitivity.query("spec == 'callaway_santanna' and bound == 0").iloc[0]
    assert (plain.ci_low, plain.ci_high) == pytest.approx((first.ci_low, first.ci_high))
    apart = panels.sensitivity(
        [-2, 0], [0, first.estimate], np.eye(2) * first.std_error**2, base=-1
    )
    assert apart.interval("relative_magnitudes", 0)[1] == pytest.approx(
        first.estimate + 1.959964 * first.std_error
    )


@pytest.mark.parametrize(
    ("columns", "keys", "error", "message"),
    [
        ({"began": 0}, {}, IdentificationError, "no place has a `began`"),
        ({"began": 2005}, {}, IdentificationError, "nothing is a control"),
        ({"began": 1990}, {}, IdentificationError, "Widen `window`"),
        ({}, {"window": (2000, 2002)}, IdentificationError, "Widen `window`"),
        ({}, {"family": "poisson"}, InputError, "negative"),
        ({}, {"family": "probit"}, InputError, "no `family`"),
        ({}, {"per": 1000}, InputError, "`population`"),
        ({}, {"frequency": "month"}, InputError, "dates are years"),
        ({"cluster": lambda rows: rows.date}, {}, InputError, "changes over time"),
    ],
)
def test_faults_are_named(columns, keys, error, message):
    with pytest.raises(error, match=message):
        did(simulated().assign(**columns), **keys)


@pytest.mark.realdata
def test_fake_policies_on_real_panels_are_seldom_claimed():
    claims = []
    for name in ("city permits", "county prices, by state"):
        for rng in np.random.default_rng(1).spawn(17):
            trial = TRIALS[name]
            sample = sample_of(trial, fake_policy(trial, rng))
            claims.append(evidence_of(sample, VerdictSettings(placebos=39)).direction != "unclear")
    assert np.mean(claims) <= 0.06


@pytest.mark.parametrize("order", ["in runs", "scattered", "by cohort"])
def test_dates_that_come_in_runs_of_ids_stay_so_in_the_placebos(order):
    rng, in_runs = np.random.default_rng(0), order == "in runs"
    began = np.repeat([2005, np.nan, np.nan, 2006, np.nan], 20)
    began = {"scattered": rng.permutation(began), "by cohort": np.sort(began)}.get(order, began)
    places = pd.DataFrame({"id": range(100, 200), "began": began})
    rows = places.merge(pd.DataFrame({"date": range(2000, 2010)}), how="cross")
    sample = PanelSample.of(Panel.of(rows.assign(outcome=rng.normal(size=len(rows)))), "linear")
    changes = [np.count_nonzero(np.diff(start)) for start in placebo_maps(sample.rows, 30, 0)]
    assert (max(changes) < 25) == in_runs
    assert any("`cluster`" in note.message for note in sample.left_out.notes) == in_runs
