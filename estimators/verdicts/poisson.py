"""Imputing counts, in log points.

    E total[p,t] = a[p] * b[t]    while place p is untreated

Land leaves the untreated set and never returns, so the Poisson fit has the closed form that
actuaries call the chain ladder. With one date it is (T_after / T_before) / (C_after / C_before).
Each quantity is computed at once for all the data, in row 0, and with each area left out.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from estimators.verdicts.imputation import Jackknifed, Parts, Trend, nearness
from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices, Mask

_TOLERANCE, _MOST_STEPS = 1e-8, 50


@np.errstate(all="ignore")
def change(places: Places) -> Jackknifed:
    """The log of observed over imputed, in all treated cells."""
    before = places.totals * places.untreated
    base = before.sum(axis=1)
    entering = _entering(places, base)
    # A start with nothing before it has nothing to impute from.
    has_base = np.append(entering[0] > 0, False)[places.start]
    observed = _leaving_out(places, (places.totals * places.treated).sum(axis=1) * has_base)

    flow = _leaving_out(places, before)
    stock = np.cumsum(flow - entering, axis=1) - flow
    later = slice(int(places.start.min()), None)
    growth = np.cumprod((1 + flow / stock)[:, later][:, ::-1], axis=1)[:, ::-1]
    # The part of that growth which comes in periods that count.
    to_end = np.column_stack([growth, np.ones(len(growth))])
    counted = 1 - 1 / to_end[:, places.onsets[:-1][later] - later.start]
    return _log_ratio(observed, (entering[:, later] * growth * counted).sum(axis=1))


@np.errstate(all="ignore")
def change_on(cells: Places, start: Indices) -> Jackknifed:
    """With only a before and an after, four totals for each area are enough, and much quicker."""
    last = cells.periods - 1
    if cells.onsets[1] != last or not ((start == 1) | (start > last)).all():
        return change(cells.merged(start))
    areas = len(cells.areas)
    side = cells.area + areas * (start == 1)
    sums = np.array([np.bincount(side, period, 2 * areas) for period in cells.totals.T[::last]])
    control_before, before, control_after, after = map(_less_each, sums.reshape(4, areas))
    return _log_ratio(after * (before[0] > 0), before * control_after / control_before)


def trend(places: Places, times: Floats) -> Trend:
    """Against land that is never treated: E total[g,t] = control[t] * exp(a[g] + slope * t).

    No such line fits a period whose total is negative, as after a large demolition. The trend is
    then that of the gains alone, with each place's net loss in a period taken as zero.
    """
    found = _trend(places, times)
    sides = np.array([places.totals[side].sum(axis=0) for side in (places.ever, ~places.ever)])
    if (sides < 0).any() or ((places.totals < 0).any() and not np.isfinite(found.beyond.t)):
        return _trend(replace(places, totals=places.totals.clip(0)), times)
    return found


@np.errstate(all="ignore")
def _trend(places: Places, times: Floats) -> Trend:
    starts = np.unique(places.start[places.ever])
    t, earlier = times - times.mean(), starts[:, None] > np.arange(places.periods)
    own, weights = places.start[:, None] == starts, nearness(starts, places.onsets[starts], times)
    before = places.totals * places.untreated * places.ever[:, None]
    control = _leaving_out(places, places.totals * ~places.ever[:, None])
    base = _leaving_out(places, before.sum(axis=1)[:, None] * own)
    moment = _leaving_out(places, before @ t)
    observed = _leaving_out(places, (places.totals * (own @ weights)).sum(axis=1))

    def beyond(slope: Floats) -> Jackknifed:
        path = control * np.exp(slope[:, None] * t)
        imputed = base * (path @ weights.T) / (path @ earlier.T)
        return _log_ratio(observed, imputed.sum(axis=1))

    slope = step = np.zeros(len(base))
    for _ in range(_MOST_STEPS):
        path = control * np.exp(slope[:, None] * t)
        mean, square = ((path * t**power) @ earlier.T / (path @ earlier.T) for power in (1, 2))
        step = (moment - (base * mean).sum(axis=1)) / (base * (square - mean**2)).sum(axis=1)
        slope = slope + np.clip(step, -1 / t.std(), 1 / t.std())
        if not (np.abs(step) > _TOLERANCE).any():
            break
    slope = np.where(np.abs(step) <= _TOLERANCE, slope, np.nan)
    return Trend(float(slope[0]), beyond(np.zeros(len(base))).estimate, beyond(slope))


def steady_slope(places: Places, times: Floats) -> float:
    """The slope of `trend`, fitted before and after the policy alike, with a step in between."""
    totals, t = places.totals.clip(0), times - times.mean()
    control = totals[~places.ever].sum(axis=0)
    cohorts = places.cohorts[:, None] == places.start
    spans = np.vstack([cohorts @ cells for cells in (places.untreated, places.treated)]) & (
        control > 0
    )
    built = np.tile(cohorts @ totals, (2, 1)) * spans
    spans, built = (rows[built.any(axis=1)] for rows in (spans, built))
    with np.errstate(divide="ignore"):
        logs = np.log(spans * control)

    def score(slope: float) -> float:
        return float((built @ t).sum() - built.sum(axis=1) @ softmax(logs + slope * t, axis=1) @ t)

    steepest = 5 / t.std()
    return (
        float(brentq(score, -steepest, steepest))
        if score(-steepest) > 0 > score(steepest)
        else np.nan
    )


@np.errstate(all="ignore")
def parts(places: Places) -> Parts:
    """In its earlier periods, a cohort is set beside the land that is untreated when it starts."""
    periods, before = places.periods, places.totals * places.untreated
    flow = _leaving_out(places, before)
    entering = _entering(places, before.sum(axis=1))
    growth = flow / (np.cumsum(flow - entering, axis=1) - flow)

    # Observed and imputed, by step: at that step, and at step 0 in the cohorts that reach it.
    at_step, at_base = np.zeros((2, 2, len(flow), 2 * periods))
    by_cohort = {}
    for start in map(int, places.cohorts):
        observed = _leaving_out(places, places.totals * (places.start == start)[:, None])
        waiting = _leaving_out(places, places.totals[:, :start] * (places.start > start)[:, None])
        later = np.diff(np.cumprod(1 + growth[:, start:], axis=1), prepend=1)
        shape = np.hstack([waiting / waiting.sum(axis=1, keepdims=True), later])
        both = np.stack([observed, entering[:, [start]] * shape])
        by_cohort[start] = _log_ratio(*both[..., start:].sum(axis=2))
        reached = slice(periods - start + 1, 2 * periods - start + 1)
        at_step[..., reached] += both
        at_base[..., reached] += both[..., [start - 1]]

    steps = range(1 - places.cohorts[-1], periods - places.cohorts[0] + 1)
    rebased = at_step * at_base[::-1]
    return Parts(
        by_cohort,
        {step: _log_ratio(*at_step[..., periods + step]) for step in steps if step > 0},
        {step: _log_ratio(*rebased[..., periods + step]) for step in steps if step},
    )


@np.errstate(all="ignore")
def expected(places: Places) -> Floats:
    """Each place's earlier total, spread over all periods as on the untreated land."""
    before = places.totals * places.untreated
    base, flow = before.sum(axis=1), before.sum(axis=0)
    entering = np.bincount(places.start, base, places.periods + 1)[:-1]
    stock = np.cumsum(flow - entering) - flow
    first = int(places.start.min())
    later = flow[:first].sum() * np.cumprod(1 + flow[first:] / stock[first:])
    reached = np.append(np.cumsum(flow[:first]), later)
    return np.outer(base / reached[places.start - 1], np.diff(reached, prepend=0))


def coarsest(places: Places) -> Places:
    return replace(places, areas=places.areas[:1], area=np.zeros_like(places.area)).merged()


def has_base(places: Places) -> Mask:
    """A cohort is imputed as a whole, so an empty place may lean on the others."""
    before = (places.totals * places.untreated).sum(axis=1)
    return np.asarray(np.bincount(places.start, before)[places.start] > 0)


def has_controls(places: Places) -> Mask:
    """Untreated land where nothing was built still counts."""
    return np.asarray(places.untreated.any(axis=0))


def _entering(places: Places, values: Floats) -> Floats:
    """Each treated place's value, summed by start."""
    shape = len(places.areas), places.periods + 1
    sums = np.bincount(places.area * shape[1] + places.start, values, shape[0] * shape[1])
    return _less_each(sums.reshape(shape)[:, :-1].astype(float))


def _leaving_out(places: Places, values: Floats) -> Floats:
    return _less_each(places.by_area(values))


def _less_each(parts: Floats) -> Floats:
    whole = parts.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - parts])


def _log_ratio(observed: Floats, imputed: Floats) -> Jackknifed:
    ratios = np.log(observed) - np.log(imputed)
    return Jackknifed(float(ratios[0]), ratios[1:])
