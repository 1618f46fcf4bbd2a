"""How often `panel_did` errs on real panels: `python -m benchmarks.placebos.panels`.

Each draw takes a window of twelve years and a fake policy that a tenth to a half of the places take
up, each in one of five years. The exit status is 1 if the verdict claims an effect too often.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from estimators.panels.did import judge
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.sample import FamilyName, PanelSample
from estimators.panels.specs import Specs
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.words import Words
from tests.support import DATA

Random = np.random.Generator
YEARS, MOST_PLACES, MOST_CLAIMS = 12, 400, 0.06
LAGS = range(4, 9)
"""From the window's first year to a cohort's."""


@cache
def cities() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "united-states" / "permits-large-cities.csv")
    rows = rows.assign(id=rows.groupby(["state", "place_id"]).ngroup(), date=rows.year)
    return rows.assign(outcome=rows.units)[["id", "date", "outcome", "state", "pop_2010"]]


def city_rates() -> pd.DataFrame:
    rows = cities().dropna()
    return rows.assign(outcome=1000 * rows.outcome / rows.pop_2010, weight=rows.pop_2010)


@cache
def counties() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "united-states" / "HPI_AT_BDL_county.csv", na_values=".")
    rows = rows.rename(columns={"FIPS code": "id", "Year": "date", "State": "state"})
    return rows.assign(outcome=np.log(rows.HPI)).query("date >= 1990")[
        ["id", "date", "outcome", "state"]
    ]


@dataclass(frozen=True)
class Trial:
    rows: Callable[[], pd.DataFrame]
    family: FamilyName
    effect: float
    """Added to the outcome, or to its log."""
    adopter: str = "id"
    is_clustered: bool = False

    @property
    def is_valid(self) -> bool:
        """Whether the study says who adopts the policy."""
        return self.adopter == "id" or self.is_clustered


TRIALS = {
    "city permits": Trial(cities, "poisson", np.log(2)),
    "city permits per 1,000, weighted": Trial(city_rates, "linear", 3),
    "county prices": Trial(counties, "linear", 0.08),
    "county prices, by state": Trial(counties, "linear", 0.08, "state", True),
    "county prices, by state, with no cluster": Trial(counties, "linear", 0.08, "state"),
}


def fake_policy(trial: Trial, rng: Random) -> pd.DataFrame:
    rows = trial.rows()
    first = int(rng.integers(rows.date.min(), rows.date.max() - YEARS + 2))
    rows = rows[rows.date.between(first, first + YEARS - 1)]
    rows = rows[rows.id.isin(rng.permutation(rows.id.unique())[:MOST_PLACES])]
    adopters = rng.permutation(rows[trial.adopter].unique())
    adopters = adopters[: round(rng.uniform(0.1, 0.5) * len(adopters))]
    began = pd.Series(first + rng.choice(LAGS, len(adopters)), adopters)
    rows = rows.assign(began=rows[trial.adopter].map(began))
    return rows.assign(cluster=rows.state) if trial.is_clustered else rows


def draw(trial: Trial, rng: Random, placebos: int) -> dict[str, bool]:
    rows, settings = fake_policy(trial, rng), VerdictSettings(placebos=placebos)

    def planted(change: pd.Series) -> tuple[PanelSample, Words]:
        is_poisson = trial.family == "poisson"
        outcome = rows.outcome * np.exp(change) if is_poisson else rows.outcome + change
        sample = PanelSample.of(Panel.of(rows.assign(outcome=outcome)), trial.family)
        return sample, sample.words(names_of_places(), "")

    nothing, effect = (planted(size * (rows.date >= rows.began)) for size in (0, trial.effect))
    specs = Specs(*nothing, settings.level)
    main, second = (
        found.estimates[0].p_value.iloc[0] < settings.size
        for found in (specs.imputation(), specs.callaway_santanna("never"))
    )
    return {
        "main rejects": main,
        "callaway_santanna rejects": second,
        "verdict claims": judge(*nothing, settings).verdict != "unclear",
        "effects found": judge(*effect, settings).verdict == "rose",
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--placebos", type=int, default=99)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=TRIALS, action="append")
    given, is_missed = parser.parse_args(), False
    for name in given.only or TRIALS:
        trial = TRIALS[name]
        rngs = np.random.default_rng(given.seed).spawn(given.draws)
        rates = pd.DataFrame([draw(trial, rng, given.placebos) for rng in rngs]).mean()
        is_missed |= (missed := trial.is_valid and rates["verdict claims"] > MOST_CLAIMS)
        said = "; ".join(f"{what} {rate:.1%}" for what, rate in rates.items())
        print(f"{name}, {given.draws} draws: {said}.{' **Missed**' * bool(missed)}", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
