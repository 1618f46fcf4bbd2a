"""How often a forecast's 80% range holds what a simulated rezoning added.

    python -m benchmarks.placebos.homes_forecast [PERMITS_OF_LARGE_CITIES.csv]

The file has the Building Permits Survey's `units` by `state`, `place_id` and `year`. With it, the
towns are also made to follow the booms and busts of real cities.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.simulated_town import FUTURE, PAST, REZONED, simulate, wandering_pace
from lotline import homes, permits

TOWNS, MEASURED_TOWNS = 200, 30
Pace = Callable[[np.random.Generator], np.ndarray]


def coverage(pace: Pace, planted: float | None = None, **assumptions: float) -> str:
    """Unless one is planted, each town's elasticity lies evenly from 0 to 1.6."""
    places = []
    for seed in range(TOWNS):
        rng = np.random.default_rng([1, seed])
        town = simulate(rng, rng.uniform(0, 1.6) if planted is None else planted, pace(rng))
        past = town.permits[town.permits.date < REZONED]
        found = homes.forecast(town.land, past, years=FUTURE, **assumptions).extra_units
        places.append(int(town.extra_units > found.ci_high) - int(town.extra_units < found.ci_low))
    return " | ".join(f"{np.mean(np.equal(places, place)):.0%}" for place in (0, -1, 1))


def recovery(planted: float) -> str:
    """The mean measured elasticity, how often its 95% interval holds the planted one, and the
    mean weight that a forecast gives it."""
    rows = []
    for seed in range(MEASURED_TOWNS):
        rng = np.random.default_rng([2, seed])
        town = simulate(rng, planted, wandering_pace(rng, 0.1))
        found = homes.measure(
            town.land, town.permits, permits.verdict(town.permits, REZONED), REZONED
        )
        terms = homes.forecast(town.land, town.permits, date=REZONED, measured=found).estimates
        weight = terms.estimate[terms.term == "measured_weight"].item()
        is_held = abs(found.elasticity - planted) < 1.96 * found.std_error
        rows.append((found.elasticity, is_held, weight))
    return "{:.2f} | {:.0%} | {:.0%}".format(*np.nanmean(rows, axis=0))


def real_paces(file: str) -> Pace:
    """Any run of years in which a large city reported permits every year."""
    units = pd.read_csv(file).pivot_table("units", ["state", "place_id"], "year").to_numpy()
    runs = np.lib.stride_tricks.sliding_window_view(units, PAST + FUTURE, axis=1)
    whole = runs[(runs > 0).all(axis=2)]
    return lambda rng: whole[rng.integers(len(whole))]


def main() -> None:
    steady = partial(wandering_pace, step=0)
    print(f"| {TOWNS} towns | inside the range | below | above |")
    print(f"| a wandering pace | {coverage(wandering_pace)} |")
    if len(sys.argv) > 1:
        print(f"| the pace of real cities | {coverage(real_paces(sys.argv[1]))} |")
    print(f"| a steady pace | {coverage(steady)} |")
    known = coverage(steady, 0.8, pace_sd=0, elasticity_sd=0)
    print(f"| pace and elasticity known, so luck alone | {known} |")
    print(f"\n| planted, in {MEASURED_TOWNS} towns | measured | interval holds it | weight |")
    for planted in (0.2, 0.8, 1.4):
        print(f"| {planted} | {recovery(planted)} |")


if __name__ == "__main__":
    main()
