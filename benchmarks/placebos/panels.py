"""How often `panel_did` errs on real panels: `python -m benchmarks.placebos.panels`.

Each draw takes a window of twelve years, and a fake policy where nothing happened. The places are
picked at random, by state, or as a council would pick them: for having built little or much. The
exit status is 1 if the verdict claims an effect, with no warning about clusters, too often.
"""

import argparse
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import stdtr

from benchmarks.placebos.picked_land import BY_BUILDING
from estimators.inference import student
from estimators.panels.did import evidence_of, judge
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.rows import checked_rows
from estimators.panels.sample import FamilyName, PanelSample
from estimators.panels.specs.callaway_santanna import CallawaySantAnna
from estimators.panels.specs.effects import Estimator
from estimators.panels.specs.imputation import Imputation
from estimators.panels.specs.results import Results
from estimators.panels.tables import BANDS
from estimators.verdicts.evidence import VerdictSettings
from tests.support import DATA

Random = np.random.Generator
YEARS, MOST_CLAIMS = 12, 0.06
MANY_DATES, ONE_DATE = range(4, 9), range(7, 8)
"""From the window's first year to a cohort's."""
_SLOW_EVERY = 4
"""The figures that need a whole set of placebos are taken on one draw in so many."""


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


@cache
def county_permits() -> pd.DataFrame:
    """The dwellings permitted in each county that reports in every year."""
    with zipfile.ZipFile(DATA / "united-states" / "permits-by-county-1990-2024.zip") as files:
        years = [
            pd.read_csv(files.open(name), skiprows=3, header=None, encoding="latin-1").assign(
                date=int(name[2:6])
            )
            for name in files.namelist()
        ]
    rows = pd.concat(years)
    rows = rows.assign(id=1000 * rows[1] + rows[2], built=rows[[7, 10, 13, 16]].sum(axis=1))
    built = rows.pivot_table("built", "id", "date", "max").dropna().stack()
    return built.rename("built").reset_index().assign(outcome=lambda rows: rows.built)


@cache
def log_county_permits() -> pd.DataFrame:
    return county_permits().assign(outcome=np.log1p(county_permits().built))


@cache
def weighted_counties() -> pd.DataFrame:
    """Prices, with each county's mean number of new dwellings as its weight."""
    weight = county_permits().groupby("id").built.mean()
    return counties().assign(weight=counties().id.map(weight)).dropna().query("weight > 0")


@dataclass(frozen=True)
class Trial:
    rows: Callable[[], pd.DataFrame]
    family: FamilyName
    effect: float
    """Added to the outcome, or for `poisson` to its log."""
    adopter: str = "id"
    cluster: str | None = None
    has_names: bool = False
    """Whether the ids are shuffled, so that their order says nothing of the states."""
    places: int = 400
    shares: tuple[float, float] = (0.1, 0.5)
    """The least and the most of the adopters that take the policy up."""
    lags: range = MANY_DATES
    picked: str | None = None
    """One of the ways in `BY_BUILDING`, if they are not picked at random."""


_PRICES = Trial(counties, "linear", 0.08)
_WEIGHTED = replace(_PRICES, rows=weighted_counties)
_OUTCOMES = {
    "poisson": Trial(county_permits, "poisson", np.log(2)),
    "linear": Trial(log_county_permits, "linear", np.log(2)),
}
TRIALS = {
    "city permits": Trial(cities, "poisson", np.log(2)),
    "city permits per 1,000, weighted": Trial(city_rates, "linear", 3),
    "county prices": _PRICES,
    "county prices, by state": replace(_PRICES, adopter="state", cluster="state"),
    "county prices, by state, named, no cluster": replace(_PRICES, adopter="state", has_names=True),
    "county prices, 400 weighted": _WEIGHTED,
    "county prices, 40 weighted": replace(_WEIGHTED, places=40, shares=(0.3, 0.6), lags=ONE_DATE),
    "county prices, 6 controls": replace(_PRICES, places=60, shares=(0.9, 0.9), lags=ONE_DATE),
} | {
    f"{way}, {family}, {dates}": replace(trial, picked=way, lags=lags)
    for way in BY_BUILDING
    for family, trial in _OUTCOMES.items()
    for dates, lags in (("one date", ONE_DATE), ("many dates", MANY_DATES))
}


