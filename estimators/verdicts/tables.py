"""A verdict and its checks, as records and as stored."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np
import pandas as pd

from estimators import tidy
from storage.common.findings import CHECKS, VERDICTS, Findings
from storage.common.tables import Column, Table

Direction = Literal["rose", "fell", "unclear"]

SPEC = "verdict"
PLACEBOS = Table(
    "results",
    "placebos",
    "The verdict's estimate on each placebo, where nothing happened.",
    (Column("estimate", "DOUBLE", "In the unit of the verdict."),),
)


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """None if it could not be run."""
    value: float | None
    message: str


@dataclass(frozen=True)
class Verdict:
    verdict: Direction
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    unit: str
    sentence: str
    checks: Sequence[Check] = ()
    std_error: float = np.nan
    n_obs: int | None = None
    placebos: Sequence[float] = ()

    def findings(self, policy: str | None) -> Findings:
        figures = {
            name: value if np.isfinite(value := getattr(self, name)) else np.nan
            for name in ("estimate", "std_error", "ci_low", "ci_high", "p_value")
        }
        words = {name: getattr(self, name) for name in ("verdict", "unit", "sentence")}
        checks = pd.DataFrame(map(astuple, self.checks), columns=CHECKS.column_names)
        return Findings(
            [tidy.rows("change", spec=SPEC, n_obs=self.n_obs, **figures)],
            {
                VERDICTS: pd.DataFrame(
                    [{"policy": policy} | figures | words], columns=VERDICTS.column_names
                ),
                CHECKS: checks.astype({"passed": "boolean", "value": float}),
                PLACEBOS: pd.DataFrame({"estimate": self.placebos}, dtype=float),
            },
        )


STEP_COVARIANCE = Table(
    "results",
    "step_covariance",
    "The joint covariance of the event study of a policy with many dates.",
    (
        Column("step_a", "INTEGER", "The first estimate's step."),
        Column("step_b", "INTEGER", "The second's."),
        Column("covariance", "DOUBLE", "Of their logs, by the jackknife over areas."),
    ),
)
