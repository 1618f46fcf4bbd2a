"""Many dates: what is left out, and the estimate by cohort and by step."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from estimators.verdicts import linear, poisson, trimming
from estimators.verdicts.cohorts import Cohorts
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names, Words
from storage.common.errors import IdentificationError

YEARS = 8
LABELS = [str(2010 + year) for year in range(YEARS)]
FAMILIES = pytest.mark.parametrize("family", [poisson, linear])


def panel(starts, effect=lambda start, step: 0, noise=0.0):
    """In logs, with one area for each start given."""
    rng = np.random.default_rng(0)
    area, period = np.indices((len(starts), YEARS)).reshape(2, -1)
    start = np.asarray(starts)[area]
    step = period - start + 1
    logs = rng.normal(size=len(starts))[area] + np.sin(period) + rng.normal(0, noise, len(area))
    rows = {"area": area, "start": start, "period": period, "step": step, "count": 1.0}
    return pd.DataFrame(rows).assign(total=logs + (start < YEARS) * effect(start, step))


def places(family, rows):
    return Places.of(rows.assign(total=np.exp(rows.total)) if family is poisson else rows, YEARS)


def split(family, rows):
    words = Words(Names(), "it", LABELS, family is poisson)
    return Cohorts.of(family, places(family, rows), words, 0.95)


STARTS = [3] * 8 + [5] * 8 + [6] * 6 + [YEARS] * 8


@FAMILIES
def test_planted_effects_come_back_by_step_and_by_cohort(family):
    found = split(family, panel(STARTS, lambda start, step: 0.1 * step.clip(0)))
    assert found.by_step.estimates == pytest.approx(0.1 * np.arange(1, 6))
    assert list(found.against_base.keys) == [-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]
    assert found.against_base.estimates == pytest.approx(0.1 * found.against_base.keys.clip(0))
    found = split(family, panel(STARTS, lambda start, step: 0.1 * start * (step > 0)))
    rows = found.cohort_rows("effect", "main")
    assert list(rows.period) == ["2013", "2015", "2016"]
    assert list(rows.estimate) == pytest.approx(found.words.reported([0.3, 0.5, 0.6]))


@FAMILIES
def test_with_one_date_the_event_study_is_the_usual_regression(family):
    rows = panel([4] * 10 + [YEARS] * 10, lambda start, step: 0.05 * step, noise=0.2)
    if family is linear:
        rows = rows[(rows.step > 0) | (rows.index % 7 > 0)]
    step = rows.step.where(rows.start < YEARS, 0)
    fitted = rows[rows.step <= 0] if family is linear else rows
    x = pd.get_dummies(fitted[["area", "period"]].assign(step=step).astype(str), dtype=float)
    y = fitted.total if family is linear else np.exp(fitted.total)
    link = sm.families.Poisson() if family is poisson else sm.families.Gaussian()
    fit = sm.GLM(y, x.drop(columns=["period_0", "step_0"]), link).fit(tol=1e-12)
    expected = fit.params.filter(like="step_").rename(lambda name: int(name[5:]))
    found = split(family, rows).against_base
    assert pd.Series(found.estimates, found.keys)[expected.index].values == pytest.approx(expected)


@pytest.mark.parametrize(("family", "share"), [(poisson, 1e-7), (linear, 0.15)])
def test_the_covariance_is_that_of_leaving_each_area_out(family, share):
    rows = panel(STARTS, noise=0.2)
    again = [family.parts(places(family, rows[rows.area != a])) for a in range(len(STARTS))]
    found = split(family, rows)
    for name in ("by_cohort", "by_step", "against_base"):
        estimates = [[fit.estimate for fit in getattr(parts, name).values()] for parts in again]
        expected = (len(STARTS) - 1) * np.cov(np.transpose(estimates), bias=True)
        assert getattr(found, name).covariance == pytest.approx(
            expected, abs=share * expected.max()
        )


@FAMILIES
def test_a_small_cohort_is_named_and_has_no_interval(family):
    found = split(family, panel([2, 2, *STARTS], noise=0.1))
    rows = found.cohort_rows("effect", "main")
    assert list(rows.ci_low.isna()) == [True, False, False, False]
    assert rows.estimate.notna().all()
    assert "2012" in next(found.notes()).message
    assert list(found.against_base.keys[np.isnan(found.against_base.std_errors)]) == [6]


@FAMILIES
def test_what_cannot_be_imputed_is_left_out_and_counted(family):
    rows = panel([0, 0, 2, 3, 3, 6, 6])
    trimmed = trimming.trim(
        family, places(family, rows[(rows.start != 2) | (rows.step > 0)]), LABELS
    )
    assert [(each.reason, each.count) for each in trimmed.exclusions] == [
        (trimming.FROM_THE_FIRST, 16),
        (trimming.NOTHING_BEFORE, 6),
        (trimming.NO_CONTROLS, 8),
    ]
    assert list(trimmed.places.areas) == [3, 4, 5, 6]
    assert list(trimmed.places.ever) == [True, True, False, False]
    assert family.change(trimmed.places).estimate == pytest.approx(0)
    with pytest.raises(IdentificationError, match="synthetic_control"):
        trimming.trim(family, places(family, panel([0, 4, 4])), LABELS)
