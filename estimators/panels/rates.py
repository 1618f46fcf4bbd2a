"""Imputing counts or rates where rows have weights or are missing, in log points.

    E y[p,t] = exp(a[p] + b[t])    while place p is untreated

The closed form in `verdicts.poisson` reads a missing row as a zero. This is the same family by
reweighted least squares, whose last step also says each place's influence on the fit.
"""

from dataclasses import replace

import numpy as np

from estimators.verdicts import linear, poisson
from estimators.verdicts.imputation import Jackknifed, Parts, Trend
from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices, Mask

_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 1e-9, 60, 3


class Fit(linear.Fit):
    """A place or a period whose untreated outcomes are all zero is fitted zeros."""

    def __init__(self, places: Places, z: Floats | None = None, which: Indices | None = None):
        untreated, self.observed = places.untreated, places.totals
        self.has_rows = linear.has_base(places)[:, None]
        self.is_unknown = ~linear.has_controls(places) & (places.counts > 0)
        before = places.totals * untreated
        fitted, b = places.counts, np.zeros(1)
        for axis in (1, 0):
            expected = (fitted * untreated).sum(axis, keepdims=True)
            fitted = fitted * _ratio(before.sum(axis, keepdims=True), expected)
        self.has_converged = False
        for _ in range(_MOST_STEPS):
            working = replace(places, totals=before - fitted * untreated, counts=fitted)
            super().__init__(working, z, which)
            step = _ratio(working.totals - self.residuals, fitted)
            if np.abs(step * fitted).max() <= _TOLERANCE * before.max():
                self.has_converged = True
                break
            damping = min(1, _LONGEST_STEP / np.abs(step).max())
            fitted, b = fitted * np.exp(damping * step), b + damping * self.b
        self.b = b + self.b

    def mean(self, weights: Floats | Mask) -> Jackknifed:
        """The log of observed over imputed, in treated cells with these weights."""
        places, weights = self.places, weights * self.has_rows
        if not self.has_converged or weights[self.is_unknown].any():
            return self._unidentified
        observed, imputed = (
            places.by_area((weights * totals).sum(axis=1))
            for totals in (self.observed, places.counts)
        )
        rest = np.log(observed.sum() - observed) - np.log(imputed.sum() - imputed)
        whole = float(np.log(observed.sum()) - np.log(imputed.sum()))
        refitted = super().mean(weights)
        if np.isnan(refitted.estimate):
            return refitted
        return Jackknifed(whole, rest + refitted.without)

    def coefficient(self, which: int) -> Jackknifed:
        is_seen = self.observed[(self.which == which) & (self.z != 0)].any()
        return super().coefficient(which) if self.has_converged and is_seen else self._unidentified


@np.errstate(all="ignore")
def change(places: Places) -> Jackknifed:
    return Fit(places).mean(places.treated)


def change_on(cells: Places, start: Indices) -> Jackknifed:
    return change(cells.merged(start))


def trend(places: Places, times: Floats) -> Trend:
    return linear.trend(places, times, Fit)


def parts(places: Places) -> Parts:
    return linear.parts(places, Fit)


@np.errstate(all="ignore")
def expected(places: Places) -> Floats:
    return Fit(places).places.counts


def has_base(places: Places) -> Mask:
    return linear.has_base(places) & poisson.has_base(places)


coarsest, has_controls = linear.coarsest, linear.has_controls


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(below.shape), where=below > 0))
