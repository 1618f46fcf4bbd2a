"""What did a subsidy do to prices, once buyers' moves between zones are allowed for?"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import pandas as pd
import shapely
from pydantic import AliasChoices, Field, model_validator

from estimators.market.findings import findings
from estimators.market.fit import Given, bootstrap, fit_market
from estimators.market.growth import GrowthRule
from estimators.market.panel import market_panel
from estimators.market.sales import Sales
from estimators.market.tables import MARKET_AREAS, MARKET_CELLS, MARKET_PAIRS
from estimators.periods import Calendar, Frequency
from flows.bases.sales import SalesAnalysis
from flows.graph import borders, geography
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.core import engine
from sql.core.coverage import Coverage
from sql.core.exclusions import exclusions
from sql.policy.assignment import OUTSIDE_AREAS
from sql.sales import markets
from sql.sales.screening import screened, usable
from storage.common.errors import InputError
from storage.common.findings import Findings, Headline
from storage.common.notes import Exclusion, Note
from storage.common.settings import Level
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression

_FOR_SALES = {"sales", "areas", "policy", "date", "subsidy", "nest", "controls", "outcome", "trim"}
_FOR_SALES |= {"heterogeneity", "gap_m", "nominal_ratio"}
_MANY_ASTRAY = 0.02


@dataclass(frozen=True)
class Data:
    rows: Sales | pd.DataFrame
    outside: pd.Series | None
    known: Findings


class MarketEquilibrium(SalesAnalysis):
    # Either a source of markets,
    markets: str | None = None
    """A source of kind `markets`, with prices and quantities by neighborhood, in place of sales."""

    # or sales, neighborhoods and a policy.
    areas: str = Field("areas", validation_alias=AliasChoices("areas", "neighborhoods"))
    nest: Expression = "nest"
    """A column or SQL expression over the areas that gives each neighborhood's nest."""
    policy: str | None = None
    """The policy that says which land is subsidised. It is needed with sales."""
    date: datetime.date | None = None
    """The day on which the subsidy began, if not the policy's. It counts from the first period that
    lies mostly after this day."""
    subsidy: float | None = Field(None, gt=0, lt=1)
    """The subsidy, as a share of the cost of building. It is needed with sales."""
    outcome: Literal["price_per_area", "price"] = "price_per_area"
    heterogeneity: bool = True
    """Whether to compute the index of price gaps along the border."""
    gap_m: float = Field(0, ge=0)
    """The width of the streets that the border bridges."""

    frequency: Frequency = "month"
    """The length of a period."""
    outside: str | None = None
    """A table of the buyers who went elsewhere in each period."""
    market_size: float | None = Field(None, gt=0)
    """The number of all buyers in a period, here or elsewhere, in place of `outside`."""

    alpha: float | None = None
    """How strongly buyers respond to a unit of price. By default it is estimated. The paper's is
    0.0007 for a dollar a square metre."""
    sigma: float | None = None
    """How alike buyers find the neighborhoods of one nest. By default it is estimated. The paper's
    is 0.69."""
    eta: float | None = None
    """The inverse elasticity of supply. By default it is set to match `did`. The paper's is
    0.33."""
    did: float | None = None
    """The difference-in-differences that `eta` is to match. By default it is estimated from the
    data."""
    growth: GrowthRule = "estimated"
    """How prices on the two sides would have moved together with no subsidy."""
    home_price: float | None = Field(None, gt=0)
    """The price of a whole home, for the saving per buyer. By default it is the mean of the
    subsidised side's earlier sales. With `markets` it has no default."""

    bootstrap: int = Field(0, ge=0, le=100_000)
    """How many draws to make for the intervals: none, or at least 19."""
    seed: int = Field(0, ge=0)
    """The seed of those draws."""
    level: Level = 0.95
    """The confidence level of the intervals."""

    writes = (MARKET_CELLS, MARKET_AREAS, MARKET_PAIRS)
    headline = Headline(("att", "did", "contamination_share", "incidence"), is_claim=True)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.frequency)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        Given(self.alpha, self.sigma, self.eta, self.did)
        if self.outside and self.market_size:
            raise ValueError("give `outside` or `market_size`, and not both.")
        if 0 < self.bootstrap < 19:
            raise ValueError("`bootstrap` is a number of draws: 0, or at least 19. Try 199.")
        is_supply_given = self.eta is not None or self.did is not None
        if self.bootstrap and is_supply_given and None not in (self.alpha, self.sigma):
            raise ValueError("nothing is estimated, so `bootstrap` has nothing to vary. Remove it.")
        if not self.markets:
            if not (self.policy and self.subsidy):
                raise ValueError("give `policy` and its rate of `subsidy`, or else `markets`.")
        elif stray := self.model_fields_set & _FOR_SALES:
            raise ValueError(f"`{min(stray)}` is for raw sales, and not for `markets`. Remove it.")
        elif not (self.outside or self.market_size):
            raise ValueError("`markets` needs an outside option. Give `outside` or `market_size`.")
        return self

    # Planning

    def resolved(self, plan: Plan) -> Self:
        whole = self if self.markets else super().resolved(plan)
        if not self.policy:
            return whole
        if (day := plan.date(self.date, self.policy)) is None:
            raise InputError("give it a `date`, or give its policy one.")
        return whole.model_copy(update={"date": day})

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        needs = {"outside": plan.source(self.outside, "table")} if self.outside else {}
        if not self.policy:
            return needs | {"markets": plan.source(self.markets or "", "markets")}
        sales, areas = plan.source(self.sales, "sales"), plan.areas(self.areas)
        placed = geography.assignment(plan, sales, areas, self.policy)
        if self.heterogeneity:
            tracing = borders.Tracing(self.gap_m)
            border = borders.policy_border(plan, name, areas, self.policy, tracing)["border"]
            needs |= borders.heterogeneity_index(
                name, sales, placed, border, self.date, screen=self.screen
            )
        return needs | {"sales": sales, "areas": areas, "assignment": placed}

    # Reading

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        calendar, months, outside = self.calendar, self.screen.months, None
        if self.outside:
            outside = markets.outside_buyers(db, tables["outside"], calendar, months)
        if self.markets:
            rows, left_out = markets.market_rows(db, tables["markets"], calendar, months)
            return Data(rows, outside, Findings(exclusions=left_out))

        areas = markets.nested_areas(db, tables["areas"], self.nest)
        placed = engine.cached(db, markets.one_sided(db, tables["assignment"]))
        counted = markets.counts(db, tables["sales"], placed, calendar, months)
        screening = screened(db, tables["sales"], placed.get_name(), self.screen)
        priced, controls = usable(db, screening)
        index = (
            markets.heterogeneity_totals(db, tables["heterogeneity"])
            if self.heterogeneity
            else None
        )
        priced["period"] = priced.month // calendar.months
        sales = Sales(counted.cells, priced, controls, areas, index)

        left_out, reasons = counted.exclusions, {each.reason for each in counted.exclusions}
        if outside is None and not self.market_size:
            outside = counted.outside
            left_out = [each for each in left_out if each.reason != OUTSIDE_AREAS]
        left_out += [
            Exclusion(f"counted, but not priced: {each.reason}", each.count)
            for each in exclusions(db, screening)
            if each.reason not in reasons
        ]
        coverage = Coverage.of(db, tables["sales"])
        notes = list(self._warnings(sales, coverage, counted.exclusions))
        return Data(sales, outside, Findings(notes=notes, exclusions=left_out))

    @property
    def _start(self) -> int:
        """The first period that lies mostly after the policy's date."""
        calendar, day = self.calendar, self.date or datetime.date.min
        first, following = (calendar.first_day(calendar.of(day) + n) for n in (0, 1))
        return calendar.of(day) + (day - first > following - day)

    def _warnings(self, sales: Sales, coverage: Coverage, left: list[Exclusion]) -> Iterator[Note]:
        calendar, periods = self.calendar, sales.counts.period
        coverage.window(calendar, None)
        yield from coverage.partial_periods(calendar, range(periods.min(), periods.max() + 1))
        if calendar.first_day(self._start) != self.date:
            yield Note(f"The subsidy is taken to start with {calendar.label(self._start)}.", "info")
        astray = sum(each.count for each in left if each.reason == markets.WRONG_SIDE)
        if astray > _MANY_ASTRAY * sales.counts.quantity.sum():
            yield Note(
                f"The areas straddle the policy's border, so {astray:,} sales are left out. Make "
                "areas that keep to one side with the method 'neighborhoods'."
            )

    # Estimating

    def solve(self, data: Data) -> Findings:
        known, places, home_price = data.known, None, self.home_price
        if isinstance(data.rows, Sales):
            cells, priced = data.rows.cells(self.outcome, self.subsidy or 0, self._start)
            known, places = known + priced, data.rows.map(max(self.gap_m, 1))
            land = places.shapes.map(shapely.area)
            home_price = home_price or data.rows.home_price(self._start)
        else:
            cells, land = data.rows, data.rows.groupby("area").land.mean()
        panel = market_panel(cells, self.calendar, data.outside, self.market_size)
        given = self.model_dump(include={"alpha", "sigma", "eta", "did", "growth"})
        fit = fit_market(panel.market, land[panel.areas], **given)
        is_wanted = self.bootstrap and fit.decomposition
        draws = bootstrap(fit, self.bootstrap, self.seed) if is_wanted else None
        return findings(panel, fit, draws, places, self.level, home_price) + known
