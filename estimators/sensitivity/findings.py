"""Intervals under each restriction, and the bound at which they first include zero."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import scipy  # its `optimize` is slow to import, and so is left until it is used
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from estimators import tidy
from estimators.sensitivity import magnitudes, smoothness
from estimators.sensitivity.path import Path
from estimators.sensitivity.tables import SENSITIVITY
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError, suggest
from storage.common.findings import Findings
from storage.common.notes import Note
from storage.common.prose import counted

Restriction = Literal["relative_magnitudes", "smoothness"]


_INTERVALS: dict[Restriction, Callable[[Path, float, float], tuple[float, float]]] = {
    "relative_magnitudes": magnitudes.interval,
    "smoothness": smoothness.interval,
}
_CLUSTERS_PER_PERIOD = 5


@dataclass(frozen=True)
class Sensitivity:
    """What can be said of an event study's mean later effect, were trends not parallel.

    `lotline.panels.sensitivity` makes one. Each method takes a `restriction` on how the gap between
    the sides could have moved without the policy. Under "relative_magnitudes", it moves in each
    period by at most `bound` times its largest earlier move. Under "smoothness", its slope changes
    by at most `bound` from one period to the next.

    Attributes
    ----------
    path : Path
        The event study, as changes from one period to the next.
    level : float
        The confidence level.
    """

    path: Path
    level: float = 0.95

    def interval(self, restriction: Restriction, bound: float) -> tuple[float, float]:
        """The confidence interval for the mean later effect, under a restriction.

        Parameters
        ----------
        restriction : {"relative_magnitudes", "smoothness"}
        bound : float
            How far trends may depart from parallel, or from a straight line.

        Returns
        -------
        tuple of float
            Its lower and upper end.
        """
        if restriction not in _INTERVALS:
            hint = suggest(restriction, _INTERVALS)
            raise InputError(f"'{restriction}' is no restriction. {hint}")
        if not (0 <= bound < np.inf and 0.5 < self.level < 1):
            raise InputError("`bound` must be zero or more, and `level` between 0.5 and 1.")
        return _INTERVALS[restriction](self.path, bound, self.level)

    def breakdown(self, restriction: Restriction) -> float:
        """The least bound whose interval includes zero.

        Parameters
        ----------
        restriction : {"relative_magnitudes", "smoothness"}

        Returns
        -------
        float
        """

        def clearance(bound: float) -> float:
            low, high = self.interval(restriction, bound)
            return max(low, -high)

        return _first_root(clearance, self._unit(restriction) / 16)

    def table(self, restriction: Restriction, reaching: float = 0) -> pd.DataFrame:
        """Intervals at round bounds, from zero to one past `reaching`.

        Parameters
        ----------
        restriction : {"relative_magnitudes", "smoothness"}
        reaching : float, optional
            A bound that the table should cover, such as the `breakdown`.

        Returns
        -------
        pandas.DataFrame
            With `restriction`, `bound`, `ci_low` and `ci_high`.
        """
        if restriction == "smoothness":
            bounds = _round_steps(reaching or self._unit(restriction))
        else:
            further = _round_steps(max(reaching, 1))
            bounds = np.append([0, 0.5, 1, 1.5, 2], further[further > 2] if reaching > 2 else [])
        rows = [(restriction, bound, *self.interval(restriction, bound)) for bound in bounds]
        return pd.DataFrame(rows, columns=SENSITIVITY.column_names[1:])

    def _unit(self, restriction: Restriction) -> float:
        """A bound that widens the interval by about an error."""
        path = self.path
        if restriction == "smoothness":
            return float(path.std_error / path.least_bias)
        noise = np.sqrt(np.diag(path.covariance))
        largest = (np.abs(path.changes) + noise)[: path.earlier].max()
        return float(path.std_error / path.loads.sum() / largest)


def sensitivity(
    steps: ArrayLike,
    estimates: ArrayLike,
    covariance: ArrayLike,
    *,
    base: int = 0,
    weights: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: float = 0.95,
    clusters: int | None = None,
    spec: str = "main",
) -> Findings:
    """All that `sensitivity = true` stores of one event study. What cannot be had, a note explains.

    The coefficients are measured against the step `base`, whose own row may be there or not.
    `weights`, one for each of `steps`, are those of the later steps in the mean. `times`, also
    one for each, say how long after the base they lie. `clusters` is the number on the side that
    has fewer. The analysis lists `SENSITIVITY` in its `writes`.
    """
    at, beta, sigma = np.asarray(steps), np.asarray(estimates, float), np.asarray(covariance, float)
    kept = _unbroken(at, np.isfinite(beta) & np.isfinite(np.diag(sigma)), base)
    try:
        share = None if weights is None else np.asarray(weights)[kept[at[kept] > base]]
        spaced = None if times is None else np.asarray(times)[kept]
        path = Path.of(at[kept], beta[kept], sigma[np.ix_(kept, kept)], base, share, spaced)
    except InputError as error:
        return Findings(notes=[Note(f"Not estimated: {error}", spec=spec)])
    studies = {
        name: allowing_for(clusters, path, name, level) if clusters else Sensitivity(path, level)
        for name in _INTERVALS
    }
    notes = []
    if cut := int(np.count_nonzero(at != base)) - len(kept):
        said = f"Sensitivity leaves out {counted(cut, 'period')} with no interval, or beyond one."
        notes.append(Note(said, spec=spec))
    if (used := studies["smoothness"].path.earlier) < path.earlier:
        said = (
            f"With only {clusters} clusters on one side, smoothness takes the trend from the last "
            f"{used + 1} earlier periods alone."
        )
        notes.append(Note(said, "info", spec))
    df = max(clusters - 1, 1) if clusters else np.inf
    mean = tidy.inferred(
        "mean_later_effect", path.estimate, path.std_error, level=level, df=df, spec=spec
    )
    found = (_under(study, spec, restriction) for restriction, study in studies.items())
    return sum(found, Findings([mean], notes=notes))


def allowing_for(clusters: int, path: Path, restriction: Restriction, level: float) -> Sensitivity:
    """For a covariance that is estimated from so many clusters, rather than known.

    Smoothness picks its weights by the covariance, and would fit its noise, so it gets only the
    latest periods. Errors are then widened as those of a regression with that many coefficients.
    """
    fitted = 0
    if restriction == "smoothness":
        path = path.recent(max(clusters // _CLUSTERS_PER_PERIOD, 1))
        fitted = path.earlier - 1
    df, tail = max(clusters - 1 - fitted, 1), (1 + level) / 2
    overfit = (1 + fitted / df) * (1 + fitted / max(df - 1, 1))
    wider = overfit * (stdtrit(df, tail) / ndtri(tail)) ** 2
    return Sensitivity(replace(path, covariance=wider * path.covariance), level)


def _under(study: Sensitivity, spec: str, restriction: Restriction) -> Findings:
    try:
        breakdown = study.breakdown(restriction)
    except IdentificationError as error:
        return Findings(notes=[Note(f"Not estimated: {error}", spec=spec)])
    rows = study.table(restriction, breakdown).assign(spec=spec)
    return Findings(
        [tidy.rows(f"breakdown_{restriction}", breakdown, spec=spec)],
        {SENSITIVITY: rows[SENSITIVITY.column_names]},
    )


def _unbroken(steps: np.ndarray, is_known: np.ndarray, base: int) -> np.ndarray:
    """The positions, in order of time, of the steps that run from the base without a gap."""
    known = set(steps[is_known])
    first = last = base
    while first - 1 in known:
        first -= 1
    while last + 1 in known:
        last += 1
    order = np.argsort(steps)
    return np.extract(((steps >= first) & (steps <= last) & (steps != base))[order], order)


def _first_root(clearance: Callable[[float], float], start: float) -> float:
    """Intervals grow without limit, but their centres move, so it is approached from below."""
    if clearance(0) <= 0:
        return 0
    low, high = 0.0, start
    while clearance(high) > 0:
        low, high = high, 1.5 * high
    return float(scipy.optimize.brentq(clearance, low, high, xtol=1e-5 * high))


def _round_steps(reaching: float) -> Floats:
    """Four to ten multiples of 1, 2 or 5 times a power of ten."""
    sizes = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(reaching / 3))
    step = sizes[sizes <= reaching / 3 * (1 + 1e-9)][-1]
    return np.array([float(f"{k * step:.6g}") for k in range(int(reaching / step) + 2)])
