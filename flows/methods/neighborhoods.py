"""Which areas belong together, and which neighborhoods are close substitutes?"""

import datetime
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import AfterValidator, AliasChoices, Discriminator, Field, PositiveInt, Tag

from estimators.market.neighborhoods import KEPT_NEIGHBORHOODS, Pieces, Targets, neighborhoods
from estimators.market.tables import MEMBERS, NEIGHBORHOODS
from flows.bases.sales import NominalRatio
from flows.graph import geography
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from models.geometry.contiguity import contiguity
from sql.policy.division import Division
from sql.sales import neighborhoods as queries
from sql.sales.nominal import NOMINAL_RATIO
from storage.common.errors import InputError, listing
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note
from storage.common.settings import OneOrMore, Settings
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression, check_expression

_SALES_A_MONTH = 10
_WHOLE_LAND, _ZONED_LAND = "land", "zoned_land"
"""The role of the policy's land, if all other land is control and if it is not."""


class BySide(Settings):
    treated: PositiveInt
    """How many neighborhoods to aim for on treated land."""
    control: PositiveInt
    """How many to aim for on control land."""


Count = Annotated[
    Annotated[PositiveInt, Tag("<each>")] | Annotated[BySide, Tag("<sides>")],
    Discriminator(lambda count: "<sides>" if isinstance(count, dict | BySide) else "<each>"),
]


