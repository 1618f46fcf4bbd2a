"""How often the verdict errs on real cities: `python -m benchmarks.placebos.verdicts`.

Each draw takes a fake map and date, and asks for the verdict with nothing planted, with an effect,
and with a drift that no policy caused. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial import KDTree

from benchmarks.placebos.fake_maps import SHAPES, Random, fake_map, real_rows
from estimators.periods import Calendar
from estimators.permits import verdict as permits
from estimators.prices import verdict as prices
from estimators.prices.did import SalesSample
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.places import in_cells
from estimators.verdicts.tables import Verdict
from estimators.verdicts.words import Names

Judge = Callable[[np.ndarray], Verdict]
"""From the log change planted in each row, were it treated, to the verdict."""
Draw = tuple[np.ndarray, Judge]
"""With each row's years since the fake date."""


@dataclass(frozen=True)
class Data:
    example: str
    source: str
    draw: Callable[[pd.DataFrame, str, Random], Draw]
    effect: float
    drift: float
    """A year."""
    found: float | None
    """The least share of effects that must be found, if there is a target."""


def fake_permits(years: range, rows: pd.DataFrame, shape: str, rng: Random) -> Draw:
    """Five years on each side. A planted change scales what each treated permit counts for."""
    year = int(rng.choice(years))
    rows = rows[rows.date.dt.year.between(year - 5, year + 4)]
    treated, period = fake_map(shape, rows, rng), rows.date.dt.year.to_numpy() - year + 5
    cells = in_cells(rows[["x", "y"]]).assign(
        area=rows.tract, start=np.where(treated, 5, 10), period=period, count=1
    )

    def judge(planted: np.ndarray) -> Verdict:
        totals = cells.assign(total=rows.units * np.exp(planted * treated))
        given = permits.Permits(totals, Calendar(), range(year - 5, year + 5))
        return permits.judge(given, Names(), VerdictSettings())[0]

    return period - 4.5, judge


def fake_sales(buffer_m: float, rows: pd.DataFrame, shape: str, rng: Random) -> Draw:
    """Three years on each side. A sale's distance is to the nearest on the other side."""
    month = 12 * rows.date.dt.year + rows.date.dt.month - 1
    began = 12 * 2013 + int(rng.integers(13))
    rows = rows.assign(month=month, area=rows.tract)[month.between(began - 36, began + 35)]
    rows = rows.assign(treated=fake_map(shape, rows, rng), post=rows.month >= began)
    if np.isfinite(buffer_m):
        sides = [side[["x", "y"]] for _, side in rows.groupby("treated")]
        gaps = [KDTree(theirs).query(ours)[0] for ours, theirs in (sides, sides[::-1])]
        rows = rows.loc[pd.concat(sides).index[np.concatenate(gaps) < buffer_m]]
    controls = rows[["floor_area", "age", "lot_sf"]]

    def judge(planted: np.ndarray) -> Verdict:
        sales = rows.assign(price=rows.price * np.exp(planted * rows.treated))
        return prices.judge(SalesSample(sales, controls), Names(), VerdictSettings())

    return (rows.month.to_numpy() - began + 0.5) / 12, judge


DATA = {
    "Chicago permits": Data(
        "chicago", "permits", partial(fake_permits, range(2011, 2022)), 1, 0.12, 0.75
    ),
    "Seattle dwellings": Data(
        "seattle", "permits", partial(fake_permits, range(2018, 2021)), 1, 0.12, None
    ),
    "Seattle sales": Data("seattle", "sales", partial(fake_sales, np.inf), 0.08, 0.02, 0.85),
    "Seattle sales near the border": Data(
        "seattle", "sales", partial(fake_sales, 500), 0.08, 0.02, None
    ),
}


def trials(data: Data, rows: pd.DataFrame, seed: int, number: int) -> dict[str, object]:
    shape = list(SHAPES)[number % len(SHAPES)]
    years, judge = data.draw(rows, shape, np.random.default_rng([seed, number]))
    size, later = np.log1p(data.effect), np.maximum(years, 0)
    nothing, effect = judge(0 * years), judge(size * (years > 0))
    growing = judge(size * later / later[years > 0].mean())
    drift = judge(np.log1p(data.drift) * years)
    return {
        "shape": shape,
        "claims, nothing planted": nothing.verdict != "unclear",
        "claims, a drift": drift.verdict != "unclear",
        "effects found": effect.verdict == "rose",
        "growing effects found": growing.verdict == "rose",
        "covers the effect": effect.ci_low <= data.effect <= effect.ci_high,
        "covers zero": nothing.ci_low <= 0 <= nothing.ci_high,
    }


def misses(data: Data, rates: pd.Series) -> Iterator[str]:
    bounds = {
        "claims, nothing planted": (0, 0.05),
        "claims, a drift": (0, 0.12),
        "effects found": (data.found or 0, 1),
        "covers the effect": (0.9, 1),
    }
    for name, (low, high) in bounds.items():
        if not low <= rates[name] <= high:
            yield f"**Missed**: {name} should lie between {low:.0%} and {high:.0%}."


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=DATA, action="append")
    given, missed = parser.parse_args(), []
    for name in given.only or DATA:
        data = DATA[name]
        rows = real_rows(data.example, data.source)
        runs = (delayed(trials)(data, rows, given.seed, number) for number in range(given.draws))
        found = pd.DataFrame(Parallel(-1)(runs)).set_index("shape")
        rates = found.groupby("shape", sort=False).mean()
        rates.loc["all"] = found.mean()
        missed += (own := list(misses(data, rates.loc["all"])))
        table = rates.to_string(float_format="{:.1%}".format)
        print(f"{name}, {given.draws} draws", table, *own, "", sep="\n", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
