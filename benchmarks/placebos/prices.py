"""How often the verdict on prices errs on real sales: `python -m benchmarks.placebos.prices`.

Each draw picks land in one of several ways, and a date at which nothing happened. It asks for the
verdict as the sales stand, with a rise planted, and with a rise and a fall that are just large. The
exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.placebos.picked_sales import CITIES, PICKS, City, fake_policy, in_waves
from estimators.prices.did import SalesSample
from estimators.prices.imputation import Imputed, impute
from estimators.prices.verdict import LARGE, concluded, weighed, words_for
from estimators.verdicts.evidence import Evidence, VerdictSettings
from estimators.verdicts.words import Names
from models.blas import one_blas_thread

EFFECT = 0.08
MOST = {"claims": 0.06, "large rise denied": 0.05, "large fall denied": 0.05}


@dataclass(frozen=True)
class Draw:
    sample: SalesSample
    imputed: Imputed

    def evidence(self, change: float = 0.0) -> Evidence:
        """With a planted change. Only untreated sales are fitted, so one fit serves them all."""
        rows = self.imputed.rows
        total = rows.total + np.log1p(change) * (rows.period >= rows.start)
        return weighed(replace(self.imputed, rows=rows.assign(total=total)), VerdictSettings())

    def finds_no_large_effect(self, change: float) -> bool:
        """Placebo maps only widen an interval, so they are drawn only if it is narrow without."""
        evidence, large = self.evidence(change), np.log1p(LARGE)
        if abs(evidence.change.estimate) + 1.96 * evidence.change.std_error >= large:
            return False
        if evidence.similar_land_allows(large):
            return False
        words = words_for(Names(), self.imputed.labels)
        return concluded(self.sample, self.imputed, evidence, words).reason == "no_large_effect"


def draw(city: City, pick: str, seed: int, number: int, has_many_dates: bool = False) -> Draw:
    rng = np.random.default_rng([seed, PICKS.index(pick), number])
    sample = fake_policy(city, pick, rng)
    if not has_many_dates:
        return Draw(sample, impute(sample))
    timeline, sample = in_waves(sample, rng)
    return Draw(*timeline.impute(sample, "main")[:2])


def trial(city: City, pick: str, seed: int, number: int, has_many_dates: bool) -> dict[str, bool]:
    with one_blas_thread():
        drawn = draw(city, pick, seed, number, has_many_dates)
        return {
            "claims": drawn.evidence().direction != "unclear",
            "rises found": drawn.evidence(EFFECT).direction == "rose",
            "large rise denied": drawn.finds_no_large_effect(LARGE),
            "large fall denied": drawn.finds_no_large_effect(1 / (1 + LARGE) - 1),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--many-dates", action="store_true")
    parser.add_argument("--city", choices=CITIES, action="append")
    parser.add_argument("--pick", choices=PICKS, action="append")
    given, is_missed = parser.parse_args(), False
    for name in given.city or CITIES:
        city = CITIES[name]()
        for pick in given.pick or PICKS:
            runs = (
                delayed(trial)(city, pick, given.seed, number, given.many_dates)
                for number in range(given.draws)
            )
            rates = pd.DataFrame(Parallel(given.jobs)(runs)).mean()
            missed = [key for key, most in MOST.items() if rates[key] > most]
            is_missed |= bool(missed)
            shown = (f"{k} {rate:.1%}{' (missed)' * (k in missed)}" for k, rate in rates.items())
            print(f"{name}, {pick}: {', '.join(shown)}", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
