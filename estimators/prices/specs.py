"""The choices of control group in a border study, each from the sales to its findings."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators import sides, tidy
from estimators.periods import Calendar
from estimators.prices import did, terms
from estimators.prices.design import trait_columns
from estimators.prices.did import SalesSample
from estimators.prices.effects import Effects, Errors
from estimators.prices.propensity import Propensity
from estimators.prices.tables import EFFECT_BY_INDEX
from estimators.probit import probit
from storage.common.errors import IdentificationError
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note

NAMED = (
    "city", "border", "propensity", "area_period", "repeat_sales", "rd", "rd_did", "heterogeneity",
    "event_city", "event_border",
)  # fmt: skip
SIMPLER = ("city_means", "city_controls", "border_means", "border_controls")
"""The columns of table 2 that have no effects of area or month. They run only if named."""
WHOLE_CITY = (
    "city", "propensity", "area_period", "repeat_sales", "event_city", "city_means",
    "city_controls",
)  # fmt: skip
_RING = re.compile(r"ring_(\d+(?:\.\d+)?)_(\d+(?:\.\d+)?)")
_NO_WEIGHT = 1e-8


def ring_name(low_m: float, high_m: float) -> str:
    return f"ring_{low_m:.10g}_{high_m:.10g}"


def ring_of(spec: str) -> tuple[float, float] | None:
    """The distances that a spec's name gives, if it names a ring."""
    found = _RING.fullmatch(spec)
    return (float(found[1]), float(found[2])) if found else None


@dataclass(frozen=True)
class Samples:
    """The sales that each spec uses."""

    everyone: SalesSample
    buffer_m: float

    @property
    def has_border(self) -> bool:
        return bool(self.everyone.sales.distance_m.notna().any())

    def of(self, spec: str) -> tuple[SalesSample, list[Exclusion]]:
        sample, dropped = self.everyone, []
        for reason, keep in self._conditions(spec).items():
            kept = sample.where(keep(sample.sales))
            dropped.append(Exclusion(reason, len(sample) - len(kept), spec))
            sample = kept
        return sample, dropped

    def _conditions(self, spec: str) -> dict[str, Callable[[pd.DataFrame], pd.Series]]:
        """What a sale must meet, by the reason for leaving out one that does not."""
        if spec == "repeat_sales":
            return {"no property id": _has_property, "sold only once": _is_resold}
        if spec in WHOLE_CITY:
            return {}
        if not self.has_border:
            raise IdentificationError(
                "treated land nowhere meets control land. If streets lie between, set `gap_m`. If "
                "the sides are meant to lie apart, use the spec 'city'."
            )
        if ring := ring_of(spec):
            return {"outside the buffer and the ring": partial(self._in_ring, *ring)}
        further = {
            "rd": {"before the policy": lambda sales: sales.post},
            "heterogeneity": {"no heterogeneity index": self._has_index},
        }
        return {"outside the buffer": self._in_buffer, **further.get(spec, {})}

    def _in_buffer(self, sales: pd.DataFrame) -> pd.Series:
        # A sale on a point feature is a whole radius inside the border, and still in the disc.
        return (sales.depth_m.abs() < self.buffer_m) | (sales.distance_m < self.buffer_m)

    def _in_ring(self, low_m: float, high_m: float, sales: pd.DataFrame) -> pd.Series:
        controls = ~sales.treated & sales.distance_m.between(low_m, high_m, inclusive="left")
        if not controls.any():
            raise IdentificationError("the ring holds no control sales. Change `rings_m`.")
        return controls | (sales.treated & self._in_buffer(sales))

    def _has_index(self, sales: pd.DataFrame) -> pd.Series:
        if sales.heterogeneity.isna().all():
            raise IdentificationError(
                "no sale has an index, as the price gaps along the border are missing or all "
                "equal. Raise `index_radius_m`, or set `index_sales` to 'all'."
            )
        return sales.heterogeneity.notna()


