"""The raw series of a panel's cohorts and of its untreated places."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.panels.tables import MEANS
from storage.common.arrays import Floats, Indices
from storage.common.findings import Findings


def means(
    periods: Sequence[str], start: Indices, outcome: Floats, weight: Floats, is_log: bool = False
) -> Findings:
    """`outcome` and `weight` are by place and period. A gap has no weight. Logs are undone."""
    outcome = np.exp(outcome) if is_log else outcome
    cohorts = []
    for first in np.unique(start):
        own = start == first
        total = weight[own].sum(axis=0)
        rows = {
            "cohort": periods[first] if first < len(periods) else None,
            "period": periods,
            "mean": (weight[own] * outcome[own]).sum(axis=0) / np.where(total > 0, total, np.nan),
            "places": np.count_nonzero(weight[own], axis=0),
        }
        cohorts.append(pd.DataFrame(rows).astype({"cohort": "string"}))
    return Findings(tables={MEANS: pd.concat(cohorts)})
