"""Imputing means (Borusyak, Jaravel and Spiess 2024).

    y = a[p] + b[t] + c @ covariates[p,t] + e    while place p is untreated

The estimate is the mean of y less its fitted value over treated rows. Leaving an area out changes
that mean exactly, and the fit by the area's score over one less its leverage.
"""

import numpy as np

from estimators.verdicts.imputation import Jackknifed, Parts, Trend, nearness
from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices, Mask


class Fit:
    """To the untreated rows. A cell has the value `z` in the further regressor `which`.

    The coefficients `b` are those of the periods, the further regressors and the covariates.
    """

    def __init__(self, places: Places, z: Floats | None = None, which: Indices | None = None):
        self.places, self.untreated, periods = places, places.untreated, places.periods
        self.n = n = places.counts * self.untreated
        self.z = np.zeros(n.shape) if z is None else z
        self.which = np.zeros(n.shape, np.intp) if which is None else which
        size = n.sum(axis=1, keepdims=True)
        self.has_base, size = size > 0, np.where(size > 0, size, 1)
        self.share = n / size

        self.normal = np.zeros((periods + self.which.max() + 1 + len(places.covariates),) * 2)
        self.normal[:periods, :periods] = np.diag(n.sum(axis=0)) - self.share.T @ n
        if z is not None or len(places.covariates):
            for j, unit in enumerate(np.eye(len(self.normal))[periods:], periods):
                self.normal[j] = self.normal[:, j] = self._moments(n * self._fitted(unit))
        self.inverse = np.linalg.pinv(self.normal, 1e-11, hermitian=True)

        level = (places.totals * self.untreated).sum(axis=1, keepdims=True) / size
        centred = places.totals - places.counts * level
        self.b = self.inverse @ self._moments(centred * self.untreated)
        self.residuals = centred - places.counts * self._fitted(self.b)

    def mean(self, weights: Floats | Mask) -> Jackknifed:
        """Of the outcome less its fitted value, over treated rows with these weights."""
        places, weights = self.places, weights * self.has_base
        mass = places.by_area((weights * places.counts).sum(axis=1))
        gain = places.by_area((weights * self.residuals).sum(axis=1))
        shifts = self._shifts(self._moments(weights * places.counts) / mass.sum())
        if shifts is None:
            return self._unidentified
        without = (gain.sum() - gain) / (mass.sum() - mass) + shifts
        return Jackknifed(float(gain.sum() / mass.sum()), without)

    def scores(self, weights: Floats | Mask) -> Floats:
        """What each area's untreated residuals add to the fitted part of that mean."""
        rows = weights * self.has_base * self.places.counts
        return self._scores(self._fitted(self.inverse @ self._moments(rows) / rows.sum()))

    def coefficient(self, which: int) -> Jackknifed:
        j = self.places.periods + which
        if (shifts := self._shifts(np.eye(len(self.b))[j])) is None:
            return self._unidentified
        return Jackknifed(float(self.b[j]), self.b[j] - shifts)

    @property
    def _unidentified(self) -> Jackknifed:
        return Jackknifed(np.nan, np.full(len(self.places.areas), np.nan))

    def _shifts(self, target: Floats) -> Floats | None:
        """How far `target @ b` falls without each area; None if the rows do not identify it."""
        if not np.allclose(self.normal @ (self.inverse @ target), target, atol=1e-6):
            return None
        pull = self._fitted(self.inverse @ target)
        leverage = self.places.by_area((self.n * pull**2).sum(axis=1))
        return np.asarray(self._scores(pull) / np.round(1 - leverage / leverage.sum(), 12))

    def _scores(self, pull: Floats) -> Floats:
        return self.places.by_area((pull * self.residuals * self.untreated).sum(axis=1))

    def _fitted(self, b: Floats) -> Floats:
        """Less each place's untreated mean."""
        values = b[: self.places.periods] + self.z * b[self.places.periods + self.which]
        if len(covariates := self.places.covariates):
            values = values + np.tensordot(b[-len(covariates) :], covariates, 1)
        return np.asarray(values - (self.share * values).sum(axis=1, keepdims=True))

    def _moments(self, sums: Floats) -> Floats:
        """Of some totals with each regressor, within places."""
        within = sums - sums.sum(axis=1, keepdims=True) * self.share
        further = np.bincount(self.which.ravel(), (within * self.z).ravel())
        return np.concatenate(
            [within.sum(axis=0), further, np.tensordot(self.places.covariates, within)]
        )


@np.errstate(all="ignore")
def change(places: Places) -> Jackknifed:
    return Fit(places).mean(places.treated)


def change_on(cells: Places, start: Indices) -> Jackknifed:
    if cells.periods == 2 and cells.delayed is None:
        return _two_periods(cells, start < 2)
    return change(cells.merged(start))


@np.errstate(all="ignore")
def _two_periods(cells: Places, is_treated: Mask) -> Jackknifed:
    """`change` in closed form, which makes the placebo maps of one date several times cheaper."""
    place, size = 2 * cells.area + is_treated, 2 * len(cells.areas)
    y0, y1, n0, n1 = (
        np.bincount(place, values, size).reshape(-1, 2).T
        for values in (*cells.totals.T, *cells.counts.T)
    )
    has_both = (n0 > 0) & (n1 > 0)
    control, treated = np.where(has_both, y1 / n1 - y0 / n0, 0)
    precision, mass = np.where(has_both, n0 * n1 / (n0 + n1), 0)[0], (n1 * has_both)[1]
    common = precision @ control / precision.sum()
    gain, share = mass * (treated - common), precision / precision.sum()
    shifts = share * (control - common) / np.round(1 - share, 12)
    without = (gain.sum() - gain) / (mass.sum() - mass) + shifts
    return Jackknifed(float(gain.sum() / mass.sum()), without)


@np.errstate(all="ignore")
def trend(places: Places, times: Floats, fit: type[Fit] = Fit) -> Trend:
    """The same fit, with a slope in time for places that are treated later."""
    weights = nearness(places.start, places.onsets[places.start], times)
    line = np.outer(places.ever, times - times.mean())
    sloped = fit(places, line)
    beyond = sloped.mean(weights)
    slope = float(sloped.b[places.periods]) if np.isfinite(beyond.estimate) else np.nan
    return Trend(slope, fit(places).mean(weights).estimate, beyond)


@np.errstate(all="ignore")
def parts(places: Places, fit: type[Fit] = Fit) -> Parts:
    """With a regressor for each step before 0, the fit imputes from step 0 alone."""
    steps, treated = places.steps * places.ever[:, None], ~places.untreated
    plain, based = fit(places), fit(places, (steps < 0).astype(float), (-steps - 1).clip(0))
    earlier, later = range(steps.min(), 0), range(1, steps.max() + 1)
    return Parts(
        {int(g): plain.mean(treated & (places.start == g)[:, None]) for g in places.cohorts},
        {step: plain.mean(steps == step) for step in later},
        {step: based.coefficient(-step - 1) for step in earlier}
        | {step: based.mean(steps == step) for step in later},
    )


@np.errstate(all="ignore")
def expected(places: Places) -> Floats:
    """A place with nothing to impute from is expected to be as it was observed."""
    fit = Fit(places)
    return np.asarray(places.totals - fit.residuals * fit.has_base)


def coarsest(places: Places) -> Places:
    return places


def has_base(places: Places) -> Mask:
    return np.asarray((places.counts * places.untreated).any(axis=1))


def has_controls(places: Places) -> Mask:
    return np.asarray((places.counts * places.untreated).any(axis=0))