def fake_policy(trial: Trial, rng: Random) -> pd.DataFrame:
    rows = trial.rows()
    first = int(rng.integers(rows.date.min(), rows.date.max() - YEARS + 2))
    rows = rows[rows.date.between(first, first + YEARS - 1)].dropna(subset="outcome")
    rows = rows[rows.id.isin(rng.permutation(rows.id.unique())[: trial.places])]
    adopters = rng.permutation(rows[trial.adopter].unique())
    began = pd.Series(first + rng.choice(trial.lags, len(adopters)), adopters)
    if trial.picked:
        # Each place comes up for a decision in one year, and is judged by the years before it.
        built = rows.pivot(index="id", columns="date", values="built")
        for year, due in began.groupby(began):
            history = built.loc[due.index, : year - 1].to_numpy()
            began = began.drop(due.index[~BY_BUILDING[trial.picked](history, rng)])
    else:
        began = began.iloc[: round(rng.uniform(*trial.shares) * len(adopters))]
    rows = rows.assign(began=rows[trial.adopter].map(began))
    if trial.has_names:
        ids = rows.id.unique()
        rows["id"] = rows.id.map(pd.Series(rng.permutation(len(ids)), ids)).map("County {}".format)
    return rows


def sample_of(trial: Trial, rows: pd.DataFrame, effect: float = 0) -> PanelSample:
    change = effect * (rows.date >= rows.began)
    outcome = rows.outcome * np.exp(change) if trial.family == "poisson" else rows.outcome + change
    given = checked_rows(rows.assign(outcome=outcome), trial.cluster)
    return PanelSample.of(Panel.of(given), trial.family)


def draw(trial: Trial, rng: Random, placebos: int, is_slow: bool) -> dict[str, float]:
    rows, settings = fake_policy(trial, rng), VerdictSettings(placebos=placebos)
    sample = sample_of(trial, rows)
    evidence = evidence_of(sample, settings)
    claims = evidence.direction != "unclear"
    found: dict[str, float] = {"claims": claims and sample.shared_dates is None}
    if trial.has_names:
        found |= {"claims with a warning": claims, "warns": sample.shared_dates is not None}
    if not trial.picked:
        found |= _intervals("main", sample, Imputation(sample), settings)
        second = CallawaySantAnna(sample, "never")
        found |= _intervals("second", sample, second, settings)
        found["the plain analytic error would reject"] = _analytic_p(sample, second) < settings.size
    if is_slow:
        planted = sample_of(trial, rows, trial.effect)
        found["finds"] = evidence_of(planted, settings).direction == "rose"
        if trial.picked:
            unguarded = replace(evidence, find_similar=None)
            found["claims without the guard"] = unguarded.direction != "unclear"
    return found


def rules_out_large(trial: Trial, rng: Random, placebos: int) -> bool:
    """Whether the verdict says `no_large_effect` of a rise by half, which is large by default."""
    sample = sample_of(trial, fake_policy(trial, rng), np.log(1.5))
    words = sample.words(names_of_places(), "")
    return judge(sample, words, VerdictSettings(placebos=placebos)).reason == "no_large_effect"


def _intervals(
    spec: str, sample: PanelSample, estimator: Estimator, settings: VerdictSettings
) -> dict[str, float]:
    results = Results(spec, sample, estimator, sample.words(names_of_places(), ""), settings)
    overall, path = results.overall, results.event_study("effect", with_sensitivity=False)
    p_value = student(overall.estimates, overall.std_errors, settings.level, overall.df)["p_value"]
    bands, joint = path.tables[BANDS], pd.concat(path.estimates).query("term == 'earlier_test'")
    return {
        f"{spec} rejects": p_value[0] < settings.size,
        f"{spec} band": ((bands.band_low > 0) | (bands.band_high < 0)).any(),
        f"{spec} joint test": (joint.p_value < settings.size).any(),
    }


def _analytic_p(sample: PanelSample, estimator: Estimator) -> float:
    """With no allowance for unequal weights, or for how few the controls are."""
    (fit,) = estimator.means([sample.later])
    t = fit.estimate / np.linalg.norm(fit.analytic)
    return float(2 * stdtr(sample.sides[0] - 1, -abs(t)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--placebos", type=int, default=99)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", help="Run the trials whose names start so.")
    parser.add_argument("--large", action="store_true", help="Plant a large effect, for poisson.")
    given, is_missed = parser.parse_args(), False
    for name, trial in TRIALS.items():
        if not name.startswith(tuple(given.only or [""])):
            continue
        rngs = np.random.default_rng(given.seed).spawn(given.draws)
        if not given.large:
            draws = [
                draw(trial, r, given.placebos, not n % _SLOW_EVERY) for n, r in enumerate(rngs)
            ]
        elif trial.family == "poisson":
            draws = [{"rules out": rules_out_large(trial, rng, given.placebos)} for rng in rngs]
        else:
            continue
        rates = pd.DataFrame(draws, dtype=float).mean()
        is_missed |= (missed := rates.iloc[0] > MOST_CLAIMS)
        said = "; ".join(f"{what} {rate:.1%}" for what, rate in rates.items())
        print(f"{name}, {given.draws} draws: {said}.{' **Missed**' * bool(missed)}", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
