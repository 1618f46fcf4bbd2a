import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

from estimators.supply import medians, selection
from estimators.supply.adjustment import adjust
from estimators.supply.series import hamilton_cycle
from lotline import IdentificationError, InputError
from lotline.supply import fit_process, kaplan_meier_median


@pytest.fixture(scope="module")
def projects():
    """Region b is 30% slower in logs, and has the larger projects."""
    rng, n = np.random.default_rng(1), 3000
    rows = pd.DataFrame(
        {
            "region": rng.choice(["a", "b"], n),
            "builder": rng.integers(30, size=n),
            "year": rng.integers(2010, 2018, n),
            "kind": rng.choice(["flat", "house"], n, p=[0.3, 0.7]),
        }
    )
    rows["scale"] = rng.normal(size=n) + (rows.region == "b")
    log = 2 + 0.3 * (rows.region == "b") + 0.2 * rows.scale + 0.1 * (rows.kind == "flat")
    log += rows.builder / 100 + rows.year % 3 / 10 + rng.normal(0, 0.2, n)
    return rows.assign(quarters=np.exp(log))


def test_adjustment_matches_statsmodels(projects):
    formula = "np.log(quarters) ~ scale + I(kind == 'flat') + C(builder) + C(year)"
    theirs = smf.ols(formula, projects).fit(cov_type="HC1")
    ours = adjust(projects, projects[["scale", "kind"]])
    assert list(ours.coefficients.index) == ["scale", "kind=flat"]
    expected = [theirs.params["scale"], theirs.bse["scale"]]
    assert list(ours.coefficients.loc["scale"]) == pytest.approx(expected)
    at_means = theirs.params @ theirs.model.exog.mean(axis=0)
    assert list(ours.quarters) == pytest.approx(list(np.exp(at_means + theirs.resid)))
    assert ours.r_squared == pytest.approx(theirs.rsquared)


def test_region_effects_recover_a_gap_that_traits_would_take_up(projects):
    def gap(**options):
        quarters = adjust(projects, projects[["scale", "kind"]], **options).quarters
        return np.log(quarters.groupby(projects.region).median()).diff().iloc[-1]

    assert gap(region_effects=True) == pytest.approx(0.3, abs=0.025)
    assert gap() < 0.26


def test_region_effects_need_builders_who_cross_regions(projects):
    apart = projects.assign(builder=projects.region)
    with pytest.raises(IdentificationError, match="share no builder"):
        adjust(apart, projects[[]], region_effects=True)


def test_builders_with_one_project_keep_their_durations(projects):
    alone = projects.assign(builder=projects.index, year=0)
    assert list(adjust(alone, projects[[]]).quarters) == pytest.approx(list(projects.quarters))


def test_a_regression_that_explains_everything_is_refused(projects):
    with pytest.raises(IdentificationError, match="degrees of freedom"):
        adjust(projects.head(6), projects[["scale"]].head(6))


def test_kaplan_meier_recovers_a_median_that_completed_projects_understate():
    rng = np.random.default_rng(2)
    true, seen = rng.lognormal(np.log(10), 0.5, 4000).round(1), rng.uniform(0, 25, 4000).round(1)
    quarters, ended = np.minimum(true, seen), true <= seen
    found = kaplan_meier_median(quarters, ended)
    assert found.ci_low < 10 < found.ci_high
    assert np.median(quarters[ended]) < 9
    theirs = SurvfuncRight(quarters, ended)
    assert found == pytest.approx((theirs.quantile(0.5), *theirs.quantile_ci(0.5)))


def test_kaplan_meier_on_freireichs_leukaemia_trial():
    weeks = [6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    found = kaplan_meier_median(weeks, [True] * 9 + [False] * 12)
    assert found == pytest.approx((23, 13, np.nan), nan_ok=True)


@pytest.mark.parametrize("n", [1, 10, 11])
def test_the_medians_agree_with_no_censoring_and_equal_weights(n):
    values = np.random.default_rng(n).lognormal(size=n)
    assert kaplan_meier_median(values, [True] * n).estimate == pytest.approx(np.median(values))
    assert medians.weighted_median(values, np.ones(n)).estimate == pytest.approx(np.median(values))


@pytest.mark.parametrize("n", [5, 10, 37])
def test_interval_of_a_median_matches_scipy(n):
    values = np.random.default_rng(n).lognormal(size=n)
    expected = stats.quantile_test(values).confidence_interval()
    assert medians.median(values, 0.95)[1:] == pytest.approx(tuple(expected), nan_ok=True)


def test_weights_undo_selection_on_a_trait(projects):
    observed = projects.scale + np.random.default_rng(3).normal(0, 1.5, len(projects)) > 0
    traits = projects[["scale", "kind"]].assign(twice=2e6 * projects.scale)
    weights = selection.inverse_weights(traits, observed)
    theirs = smf.probit("seen ~ scale + kind", projects.assign(seen=1 * observed)).fit(disp=False)
    assert weights == pytest.approx(1 / theirs.predict()[observed])

    seen, truth = projects.quarters[observed].to_numpy(), projects.quarters.median()
    assert medians.weighted_median(seen, weights).estimate == pytest.approx(truth, rel=0.02)
    assert np.median(seen) > 1.05 * truth
    table = selection.balance(traits, observed).set_index("trait")
    assert table.p_value["scale"] < 1e-9 < table.p_value["kind=house"]


def test_no_weights_stand_in_for_a_kind_that_is_never_observed(projects):
    is_house, every_other = projects.kind == "house", projects.index % 2 == 0
    with pytest.raises(IdentificationError, match="no project with a duration is like"):
        selection.inverse_weights(projects[["kind"]], is_house & every_other)
    weights = selection.inverse_weights(projects[["kind"]], is_house | every_other)
    assert weights.sum() == pytest.approx(len(projects))


def test_hamilton_cycle_of_a_random_walk_is_its_last_eight_steps():
    walk = np.cumsum(np.random.default_rng(4).normal(0, 0.01, 20_000))
    assert np.corrcoef(hamilton_cycle(walk), (walk[8:] - walk[:-8])[3:])[0, 1] > 0.99
    found = fit_process(np.exp(walk))
    assert found.rho == pytest.approx(7 / 8, abs=0.01)
    assert found.sigma == pytest.approx(0.01 * np.sqrt(8 * (1 - (7 / 8) ** 2)), rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_process(np.ones(10)), "10 quarters"),
        (lambda: fit_process(np.ones(80)), "no cycle"),
        (lambda: fit_process(np.arange(80)), "positive"),
        (lambda: kaplan_meier_median([1, 2], [True]), "for each"),
        (lambda: kaplan_meier_median([1, -2], [True, True]), "negative"),
        (lambda: kaplan_meier_median([1, 2], [True, True], 95), "level"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
