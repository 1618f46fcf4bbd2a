"""Intervals that allow for trends that are not parallel."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize
from scipy.stats import foldnorm

from estimators.sensitivity.findings import Sensitivity, allowing_for, sensitivity
from estimators.sensitivity.path import Path
from estimators.sensitivity.tables import SENSITIVITY
from storage.common.errors import InputError
from tests.support import DATA

STEPS = np.array([-4, -3, -2, -1, 1, 2, 3])
SIGMA = 0.01 * 0.6 ** np.abs(STEPS[:, None] - STEPS) + 0.004
BETA = np.array([0.1, -0.05, 0.12, 0.02, 0.9, 1.1, 1.3])
STUDY = Sensitivity(Path.of(STEPS, BETA, SIGMA))
RESTRICTIONS = ["relative_magnitudes", "smoothness"]


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("restriction", "bound", "weights", "printed"),
    [
        ("relative_magnitudes", 0.5, [1, 0], (0.0241, 0.0673)),
        ("relative_magnitudes", 1, [1, 0], (0.0171, 0.0720)),
        ("relative_magnitudes", 2, [1, 0], (-0.0011, 0.0884)),
        ("relative_magnitudes", 0.5, None, (0.0321, 0.0798)),
        ("relative_magnitudes", 1, None, (0.0194, 0.0902)),
        ("relative_magnitudes", 2, None, (-0.0085, 0.1173)),
        ("smoothness", 0, [1, 0], (0.0259, 0.0607)),
        ("smoothness", 0.02, [1, 0], (0.0029, 0.0907)),
    ],
)
def test_medicaid_matches_the_r_package(restriction, bound, weights, printed):
    rows = pd.read_csv(DATA / "references" / "medicaid_event_study.csv")
    path = Path.of(rows.year, rows.beta, rows.filter(like="cov_"), 2013, weights)
    assert Sensitivity(path).interval(restriction, bound) == pytest.approx(printed, abs=0.0005)


def test_with_no_bias_allowed_the_interval_is_the_usual_one():
    mean = (STEPS > 0) / 3
    half = 1.959964 * np.sqrt(mean @ SIGMA @ mean)
    assert STUDY.interval("relative_magnitudes", 0) == pytest.approx((1.1 - half, 1.1 + half))


def test_without_noise_it_is_the_identified_set_however_far_that_lies():
    """Here it is tens of thousands of errors wide, which no grid about the estimate would hold."""
    later = np.diff(np.eye(4), axis=0)[:, 1:]
    most = 2 * np.abs(np.diff([*BETA[:4], 0])).max()
    worst = linprog(np.ones(3) / 3, np.vstack([later, -later]), [most] * 6, bounds=(None, None)).fun
    found = Sensitivity(Path.of(STEPS, BETA, 1e-10 * SIGMA)).interval("relative_magnitudes", 2)
    assert found == pytest.approx((1.1 + worst, 1.1 - worst), abs=1e-4)


@pytest.mark.parametrize("bound", [0.003, 0.02, 1])
def test_no_other_weights_give_a_shorter_smoothness_interval(bound):
    kinks = np.array([np.maximum(np.sign(k + 0.5) * (STEPS - k), 0) for k in range(-3, 3)])

    def weights(x):
        return np.array([*x[:3], x[:3] @ STEPS[:3] + 2, 1 / 3, 1 / 3, 1 / 3])

    def half_length(x):
        sd = np.sqrt(weights(x) @ SIGMA @ weights(x))
        return sd * foldnorm.ppf(0.95, bound * x[3:].sum() / sd)

    def slack(x):
        return np.append(x[3:] - kinks @ weights(x), x[3:] + kinks @ weights(x))

    best = minimize(half_length, np.ones(9), constraints={"type": "ineq", "fun": slack}, tol=1e-9)
    low, high = STUDY.interval("smoothness", bound)
    assert (high - low) / 2 == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize(
    ("restriction", "bound", "bias"),
    [
        ("relative_magnitudes", 1, np.array([-1, -1, -1, 0, 1, 2, 3])),
        ("smoothness", 0.1, 0.05 * STEPS**2),
    ],
)
def test_intervals_just_cover_under_the_worst_bias_allowed(restriction, bound, bias):
    draws = np.random.default_rng(0).multivariate_normal(bias, SIGMA, 300)
    studies = (Sensitivity(Path.of(STEPS, beta, SIGMA)) for beta in draws)
    low, high = np.transpose([study.interval(restriction, bound) for study in studies])
    assert 0.92 < np.mean((low < 0) & (high > 0)) < 0.98


@pytest.mark.parametrize("restriction", RESTRICTIONS)
def test_the_breakdown_value_is_where_zero_enters_in_any_unit(restriction):
    bound = STUDY.breakdown(restriction)
    assert STUDY.interval(restriction, 0.99 * bound)[0] > 0
    assert STUDY.interval(restriction, 1.01 * bound)[0] < 0
    mirrored = Sensitivity(Path.of(STEPS, -1e6 * BETA, 1e12 * SIGMA))
    unit = 1e6 if restriction == "smoothness" else 1
    assert mirrored.breakdown(restriction) == pytest.approx(unit * bound, rel=1e-4)
    assert Sensitivity(Path.of(STEPS, 0 * BETA, SIGMA)).breakdown(restriction) == 0


def test_findings_stop_at_a_gap_and_reach_past_the_breakdown():
    found = sensitivity(STEPS[::-1], np.where(STEPS == -3, np.nan, BETA)[::-1], SIGMA[::-1, ::-1])
    assert "leaves out 2 periods" in found.notes[0].message
    figures = pd.concat(found.estimates).set_index("term").estimate
    rest = Sensitivity(Path.of(STEPS[2:], BETA[2:], SIGMA[2:, 2:]))
    assert figures.mean_later_effect == pytest.approx(1.1)
    for restriction, rows in found.tables[SENSITIVITY].groupby("restriction"):
        assert figures[f"breakdown_{restriction}"] == pytest.approx(rest.breakdown(restriction))
        assert rows.ci_low.iloc[0] > 0 > rows.ci_low.iloc[-1]


@pytest.mark.parametrize("restriction", RESTRICTIONS)
def test_intervals_still_cover_when_the_covariance_comes_from_few_clusters(restriction):
    steps, covers = [*range(-12, 0), 1], []
    for scores in np.random.default_rng(0).normal(size=(300, 16, 13)):
        path = Path.of(steps, scores.mean(axis=0), np.cov(scores.T) / 16)
        low, high = allowing_for(16, path, restriction, 0.95).interval(restriction, 0)
        covers.append(low < 0 < high)
    assert 0.92 < np.mean(covers) < 0.98
    assert "last 3 earlier periods" in sensitivity(STEPS, BETA, SIGMA, clusters=10).notes[0].message


def test_what_cannot_be_had_is_explained():
    scores = np.random.default_rng(0).normal(size=(3, 7))
    found = sensitivity(STEPS, BETA, scores.T @ scores)
    assert set(found.tables[SENSITIVITY].restriction) == {"relative_magnitudes"}
    assert "more independent clusters" in found.notes[0].message
    assert "a period before the base" in sensitivity([1], [1], [[1]]).notes[0].message


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((STEPS * 2, BETA, SIGMA), "without a gap"),
        ((STEPS, BETA[1:], SIGMA), "as many estimates"),
        ((STEPS, BETA, -SIGMA), "positive semidefinite"),
        ((STEPS, BETA, SIGMA, 0, [1, -1, 1]), "none negative"),
    ],
)
def test_faults_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Path.of(*given)


def test_over_uneven_periods_a_steady_bend_is_the_worst_that_smoothness_allows():
    times = np.array([-6, -3, -2, -1, 1, 4, 9])
    path = Path.of(STEPS, 0.3 * times + 0.02 * times**2 / 2, 1e-10 * SIGMA, times=times)
    assert Sensitivity(path).interval("smoothness", 0.02)[0] == pytest.approx(0, abs=1e-4)