@dataclass(frozen=True)
class Study:
    samples: Samples
    errors: Errors
    calendar: Calendar
    reference: int
    sensitivity: bool = False
    is_log: bool = False

    def run(self, spec: str) -> Findings:
        """Estimate a spec on its own sales, and count those that it leaves out."""
        sample, dropped = self.samples.of(spec)
        estimators = {
            "propensity": self._reweighted,
            "area_period": self._within_areas,
            "repeat_sales": self._within_properties,
            "rd": self._jump,
            "rd_did": self._change_in_jump,
            "heterogeneity": self._along_index,
            "event_city": self._path,
            "event_border": self._path,
            "city_means": self._four_means,
            "border_means": self._four_means,
            "city_controls": self._with_controls,
            "border_controls": self._with_controls,
        }
        return Findings(exclusions=dropped) + estimators.get(spec, self._plain)(spec, sample)

    def series(self, spec: str, measure: str, sample: SalesSample, values: ArrayLike) -> Findings:
        treated, period = sample.sales.treated, sample.sales.month // self.calendar.months
        return sides.means(spec, measure, treated, period, values, self.calendar, self.is_log)

    def _plain(self, spec: str, sample: SalesSample) -> Findings:
        return _with_mean(spec, sample, did.difference_in_differences(sample, self.errors))

    def _four_means(self, spec: str, sample: SalesSample) -> Findings:
        bare = replace(sample, controls=sample.controls[[]])
        return _with_mean(spec, sample, did.two_by_two(bare, self.errors))

    def _with_controls(self, spec: str, sample: SalesSample) -> Findings:
        if sample.controls.columns.empty:
            raise IdentificationError("there is nothing to control for. Name some `controls`.")
        found = _with_mean(spec, sample, did.two_by_two(sample, self.errors))
        return found + self.series(spec, "net_price", sample, did.net_of_controls(sample))

    def _reweighted(self, spec: str, sample: SalesSample) -> Findings:
        if sample.controls.columns.empty:
            raise IdentificationError("the probit has nothing to work on. Name some `controls`.")
        did.require_sides(sample.sales)
        treated = sample.sales.treated.to_numpy(bool)
        score = Propensity(probit(treated, trait_columns(sample.controls, sample.degree)), treated)
        if not score.overlap:
            raise IdentificationError(
                "there is no overlap: the controls tell treated sales from the rest perfectly. "
                "Leave out any control that marks the side."
            )
        weights = score.weights
        weighted = replace(sample, sales=sample.sales.assign(weight=weights))
        weighted = weighted.where(weights > _NO_WEIGHT)
        figures = {"overlap": score.overlap, "effective_controls": score.effective_controls}
        return self._plain(spec, weighted) + Findings(
            [tidy.named(figures, spec=spec, n_obs=len(sample))],
            notes=[Note(message, spec=spec) for message in _poor_overlap(score)],
            exclusions=[Exclusion("like no treated sale", len(sample) - len(weighted), spec)],
        )

    def _within_areas(self, spec: str, sample: SalesSample) -> Findings:
        if (split := _split_areas(sample.sales)) < 2:
            raise IdentificationError(
                "fewer than two areas have sales on both sides, so area-by-period effects hide "
                "the policy's. Use larger areas, which the border runs through."
            )
        found = did.within_area_periods(sample, self.errors, self.calendar)
        split = min(split, found.treated_clusters, found.control_clusters)
        found = replace(found, treated_clusters=split, control_clusters=split)
        return terms.of_effects(spec, found)

    def _within_properties(self, spec: str, sample: SalesSample) -> Findings:
        return terms.of_effects(spec, did.repeat_sales(sample, self.errors))

    def _jump(self, spec: str, sample: SalesSample) -> Findings:
        """Area effects leave only the areas that the border runs through to measure the jump."""
        split = _split_areas(sample.sales)
        found = did.discontinuity(sample, self.errors, area_effects=split >= 2)
        if split >= 2:
            return terms.of_effects(spec, replace(found, treated_clusters=split))
        warning = Note(
            "The border runs between the areas, whose effects would hide the jump. It is "
            "estimated without them, and so includes any difference between the two sides' places.",
            spec=spec,
        )
        return terms.of_effects(spec, found) + Findings(notes=[warning])

    def _change_in_jump(self, spec: str, sample: SalesSample) -> Findings:
        return terms.of_effects(spec, did.change_in_discontinuity(sample, self.errors))

    def _along_index(self, spec: str, sample: SalesSample) -> Findings:
        low, high = sample.sales.heterogeneity.quantile([0.01, 0.99])
        at = np.unique(np.linspace(low, high, 21))
        found = did.by_heterogeneity(sample, self.errors, list(at))
        curve = found.table.iloc[2:].drop(columns="p_value").assign(heterogeneity=at)
        rows = terms.of_effects(spec, found, ["effect", "effect_x_index"])
        return rows + Findings(tables={EFFECT_BY_INDEX: curve})

    def _path(self, spec: str, sample: SalesSample) -> Findings:
        found = did.event_study(sample, self.errors, self.calendar, self.reference)
        path = terms.of_path(spec, found, self.calendar, self.reference, self.errors.level)
        if self.sensitivity:
            path += terms.of_sensitivity(spec, found, self.reference, self.errors.level)
        return path


def _with_mean(spec: str, sample: SalesSample, found: Effects) -> Findings:
    earlier = sample.sales.outcome[sample.sales.treated & ~sample.sales.post]
    mean = tidy.rows("mean_before", earlier.mean(), spec=spec, n_obs=len(earlier))
    return terms.of_effects(spec, found) + Findings([mean])


def _split_areas(sales: pd.DataFrame) -> int:
    return int((sales.groupby("area").treated.nunique() == 2).sum())


def _has_property(sales: pd.DataFrame) -> pd.Series:
    if "property" not in sales or sales.property.isna().all():
        raise IdentificationError(
            "the sales have no property id. Map `property_id` in the source's `columns`."
        )
    return sales.property.notna()


def _is_resold(sales: pd.DataFrame) -> pd.Series:
    resold = pd.Series(did.properties(sales), sales.index).duplicated(keep=False)
    if not resold.any():
        raise IdentificationError(
            "no property was sold twice. Check that `property_id` names the property, and not "
            "the sale."
        )
    return resold


def _poor_overlap(score: Propensity) -> Iterator[str]:
    if score.overlap < 0.9:
        yield f"Overlap is poor: {1 - score.overlap:.0%} of treated sales are like no control."
    if score.effective_controls < 0.05 * (controls := np.count_nonzero(~score.treated)):
        yield (
            f"A few sales carry most of the weight: the {controls:,} controls count as "
            f"{score.effective_controls:,.0f}."
        )
