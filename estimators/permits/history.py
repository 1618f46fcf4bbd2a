"""The comparison of treated land with land that had built about as much before the policy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators.verdicts.places import Places
from estimators.verdicts.similar import Comparison, SimilarLand, critical_t, side_effect
from storage.common.arrays import Floats

_RECENT_YEARS = 2
_PLACES_PER_TERM = 5


def similar_land(
    places: Places, empty: pd.DataFrame, per_year: int, level: float, other: Floats | None = None
) -> SimilarLand:
    """A Poisson regression of each place's later building on its side and its own history.

    `empty` has the `area` and `start` of places that have no permits at all. With many dates, each
    cohort is set beside the land that is never treated, in the same years.

    Where there are demolitions, land may have been picked by its net or by its gross building, and
    a demolition often comes before a large project. So `other` holds whichever totals the places do
    not, and the history has both.
    """
    places, comparisons = _with_empty(places, empty), []
    for start in places.cohorts:
        rows = (places.start == start) | ~places.ever
        totals, counts = places.totals[rows], places.counts[rows, :start]
        recent = max(min(_RECENT_YEARS * per_year, 2 * start // 3), 1)
        history = _history(totals[:, :start], counts, recent)
        if other is not None:
            padded = np.pad(other, [(0, len(rows) - len(other)), (0, 0)])
            history = np.hstack([history, _history(padded[rows, :start], counts, recent)])
        comparisons.append(
            Comparison(
                totals[:, places.onsets[start] :].sum(axis=1).clip(0),
                places.ever[rows],
                history[:, : max(len(history) // _PLACES_PER_TERM, 1)],
                places.area[rows],
            )
        )
    fit = side_effect(comparisons, is_poisson=True)
    land = "land that had built about as much"
    return SimilarLand(fit.estimate, fit.std_error, land, critical_t(level))


def _history(totals: Floats, counts: Floats, recent: int) -> Floats:
    """The terms come in order of importance, since a small town can afford only the first few.

    The curves matter for the busiest places, which fall back further than a straight line says.
    """
    lately, earlier, ever = (
        np.log1p(part.sum(axis=1).clip(0))
        for part in (totals[:, -recent:], totals[:, :-recent], totals)
    )
    permits = np.log1p(counts.sum(axis=1))
    curves = [ever**2, lately == 0, ever == 0, lately**2, lately * earlier]
    return np.column_stack([ever, lately, permits, earlier, *curves])


def _with_empty(places: Places, empty: pd.DataFrame) -> Places:
    empty = empty[empty.start.isin([*places.cohorts, places.periods])]
    areas = places.areas.append(pd.Index(empty.area)).unique()
    zeros = np.zeros((len(empty), places.periods))
    return replace(
        places,
        areas=areas,
        area=np.append(places.area, areas.get_indexer(pd.Index(empty.area))),
        start=np.append(places.start, empty.start.to_numpy(np.intp)),
        totals=np.vstack([places.totals, zeros]),
        counts=np.vstack([places.counts, zeros]),
    )
