"""The regression behind the comparison with similar land, against outside fits."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import block_diag

from estimators.verdicts.similar import Comparison, side_effect


def cohort(rng, places=80):
    history, treated = rng.normal(size=(places, 3)), rng.random(places) < 0.4
    later = rng.poisson(np.exp(2 + history @ rng.normal(0, 0.3, 3) + 0.4 * treated))
    return Comparison(
        1.0 * later, treated, history, np.arange(places) // 2, rng.uniform(1, 2, places)
    )


@pytest.mark.parametrize("is_poisson", [True, False])
def test_the_side_effect_and_its_jackknife_match_a_stacked_regression(is_poisson):
    rng = np.random.default_rng(0)
    cohorts = [cohort(rng), cohort(rng, 60)]
    later, treated, area, weight = (
        np.concatenate([getattr(each, name) for each in cohorts])
        for name in ("later", "is_treated", "area", "weight")
    )
    design = np.column_stack([treated, block_diag(*(sm.add_constant(c.history) for c in cohorts))])
    family = sm.families.Poisson() if is_poisson else sm.families.Gaussian()

    def fit(kept):
        return sm.GLM(later[kept], design[kept], family, var_weights=weight[kept]).fit().params[0]

    found = side_effect(cohorts, is_poisson)
    assert found.estimate == pytest.approx(fit(area >= 0), rel=1e-5)
    again = [fit(area != each) for each in range(40)]
    assert found.without == pytest.approx(again, abs=0.02 * np.ptp(again))


@pytest.mark.parametrize("is_poisson", [True, False])
def test_there_is_no_estimate_if_the_history_tells_the_sides_apart(is_poisson):
    given = cohort(np.random.default_rng(1))
    given.history[:, 0] = given.is_treated
    assert np.isnan(side_effect([given], is_poisson).t)
