"""An event study's results as rows of `estimates`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.periods import Calendar
from estimators.permits.displacement import (
    Adjusted,
    adjusted_path,
    counterfactual_set,
    gross_units,
    net_units,
)
from estimators.permits.event_study import EventStudy
from estimators.regression import Fit


@dataclass(frozen=True)
class Spec:
    name: str
    calendar: Calendar
    reference: int
    level: float
    set_lengths: Sequence[float]

    def of_study(self, study: EventStudy, share: float | None = None) -> Iterator[pd.DataFrame]:
        """`share` is given for a treated group, which also gets the terms that add up."""
        shared: dict[str, Any] = {
            "level": self.level,
            "df": study.areas - 1,
            "spec": self.name,
            "n_obs": study.n_obs,
        }
        for term, values, errors in (
            ("effect", study.effects, study.effect_errors),
            ("period_effect", study.period_effects, study.period_effect_errors),
        ):
            errors = np.where(study.steps == 0, np.nan, errors)
            yield self._timed(tidy.inferred(term, values, errors, **shared), study.steps)
        yield tidy.inferred("gross_units", *gross_units(study), **shared)
        if study.whole_areas:
            yield tidy.rows("net_units", np.nan, spec=self.name, n_obs=study.n_obs)
            return

        if share is None:
            yield from self._fans(study)
        weight = 1.0 if share is None else share
        forms = {"": False} if share is None else {"": False, "additive_": True}
        for prefix, additive in forms.items():
            path = adjusted_path(study, weight, additive=additive)
            total = net_units(study, weight, additive=additive)
            for length in (None, *self.set_lengths):
                rows = self._bounded(f"{prefix}adjusted_effect", path, length, study.n_obs)
                yield self._timed(rows, study.steps[study.steps > 0])
                yield self._bounded(f"{prefix}net_units", [total], length, study.n_obs)
            if not additive:
                length = path[-1].breakdown_length(self.level)
                yield tidy.rows("breakdown_length", length, spec=self.name, n_obs=study.n_obs)

    def of_fit(self, fit: Fit) -> pd.DataFrame:
        terms, steps = zip(*fit.coefficients.index, strict=True)
        rows = tidy.inferred(
            terms,
            fit.coefficients,
            fit.std_errors,
            level=self.level,
            df=fit.df,
            spec=self.name,
            n_obs=fit.n_obs,
        )
        return rows if None in steps else self._timed(rows, np.array(steps))

    def _fans(self, study: EventStudy) -> Iterator[pd.DataFrame]:
        last, trend = adjusted_path(study)[-1], counterfactual_set(study, 0)[0][-1]
        if last.estimate > 0 and trend > 0 and (longest := last.breakdown_length(self.level)):
            yield tidy.rows("breakdown_over_trend", 1 + longest / 2 / trend, spec=self.name)
        for length in self.set_lengths:
            for edge, values in zip(
                ("low", "high"), counterfactual_set(study, length), strict=True
            ):
                rows = tidy.rows(f"counterfactual_{edge}", values, spec=self._with_set(length))
                yield self._timed(rows, study.steps[study.steps > 0])

    def _with_set(self, length: float) -> str:
        return f"M={length:.12g}" if self.name == "main" else f"{self.name}, M={length:.12g}"

    def _bounded(
        self, term: str, effects: Sequence[Adjusted], length: float | None, n_obs: int
    ) -> pd.DataFrame:
        spec = self.name if length is None else self._with_set(length)
        low, high = np.transpose([effect.interval(length or 0, self.level) for effect in effects])
        return tidy.rows(
            term,
            [effect.estimate for effect in effects],
            std_error=[effect.std_error for effect in effects],
            ci_low=low,
            ci_high=high,
            p_value=[effect.p_value(length or 0) for effect in effects],
            spec=spec,
            n_obs=n_obs,
        )

    def _timed(self, rows: pd.DataFrame, steps: np.ndarray) -> pd.DataFrame:
        labels = [self.calendar.label(self.reference + step) for step in steps]
        return rows.assign(period=labels, step=pd.array(steps, "Int64"))

    def covariance(self, study: EventStudy) -> pd.DataFrame:
        """The joint covariance, with a row for each ordered pair of coefficients."""
        labels = [self.calendar.label(self.reference + step) for step in study.steps]
        terms, periods = np.repeat(["period_effect", "effect"], len(labels)), np.tile(labels, 2)
        free = np.flatnonzero(np.tile(study.steps != 0, 2))
        a, b = np.repeat(free, len(free)), np.tile(free, len(free))
        first = {"spec": self.name, "term_a": terms[a], "period_a": periods[a]}
        second = {"term_b": terms[b], "period_b": periods[b]}
        return pd.DataFrame(first | second | {"covariance": study.covariance[a, b]})
