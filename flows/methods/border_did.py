"""What did a policy do to prices, and how does the answer move with the control group?"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from estimators import sides
from estimators.periods import Frequency
from estimators.prices import terms, verdict
from estimators.prices.coarse_dates import straddled_period
from estimators.prices.design import is_log, is_numeric, outcome_of
from estimators.prices.did import SalesSample
from estimators.prices.imputation import UNMATCHED
from estimators.prices.many_dates import Timeline
from estimators.prices.specs import NAMED, SIMPLER, WHOLE_CITY, Samples, Study, ring_name, ring_of
from estimators.prices.tables import EFFECT_BY_INDEX
from estimators.sensitivity.tables import SENSITIVITY
from estimators.sides.tables import SERIES, SUMMARY
from estimators.verdicts.tables import PATHS, PLACEBOS, SPEC, STEP_COVARIANCE
from estimators.verdicts.words import Names
from flows.bases.judged import JudgedOnLand, needing_one_date
from flows.bases.sales import EffectOnSales
from flows.graph import borders, geography
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.core import engine
from sql.core.coverage import Coverage
from sql.core.exclusions import exclusions
from sql.sales import screening as queries
from storage.common.errors import InputError, listing, suggest
from storage.common.findings import Findings, Headline, optional_spec
from storage.common.notes import Exclusion, Note
from storage.common.settings import OneOrMore
from storage.warehouse import Warehouse

Metres = Annotated[float, Field(ge=0, le=1e6)]


@dataclass(frozen=True)
class Data:
    sales: pd.DataFrame
    controls: pd.DataFrame
    traits: pd.DataFrame
    known: Findings
    timeline: Timeline | None
    """For a policy with many dates."""


class BorderDid(EffectOnSales, JudgedOnLand):
    policy: str | None = None
    """The policy that gives the sides and the date. With `features`, it gives only the date."""
    features: str | None = None
    """A source of points, lines or polygons. Land within `buffer_m` of one is treated."""
    specs: OneOrMore | None = None
    """The choices of control group to estimate. By default they are the set 'usual'."""
    lead: str | None = None
    """The spec whose sales the verdict uses. By default it is 'border' if that is estimated, and
    otherwise the first spec. For 'rd', the sales of 'border' are used."""
    traits: OneOrMore | None = None
    """The columns in which the verdict's checks compare the sides' homes. By default they are the
    controls, floor area, and text columns with up to 12 values."""
    currency: str | None = Field(None, min_length=1)
    """A sign or a word for the answer's sums of money. By default it is the study's."""
    buffer_m: Metres = Field(500.0, gt=0)
    """How far the buffer reaches on each side of the border, in metres."""
    rings_m: tuple[Metres, ...] = Field((500.0, 1000.0, 1500.0, 2000.0), max_length=50)
    """The edges of the rings of control land, in metres. One more ring fills any gap between the
    buffer and the first edge."""
    degree: int = Field(3, ge=1, le=5)
    """The degree of the polynomial in each numeric control."""
    frequency: Frequency = "quarter"
    """The length of the periods in the event studies, in 'area_period' and in `skip`."""

    gap_m: float = Field(0.0, ge=0, le=1000)
    """The width of the widest street to bridge, where zones are drawn block by block."""
    sliver_m: float = Field(1.0, gt=0, le=1000)
    """Land narrower than this many metres is taken for an error of drawing, and has no border."""
    water: str | None = None
    """A source of polygons that are not land, so that a coast is not taken for a border."""

    spacing_m: float = Field(100.0, ge=1)
    """How far apart the points of the heterogeneity index lie along the border, in metres."""
    index_radius_m: Metres = Field(500.0, gt=0)
    """How near a sale must be to one of those points to count, in metres."""
    index_sales: Literal["before", "all"] = "before"
    """Whether the index takes its prices from the sales before the policy, or from all."""

    writes = (EFFECT_BY_INDEX, PATHS, PLACEBOS, STEP_COVARIANCE, SENSITIVITY, SERIES, SUMMARY)
    headline = Headline(("effect",), specs="city|border", is_claim=True)

    @property
    def chosen(self) -> list[str]:
        """The specs, with sets spelled out. The first ring starts where the buffer ends."""
        gap = [self.buffer_m] if self.rings_m and self.buffer_m < self.rings_m[0] else []
        rings = [ring_name(*edges) for edges in pairwise([*gap, *self.rings_m])]
        usual = [name for name in NAMED if name != "propensity" or self.controls]
        sets = {"usual": [*usual[:2], *rings, *usual[2:]], "rings": rings, "simpler": SIMPLER}
        names = self.specs or ["usual"]
        return list(dict.fromkeys(spec for name in names for spec in sets.get(name, [name])))

    @model_validator(mode="after")
    def _sound_specs(self) -> Self:
        if not (self.policy or self.features):
            raise ValueError("give a `policy`, or `features` and a `date`.")
        if any(low >= high for low, high in pairwise(self.rings_m)):
            raise ValueError("`rings_m` must rise: they are the rings' edges, as in [500, 1000].")
        if self.specs == () or not self.chosen:
            raise ValueError("`specs` selects nothing. Leave it out to run the usual ones.")
        for name in self.chosen:
            ring = ring_of(name)
            if ring is None and name not in (*NAMED, *SIMPLER):
                known = [*NAMED, *SIMPLER, "usual", "simpler", "rings", "ring_500_1000"]
                raise ValueError(f"'{name}' is not a spec. {suggest(name, known)}")
            if ring and not ring[0] < ring[1] <= 1e6:
                raise ValueError(f"'{name}' is no ring. Give the nearer edge first, in metres.")
        if self.lead is not None and self.lead not in self.chosen:
            raise ValueError(f"`lead` must be one of its specs. {suggest(self.lead, self.chosen)}")
        return self

    def resolved(self, plan: Plan) -> Self:
        taken = self.judging(plan, self.policy) | {"currency": self.currency or plan.study.currency}
        whole = super().resolved(plan).model_copy(update=taken)
        if not self.has_many_dates(plan, self.policy):
            if self.sensitivity and not {"event_city", "event_border"} & set(self.chosen):
                raise InputError("`sensitivity` needs 'event_city' or 'event_border' in `specs`.")
            return whole.dated(plan, self.policy)
        if self.features:
            raise InputError(
                "`features` has one `date`, and the policy has many. Give the policy `near` and "
                "`within_m` instead."
            )
        if not any(map(_can_be_imputed, [self.lead] if self.lead else self.chosen)):
            raise InputError(
                f"policy '{self.policy}' has many dates, so `{'lead' if self.lead else 'specs'}` "
                "must name 'city', 'border' or a ring."
            )
        return whole

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        sales, areas = plan.source(self.sales, "sales"), plan.areas(self.areas)
        tracing = borders.Tracing(self.gap_m, self.sliver_m, self.water)
        if self.features:
            origin, radius_m = plan.source(self.features, "features", "zones"), self.buffer_m
            placed = geography.assignment(plan, sales, areas)
            needs = borders.feature_border(plan, name, areas, origin, radius_m, tracing)
            needs["features"] = origin
        else:
            placed, radius_m = geography.assignment(plan, sales, areas, self.policy), None
            studied = None if self.date else borders.Studied(sales, self.calendar, self.window)
            needs = borders.policy_border(plan, name, areas, self.policy or "", tracing, studied)
            origin = needs["border"]
        needs |= borders.bands(name, origin, needs["sides"], self._bands())
        needs |= borders.sale_distances(name, sales, placed, origin, radius_m)
        if "heterogeneity" in self.chosen and self.date:
            needs |= borders.heterogeneity_index(
                name,
                sales,
                needs["distances"],
                needs["border"],
                self.date if self.index_sales == "before" else None,
                screen=self.screen,
                spacing_m=self.spacing_m,
                radius_m=self.index_radius_m,
            )
        if not self.date:
            needs["land"] = plan.land(self.policy or "")
        return needs | {"sales": sales, "areas": areas}

    def _bands(self) -> list[tuple[str, bool, float, float]]:
        start = self.buffer_m if self.features else 0.0
        buffer = [
            ("buffer", True, 0.0, self.buffer_m),
            ("buffer", False, start, start + self.buffer_m),
        ]
        return buffer + [(name, False, *ring) for name in self.chosen if (ring := ring_of(name))]

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        coverage = Coverage.of(db, tables["sales"])
        rows = queries.screened(db, tables["sales"], tables["distances"], self.screen)
        columns, timeline = ["x", "y", "treated", "distance_m", "depth_m"], None
        if self.date:
            coverage.require_both_sides(self.date)
            rows, columns = rows.mutate(post=rows.date >= self.date), [*columns, "post"]
        else:
            timeline = Timeline(self.calendar, coverage.within(self.calendar, self.window))
            columns += ["date", "began"]
        if "heterogeneity" in tables:
            index = engine.table(db, tables["heterogeneity"]).select("row_id", "heterogeneity")
            rows, columns = rows.left_join(index, "row_id"), [*columns, "heterogeneity"]
        if "repeat_sales" in self.chosen:
            rows = queries.with_property(rows, engine.table(db, tables["sales"]))
            columns += ["property"] if "property" in rows.columns else []
        sales, controls = queries.usable(db, rows, *columns)
        notes = straddled_period(coverage.months, self.date)
        traits = queries.traits(db, tables["sales"], sales.pop("row_id"), self.traits)
        if self.traits is None:
            traits = pd.concat([traits, controls, sales.filter(["floor_area"])], axis=1)
            traits = traits.loc[:, ~traits.columns.str.lower().duplicated()]
        known = Findings(notes=[*notes], exclusions=exclusions(db, rows))
        return Data(sales, controls, traits, known, timeline)

    def solve(self, data: Data) -> Findings:
        if data.timeline:
            return self._by_cohort(data, data.timeline)
        sales = data.sales.assign(outcome=outcome_of(data.sales, self.outcome))
        sample = SalesSample(sales, data.controls, self.degree)
        study = Study(
            Samples(sample, self.buffer_m),
            self.inference,
            self.calendar,
            self.reference_index,
            self.sensitivity,
            is_log(self.outcome),
        )
        found = data.known + sides.summary(sales.treated, sales.post, _measures(data))
        specs, skipped = self._possible(self.chosen, study.samples)
        found += skipped
        for spec in specs:
            if spec == "repeat_sales" and not (spec in (self.specs or ()) or "property" in sales):
                continue  # nobody asked for it, so its absence needs no warning
            found += optional_spec(spec, partial(study.run, spec))
        found = terms.concluded(found, self.inference)
        lead = self._lead([block.spec.iloc[0] for block in found.estimates])
        return found + self._verdict(study, lead, data.traits)

    def _by_cohort(self, data: Data, timeline: Timeline) -> Findings:
        everyone = SalesSample(timeline.placed(data.sales), data.controls, self.degree)
        samples = Samples(everyone, self.buffer_m)

        def change(spec: str) -> Findings:
            sample, dropped = samples.of(spec)
            return Findings(exclusions=dropped) + timeline.change(sample, spec, self.level)

        skipped = [spec for spec in self.chosen if not _can_be_imputed(spec)]
        found = data.known + Findings(notes=needing_one_date(skipped, self.specs is not None))
        specs, apart = self._possible([s for s in self.chosen if s not in skipped], samples)
        found += apart
        for spec in specs:
            found += optional_spec(spec, partial(change, spec))
        lead = self._lead([block.spec.iloc[0] for block in found.estimates] or specs[:1])
        sample, dropped = samples.of(lead)
        found += Findings(exclusions=[replace(exclusion, spec=SPEC) for exclusion in dropped])
        names = self._names(lead)
        judged = timeline.judge(sample, names, self.verdict_settings, data.traits, self.currency)
        sales = sample.sales[sample.sales.start > 0]
        treated = sides.ever_treated(sales.start, len(timeline.window))
        prices = sales.period + timeline.window[0], outcome_of(sales, self.outcome)
        found += sides.means(SPEC, "price", treated, *prices, self.calendar, is_log(self.outcome))
        return found + judged.findings(self.policy, self.sensitivity)

    def _possible(self, specs: list[str], samples: Samples) -> tuple[list[str], Findings]:
        """Where the sides share no border, the specs that need none, and one note on the rest."""
        kept = [spec for spec in specs if samples.has_border or spec in WHOLE_CITY]
        if not kept or kept == specs:
            return specs, Findings()
        message = (
            "Treated land nowhere meets control land, so all the sales of the two sides are "
            "compared. These specs need a border, and were skipped: "
            f"{listing([spec for spec in specs if spec not in kept], 20)}."
        )
        return kept, Findings(notes=[Note(message, "warning" if self.specs else "info")])

    def _lead(self, estimated: list[str]) -> str:
        return self.lead or ("border" if "border" in estimated else estimated[0])

    def _verdict(self, study: Study, lead: str, traits: pd.DataFrame) -> Findings:
        # The jump is measured after the policy alone, and a verdict needs what came before too.
        sample, dropped = study.samples.of("border" if lead == "rd" else lead)
        found = verdict.judge(
            sample, self._names(lead), self.verdict_settings, traits, self.currency, self.calendar
        )
        unused = Exclusion(UNMATCHED, len(sample) - (found.n_obs or 0))
        left_out = [replace(exclusion, spec=SPEC) for exclusion in (*dropped, unused)]
        raw = study.series(SPEC, "price", sample, sample.sales.outcome)
        return found.findings(self.policy) + raw + Findings(exclusions=left_out)

    def _names(self, lead: str) -> Names:
        names, ring, within = self.names, ring_of(lead), f"within {self.buffer_m:,g} m"
        if self.features:
            names = replace(names, treated=f"land {within} of '{self.features}'")
        if lead in WHOLE_CITY:
            return names
        if ring:
            return replace(names, control=f"{names.control} {ring[0]:,g} to {ring[1]:,g} m away")
        return replace(names, control=f"{names.control} {within} of the border")


def _measures(data: Data) -> dict[str, pd.Series]:
    """What the sides are described by."""
    sales, measures = data.sales, {"price": data.sales.price}
    if "floor_area" in sales:
        measures |= {
            "price_per_area": sales.price / sales.floor_area,
            "floor_area": sales.floor_area,
        }
    return measures | {str(name): trait for name, trait in data.traits.items() if is_numeric(trait)}


def _can_be_imputed(spec: str) -> bool:
    """Whether it is only a choice of sales, and so needs no single date."""
    return spec in ("city", "border") or ring_of(spec) is not None
