"""A city model's locations, when they are built from other steps rather than loaded."""

from flows.graph.commutes import Commuting
from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from sql.city.prices import prices_by_area
from sql.city.tables import LOCATIONS
from sql.core import engine
from sql.core.areas import read_areas
from storage.warehouse import Warehouse


class BuiltLocations(Commuting):
    """An `[analyses.NAME.locations]` block."""

    prices: str
    """The price of housing in each area: a table of `id` and `price`, or a `hedonic_index`
    analysis."""
    commercial_prices: str | None = None
    """The price of commercial floorspace, in the same form and unit. By default one price serves
    both uses."""

    def step(self, name: str, plan: Plan) -> Step:
        totals = self.totals(name, plan)
        indices = {"residential_price": _prices(plan, self.prices)}
        if self.commercial_prices:
            indices["commercial_price"] = _prices(plan, self.commercial_prices)
        areas = totals.needs["areas"]

        def build(db: Warehouse) -> Derived:
            counts = engine.table(db, totals.table).select("area", "residents", "jobs", "wage")
            rows = read_areas(db, areas.table).join(engine.fetch(db, counts).set_index("area"))
            payers = {"residential_price": rows.residents, "commercial_price": rows.jobs}
            if not self.commercial_prices:
                payers = {"residential_price": rows.residents + rows.jobs}
            rows["price_filled"], notes = False, []
            for column, index in indices.items():
                prices = prices_by_area(db, index.table, rows, payers[column].to_numpy())
                rows[column] = prices.values
                rows["price_filled"] |= prices.is_filled
                notes += prices.notes
            return Derived(rows.reset_index(), notes)

        return derive(LOCATIONS, [name], build, {"totals": totals, "areas": areas, **indices})


def _prices(plan: Plan, name: str) -> Step:
    if name in plan.study.analyses or plan.study.is_invalid("analyses", name):
        return plan.provided(name, "prices")
    return plan.source(name, "table", "areas")
