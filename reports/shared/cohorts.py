"""What the sections share where a policy has many dates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from estimators.verdicts.evidence import FEWEST_AREAS
from estimators.verdicts.many_dates import EVENT_STUDY
from reports.kit import charts
from reports.kit.blocks import Block, Figure, Table, Text
from reports.kit.stored import Stored
from reports.shared import sensitivity, verdicts
from storage.common.prose import counted, number


def has_many_dates(stored: Stored) -> bool:
    return EVENT_STUDY in stored.specs


def blocks(stored: Stored, outcome: str) -> Iterator[Block]:
    """`outcome` is such as "permits"."""
    frequency = stored.settings["frequency"]
    yield Text(
        f"Each cohort is the land treated from one {frequency}. It is compared only with land that "
        f"is untreated at the time, and never with an earlier cohort. {verdicts.AREA_INTERVALS}"
    )
    yield _event_study(stored, outcome)
    yield from sensitivity.blocks(stored, f"Change in log {outcome}", EVENT_STUDY)
    cohorts = stored.rows("change", "by_cohort")
    yield changes(
        cohorts.assign(Cohort=cohorts.period),
        "Cohort",
        f"The change in each cohort, against all of its earlier {frequency}s, with {stored.level} "
        f"intervals. A cohort with rows in under {FEWEST_AREAS} areas has none.",
        "cohorts",
    )


def method(stored: Stored, model: str) -> str:
    """`model` is what was fitted to the untreated rows."""
    cohorts = stored.rows("change", "by_cohort").period
    span = " to ".join(dict.fromkeys([cohorts.min(), cohorts.max()]))
    return (
        f"Land was treated in {counted(len(cohorts), 'cohort')} ({span}). What each would have had "
        f"without the policy was imputed from {model} of the land that was untreated at the time "
        "(Borusyak, Jaravel and Spiess 2024)."
    )


def changes(rows: pd.DataFrame, label: str, caption: str, name: str) -> Table:
    """Rows of `estimates` that are proportional changes, each named in the column `label`."""
    headers = {"estimate": "Change (%)", "ci_low": "Low (%)", "ci_high": "High (%)"}
    percents = 100 * rows[list(headers)].rename(columns=headers)
    shown = pd.concat([rows[label], percents, rows.n_obs.rename("Rows")], axis=1)
    signed = dict.fromkeys(headers.values(), lambda change: "+" * (change > 0) + number(change, 2))
    return Table.of(shown, caption, formats=signed, name=name)


def _event_study(stored: Stored, outcome: str) -> Figure:
    frequency, path = stored.settings["frequency"], stored.rows("change", EVENT_STUDY)
    shown = path[path.ci_low.notna() | (path.step == 0)]
    shown = path if len(shown) == 1 else shown
    logs = {name: np.log1p(shown[name]) for name in ("estimate", "ci_low", "ci_high")}
    labels = f"Change in log {outcome}", f"{frequency.title()}s of treatment"
    figure = charts.event_study(shown.assign(**logs), *labels)
    axes = figure.axes[0]
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(lambda step, _: f"{step:g}".replace("-", "\u2212"))
    caption = (
        f"Treated against untreated land, with {stored.level} intervals. 1 is a cohort's first "
        f"treated {frequency}. Every point is measured against the one before that (dashed), and "
        "points far from it rest on fewer cohorts. 0.1 is about 10%."
    )
    if hidden := len(path) - len(shown):
        caption += f" {hidden} step(s) rest on too few areas for an interval, and are not drawn."
    return Figure.of(figure, caption, name="event-study")
