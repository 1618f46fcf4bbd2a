"""What the verdict comes to in dwellings, and whether the paper's net figure can be quoted."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.permits.displacement import net_units
from estimators.permits.event_study import event_study
from estimators.verdicts.evidence import Evidence
from estimators.verdicts.tables import SPEC, Check, CheckKind
from storage.common.prose import about

NET_FIGURE = CheckKind(
    "Net figure",
    "The figure net of building that moved can be quoted.",
    "The figure net of building that moved is unsound here.",
    "There is no figure net of building that moved to go with this verdict.",
    "Do not quote `net_units`.",
)


@dataclass(frozen=True)
class Amounts:
    extra_units: float
    breakeven_displacement: float
    """The share of its building that control land would have had to lose for none to be new."""

    @property
    def rows(self) -> pd.DataFrame:
        return tidy.named(asdict(self), spec=SPEC)

    @classmethod
    def of(cls, evidence: Evidence) -> "Amounts":
        places = evidence.places
        treated_after = places.totals[places.treated].sum()
        with np.errstate(all="ignore"):
            extra = treated_after * -np.expm1(-evidence.change.estimate)
        if not np.isfinite(extra):
            return cls(np.nan, np.nan)
        if extra <= 0 or len(starts := np.unique(places.start[places.ever])) > 1:
            return cls(extra, np.nan)
        treated, control = (places.totals[side].sum(axis=0) for side in (places.ever, ~places.ever))
        moved = extra / (1 + treated[: starts[0]].sum() / control[: starts[0]].sum())
        return cls(extra, moved / (control[places.onsets[starts[0]] :].sum() + moved))


@dataclass(frozen=True)
class NetFigure:
    """The paper's net figure, which assumes that control land would have kept to a line."""

    units: float
    line: pd.Series
    """What control land would have built by that line, in each later period."""
    built: pd.Series

    @classmethod
    def of(cls, panel: pd.DataFrame, reference: int) -> "NetFigure":
        control = panel[~panel.treated].groupby("period").units.sum()
        built, first = control.loc[reference + 1 :], control.index[0]
        slope = (control[reference] - control[first]) / (reference - first)
        line = control[reference] + slope * (built.index.to_series() - reference)
        return cls(net_units(event_study(panel, reference)).estimate, line, built)

    def objection(self, extra_units: float) -> str | None:
        if (self.line <= 0).any():
            return "that line falls to zero"
        if self.built.sum() >= self.line.sum():
            return "control land built more than that line, so no building is seen to have moved"
        if not 0 <= self.units <= extra_units:
            return "the result does not lie between zero and the extra building on treated land"
        return None


def net_figure(net: NetFigure | str, evidence: Evidence, noun: str) -> Check:
    """`net` is the paper's figure, or the reason why there is none."""
    if isinstance(net, str):
        return NET_FIGURE.found(None, None, f"There is no figure net of building that moved: {net}")
    if objection := net.objection(Amounts.of(evidence).extra_units):
        message = (
            "The paper's `net_units` is not quoted. It assumes that control land would have kept "
            f"to a straight line, and {objection}."
        )
        return NET_FIGURE.found(False, net.units, message)
    if evidence.direction != "rose":
        message = "The paper's `net_units` is not quoted, as no rise has been shown."
        return NET_FIGURE.found(None, net.units, message)
    message = (
        "If control land would have kept to a straight line, and all of its shortfall moved to "
        f"treated land, about {about(round(net.units))} {noun} are new to the city."
    )
    return NET_FIGURE.found(True, net.units, message)
