"""Finding groups of places that took up a policy together, as a state's counties do.

Such places share their shocks too. An analysis that takes them to be independent finds effects
where there are none, so it must cluster by the group.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators.panels.panel import Panel
from estimators.verdicts.tables import Check, CheckKind
from storage.common.arrays import Indices
from storage.common.notes import Note

_JURISDICTION = re.compile(
    r"(state|province|region|county|country|metro|msa|cbsa|city)[ _.]?(name|code|id|fips|fp|abbr)?",
    re.IGNORECASE,
)
"""With one state on each side, only its header tells a column of states from one of flags."""
_LEAST_AGREEMENT = 0.5
_SHUFFLES, _RARE = 199, 0.02
_CLUSTERING = CheckKind(
    "Clustering",
    "Places that share a policy are tested as one.",
    "Whole groups of places share the policy, but are tested as if each stood alone.",
    "No groups of places were looked for.",
)


@dataclass(frozen=True)
class SharedDates:
    """A column whose groups share their dates, and by which the analysis does not cluster."""

    column: str
    groups: int

    @property
    def note(self) -> Note:
        return Note(
            f"Places with the same '{self.column}' share their policy's date, so the policy seems "
            f"to have been decided for {self.groups:,} whole groups. Such places tend to share "
            "their shocks too, and then every interval is too narrow and a claimed effect may be "
            f"chance. Set {self._setting}. If each place did decide alone, confirm that with "
            'cluster = "id".'
        )

    @property
    def check(self) -> Check:
        kind = replace(_CLUSTERING, remedy=f"Set `{self._setting}`, and run it again.")
        said = f"The policy's dates follow the {self.groups:,} groups of '{self.column}'."
        return kind.found(False, self.groups, said)

    @property
    def _setting(self) -> str:
        """The key takes SQL, in which a header with spaces needs quotes of its own."""
        quoted = f'"{self.column}"'
        return f"cluster = {quoted if self.column.isidentifier() else repr(quoted)}"

    @property
    def caveat(self) -> str:
        """A clause that must be quoted with a claim."""
        return f"this may be chance, since it does not allow for shocks to a whole '{self.column}'"


def shared_dates(panel: Panel) -> SharedDates | None:
    """Look among a panel's other columns for groups, larger than its clusters, that share dates."""
    if panel.groups is None:
        return None
    starts, groups = pd.Series(panel.start, panel.began.index), panel.groups
    starts = starts.where(starts < len(panel.labels))
    if (cluster := panel.cluster) is not None:
        if cluster.is_unique:
            return None
        groups = groups.loc[:, (groups.groupby(cluster).nunique() <= 1).all()]
        is_first = ~pd.DataFrame({"cluster": cluster, "start": starts}).duplicated()
        starts, groups = starts[is_first], groups[is_first]
    column = sharing_column(starts, groups)
    return None if column is None else SharedDates(column, groups[column].nunique())


def sharing_column(starts: pd.Series, candidates: pd.DataFrame) -> str | None:
    """The column whose groups agree on their start far more than chance would have them.

    Both arguments are by place, and a place that is never treated has no start. Of columns that
    agree as well, such as county and state in a panel of tracts, the one with fewest groups wins.
    """
    start = pd.factorize(starts, use_na_sentinel=False)[0]
    if start.max(initial=0) == 0:
        return None
    found = []
    for name, values in candidates.items():
        group = pd.factorize(values)[0]
        known = group >= 0
        # A column that only describes the policy has one value, or none, where there is no policy.
        others = starts.isna() if starts.hasnans else np.ones(len(start), bool)
        is_divided = len(np.unique(group[known & others])) > 1 and group.max() > start.max()
        if not (is_divided or (_JURISDICTION.fullmatch(str(name)) and group.max() > 0)):
            continue
        if np.bincount(group[known & starts.notna()], minlength=1).max() < 2:
            continue  # no two treated places are in one group
        if (agreement := _agreement(start[known], group[known])) >= _LEAST_AGREEMENT:
            rng = np.random.default_rng(0)
            shuffled = (rng.permutation(start[known]) for _ in range(_SHUFFLES))
            as_high = sum(_agreement(each, group[known]) >= agreement for each in shuffled)
            if (as_high + 1) / (_SHUFFLES + 1) <= _RARE:
                found.append((-round(agreement, 1), group.max(), str(name)))
    return min(found)[-1] if found else None


def _agreement(start: Indices, group: Indices) -> float:
    """One if every place has the start of the others in its group, and zero if by chance alone."""
    size, dates = np.bincount(group), start.max() + 1
    has_peers = size[group] > 1
    alike = np.bincount(group * dates + start)[group * dates + start]
    differing = ((size[group] - alike)[has_peers] / (size[group] - 1)[has_peers]).sum()
    by_chance = (1 - (np.bincount(start)[start] - 1) / (len(start) - 1))[has_peers].sum()
    return float(1 - differing / by_chance) if by_chance > 0 else 0.0
