"""How often a synthetic control errs, on fake reforms in 149 large American cities.

Each city gets a fake reform in turn, and the other 148 are its donors. The outcome is dwellings
permitted a year per 1,000 residents of 2010. Some cities had real reforms, which can only add
claims. Effects and drifts are planted in the treated city alone, so its placebos stay as they are.

Reforms also go to cities that are picked for their earlier building, and a last table sets the rule
on a backdated start against others that could replace it.

Run it from the repository's root: `python -m benchmarks.placebos.synthetic [SETS]`.
"""

import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from benchmarks.placebos.picked_land import lowest
from estimators.panels.panel import Panel
from estimators.synthetic.design import design
from estimators.synthetic.evidence import SyntheticEvidence, weigh
from estimators.synthetic.verdict import large_effect
from estimators.verdicts.evidence import VerdictSettings
from models.blas import one_blas_thread
from tests.support import DATA

STARTS, YEARS_AFTER = (2010, 2015, 2020), 5
DRIFT = 0.5
"""A year, from the first year of the data."""
EFFECTS = np.arange(1, 151) / 10
RISE = 7.0

PICKS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "built most": lambda earlier: -earlier[:, -3:].mean(axis=1),
    "built least": lambda earlier: earlier[:, -3:].mean(axis=1),
    "boomed": lambda earlier: earlier[:, -5:-2].mean(axis=1) - earlier[:, -2:].mean(axis=1),
    "slumped": lambda earlier: earlier[:, -2:].mean(axis=1) - earlier[:, -5:-2].mean(axis=1),
}
"""From the cities' earlier years to a score, on whose lowest fifth the reforms fall."""

RULES: dict[str, Callable[[float, float, float], bool]] = {
    "none": lambda effect, earlier, margin: True,
    "under the whole estimate": lambda effect, earlier, margin: earlier < effect,
    "under two thirds of it": lambda effect, earlier, margin: earlier < 2 / 3 * effect,
    "under half of it": lambda effect, earlier, margin: earlier < effect / 2,
    "under a third of it": lambda effect, earlier, margin: earlier < effect / 3,
    "the rest still stands out": lambda effect, earlier, margin: effect - earlier > margin,
}
"""What a claim could ask of the backdated gap. Signs are set so that the effect is positive."""


def cities() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "united-states" / "permits-large-cities.csv", dtype={"state": str})
    outcome = 1000 * rows.units / rows.pop_2010
    return pd.DataFrame({"id": rows.name + " " + rows.state, "date": rows.year, "outcome": outcome})


def each_in_turn(panel: Panel, start: int) -> Iterator[SyntheticEvidence]:
    for place in panel.began.index:
        yield _weighed(panel, {place: start}, VerdictSettings())


def picked(panel: Panel, start: int, pick: str, rng: np.random.Generator) -> np.ndarray:
    """Whether each city is among the fifth that a way of picking takes."""
    return lowest(PICKS[pick](panel.outcome.loc[:, : start - 1].to_numpy()), rng, (0.2, 0.2))


def in_sets(
    panel: Panel, starts: list[int], count: int, placebos: int, pick: str | None = None
) -> Iterator[SyntheticEvidence]:
    rng, ids = np.random.default_rng(0), panel.began.index
    for seed in range(count):
        pool = ids[picked(panel, starts[0], pick, rng)] if pick else ids
        began = dict(zip(rng.choice(pool, len(starts), replace=False), starts, strict=True))
        yield _weighed(panel, began, VerdictSettings(0.95, placebos, seed))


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


def claims(evidence: SyntheticEvidence, rule: str) -> bool:
    """The verdict, with another rule in place of its own on the backdated start."""
    change = evidence.change
    if not (change.stands_out and evidence.withstands_misfit and evidence.withstands_level):
        return False
    earlier = np.sign(change.estimate) * evidence.backdated.effect
    return RULES[rule](abs(change.estimate), earlier, change.margin)


def denies_large_effect(evidence: SyntheticEvidence, sign: int) -> bool:
    """Whether the reason is `no_large_effect` once an effect that is just large is planted."""
    large = large_effect(evidence)
    changed = planted(evidence, sign * large)
    is_unclear = changed.direction == "unclear"
    return is_unclear and changed.is_within(large) and changed.obstacle(large) is None


def compare_rules(
    random: list[SyntheticEvidence], chosen: dict[str, list[SyntheticEvidence]]
) -> None:
    trials = {
        "claims, random": random,
        "claims, boomed": chosen["boomed"],
        "claims, with a drift": [planted(each, drift=DRIFT) for each in random],
        "found, random": [planted(each, RISE) for each in random],
        "found, boomed": [planted(each, RISE) for each in chosen["boomed"]],
    }
    print(f"\n| the backdated gap must be | {' | '.join(trials)} |")
    for rule in RULES:
        rates = (np.mean([claims(each, rule) for each in cell]) for cell in trials.values())
        print(f"| {rule} | {' | '.join(map('{:.1%}'.format, rates))} |")


def main(sets: int) -> None:
    rows, rng = cities(), np.random.default_rng(0)
    print(f"The median city permits {rows.groupby('id').outcome.mean().median():.1f} a year.\n")
    print(
        "| fake reform | trials | p under 0.05 | claims | in the worst-fitted fifth | with a drift "
        "| rise found 80% of the time | found, at the size that its verdict states |"
    )
    random: list[SyntheticEvidence] = []
    chosen: dict[str, list[SyntheticEvidence]] = {pick: [] for pick in PICKS}
    for start in STARTS:
        panel = Panel.of(rows, window=(2000, start + YEARS_AFTER - 1))
        random += (trials := list(each_in_turn(panel, start)))
        print(row(f"one city, {start}", trials), flush=True)
        for pick, cell in chosen.items():
            cell += compress(trials, picked(panel, start, pick, rng))
    panel = Panel.of(rows, window=(2000, 2019))
    print(row("five cities, 2015", in_sets(panel, [2015] * 5, sets, 99)), flush=True)
    staggered = in_sets(panel, [2013] * 2 + [2016] * 3, sets // 2, 40)
    print(row("five cities, 2013 and 2016", staggered), flush=True)

    print("\n| picked because they | one city: trials | p under 0.05 | claims | five: p | claims |")
    for pick, cell in chosen.items():
        rates = [
            np.mean([(each.change.stands_out, each.direction != "unclear") for each in trials], 0)
            for trials in (cell, list(in_sets(panel, [2015] * 5, sets, 40, pick)))
        ]
        print(f"| {pick} | {len(cell)} | {' | '.join(map('{:.1%}'.format, np.ravel(rates)))} |")
    compare_rules(random, chosen)
    denied = (denies_large_effect(each, sign) for each in random for sign in (1, -1))
    print(f"\nA large effect is denied {np.mean(list(denied)):.1%} of the time.")


if __name__ == "__main__":
    with one_blas_thread():
        main(int(sys.argv[1]) if sys.argv[1:] else 100)
