"""A simulated town that is rezoned, built lot by lot, once with the rezoning and once without.

It does not work as `homes_forecast` does. Each lot has an appeal that no one can see, and is built
on at most once. Neighborhoods drift in and out of favour. Zones do not build in proportion to
their limit. The council picks the busier areas. A higher limit brings both more projects and
larger ones. The city's pace wanders from year to year.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST, REZONED, PAST, FUTURE = 2010, "2016-01-01", 6, 10
WANDERING = 0.36
"""A yearly step in the log of the pace that spreads it as widely as in large US cities."""

_SIDE, _AREA_M = 10, 600
_LIMITS = {"house": 0.5, "terrace": 1.2, "flats": 3.0}
_THROUGH_NUMBER = 0.6
"""The share of the elasticity that works through more projects, and not through larger ones."""


@dataclass(frozen=True)
class SimulatedTown:
    land: pd.DataFrame
    permits: pd.DataFrame
    """With the rezoning. They have the columns that a verdict and a forecast need."""
    extra_units: float
    """The homes with the rezoning, less those without, in the ten years after it."""


def wandering_pace(rng: np.random.Generator, step: float = WANDERING) -> np.ndarray:
    return np.exp(rng.normal(0, step, PAST + FUTURE).cumsum())


def simulate(
    rng: np.random.Generator, elasticity: float, pace: np.ndarray, lots: int = 30_000
) -> SimulatedTown:
    """`pace` has a value for each past and future year, in any unit."""
    x, y = rng.uniform(0, _SIDE * _AREA_M, (2, lots))
    area = (x // _AREA_M * _SIDE + y // _AREA_M).astype(int)
    out = np.hypot(x / _AREA_M - _SIDE / 2, y / _AREA_M - _SIDE / 2)
    zone = 2 - np.digitize(out + rng.normal(0, 0.7, lots), [1.0, 2.2])
    limit, hectares = np.array([*_LIMITS.values()])[zone], rng.lognormal(np.log(0.06), 0.4, lots)

    favour = rng.normal(0, 0.5, _SIDE**2)
    is_picked = favour + rng.normal(0, 1, _SIDE**2) > 0.3
    treated = is_picked[area] & (zone < 2) & (x % _AREA_M < 0.6 * _AREA_M)
    ratio = np.where(treated, rng.choice([1.5, 2, 3], _SIDE**2)[area], 1)
    chance = rng.gamma(2, 0.5, lots) * rng.lognormal(0, 0.4, 3)[zone] * np.exp(-0.1 * out) / 250
    size = rng.lognormal(0, 0.7, lots) * 80 * hectares * limit

    yearly = []
    for level in pace / pace[:PAST].mean():
        yearly.append(level * chance * np.exp(favour)[area])
        favour = 0.98 * favour + rng.normal(0, 0.1, _SIDE**2)
    resistance, rounding = rng.exponential(size=lots), rng.random(lots)

    def build(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year in which each lot is built on, and its homes, which are 0 if it never is."""
        pressure = np.array(yearly)
        pressure[PAST:] *= response**_THROUGH_NUMBER
        year = (pressure.cumsum(axis=0) < resistance).sum(axis=0)
        homes = size * np.where(year >= PAST, response ** (1 - _THROUGH_NUMBER), 1)
        return year, np.floor(homes + rounding) * (year < PAST + FUTURE)

    (year, homes), (_, homes_without) = build(ratio**elasticity), build(np.ones(lots))
    land = pd.DataFrame({"area": area, "zone": zone, "hectares": hectares, "limit": limit})
    days = np.datetime64(f"{FIRST}-01-01") + (365.25 * (year + rng.random(lots))).astype(int)
    permits = pd.DataFrame(
        {"date": days, "units": homes, "area": area, "x": x, "y": y, "treated": treated}
    )
    return SimulatedTown(
        land.assign(new_limit=limit * ratio),
        permits[homes > 0].rename_axis("parcel").reset_index(),
        float(homes.sum() - homes_without.sum()),
    )
