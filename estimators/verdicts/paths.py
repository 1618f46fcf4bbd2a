"""What happened on treated land in each period, beside what the verdict expected there.

These are stored so that a report can draw the verdict, and whatever decided it, with no fitting.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from estimators.verdicts.evidence import Evidence
from estimators.verdicts.places import Places
from estimators.verdicts.words import Words
from storage.common.arrays import Floats

_MOST_MAPS, _FEWEST_MAPS = 99, 19


@dataclass(frozen=True)
class Scale:
    """How a method's totals become figures that a reader knows."""

    measure: str = ""
    """What the figures measure. By default, it is the verdict's outcome."""
    shift: Floats | float = 0.0
    """Added to each period's mean, to put back what was taken out of the outcome."""
    is_log: bool = False
    """Whether the totals are sums of logs, whose means are to be raised to levels."""
    is_total: bool = False
    """Whether to show the sum over treated land, and not the mean of its rows."""


@np.errstate(all="ignore")
def paths(evidence: Evidence, words: Words, scale: Scale) -> pd.DataFrame:
    """The rows of the table `PATHS`."""
    places, is_ratio = evidence.places, words.is_proportional and not scale.is_log
    expected, rows = evidence.family.expected(places), _on_treated(places, places.counts)

    def moved(by: Floats) -> Floats:
        return expected * np.exp(by) if is_ratio else expected + by * places.counts

    def shown(totals: Floats) -> Floats:
        values = (totals if scale.is_total else totals / rows) + scale.shift
        values = np.exp(values) if scale.is_log else values
        return np.where(np.isfinite(values), values, np.nan)

    # The line is set to leave each place's earlier total as it was.
    line = np.broadcast_to(
        evidence.trend.slope * (evidence.times - evidence.times.mean()), expected.shape
    )
    with_line, plain, earlier = (
        (values * places.untreated).sum(axis=1, keepdims=True)
        for values in (moved(line), expected, places.counts)
    )
    excess = np.log(with_line / plain) if is_ratio else (with_line - plain) / earlier
    with_trend = moved(line - np.nan_to_num(excess, posinf=0, neginf=0))

    explained = evidence.change.estimate - (
        evidence.similar.estimate if evidence.similar else np.nan
    )
    share = _on_treated(places, places.counts * places.treated) / rows
    first, period = places.cohorts[0], np.arange(places.periods)
    is_after = period >= places.onsets[first]
    similar = np.where(
        is_after, _on_treated(places, moved(np.where(places.treated, explained, 0.0))), np.nan
    )

    centre, gaps = _on_treated(places, expected), _chance(evidence, is_ratio)
    low, high = centre * gaps if is_ratio else centre + gaps * rows
    return pd.DataFrame(
        {
            "period": list(words.periods),
            "position": period,
            "phase": np.select([is_after, period >= first], ["after", "skipped"], "before"),
            "share_treated": is_after * 1.0 if len(places.cohorts) == 1 else share,
            "observed": shown(_on_treated(places, places.totals)),
            "expected": shown(centre),
            "chance_low": shown(low),
            "chance_high": shown(high),
            "with_trend": shown(_on_treated(places, with_trend)),
            "similar_land": shown(similar),
            "measure": scale.measure or words.outcome,
        }
    )


def _chance(evidence: Evidence, is_ratio: bool) -> Floats:
    """By period, the lower and upper quantile of the gap from what is expected on placebo maps."""
    cells, gaps = evidence.cells, []
    maps = evidence.placebo_starts(cells) if evidence.has_enough_data else ()
    for start in islice(maps, _MOST_MAPS):
        places = evidence.family.coarsest(cells.merged(start))
        observed, expected, rows = (
            _on_treated(places, values)
            for values in (places.totals, evidence.family.expected(places), places.counts)
        )
        gaps.append(observed / expected if is_ratio else (observed - expected) / rows)
    known = pd.DataFrame(gaps, columns=range(cells.periods), dtype=float)
    known = known.where(np.isfinite(known))
    tail = evidence.settings.size / 2
    return np.where(known.count() >= _FEWEST_MAPS, known.quantile([tail, 1 - tail]), np.nan)


def _on_treated(places: Places, values: Floats) -> Floats:
    return np.asarray(values[places.ever].sum(axis=0))
