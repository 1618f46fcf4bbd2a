"""A synthetic control's results, as stored."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.panels.means import means
from estimators.synthetic.design import Design
from estimators.synthetic.evidence import SyntheticEvidence, weigh
from estimators.synthetic.tables import PATHS, PLACEBO_GAPS, WEIGHTS
from estimators.synthetic.twins import ESTIMATORS
from estimators.synthetic.verdict import amount, verdict
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.tables import Verdict
from estimators.verdicts.words import Words
from models.blas import one_blas_thread
from storage.common.arrays import Mask
from storage.common.findings import Findings

PLACEBO_DRAWS = 500
_BOUNDED = ("estimate", "ci_low", "ci_high")


def findings(design: Design, settings: VerdictSettings, words: Words) -> tuple[Verdict, Findings]:
    """The verdict; and all that is stored, with the verdict's own rows."""
    with one_blas_thread():
        specs = {spec: weigh(design, settings, each) for spec, each in ESTIMATORS.items()}
        judged = verdict(specs["main"], words)
    found = Findings(tables={PLACEBO_GAPS: _placebo_gaps(specs["main"], words)}) + _observed(design)
    for spec, evidence in specs.items():
        tables = {WEIGHTS: _weights(spec, evidence), PATHS: _paths(spec, evidence, words)}
        found += Findings(list(_estimates(spec, evidence, words)), tables)
    main = specs["main"]
    others = {
        "backdated_effect": float(words.reported(main.backdated.effect)),
        "effect_equal_periods": float(words.reported(main.fit.against_equal_periods)),
    }
    return judged, found + Findings([tidy.named(others)]) + judged.findings(None)


def _observed(design: Design) -> Findings:
    outcome = np.vstack([design.treated, design.donors])
    start = np.full(len(outcome), len(design.periods))
    for cohort in design.cohorts:
        start[cohort.members] = cohort.start
    weight = np.concatenate([design.weight, np.ones(len(design.donors))])
    weight = np.broadcast_to(weight[:, None], outcome.shape)
    return means(design.periods, start, outcome, weight, design.is_log)


def _estimates(spec: str, evidence: SyntheticEvidence, words: Words) -> Iterator[pd.DataFrame]:
    design = evidence.design
    for keys, cells in _means(design):
        real, placebos = (design.mean(of.gaps, cells) for of in (evidence.fit, evidence.placebos))
        # The earlier gaps were fitted, so there is nothing to test in them.
        among = placebos if (cells & ~design.before).any() else placebos[:0]
        figures = evidence.ranked(float(real), among).figures
        yield tidy.rows(**keys, **_reported(figures, words), spec=spec, n_obs=design.n_obs)
    if total := amount(evidence):
        figures = evidence.extra_units.figures
        if design.is_log:
            figures = _reported(evidence.change.figures, words)
            grown = 1 + figures["estimate"]
            figures |= {name: total.base * (1 - 1 / (1 + figures[name])) for name in _BOUNDED}
            figures["std_error"] *= total.base / grown**2
        yield tidy.rows("extra_units", **figures, spec=spec, n_obs=design.n_obs)


def _reported(figures: dict[str, float], words: Words) -> dict[str, float]:
    """Log points become proportional changes."""
    shown = figures | {name: float(words.reported(figures[name])) for name in _BOUNDED}
    shown["std_error"] *= 1 + shown["estimate"] * words.is_proportional
    return shown


def _means(design: Design) -> Iterator[tuple[dict[str, Any], Mask]]:
    """What tells each row of estimates apart, and the cells that it is the mean of."""
    steps, after, periods = design.steps, design.after, design.periods
    first, *later = design.cohorts
    yield {"term": "effect"}, after
    for step in np.unique(steps):
        period = None if later else periods[first.start + step]
        yield {"term": "effect", "step": step, "period": period}, steps == step
    if later:
        cohort, period_at = np.indices(steps.shape)
        for at in range(first.onset, len(periods)):
            yield {"term": "effect", "period": periods[at]}, after & (period_at == at)
        for at, each in enumerate(design.cohorts):
            yield {"term": "cohort_effect", "period": periods[each.start]}, after & (cohort == at)


def _weights(spec: str, evidence: SyntheticEvidence) -> pd.DataFrame:
    design = evidence.design
    rows = pd.concat(
        pd.DataFrame(
            {
                "spec": spec,
                "cohort": design.periods[cohort.start],
                "donor": design.donor_side.ids,
                "weight": twin.donor_weights,
                "name": design.donor_side.names,
            }
        ).sort_values("weight", ascending=False, kind="stable")
        for cohort, twin in zip(design.cohorts, evidence.fit.twins, strict=True)
    )
    return rows[rows.weight > 0]


def _paths(spec: str, evidence: SyntheticEvidence, words: Words) -> pd.DataFrame:
    design, blocks = evidence.design, []
    for at, (cohort, twin) in enumerate(zip(design.cohorts, evidence.fit.twins, strict=True)):
        rows = pd.DataFrame(
            {
                "spec": spec,
                "cohort": design.periods[cohort.start],
                "period": design.periods,
                "step": design.steps[at],
                "observed": twin.observed,
                "synthetic": twin.synthetic,
            }
        ).assign(
            period_weight=pd.Series(twin.period_weights), backdated=np.nan, backdated_gap=np.nan
        )
        if spec == "main":
            early = evidence.backdated
            rows["backdated"] = pd.Series(early.twins[at].synthetic)
            gaps = words.reported(early.gaps[at])
            rows["backdated_gap"] = np.where(early.design.after[at], gaps, np.nan)
        if design.is_log:
            levels = ["observed", "synthetic", "backdated"]
            rows[levels] = np.exp(rows[levels])
        blocks.append(rows)
    return pd.concat(blocks)


def _placebo_gaps(evidence: SyntheticEvidence, words: Words) -> pd.DataFrame:
    design, placebos = evidence.design, evidence.placebos
    steps = np.unique(design.steps)
    gaps = np.column_stack([design.mean(placebos.gaps, design.steps == step) for step in steps])
    ids = design.donor_side.ids
    places = [", ".join(ids[at] for at in dict.fromkeys(drawn)) for drawn in placebos.drawn]
    return pd.DataFrame(
        {
            "placebo": np.repeat(np.arange(len(places)) + 1, len(steps)),
            "places": pd.Series(places, dtype="str").repeat(len(steps)).array,
            "step": np.tile(steps, len(places)),
            "gap": words.reported(gaps.ravel()),
        }
    )
