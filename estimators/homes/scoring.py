"""Setting the model, and two simple rules, beside what was permitted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import kl_div

from estimators import tidy
from estimators.columns import codes
from estimators.homes.baseline import (
    PRIOR_PROJECTS,
    at_past_rate,
    baseline,
    in_proportion_to_limit,
)
from estimators.homes.tables import SCORES
from estimators.homes.town import Built, Town
from estimators.homes.years import in_words
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError
from storage.common.findings import Findings

MODEL, PAST_RATE, BY_LIMIT = "model", "past_rate", "by_limit"


@dataclass(frozen=True)
class Trial:
    """Predictions from the permits of some months, and what was permitted in later ones."""

    spec: str
    fitted: range
    scored: range
    observed: Floats
    predicted: Mapping[str, Floats]
    """By rule. Like `observed`, each has the homes on each piece in all of `scored`."""
    scores: pd.DataFrame
    """The rows of `SCORES`, by rule."""

    @classmethod
    def of(
        cls, spec: str, town: Town, months: tuple[range, range], later: Built, **rates: Floats
    ) -> "Trial":
        predicted = {rule: rate * later.years for rule, rate in rates.items()}
        rows = {rule: _scores(town, later.homes, homes) for rule, homes in predicted.items()}
        return cls(spec, *months, later.homes, predicted, pd.DataFrame(rows).T)

    @property
    def winners(self) -> list[str]:
        """The simple rules that did better than the model at saying where."""
        explained = self.scores.deviance_explained
        return list(explained.index[explained > explained[MODEL] + 1e-9])

    @property
    def findings(self) -> Findings:
        terms = {"observed_units": self.observed.sum()}
        for rule, row in self.scores.iterrows():
            suffix = "" if rule == MODEL else f"_{rule}"
            names = ("predicted_units", "total_error", "deviance_explained")
            terms |= {name + suffix: row[name] for name in names}
        labels = {
            "spec": self.spec,
            "fitted": in_words(self.fitted),
            "scored": in_words(self.scored),
        }
        rows = self.scores.rename_axis("rule").reset_index().assign(**labels)
        return Findings([tidy.named(terms, spec=self.spec)], {SCORES: rows})


def backtest(town: Town, fitted: range, scored: range) -> Trial:
    """Fit on the first part of the window, and score on the rest. No rezoning falls in it."""
    past, later = town.built_under_old_zoning(fitted), town.built_under_old_zoning(scored)
    if past.projects.sum() < PRIOR_PROJECTS or not later.projects.any():
        raise IdentificationError(
            f"The past has too few permits to backtest: {past.projects.sum():,.0f} from "
            f"{in_words(fitted)} to fit on, and {later.projects.sum():,.0f} from "
            f"{in_words(scored)} to score on, on land where homes are allowed. It takes "
            f"{PRIOR_PROJECTS} and 1. Set `window` to the years that the permits cover well, or "
            "check the zones and each source's `crs`."
        )
    return Trial.of(
        "backtest",
        town,
        (fitted, scored),
        later,
        model=baseline(town, past),
        past_rate=at_past_rate(town, past),
        by_limit=in_proportion_to_limit(town, past),
    )


def outcome(town: Town, fitted: range, scored: range, forecast: Floats) -> Trial:
    """Score a forecast's homes a year on the permits that followed the rezoning."""
    past = town.built_under_old_zoning(fitted)
    return Trial.of(
        "outcome",
        town,
        (fitted, scored),
        town.built(scored),
        model=forecast,
        past_rate=at_past_rate(town, past),
        by_limit=in_proportion_to_limit(town, past, "new_limit"),
    )


def deviance_explained(observed: Floats, predicted: Floats) -> float:
    """The share of the Poisson deviance about equal shares that a prediction's shares remove.

    The prediction is scaled to the observed total first, so this scores only where homes went.
    """
    null = kl_div(observed, observed.mean()).sum()
    if not null > 0:
        return np.nan
    return float(1 - kl_div(observed, predicted * observed.sum() / predicted.sum()).sum() / null)


def _scores(town: Town, observed: Floats, predicted: Floats) -> dict[str, float]:
    area, is_changed = codes(town.pieces.area), town.is_rezoned | ~town.is_allowed
    built, expected = (np.bincount(area, homes).astype(float) for homes in (observed, predicted))
    # An area where a rule allows no homes at all would make its deviance infinite.
    floor = 1e-6 * predicted.sum()
    return {
        "predicted_units": predicted.sum(),
        "observed_units": observed.sum(),
        "total_error": predicted.sum() / (observed.sum() or np.nan) - 1,
        "predicted_rezoned": predicted[is_changed].sum(),
        "observed_rezoned": observed[is_changed].sum(),
        "deviance_explained": deviance_explained(built, np.maximum(expected, floor)),
    }
