"""How do prices and building respond, quarter by quarter, to a rise in housing demand?"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cache, partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators import tidy
from estimators.supply.tables import REGION_SUPPLY
from flows.bases.forecasts import NOT_COMPARED, moves, signed, size
from flows.bases.regions import Regions, RegionsAnalysis
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from models.supply.cycle import Responses, local_responses, two_region_responses
from models.supply.elasticity import horizon_elasticity
from models.supply.parameters import LocalEconomy, MonetaryUnion
from sql.core import engine
from storage.common.errors import InputError, listing, naming
from storage.common.findings import Findings, Forecast, Headline
from storage.common.notes import Note
from storage.warehouse import Warehouse

_KEYS = {
    "local": {each.name for each in fields(LocalEconomy)},
    "two_region": {each.name for each in fields(MonetaryUnion)} | {"sizes", "shocked"},
}


@dataclass(frozen=True)
class Data:
    regions: Regions
    economy: LocalEconomy | MonetaryUnion
    notes: Sequence[Note]


class HousingCycle(RegionsAnalysis):
    model: Literal["local", "two_region"] = "local"
    """"local" solves each region alone, and "two_region" solves two that trade and share a central
    bank."""
    shock: float = 0.01
    """The rise in the demand for housing, as a share of the steady stock."""

    # The defaults and ranges of these are those of the model's own record.
    persistence: float | None = None
    """The share of that rise that is left after each quarter. The default is 0.95."""
    steady_demand: float | None = None
    """The share of the stock that households must have at any price, which the paper calls Phi. The
    default is 0."""
    beta: float | None = None
    """The discount factor for a quarter. The default is 0.98 a year."""
    alpha: float | None = None
    """Labor's share in building. The default is 0.3852, or 0.385 with two regions."""
    theta: float | str | None = None
    """A number, or the name of a `supply_elasticity` analysis that calibrates it."""
    delta: float | None = None
    """The depreciation of housing in a quarter. The default is 0.0075, or 0.01 with two regions."""
    kappa: float | None = None
    """The weight of consumption in utility. The default is 0.75, or 0.58 with two regions."""
    sigma: float | None = None
    """The inverse of the elasticity of intertemporal substitution. The default is 2."""
    nu: float | None = None
    """The inverse of the Frisch elasticity of labor. The default is 1."""
    psi_b: float | None = None
    """The cost of holding bonds, in the local model. The default is 0.001."""
    home_bias: float | None = None
    """With two regions, the share of its own good in the smaller one's spending. The default is
    0.4, and the larger one's is set so that trade balances."""
    eta: float | None = None
    """With two regions, the elasticity of substitution between their goods. The default is 2."""
    theta_c: float | None = None
    """With two regions, the elasticity of substitution between varieties of goods. The default is
    5."""
    eta_w: float | None = None
    """With two regions, the elasticity of substitution between varieties of labor. The default is
    5."""
    omega: float | None = None
    """With two regions, the share of prices that stay fixed in a quarter. The default is 0.84."""
    omega_w: float | None = None
    """With two regions, the share of wages that stay fixed in a quarter. The default is 0.91."""
    phi_pi: float | None = None
    """With two regions, how strongly the interest rate responds to inflation. The default is 1.5.
    At 1 or below the solution is not unique, which is an error."""

    sizes: dict[str, Annotated[float, Field(gt=0)]] | None = None
    """With two regions, the population of each. By default they are equal."""
    shocked: str | None = None
    """With two regions, the one whose demand rises. By default both do."""

    writes = (REGION_SUPPLY,)
    headline = Headline(("price",), specs=".*", at_step=0)

    @property
    def economy(self) -> LocalEconomy | MonetaryUnion:
        names = _KEYS[self.model] - {"sizes", "shocked"} - self._named
        given = self.model_dump(include=names, exclude_none=True)
        return LocalEconomy(**given) if self.model == "local" else MonetaryUnion(**given)

    @property
    def _named(self) -> set[str]:
        """The parameters that come from another analysis, and so are not known yet."""
        return {"theta"} if isinstance(self.theta, str) else set()

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        for model, keys in _KEYS.items():
            if idle := (keys - _KEYS[self.model]) & self.model_fields_set:
                raise ValueError(f"`{min(idle)}` does nothing unless `model` is '{model}'. Set it.")
        if not self.shock:
            raise ValueError("`shock` is 0, so nothing would respond. Give a share, such as 0.01.")
        _ = self.economy
        return self

    def resolved(self, plan: Plan) -> Self:
        known = {key: v for key, v in asdict(self.economy).items() if key not in self._named}
        return self.model_copy(update=known)

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        named = {"theta": plan.provided(self.theta, "theta")} if isinstance(self.theta, str) else {}
        return super().needs(name, plan) | named

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        economy, notes = self.economy, []
        if "theta" in tables:
            found = engine.fetch(db, engine.table(db, tables["theta"])).iloc[0]
            economy = replace(economy, theta=float(found.theta))
            if not found.is_calibrated:
                message = f"'{self.theta}' did not calibrate theta, so its {found.theta:g} is used."
                notes.append(Note(message))
        return Data(self.read_regions(db, tables, economy), economy, notes)

    def solve(self, data: Data) -> Findings:
        economy, regions, ids = data.economy, data.regions, list(data.regions.rows.index)
        if isinstance(economy, MonetaryUnion):
            responses = self._two_regions(regions, economy)
        else:
            responses = self._each_alone(regions, economy)

        terms = [*responses[0].paths, "elasticity"]
        paths = np.array(
            [
                [*each.paths.values(), horizon_elasticity(region, self.horizon, economy)]
                for each, region in zip(responses, regions.each, strict=True)
            ]
        )
        region, term, step = np.indices(paths.shape).reshape(3, -1)
        estimates = [
            tidy.rows(np.take(terms, term), paths.ravel(), spec=np.take(ids, region), step=step),
            tidy.rows("steady_state_residual", max(each.steady_residual for each in responses)),
            tidy.rows("residual", max(each.residual for each in responses)),
            tidy.rows("theta", economy.theta),
        ]
        return (
            regions.findings
            + Findings(estimates, notes=data.notes)
            + self._forecast(ids, responses).findings
        )

    def _forecast(self, ids: Sequence[str], responses: Sequence[Responses]) -> Forecast:
        """Of the shocked region if there is one, or else of the median region."""
        shown = [responses[ids.index(self.shocked)]] if self.shocked else responses
        stocks = np.array([each.paths["stock"] for each in shown])
        peaks = np.take_along_axis(stocks, np.abs(stocks).argmax(axis=1)[:, None], axis=1)
        added, price = np.median(peaks), np.median([each.paths["price"][0] for each in shown])
        where = f"in region '{self.shocked or ids[0]}'"
        if len(shown) > 1:
            where = f"in the median of {len(shown):,} regions"
        way = "rise" if self.shock > 0 else "fall"
        scenario = f"A {way} in housing demand of {size(self.shock)} of the stock"
        details = ["The model's parameters are assumed, and none was varied."]
        if len(shown) > 1:
            ends = f"{signed(peaks.min())} to {signed(peaks.max())}"
            details.insert(0, f"Across the regions, the change in the stock is from {ends}.")
        return Forecast(
            scenario=scenario,
            added=100 * added,
            unit="percent of the housing stock",
            change=added,
            is_compared=False,
            comparison=NOT_COMPARED,
            summary=f"{scenario} changes the stock {where} by at most {signed(added)} within "
            f"{self.horizon} quarters, and the price {moves(price)} at once.",
            details=details,
        )

    def _each_alone(self, data: Regions, economy: LocalEconomy) -> Sequence[Responses]:
        solve = cache(
            partial(local_responses, economy=economy, shock=self.shock, horizon=self.horizon)
        )
        responses = []
        for name, region in zip(data.rows.index, data.each, strict=True):
            with naming(f"Region '{name}'"):
                responses.append(solve(region))
        return responses

    def _two_regions(self, data: Regions, union: MonetaryUnion) -> Sequence[Responses]:
        ids = list(data.rows.index)
        if len(ids) != 2:
            raise InputError(
                f"The two-region model takes exactly two regions, and there are {len(ids):,}: "
                f"{listing(ids)}. Name two in `ids`."
            )
        sizes = dict.fromkeys(ids, 1.0) if self.sizes is None else self.sizes
        if set(sizes) != set(ids):
            raise InputError(f"`sizes` must give the population of {listing(ids)}, and no other.")
        if self.shocked not in (None, *ids):
            raise InputError(f"`shocked` is '{self.shocked}'. Name one of {listing(ids)}.")
        first, second = data.each
        return two_region_responses(
            first,
            second,
            union,
            shock=self.shock,
            horizon=self.horizon,
            first_share=sizes[ids[0]] / sum(sizes.values()),
            exposure=[float(self.shocked in (None, name)) for name in ids],
        )
