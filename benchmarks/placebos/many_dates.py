"""How often the verdict errs with many dates: `python -m benchmarks.placebos.many_dates`.

Each draw takes a fake map of Chicago's permits or Seattle's sales and splits it into cohorts. It
asks for the verdict with nothing planted, and with an effect. The exit status is 1 if a target is
missed.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.placebos.fake_maps import SHAPES, Random, fake_map, real_rows
from estimators.periods import QUARTERS, Calendar
from estimators.permits.verdict import Permits, judge_cohorts
from estimators.prices.did import SalesSample
from estimators.prices.many_dates import Timeline
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.many_dates import ManyDates
from estimators.verdicts.places import in_cells
from estimators.verdicts.words import Names

MOST_CLAIMS = 0.06
Judge = Callable[[float, VerdictSettings], ManyDates]
"""Its first argument is the proportional change that is planted."""


def fake_starts(shape: str, rows: pd.DataFrame, periods: int, rng: Random) -> np.ndarray:
    """Two to eight cohorts, in clumps or outward in waves, from the fourth period on."""
    treated = fake_map(shape, rows, rng)
    dates = rng.choice(np.arange(3, periods - 1), rng.integers(2, 9), replace=False)
    own = rows[treated]
    score = SHAPES[rng.choice(list(SHAPES))](
        own[["x", "y"]].to_numpy(), pd.factorize(own.tract)[0], rng
    )
    start = np.full(len(rows), periods)
    start[treated] = dates[np.searchsorted(np.quantile(score, _cuts(len(dates), rng)), score)]
    return start


def _cuts(count: int, rng: Random) -> np.ndarray:
    """Cohorts are of very unequal sizes."""
    return np.sort(rng.random(count - 1))


def fake_permits(rows: pd.DataFrame, shape: str, rng: Random) -> Judge:
    """Twelve to twenty of the years 2006 to 2025."""
    length = int(rng.integers(12, 21))
    window = range(first := int(rng.integers(2006, 2027 - length)), first + length)
    rows = rows[rows.date.dt.year.isin(window)]
    start, period = fake_starts(shape, rows, length, rng), rows.date.dt.year - first
    cells = in_cells(rows[["x", "y"]]).assign(area=rows.tract, start=start, period=period, count=1)

    def judge(change: float, settings: VerdictSettings) -> ManyDates:
        given = Permits(cells.assign(total=1 + change * (period >= start)), Calendar(), window)
        return judge_cohorts(given, Names(), settings)

    return judge


def fake_sales(rows: pd.DataFrame, shape: str, rng: Random) -> Judge:
    """The quarters of 2010 to 2016."""
    timeline = Timeline(QUARTERS, QUARTERS.between(2010, 2016))
    days = pd.to_datetime([*map(QUARTERS.first_day, timeline.window), None])
    began = days[fake_starts(shape, rows, len(timeline.window), rng)]
    month = 12 * rows.date.dt.year + rows.date.dt.month - 1
    sales = timeline.placed(rows.assign(area=rows.tract, month=month, began=began))

    def judge(change: float, settings: VerdictSettings) -> ManyDates:
        planted = sales.assign(price=sales.price * (1 + change * sales.post))
        sample = SalesSample(planted, rows[["floor_area", "age", "lot_sf"]])
        return timeline.judge(sample, Names(), settings)

    return judge


DATA = {
    "Chicago permits": ("chicago", "permits", fake_permits, 1.0),
    "Seattle sales": ("seattle", "sales", fake_sales, 0.08),
}


def is_claimed(judge: Judge) -> bool:
    """Placebo maps can only take a claim away, so they are drawn only where there may be one."""
    evidence = judge(0, VerdictSettings(placebos=0)).evidence
    may_be = evidence.sign(evidence.change) and evidence.withstands_trend
    return bool(may_be) and judge(0, VerdictSettings()).verdict.verdict != "unclear"


def trials(
    name: str, rows: pd.DataFrame, seed: int, number: int, with_effect: bool = True
) -> dict[str, object]:
    *_, draw, change = DATA[name]
    shape = list(SHAPES)[number % len(SHAPES)]
    judge = draw(rows, shape, np.random.default_rng([seed, number]))
    found = {"shape": shape, "claims, nothing planted": float(is_claimed(judge))}
    if with_effect:
        effect = judge(change, VerdictSettings()).verdict
        found["effects found"] = float(effect.verdict == "rose")
        found["covers the effect"] = float(effect.ci_low <= change <= effect.ci_high)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--effects", type=int, default=400, help="draws that also plant one")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", choices=DATA, action="append")
    given, is_missed = parser.parse_args(), False
    for name in given.only or DATA:
        rows = real_rows(*DATA[name][:2])
        runs = (
            delayed(trials)(name, rows, given.seed, number, number < given.effects)
            for number in range(given.draws)
        )
        found = pd.DataFrame(Parallel(given.jobs)(runs)).set_index("shape")
        rates = found.groupby("shape", sort=False).mean()
        rates.loc["all"] = found.mean()
        print(f"{name}, {given.draws} draws", flush=True)
        print(rates.to_string(float_format="{:.1%}".format))
        if rates.loc["all", "claims, nothing planted"] > MOST_CLAIMS:
            print(f"**Missed**: claims should be at most {MOST_CLAIMS:.0%}.")
            is_missed = True
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
