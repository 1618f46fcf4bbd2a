"""One period of the land-use model, against Newton's method on the same equations."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import Figure, measure

from models.land_use.calibration import calibrate
from models.land_use.markets import TOLERANCE, clear_markets, respond
from models.land_use.simulated import simulated_base_year


def run(folder: Path) -> Iterator[Figure]:
    solved = {}
    for zones, limit in ((38, 2), (150, 60)):
        measured = measure(_period, zones, _accelerated)
        solved[zones], seconds, residual = measured.value
        yield Figure(f"a period at {zones} zones", seconds, "s", at_most=limit)
        yield Figure("its largest relative excess demand", residual, at_most=1e-8)
        yield Figure("peak memory", measured.peak_gb, "GB")
    logs, seconds, _ = measure(_period, 38, _newton).value
    yield Figure("a period at 38 zones, by Newton's method with numerical slopes", seconds, "s")
    yield Figure("largest gap between their log prices", abs(logs - solved[38]).max(), at_most=1e-7)


def _period(zones, solve):
    """Clear the markets after five years' uneven growth, starting from the base year's prices."""
    model = calibrate(simulated_base_year(zones))
    growth = np.linspace(1.05, 1.25, len(model.state.population))
    state = replace(
        model.state,
        population=growth * model.state.population,
        export_spending=1.1 * model.state.export_spending,
    )
    started = time.perf_counter()
    logs, residual = solve(model.economy, state, model.equilibrium.activity.prices)
    return logs, time.perf_counter() - started, residual


def _accelerated(economy, state, guess):
    found = clear_markets(economy, state, guess)
    return found.activity.prices.logs(), found.residual


def _newton(economy, state, guess, nudge=1e-7):
    def gaps(x):
        return respond(economy, state, guess.at(x)).gaps()

    x = guess.logs()
    for _ in range(20):
        if (residual := abs(gap := gaps(x)).max()) < TOLERANCE:
            break
        slopes = np.column_stack([gaps(x + step) - gap for step in nudge * np.eye(len(x))])
        x = x - np.linalg.solve(slopes / nudge, gap)
    return x, residual
