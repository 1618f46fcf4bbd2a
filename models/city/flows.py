"""Commuters between pairs of places, as predicted and as observed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.city.city import Network
from models.city.places import PlaceIds
from models.fixed_point import Trial, iterate
from storage.common.arrays import Floats, Indices
from storage.common.errors import ConvergenceError

_BALANCE = 1e-12


@dataclass(frozen=True)
class Flows:
    """The predicted commuters between places. Read them with `between` or `matrix`.

    They are kept as factors, so that only the pairs that you ask for are formed.

    Attributes
    ----------
    home, work : array
        The factor of each home, and of each workplace.
    network : Network
        The trips between places.
    decay : float
        How fast commuting falls per minute, which is epsilon * kappa.
    """

    home: Floats
    work: Floats
    network: Network
    decay: float

    def minutes(self, homes: ArrayLike, workplaces: ArrayLike) -> Floats:
        return np.asarray(
            self.network.minutes[np.asarray(homes), np.asarray(workplaces)]
            * self.network.time_factor
        )

    def between(self, homes: ArrayLike, workplaces: ArrayLike) -> Floats:
        """Places count from 0, and the two arguments are broadcast."""
        kernel = np.exp(-self.decay * self.minutes(homes, workplaces))
        return np.asarray(self.home[np.asarray(homes)] * kernel * self.work[np.asarray(workplaces)])

    def matrix(self) -> Floats:
        """Rows are homes, and columns are workplaces."""
        places = np.arange(len(self.home))
        return self.between(places[:, None], places)


@dataclass(frozen=True)
class Observed:
    """Counted commuters. A pair comes at most once, and one that is absent has none."""

    homes: Indices
    workplaces: Indices
    workers: Floats

    def mean(self, lengths: Floats) -> float:
        """Of a matrix, over commuters."""
        return float(np.average(lengths[self.homes, self.workplaces], weights=self.workers))

    def block(self, homes: Indices, workplaces: Indices, size: int) -> Floats:
        """Those rows and columns of the matrix of flows."""
        row, column = np.full((2, size), -1)
        row[homes], column[workplaces] = np.arange(len(homes)), np.arange(len(workplaces))
        i, j = row[self.homes], column[self.workplaces]
        kept, matrix = (i >= 0) & (j >= 0), np.zeros((len(homes), len(workplaces)))
        matrix[i[kept], j[kept]] = self.workers[kept]
        return matrix


def balance(
    places: PlaceIds, residents: Floats, jobs: Floats, K: Floats, max_iterations: int
) -> tuple[Trial[tuple[Floats, Floats]], int]:
    """(19) and (20): the row and column terms with which flows add up to residents and jobs."""
    has_homes, has_jobs = residents > 0, jobs > 0

    def attempt(log_pull: Floats) -> Trial[tuple[Floats, Floats]]:
        work = jobs * np.exp(log_pull)
        home = np.where(has_homes, residents / (K @ work), 0)
        shortfall = np.where(has_jobs, -log_pull - np.log(home @ K), 0)
        return Trial(shortfall, np.abs(shortfall).max(), (home, work))

    _, last, count = iterate(attempt, np.zeros(len(K)), _BALANCE, max_iterations)
    if not last.residual <= _BALANCE:
        raise ConvergenceError(
            f"In {count:,} iterations, no commuting pattern was found that fills every job, above "
            f"all in {places.worst(last.step)}. Check that times are in minutes, and that none is "
            "a placeholder which cuts places off; or raise `max_iterations`."
        )
    return last, count
