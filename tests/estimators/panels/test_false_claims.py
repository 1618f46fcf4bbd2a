"""The guards against finding an effect where there is none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators.panels.did import evidence_of
from estimators.panels.groups import sharing_column
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.sample import PanelSample
from estimators.panels.specs.callaway_santanna import CallawaySantAnna
from estimators.panels.specs.imputation import Imputation
from estimators.panels.specs.results import Results
from estimators.verdicts.evidence import VerdictSettings
from tests.estimators.panels.simulated import SPECS, did, overall, scattered, simulated


def picked_for_little(family, dates, effect=0):
    """Simulated places that get a policy if their earlier years happened to be low."""
    rng = np.random.default_rng(0)
    logs = rng.normal(3, 0.1, (300, 1)) + rng.normal(0, 0.4, (300, 10))
    due = rng.choice(dates, 300)
    earlier = np.mean(logs, axis=1, where=np.arange(10) < due[:, None])
    began = np.where(earlier < np.quantile(earlier, 0.3), due, np.nan)
    logs += effect * (np.arange(10) >= began[:, None])
    outcome = np.exp(logs).round() if family == "poisson" else logs
    ids, date = np.indices(logs.shape).reshape(2, -1)
    columns = {"date": 2000 + date, "began": 2000 + began[ids], "outcome": outcome.ravel()}
    return pd.DataFrame({"id": ids, **columns})


@pytest.mark.parametrize("dates", [[5], [4, 5, 6]])
@pytest.mark.parametrize("family", ["linear", "poisson"])
def test_places_picked_for_a_bad_run_are_compared_with_similar_ones(family, dates):
    nothing, doubled = (
        evidence_of(
            PanelSample.of(Panel.of(picked_for_little(family, dates, effect)), family),
            VerdictSettings(placebos=39),
        )
        for effect in (0, np.log(2))
    )
    assert replace(nothing, find_similar=None).direction == "rose"
    assert (nothing.direction, doubled.direction) == ("unclear", "rose")
    assert doubled.similar.estimate == pytest.approx(np.log(2), abs=0.1)


def test_the_answer_blames_the_choice_of_places():
    found = did(picked_for_little("linear", [5]))
    assert found.reason == "chosen_land"
    assert abs(overall(found, "similar_land", "change").estimate) < found.verdict.estimate / 2


def test_large_is_a_share_of_the_untreated_level():
    rows = scattered(simulated((2006, 0), each=30))
    rows["outcome"] += 100 - rows.effect - rows.level
    found = did(rows, large=0.05)
    assert (found.reason, found.verdict.parts.large) == ("no_large_effect", pytest.approx(5, 0.01))
    assert did(rows, large=0.0001).reason == "too_little_data"
    assert did(rows.assign(outcome=rows.outcome - 100)).verdict.parts.large is None


@pytest.mark.parametrize("fault", ["one heavy place", "five controls"])
def test_intervals_allow_for_weights_and_few_controls(fault):
    cohorts = [2006] * 12 + [0] * 24 if fault == "one heavy place" else [2006] * 60 + [0] * 5
    rows = simulated(cohorts, each=1)
    rows["weight"] = np.where((rows.id == 0) & (fault == "one heavy place"), 30, 1)
    sample = PanelSample.of(Panel.of(rows.assign(began=rows.began.replace(0, np.nan))), "linear")
    rng, words, rejections = np.random.default_rng(0), sample.words(names_of_places(), ""), []
    for _ in range(150):
        noise = replace(sample.given, totals=rng.normal(size=sample.weight.shape))
        drawn = replace(sample, given=noise)
        for estimator in (Imputation(drawn), CallawaySantAnna(drawn, "never")):
            found = Results("", drawn, estimator, words, VerdictSettings()).overall
            rejections.append(found.rows("effect", "", words, 0.95).p_value[0] < 0.05)
    assert np.mean(rejections) <= 0.07


def test_one_control_gives_no_interval_and_says_why():
    found = did(simulated([2006] * 12 + [0], each=1))
    assert np.isnan([overall(found, spec).std_error for spec in SPECS]).all()
    assert sum("has no interval, because too few" in said for said in found.warnings) == 2


def test_a_state_s_policy_on_named_counties_is_noticed():
    rows = simulated((2006, 0, 2008, 0, 0, 2006, 0, 0), each=5)
    rows = scattered(rows.assign(state=rows.id // 5))
    found = did(rows)
    assert any('cluster = "state"' in said for said in found.warnings)
    assert 'cluster = "state"' in found.next_step
    for cluster in ("state", "id"):
        assert not any("cluster =" in said for said in did(rows, cluster=cluster).warnings)


def test_only_a_column_that_groups_the_dates_is_chosen():
    state = np.repeat(range(12), 8)
    starts = pd.Series(np.where(state < 4, 2010 + state % 2, np.nan))
    harmless = {
        "ever": starts.notna(),
        "kind of policy": np.where(starts.notna(), state, -1),
        "size class": np.random.default_rng(0).integers(6, size=96),
        "name": range(96),
    }
    assert sharing_column(starts, pd.DataFrame(harmless)) is None
    nested = pd.DataFrame(harmless | {"county": np.arange(96) // 2, "state": state})
    assert sharing_column(starts, nested) == "state"
    assert sharing_column(starts * 0, pd.DataFrame({"State": starts.notna()})) == "State"
