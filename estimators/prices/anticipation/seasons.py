"""Whether the gap between two sides has seasons, and how to take them out of it.

Flats may sell all year while houses sell in spring, so the gap between the sides' numbers of sales
can rise and fall with the calendar. But one unusual quarter is no season. Taking it for one would
put a false effect into the same quarter of every later year.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from storage.common.arrays import Floats

FEWEST_YEARS = 2
"""A pattern cannot be seen to repeat in fewer."""
_SIZE = 0.05


@dataclass(frozen=True)
class Seasons:
    """What the periods up to the reference, which the policy cannot have touched, show."""

    per_year: int
    years: int
    """How many times the least seen season occurs in those periods."""
    p_value: float = np.nan
    """Of the F test that the gap has no seasons. NaN if there are too few years for it."""

    @classmethod
    def of(cls, gaps: pd.Series, reference: int, per_year: int) -> Self:
        """Test the gaps, indexed by period, for a pattern that repeats around a straight line."""
        earlier = gaps[gaps.index <= reference]
        periods, values = earlier.index.to_numpy(), earlier.to_numpy(float)
        years = int(np.bincount(periods % per_year, minlength=per_year).min())
        if per_year == 1 or years < FEWEST_YEARS:
            return cls(per_year, years)
        plain, seasonal = (_squared_error(_design(periods, n), values) for n in (1, per_year))
        df = per_year - 1, len(values) - per_year - 1
        statistic = (max(plain - seasonal, 0) / df[0]) / (max(seasonal, 1e-18) / df[1])
        return cls(per_year, years, float(fdtrc(*df, statistic)))

    @property
    def are_shown(self) -> bool:
        return self.p_value < _SIZE


def against_reference(
    periods: pd.Index, reference: int, seasons: Seasons | None = None
) -> pd.DataFrame:
    """Each period's effect, as a row of weights on the gaps in all periods.

    Seasons are taken out only if they are shown. They are fitted beside a straight line, so that a
    steady drift is not mistaken for them, and the drift stays in the effects.
    """
    index, weights = periods.to_numpy(), np.eye(len(periods))
    if seasons and seasons.are_shown:
        design, earlier = _design(index, seasons.per_year), index <= reference
        weights[:, earlier] -= design[:, 1:] @ np.linalg.pinv(design[earlier])[1:]
    net = pd.DataFrame(weights, periods, periods)
    return (net - net.loc[reference]).drop(index=reference)


def _design(periods: np.ndarray, per_year: int) -> Floats:
    """A column for time, and then one for each season."""
    return np.column_stack([periods - periods.mean(), np.eye(per_year)[periods % per_year]])


def _squared_error(design: Floats, values: Floats) -> float:
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return float(residuals @ residuals)
