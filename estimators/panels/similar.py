"""Comparing treated places with untreated ones that had a similar history.

Each cohort is set beside the places that are never treated. A regression explains each place's
later outcome by its side and by its own outcomes before the cohort's date. Those are first cleared
of the period effects and covariates of the main fit, so a missing row does no harm.
"""

import numpy as np
from scipy.special import stdtrit

from estimators.panels.sample import PanelSample
from estimators.verdicts.similar import Comparison, SimilarLand, critical_t, side_effect
from storage.common.arrays import Floats, Mask

_SIMILAR = "places with a similar history"
_CLUSTERS_PER_REGRESSOR, _FEWEST_REGRESSORS = 6, 2


@np.errstate(all="ignore")
def similar_places(sample: PanelSample, level: float) -> SimilarLand:
    outcome, rows = _comparable(sample), sample.rows
    starts = rows.cohorts[sample.later.any(axis=1)]
    found = side_effect([_cohort(sample, outcome, start) for start in starts], sample.is_poisson)
    student = float(stdtrit(max(min(sample.sides) - 1, 1), (1 + level) / 2))
    return SimilarLand(found.estimate, found.std_error, _SIMILAR, max(critical_t(level), student))


def _comparable(sample: PanelSample) -> Floats:
    """By place and period, the outcome as it would be in an average period. It is 0 in a gap."""
    rows, weight, y = sample.rows, sample.weight, sample.rows.totals
    fitted, before = np.nan_to_num(sample.imputed / weight), weight * rows.untreated
    if sample.is_poisson:
        # Each period's usual ratio to a place's own level. A place of zeros has no fit of its own.
        usual = fitted / (fitted.sum(axis=1) / rows.counts.sum(axis=1))[:, None]
        typical = np.nansum(usual * ~rows.ever[:, None], axis=0)
        typical /= ((usual > 0) & ~rows.ever[:, None]).sum(axis=0)
        if sample.covariates.size:
            scale = _mean(np.nan_to_num(typical), rows.counts, rows.counts > 0)[:, None]
            typical = np.where(usual > 0, usual * scale, typical)
        return np.asarray(np.nan_to_num(y / typical, posinf=0))
    level = (before * y).sum(axis=1) / before.sum(axis=1)
    return np.asarray(np.nan_to_num(y - fitted + level[:, None]) * rows.counts)


def _cohort(sample: PanelSample, outcome: Floats, start: int) -> Comparison:
    rows, per_year = sample.rows, sample.calendar.per_year
    ago, is_later = start - np.arange(rows.periods), np.arange(rows.periods) >= rows.onsets[start]
    lately = max(min(2 * per_year, 2 * start // 3), 1)
    spans = [ago <= lately, ago > lately, ago <= max(lately // 2, 1), ago > 0]
    recent, older, last, whole = (_mean(outcome, sample.weight, span & (ago > 0)) for span in spans)
    recent, older = (np.where(np.isnan(each), whole, each) for each in (recent, older))
    last = np.where(np.isnan(last), recent, last)
    weight = sample.weight @ is_later
    used = ((rows.start == start) | ~rows.ever) & (weight > 0) & np.isfinite(whole)
    if sample.is_poisson:
        # For counts this is log(1 + the total). For rates, the least one seen stands in for 1.
        least = rows.totals[rows.totals > 0].min()
        logs = [
            np.log(least + mean * periods)
            for mean, periods in ((recent, lately), (older, start), (last, 1), (whole, start))
        ]
        history = [*logs, logs[-1] ** 2, recent == 0, whole == 0]
    else:
        history = [recent, older, last, (whole - np.nanmean(whole)) ** 2]
    most = max(int(sample.clusters(used)) // _CLUSTERS_PER_REGRESSOR, _FEWEST_REGRESSORS)
    return Comparison(
        _mean(outcome, sample.weight, is_later)[used],
        rows.ever[used],
        np.column_stack(history[:most])[used],
        rows.area[used],
        weight[used],
    )


def _mean(values: Floats, weight: Floats, periods: Mask) -> Floats:
    """Each place's, over some periods. NaN if it has no row in them."""
    return np.asarray((values * weight * periods).sum(axis=1) / (weight * periods).sum(axis=1))
