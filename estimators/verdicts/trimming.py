"""Leaving out what cannot be imputed when places have dates of their own, and counting it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators.verdicts.imputation import Family
from estimators.verdicts.places import Places
from storage.common.arrays import Mask
from storage.common.errors import IdentificationError, listing
from storage.common.notes import Exclusion, Note
from storage.common.prose import counted

FROM_THE_FIRST = "treated in or before the first period"
NOTHING_BEFORE = "nothing before its date to compare with"
NO_CONTROLS = "in a period with nothing untreated"

NO_CONTROL_LAND = (
    "To judge a policy that covers a whole place, compare that place with others: use the method "
    "`synthetic_control`."
)


@dataclass(frozen=True)
class Trimmed:
    places: Places
    """Some are treated and some never are. Periods are cut from the end alone, so the others keep
    their numbers; one in the middle is emptied."""
    exclusions: Sequence[Exclusion]
    """In the unit of `Places.counts`."""
    notes: Sequence[Note]
    kept: pd.MultiIndex
    """Each area and start that remains, as they were given."""
    has_controls: Mask

    def holds(self, rows: pd.DataFrame) -> Mask:
        """Whether each of some rows, as `Places.of` takes them, remains."""
        is_kept = pd.MultiIndex.from_frame(rows[["area", "start"]]).isin(self.kept)
        return np.asarray(is_kept & self.has_controls[rows.period])


def trim(family: Family, places: Places, labels: Sequence[str], spec: str = "main") -> Trimmed:
    """`labels` name the periods. A start above their number is that of a place treated later.

    If every place is treated in the end, the last cohort is the others' control until it starts.
    """
    exclusions, notes = [], []

    def count(reason: str, rows: float, message: str) -> None:
        exclusions.append(Exclusion(reason, round(rows), spec))
        notes.append(Note(message, spec=spec))

    def areas(which: Mask) -> str:
        names = places.areas[np.unique(places.area[which])]
        return f"{counted(len(names), 'area')}: {listing(names)}"

    if (early := places.start == 0).any():
        count(
            FROM_THE_FIRST,
            places.counts[early].sum(),
            f"Places treated in or before {labels[0]}, the first period, have no earlier period "
            f"to compare with, and are left out. They lie in {areas(early)}.",
        )
    if (bare := places.ever & ~early & ~family.has_base(places)).any():
        cohorts = listing(labels[start] for start in np.unique(places.start[bare]))
        count(
            NOTHING_BEFORE,
            places.counts[bare].sum(),
            f"Places with nothing recorded before their date are left out. They were treated from "
            f"{cohorts}, and lie in {areas(bare)}.",
        )
    if not (places.ever & ~early & ~bare).any():
        raise IdentificationError(
            f"nothing that is treated between {labels[0]} and {labels[-1]} has records from before "
            "its date. Check the dates, widen `window`, or set a finer `frequency`."
        )
    if (late := places.start > places.periods).any():
        message = (
            f"Places treated after {labels[-1]}, the last period, count as controls. They have "
            f"{counted(round(places.counts[late].sum()), 'row')}, in {areas(late)}."
        )
        notes.append(Note(message, "info", spec))
    remains = ~early & ~bare
    kept = places.only(remains, places.periods)

    has_controls = family.has_controls(kept)
    if (lost := ~has_controls & kept.counts.any(axis=0)).any():
        periods = listing(labels[period] for period in np.flatnonzero(lost).tolist())
        count(
            NO_CONTROLS,
            kept.counts[:, lost].sum(),
            f"Nothing is untreated in {periods}, so those rows are left out.",
        )
    kept = replace(kept, totals=kept.totals * has_controls, counts=kept.counts * has_controls)
    end = int(np.flatnonzero(has_controls)[-1]) + 1
    kept = kept.only(kept.counts[:, :end].sum(axis=1) > 0, end)
    if not kept.ever.any():
        raise IdentificationError(
            f"all is treated from the same period, so nothing is a control. {NO_CONTROL_LAND}"
        )
    keys = pd.MultiIndex.from_arrays([places.areas[places.area[remains]], places.start[remains]])
    return Trimmed(kept, exclusions, notes, keys, has_controls)
