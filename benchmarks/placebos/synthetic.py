"""How often a synthetic control errs, on fake reforms in 149 large American cities.

Each city gets a fake reform in turn, and the other 148 are its donors. The outcome is dwellings
permitted a year per 1,000 residents of 2010. Some cities had real reforms, which can only add
claims. Effects and drifts are planted in the treated city alone, so its placebos stay as they are.

Run it from the repository's root: `python -m benchmarks.placebos.synthetic [SETS]`.
"""

import sys
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from estimators.panels.panel import Panel
from estimators.synthetic.design import design
from estimators.synthetic.evidence import SyntheticEvidence, weigh
from estimators.verdicts.evidence import VerdictSettings
from models.blas import one_blas_thread
from tests.support import DATA

STARTS, YEARS_AFTER = (2010, 2015, 2020), 5
DRIFT = 0.5
"""A year, from the first year of the data."""
EFFECTS = np.arange(1, 151) / 10


def cities() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "united-states" / "permits-large-cities.csv", dtype={"state": str})
    outcome = 1000 * rows.units / rows.pop_2010
    return pd.DataFrame({"id": rows.name + " " + rows.state, "date": rows.year, "outcome": outcome})


def each_in_turn(panel: Panel, start: int) -> Iterator[SyntheticEvidence]:
    for place in panel.began.index:
        yield _weighed(panel, {place: start}, VerdictSettings())


def in_sets(
    panel: Panel, starts: list[int], count: int, placebos: int
) -> Iterator[SyntheticEvidence]:
    rng = np.random.default_rng(0)
    for seed in range(count):
        places = rng.choice(panel.began.index, len(starts), replace=False)
        yield _weighed(
            panel, dict(zip(places, starts, strict=True)), VerdictSettings(0.95, placebos, seed)
        )


def _weighed(panel: Panel, starts: dict[str, int], settings: VerdictSettings) -> SyntheticEvidence:
    began = pd.Series(starts, dtype=float).reindex(panel.began.index, fill_value=np.inf)
    return weigh(design(replace(panel, began=began))[0], settings)


def planted(evidence: SyntheticEvidence, effect: float = 0, drift: float = 0) -> SyntheticEvidence:
    treated = evidence.design.treated + drift * np.arange(len(evidence.design.periods))
    for cohort in evidence.design.cohorts:
        treated[cohort.members, cohort.start :] += effect
    return replace(evidence, design=replace(evidence.design, treated=treated))


def least_found(trials: list[SyntheticEvidence]) -> float:
    """The least of `EFFECTS` that is called a rise in four trials of five."""

    def is_found(effect: float) -> bool:
        return np.mean([planted(each, effect).direction == "rose" for each in trials]) >= 0.8

    return np.append(EFFECTS, np.inf)[bisect_left(EFFECTS, True, key=is_found)]


def row(what: str, evidence: Iterable[SyntheticEvidence]) -> str:
    trials = list(evidence)
    ranks, claims, drifts = np.array(
        [
            (
                each.change.stands_out,
                each.direction != "unclear",
                planted(each, drift=DRIFT).direction != "unclear",
            )
            for each in trials
        ]
    ).T
    misfits = np.array([each.fit.misfit for each in trials])
    worst = misfits >= np.quantile(misfits, 0.8)
    stated = np.mean([planted(each, each.detectable(1)).direction == "rose" for each in trials])
    return (
        f"| {what} | {len(trials)} | {ranks.mean():.1%} | {claims.mean():.1%} | "
        f"{claims[worst].mean():.0%} | {drifts.mean():.0%} | {least_found(trials):.1f} | "
        f"{stated:.0%} |"
    )


def main(sets: int) -> None:
    rows = cities()
    print(f"The median city permits {rows.groupby('id').outcome.mean().median():.1f} a year.\n")
    print(
        "| fake reform | trials | p under 0.05 | claims | in the worst-fitted fifth | with a drift "
        "| rise found 80% of the time | found, at the size that its verdict states |"
    )
    print("| --- |" + " ---: |" * 7)
    for start in STARTS:
        panel = Panel.of(rows, window=(2000, start + YEARS_AFTER - 1))
        print(row(f"one city, {start}", each_in_turn(panel, start)), flush=True)
    panel = Panel.of(rows, window=(2000, 2019))
    print(row("five cities, 2015", in_sets(panel, [2015] * 5, sets, 99)), flush=True)
    staggered = in_sets(panel, [2013] * 2 + [2016] * 3, sets // 2, 40)
    print(row("five cities, 2013 and 2016", staggered))


if __name__ == "__main__":
    with one_blas_thread():
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
