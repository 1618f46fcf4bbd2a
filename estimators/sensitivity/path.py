"""An event study as changes from one period to the next, in which both restrictions are stated."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Path:
    changes: Floats
    """Into each period from the one before, oldest first, divided by the time between them."""
    covariance: Floats
    loads: Floats
    """What each change after the base adds to the mean later effect."""
    spans: Floats | None = None
    """The time that each change takes, as a multiple of the shortest. None if all are alike."""

    @classmethod
    def of(
        cls,
        steps: ArrayLike,
        estimates: ArrayLike,
        covariance: ArrayLike,
        base: int = 0,
        weights: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> Self:
        """From coefficients that are measured against the step `base`, which is not among them.

        `weights` are those of the later steps in the mean, in order of time; equal by default.
        `times` say how long after the base each step lies, if they are not evenly spaced.
        """
        at, beta, sigma = (np.asarray(v, float) for v in (steps, estimates, covariance))
        _require_sound(at, beta, sigma)
        every = np.sort(np.append(at, base))
        if (np.diff(every) != 1).any():
            raise InputError(
                f"the steps must run without a gap or a repeat, but for the base, {base}. Leave "
                "the base out, and any steps beyond a gap."
            )
        if not every[0] < base < every[-1]:
            raise IdentificationError(
                "sensitivity needs a period before the base, and one after it. Widen `window`."
            )
        later = int((at > base).sum())
        share = np.ones(later) if weights is None else np.asarray(weights, float)
        if share.shape != (later,) or (share < 0).any() or not 0 < share.sum() < np.inf:
            raise InputError(
                f"`weights` needs a number for each later step ({later} in all), none negative "
                "and not all zero."
            )
        differences = np.diff((every[:, None] == at).astype(float), axis=0)
        spans = _spans(differences, at - base if times is None else np.asarray(times, float))
        slopes = differences / spans[:, None]
        loads = np.cumsum(share[::-1])[::-1] / share.sum() * spans[-later:]
        path = cls(slopes @ beta, slopes @ sigma @ slopes.T, loads, spans)
        if not (path.std_error > 0 and (np.diag(path.covariance) > 0).all()):
            raise IdentificationError(
                "sensitivity needs every period to have an error of its own, and some have none. "
                "Use longer periods, or more places."
            )
        return path

    @property
    def earlier(self) -> int:
        """How many changes lead up to the base."""
        return len(self.changes) - len(self.loads)

    @property
    def bends(self) -> Floats:
        """The time from the middle of each change to the middle of the next."""
        spans = np.ones(len(self.changes)) if self.spans is None else self.spans
        return np.asarray((spans[1:] + spans[:-1]) / 2)

    @property
    def least_bias(self) -> float:
        """In the mean later effect, if the last earlier slope then bends by one in each period."""
        return float(np.cumsum(self.bends[self.earlier - 1 :]) @ self.loads)

    def recent(self, changes: int) -> Self:
        """With at most this many earlier changes."""
        kept = slice(max(self.earlier - changes, 0), None)
        spans = None if self.spans is None else self.spans[kept]
        return replace(
            self, changes=self.changes[kept], covariance=self.covariance[kept, kept], spans=spans
        )

    @property
    def mean(self) -> Floats:
        """The combination of the changes that gives the mean later effect."""
        return np.append(np.zeros(self.earlier), self.loads)

    @property
    def estimate(self) -> float:
        return float(self.mean @ self.changes)

    @property
    def std_error(self) -> float:
        return float(np.sqrt(np.maximum(self.mean @ self.covariance @ self.mean, 0)))


def _spans(differences: Floats, times: Floats) -> Floats:
    if times.shape != differences.shape[1:] or not (differences @ times > 0).all():
        raise InputError(
            "`times` needs a number for each step, rising with the steps: negative before the "
            "base, and positive after it."
        )
    return np.asarray(differences @ times / (differences @ times).min())


def _require_sound(steps: Floats, beta: Floats, sigma: Floats) -> None:
    if beta.ndim != 1 or steps.shape != beta.shape or sigma.shape != 2 * beta.shape:
        raise InputError(
            f"{steps.size} steps need as many estimates and a square covariance of that size; "
            f"these have the shapes {beta.shape} and {sigma.shape}."
        )
    if not (len(beta) and np.isfinite(beta).all() and np.isfinite(sigma).all()):
        raise IdentificationError(
            "sensitivity needs an estimate and an error in every period. Use longer periods, "
            "or more places."
        )
    slack = _ROUNDING * np.abs(sigma).max()
    if np.abs(sigma - sigma.T).max() > slack or np.linalg.eigvalsh(sigma)[0] < -slack:
        raise IdentificationError(
            "the covariance is not symmetric and positive semidefinite. Use clustered errors, "
            "and do not round them."
        )
