"""Covariates in both of a panel's estimators."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.panels.panel import Panel
from estimators.panels.rows import checked_rows
from estimators.panels.sample import PanelSample
from estimators.panels.specs.callaway_santanna import CallawaySantAnna
from tests.estimators.panels.simulated import SPECS, did, overall, ragged, scattered, simulated


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("comparison", "expected"),
    [("never", (-0.0417515, 0.0115029)), ("not_yet", (-0.0413517, 0.0114279))],
)
def test_the_doubly_robust_estimate_matches_diff_diff(mpdta, comparison, expected):
    """As diff-diff 3.13.0 gives it. Its logit stops a little earlier."""
    found = did(mpdta, covariates="lpop", comparison=comparison)
    row = overall(found, SPECS[1])
    assert (row.estimate, row.std_error) == pytest.approx(expected, abs=1e-6)
    last = found.cohort_effects.query("spec != 'main' and cohort == '2004' and period == '2007'")
    assert (*last.estimate, *last.std_error) == pytest.approx((-0.1069038, 0.0328865), abs=1e-6)
    assert any("within a place: 'lpop'" in said for said in found.warnings)


@pytest.mark.realdata
def test_the_imputation_and_its_error_match_diff_diff(mpdta):
    row = overall(did(mpdta.assign(z=mpdta.lpop * (mpdta.date - 2005)), covariates="z"))
    assert (row.estimate, row.std_error) == pytest.approx((-0.05119681, 0.01286959), abs=1e-8)


@pytest.mark.parametrize("family", ["linear", "poisson"])
def test_the_imputation_matches_pyfixest(family):
    import pyfixest

    rng, rows = np.random.default_rng(0), ragged(scattered(simulated((2005, 2008, 0))))
    rows = rows.assign(z=rng.normal(size=len(rows)), kind=rng.choice([*"abc"], len(rows)))
    rows["outcome"] += 0.4 * rows.z + 0.5 * (rows.kind == "b")
    fit = pyfixest.feols
    if family == "poisson":
        fit, rows["outcome"] = pyfixest.fepois, rng.poisson(30 * np.exp(rows.outcome))
    before, treated = rows[~rows.is_treated], rows[rows.is_treated]
    model = fit("outcome ~ z + kind + C(id) + C(date)", before, weights="weight")
    gain = treated.outcome - model.predict(treated, type="response")
    scale = treated.weight @ (treated.outcome - gain if family == "poisson" else gain**0)
    found = did(rows, family=family, covariates=["z", "kind"])
    assert overall(found).estimate == pytest.approx(treated.weight @ gain / scale, rel=1e-6)
    assert found.verdict.estimate == pytest.approx(overall(found).estimate)


@pytest.mark.parametrize("family", ["linear", "poisson"])
def test_each_place_s_influence_is_what_more_of_its_weight_would_do(family):
    rng, rows = np.random.default_rng(0), simulated((2006, 0, 0), each=15)
    rows["z"] = rng.normal(size=45)[rows.id] + 0.5 * (rows.began > 0)
    rows["outcome"] = np.exp(rows.outcome / 2 + 0.02 * rows.z**2 * (rows.date - 2000))
    sample = PanelSample.of(Panel.of(checked_rows(rows, covariates=["z"])), family)

    def fitted(place, more):
        weight = sample.weight * (1 + more * (np.arange(45) == place))[:, None]
        return CallawaySantAnna(replace(sample, weight=weight), "never").means([sample.later])[0]

    slopes = [(fitted(p, 1e-4).estimate - fitted(p, -1e-4).estimate) / 2e-4 for p in (0, 20, 40)]
    assert fitted(0, 0).analytic[[0, 20, 40]] == pytest.approx(slopes, rel=1e-4)


def test_a_covariate_that_gives_the_cohort_away_is_reported():
    rows = scattered(simulated((2006, 0), each=20))
    rows["z"] = (rows.began > 0) + rows.id / 100
    assert any("not doubly robust" in said for said in did(rows, covariates="z").warnings)


def test_a_covariate_x_and_an_outcome_y_are_no_coordinates():
    rows = scattered(simulated((2006, 0)))
    rows = rows.assign(x=np.sin(rows.id), y=rows.outcome)
    assert did(rows).verdict.placebos == did(rows.drop(columns=["x", "y"])).verdict.placebos
    assert "x" not in checked_rows(rows.drop(columns="y"))
    assert "x" not in checked_rows(rows.assign(y=rows.id), covariates=["x"])
    assert "x" in checked_rows(rows.assign(y=rows.id))
