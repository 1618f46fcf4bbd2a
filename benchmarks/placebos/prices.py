"""How often the verdict on prices errs on real sales: `python -m benchmarks.placebos.prices`.

Each draw picks land in one of several ways, and a date at which nothing happened. It asks for the
verdict as the sales stand, with a rise planted, and with a rise and a fall that are just large. The
exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.placebos.picked_sales import CITIES, PICKS, City, fake_policy, in_waves
from estimators.prices.imputation import impute
from estimators.prices.verdict import LARGE, weighed
from estimators.verdicts.evidence import Evidence, VerdictSettings
from models.blas import one_blas_thread

EFFECT = 0.08
MOST = {"claims": 0.06, "large rise denied": 0.05, "large fall denied": 0.05}


def fake_evidence(
    city: City, pick: str, seed: int, number: int, has_many_dates: bool = False
) -> Evidence:
    rng = np.random.default_rng([seed, PICKS.index(pick), number])
    sample = fake_policy(city, pick, rng)
    if not has_many_dates:
        return weighed(impute(sample), VerdictSettings())
    timeline, sample = in_waves(sample, rng)
    return weighed(timeline.impute(sample, "main")[1], VerdictSettings())


def planted(evidence: Evidence, change: float) -> Evidence:
    """Prices are imputed from the untreated sales alone, so a change there needs no new fit."""
    cells = evidence.cells
    cells = replace(cells, totals=cells.totals + np.log1p(change) * cells.counts * cells.treated)
    return replace(evidence, cells=cells, given=cells.merged())


def finds_no_large_effect(evidence: Evidence) -> bool:
    """Placebo maps only widen an interval, so they are drawn only if it is narrow without them."""
    large = np.log1p(LARGE)
    return (
        abs(evidence.change.estimate) + 1.95 * evidence.change.std_error < large
        and evidence.is_within(large)
        and evidence.direction == "unclear"
        and evidence.obstacle(large) is None
    )


def trial(city: City, pick: str, number: int, given: argparse.Namespace) -> dict[str, float]:
    evidence = fake_evidence(city, pick, given.seed, number, given.many_dates)
    found = {"claims": evidence.direction != "unclear"}
    if number < given.planted:
        found |= {
            "rises found": planted(evidence, EFFECT).direction == "rose",
            "large rise denied": finds_no_large_effect(planted(evidence, LARGE)),
            "large fall denied": finds_no_large_effect(planted(evidence, 1 / (1 + LARGE) - 1)),
        }
    return {name: float(happened) for name, happened in found.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--planted", type=int, default=200, help="draws that also plant effects")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--many-dates", action="store_true")
    parser.add_argument("--city", choices=CITIES, action="append")
    parser.add_argument("--pick", choices=PICKS, action="append")
    given, is_missed = parser.parse_args(), False
    for name in given.city or CITIES:
        city = CITIES[name]()
        for pick in given.pick or PICKS:
            runs = (delayed(trial)(city, pick, number, given) for number in range(given.draws))
            rates = pd.DataFrame(Parallel(given.jobs)(runs)).mean()
            missed = [key for key, most in MOST.items() if rates.get(key, 0) > most]
            is_missed |= bool(missed)
            shown = (f"{k} {rate:.1%}{' (missed)' * (k in missed)}" for k, rate in rates.items())
            print(f"{name}, {pick}: {', '.join(shown)}", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    with one_blas_thread():
        sys.exit(main())
