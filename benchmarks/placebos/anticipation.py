"""How often the anticipation tests reject, on fake policies in Seattle's real sales.

Each fake policy has its own map, its own date and its own wait after the announcement. Nothing
happened there, so a 5% test should reject 5% of them. The file has no assessed values, so the trial
of `land` takes every site as vacant, and so tests the prices of whole properties.

Run it from the repository's root: `python -m benchmarks.placebos.anticipation [POLICIES]`.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.placebos.fake_maps import SHAPES, fake_map, real_rows
from estimators.periods import Calendar, Frequency
from estimators.prices.anticipation.early_moves import EarlyMoves
from estimators.prices.did import SalesSample
from estimators.prices.effects import Errors


def seattle() -> pd.DataFrame:
    sales = real_rows("seattle", "sales")
    month = 12 * sales.date.dt.year + sales.date.dt.month - 1
    return sales[["tract", "x", "y"]].assign(
        area=sales.tract, month=month, outcome=np.log(sales.price), intensity=0.0
    )


def trial(
    sales: pd.DataFrame, spec: str, frequency: Frequency, policies: int, planted: float = 0.0
) -> pd.DataFrame:
    """Each fake policy's p-values, by shape. `planted` raises treated sales or prices meanwhile."""
    rng, calendar, found = np.random.default_rng(0), Calendar(frequency), []
    shapes = np.resize(list(SHAPES), policies)
    period = sales.month // calendar.months
    for shape in shapes:
        reference = period.min() + rng.integers(2 * calendar.per_year - 1, 5 * calendar.per_year)
        waiting = range(reference + 1, reference + 1 + rng.integers(1, calendar.per_year + 1))
        rows = sales.assign(treated=fake_map(shape, sales, rng))
        gain = 1 + planted * (rows.treated & (period > reference))
        rows = rows.assign(sales=gain, outcome=rows.outcome + np.log(gain))[period < waiting.stop]
        study = EarlyMoves(Errors(), calendar, reference, waiting)
        if spec == "sales":
            cells = rows.groupby(["area", "treated", period * calendar.months])
            totals = cells.agg({"sales": "sum", "x": "mean", "y": "mean"})
            findings = study.in_sales(totals.reset_index())
        else:
            findings = study.in_land(spec, SalesSample(rows, rows[[]]))
        p_values = pd.concat(findings.estimates).set_index("term").p_value
        found.append(p_values.filter(like="_test"))
    return pd.DataFrame(found, shapes)


def main(policies: int) -> None:
    sales = seattle()
    print("| spec | periods | planted | test | rejects | in the worst shape |")
    print("| --- | --- | --- | --- | ---: | --- |")
    trials: list[tuple[str, Frequency, float]] = [
        ("sales", "year", 0), ("sales", "quarter", 0), ("land", "year", 0), ("land", "quarter", 0),
        ("sales", "year", 0.3), ("land", "year", 0.1),
    ]  # fmt: skip
    for spec, frequency, planted in trials:
        p_values = trial(sales, spec, frequency, policies, planted)
        for term in ["anticipation_test"] if planted else p_values:
            rejects = p_values[term].dropna() < 0.05
            by_shape = rejects.groupby(level=0).mean()
            worst = by_shape.idxmin() if planted else by_shape.idxmax()
            print(
                f"| `{spec}` | {frequency}s | {f'up {planted:.0%}' if planted else 'nothing'} | "
                f"`{term}` | {rejects.mean():.1%} | {by_shape[worst]:.0%}, {worst} |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
