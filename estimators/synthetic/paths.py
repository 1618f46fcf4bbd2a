"""The treated places beside their twins, in the form that every verdict stores."""

import numpy as np
import pandas as pd

from estimators.synthetic.evidence import SyntheticEvidence
from estimators.verdicts.words import Words
from storage.common.arrays import Floats


def expected_level(evidence: SyntheticEvidence) -> float:
    """The twins' mean outcome over the treated periods."""
    twins = np.array([twin.synthetic for twin in evidence.fit.twins])
    return float(evidence.design.mean(twins, evidence.design.after))


def verdict_paths(evidence: SyntheticEvidence, words: Words) -> pd.DataFrame:
    """The rows of `verdict_paths`, which pool the cohorts."""
    design, placebos = evidence.design, evidence.placebos
    shares, first = design.sizes / design.sizes.sum(), design.cohorts[0]
    period, treated = np.arange(len(design.periods)), shares @ design.after
    observed = shares @ np.array([twin.observed for twin in evidence.fit.twins])
    expected = observed - shares @ evidence.fit.gaps
    chance = np.array(
        [evidence.ranked(0, gaps).margin for gaps in (shares @ placebos.gaps).T], float
    )
    explained = evidence.fit.effect - evidence.against_level.estimate
    is_similar_known = (treated > 0) & evidence.has_enough_donors

    def shown(values: Floats) -> Floats:
        return np.exp(values) if design.is_log else values

    return pd.DataFrame(
        {
            "period": list(design.periods),
            "position": period,
            "phase": np.select(
                [period >= first.onset, period >= first.earlier], ["after", "skipped"], "before"
            ),
            "share_treated": treated,
            "observed": shown(observed),
            "expected": shown(expected),
            "chance_low": shown(expected - chance),
            "chance_high": shown(expected + chance),
            "with_trend": shown(expected + treated * evidence.backdated.effect),
            "similar_land": shown(
                np.where(is_similar_known, expected + treated * explained, np.nan)
            ),
            "measure": words.outcome,
        }
    )