def _expressions(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        check_expression(text)
    return texts


@dataclass(frozen=True)
class Data:
    areas: pd.DataFrame
    """`id` and `geometry`."""
    attributes: pd.DataFrame
    pieces: pd.DataFrame
    exclusions: list[Exclusion]


class Neighborhoods(Analysis):
    areas: str = "areas"
    """The source of the polygons to group."""
    policy: str | None = None
    """A policy whose two sides are grouped apart."""
    date: datetime.date | None = None
    """The default attribute uses the sales before this day. By default it is the policy's, and with
    no date all sales are used."""
    sales: str | None = None
    """The source that supplies the default attribute and weight. By default it is the one called
    `sales`, if there is one."""
    nominal_ratio: NominalRatio = NOMINAL_RATIO
    """A sale for at most this share of the typical price is taken to be nominal, and enters neither
    the attribute nor the weight."""
    attribute: Annotated[OneOrMore, AfterValidator(_expressions)] = ()
    """What a neighborhood's areas should be alike in: a column or SQL expression, or a list of
    them, which are standardised. By default it is the median price, per unit of floor area if the
    sales have one."""
    count: Count = 50
    """How many neighborhoods to aim for on each side, or `{ treated = 12, control = 24 }`."""
    weight: Expression | None = None
    """A column or SQL expression for an area's size. By default it is the mean monthly sales, or 1
    if there are no sales. An area that the policy cuts shares it out by land."""
    floor: float | None = Field(None, ge=0, validation_alias=AliasChoices("floor", "min_sales"))
    """The least weight of a neighborhood, which may also be given as `min_sales`. The default is 10
    if the weight is sales, and otherwise 0."""
    nests: PositiveInt = 6
    """How many groups of similar neighborhoods to form."""
    contiguity: Literal["rook", "queen"] = "rook"
    """With "rook", areas must share an edge to touch. With "queen", a corner is enough."""
    gap_m: float = Field(0.1, ge=0)
    """Areas that are this many metres apart still touch."""
    islands: Literal["leave_out", "join"] = "leave_out"
    """Whether to "leave_out" an island that is below the floor, or to "join" it to the nearest
    land."""

    writes = (NEIGHBORHOODS, KEPT_NEIGHBORHOODS, MEMBERS)
    provides = {"areas": NEIGHBORHOODS}  # noqa: RUF012

    def resolved(self, plan: Plan) -> Self:
        """Sales supply whichever of the attribute and the weight is not given."""
        if isinstance(self.count, BySide) and not self.policy:
            raise InputError("`count` has two sides, which needs a `policy`. Name one.")
        can_do_without = self.attribute and (self.weight or not self.floor)
        is_wanted = not can_do_without or (not self.weight and "sales" in plan.study.sources)
        sales = self.sales or ("sales" if is_wanted else None)
        floor = _SALES_A_MONTH if sales and not self.weight else 0
        return self.model_copy(
            update={
                "sales": sales,
                "floor": floor if self.floor is None else self.floor,
                "date": plan.date(self.date, self.policy),
            }
        )

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        needs = {"areas": plan.areas(self.areas)}
        if self.policy:
            is_whole = geography.division(plan, self.policy).rest_is_control
            needs[_WHOLE_LAND if is_whole else _ZONED_LAND] = plan.land(self.policy)
        if self.sales:
            sales = needs["sales"] = plan.source(self.sales, "sales")
            needs["assignment"] = geography.assignment(plan, sales, needs["areas"], self.policy)
        return needs

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        keys = {f"attribute{f' {n + 1}' * (n > 0)}": text for n, text in enumerate(self.attribute)}
        weight = {"weight": self.weight} if self.weight else {}
        areas = queries.measured_areas(db, tables["areas"], keys | weight)
        land = tables.get(_WHOLE_LAND) or tables.get(_ZONED_LAND)
        division = Division(land, _WHOLE_LAND in tables) if land else None
        pieces = queries.pieces(db, areas.geometry.to_numpy(), division)
        sales, left_out = None, list[Exclusion]()
        if self.sales:
            given = tables["sales"], tables["assignment"], self.nominal_ratio
            sales, left_out = queries.placed_sales(db, *given)

        if self.weight:
            if len(bad := areas.id[~(areas.weight >= 0)]):
                raise InputError(f"`weight` is missing or negative in {listing(bad)}. Mend it.")
            pieces["weight"] = areas.weight.to_numpy()[pieces.area] * pieces.share
        elif self.sales:
            monthly = queries.monthly_sales(db, sales)
            wanted = pd.MultiIndex.from_arrays([areas.id[pieces.area], pieces.side])
            pieces["weight"] = monthly.reindex(wanted, fill_value=0).to_numpy()
        else:
            pieces["weight"] = pieces.share
        if keys:
            return Data(areas[["id", "geometry"]], areas[list(keys)], pieces, left_out)
        prices = queries.median_prices(db, sales, self.date)
        return Data(areas[["id", "geometry"]], areas.id.map(prices).to_frame(), pieces, left_out)

    def solve(self, data: Data) -> Findings:
        shapes, values = data.areas.geometry.to_numpy(), data.attributes.to_numpy(float, copy=True)
        is_known, notes = np.isfinite(values).all(axis=1), []
        what = "value of `attribute`" if self.attribute else "sale before the policy"
        if not is_known.any():
            raise InputError(f"No area has a {what}. Set `attribute` to a column that has values.")
        if len(blank := data.areas.id[~is_known]):
            tree = shapely.STRtree(shapely.centroid(shapes[is_known]))
            values[~is_known] = values[is_known][tree.nearest(shapely.centroid(shapes[~is_known]))]
            message = f"{len(blank):,} area(s) have no {what}, and take the nearest area's value"
            notes.append(Note(f"{message}: {listing(blank)}."))

        edges = contiguity(shapes, corners=self.contiguity == "queen", gap=self.gap_m)
        counts = (
            self.count.model_dump()
            if isinstance(self.count, BySide)
            else dict.fromkeys(("treated", "control", "all"), self.count)
        )
        targets = Targets(counts, self.floor or 0, self.nests, self.islands == "join")
        if cut := data.pieces.area.duplicated().sum():
            notes.append(Note(f"{cut:,} area(s) were cut in two at the policy's border.", "info"))
        unused = Exclusion("neither treated nor control", len(shapes) - data.pieces.area.nunique())
        found = neighborhoods(Pieces(data.pieces, data.areas.id, values, edges), targets)
        return found + Findings(notes=notes, exclusions=[unused, *data.exclusions])
