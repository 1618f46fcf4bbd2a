"""What would other density limits, or faster travel, do to a city?"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, Tag, model_validator
from scipy.spatial.distance import cdist

from estimators import tidy
from flows.graph.analysis import Analysis, Tables
from flows.graph.commutes import rolled_up
from flows.graph.plan import Plan
from flows.graph.steps import Step
from flows.methods.city_model import commuting, description, results
from flows.methods.city_model.locations import BuiltLocations
from flows.methods.city_model.scenarios import Change, Scenario
from flows.methods.city_model.shifts import Locations
from flows.study.file import NAME, NAME_RULE
from models.city.city import City
from models.city.equations import Parameters
from models.city.equilibrium import MAX_ITERATIONS, TOLERANCE
from models.city.flows import Observed
from models.city.gravity import estimate_decay
from models.city.inversion import Model, invert
from models.city.outcomes import Equilibrium
from models.city.places import PlaceIds
from models.city.tightness import Tightness
from sql.city import locations as queries
from sql.city.tables import CATCHMENTS, FLOWS
from sql.commuting.matrices import as_counts, as_matrix
from sql.core.areas import centres_km, read_areas
from storage.common.arrays import Floats
from storage.common.errors import ConvergenceError, InputError, listing, naming
from storage.common.findings import Findings, Headline
from storage.common.notes import Exclusion, Note
from storage.common.settings import MAY_BE_SINGLE
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression

Share = Annotated[float, Field(gt=0, lt=1)]
NamedOrBuilt = Annotated[
    Annotated[str, Tag("<source>")] | Annotated[BuiltLocations, Tag("<built>")],
    Discriminator(lambda given: "<source>" if isinstance(given, str) else "<built>"),
]

Id = Annotated[str, Field(coerce_numbers_to_str=True)]
Kappa = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[Literal["estimate"], Tag("<word>")],
    Discriminator(lambda given: "<word>" if isinstance(given, str) else "<number>"),
]

_MINUTES_A_DAY = 1440
_UTILISATIONS = (0.1, 0.9)
_FEW_PLACES = 500
"""Up to which every predicted flow is stored unasked."""
_OPTIONAL = ("residential_price", "commercial_price", "wage")


@dataclass(frozen=True)
class Data:
    city: City
    as_loaded: pd.DataFrame
    groups: pd.Series
    observed: Observed | None
    workplaces: list[int]
    changes: Mapping[str, Change]
    known: Findings

    @property
    def shapes(self) -> pd.Series:
        return self.as_loaded.geometry


class CityModel(Analysis):
    locations: NamedOrBuilt = "locations"
    travel_times: str = "travel_times"
    distances: str | None = None
    commutes: str | None = None
    """Counted flows, to compare with the predicted ones; by default those of built locations."""
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    open: bool = False

    gamma: float = Parameters.gamma
    alpha: float = Parameters.alpha
    eta: float = Parameters.eta
    epsilon: float = Parameters.epsilon
    kappa: Kappa = Parameters.kappa
    rho: float = Parameters.rho
    delta: float = Parameters.delta
    chi: float = Parameters.chi
    lambda_: float = Field(Parameters.lambda_, alias="lambda")
    utilisation: Share = 0.5
    supply_elasticity: float | None = None
    sensitivity: tuple[float, ...] | None = None
    """Further values of `supply_elasticity` if it is given, or else of `utilisation`."""

    store_flows: bool | None = None
    workplaces: Annotated[tuple[Id, ...], MAY_BE_SINGLE] | None = None
    """Those whose catchments are stored and drawn."""
    group: Expression | None = None
    """SQL over the locations, by whose value they are summed up."""

    tolerance: float = Field(TOLERANCE, ge=1e-12, le=1e-4)
    max_iterations: int = Field(MAX_ITERATIONS, ge=1)

    writes = queries.RESULTS
    headline = Headline(
        ("welfare", "residential_price_index", "output_per_worker", "mean_residential_price"),
        specs="[^,]*",
    )

    @property
    def parameters(self) -> Parameters:
        """With the default `kappa`, if that is yet to be estimated."""
        given = self.model_dump(include=set(Parameters.__dataclass_fields__))
        return Parameters(**{name: value for name, value in given.items() if value != "estimate"})

    @model_validator(mode="after")
    def _sound(self) -> Self:
        Tightness(self.utilisation, self.supply_elasticity).check(self.parameters)
        with naming("in `sensitivity`"):
            for tightness in self._variants().values():
                tightness.check(self.parameters)
        if self.kappa == "estimate" and isinstance(self.locations, str) and not self.commutes:
            raise ValueError("`kappa` is estimated from counted flows. Name them in `commutes`.")
        if "baseline" in self.scenarios:
            raise ValueError("'baseline' is the city as observed. Give the scenario another name.")
        if wrong := [name for name in self.scenarios if not NAME.fullmatch(name)]:
            raise ValueError(f"{listing(wrong)} cannot name a scenario. {NAME_RULE}")
        return self

    # Planning

    def resolved(self, plan: Plan) -> Self:
        scenarios = {
            name: given.model_copy(update={"open": self.open}) if given.open is None else given
            for name, given in self.scenarios.items()
        }
        return self.model_copy(update={"scenarios": scenarios})

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        if isinstance(self.locations, str):
            needs = {"locations": plan.source(self.locations, "locations")}
        else:
            built = self.locations.step(name, plan)
            needs = {"locations": built, "areas": built.needs["areas"]}
            needs["flows"] = built.needs["totals"].needs["flows"]
        if self.commutes:
            places = needs.get("areas", needs["locations"])
            needs["flows"] = rolled_up(plan, self.commutes, places)
        needs["times"] = plan.source_or_analysis(self.travel_times, "commutes")
        if self.distances:
            needs["distances"] = plan.source(self.distances, "commutes")
        for scenario in self.scenarios.values():
            needs |= scenario.needs(plan)
        return needs

    # Reading

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        path = tables["locations"]
        rows = read_areas(db, path, "residents", "jobs", *_OPTIONAL, "price_filled")
        given = {
            name: rows[name] for name in _OPTIONAL if name in rows and rows[name].notna().any()
        }
        if "residential_price" not in given:
            raise InputError(f"No location in {path} has a `residential_price`. Map or build one.")
        seen = queries.with_other_columns(db, path, tables["areas"]) if "areas" in tables else path
        locations = Locations(seen, rows)

        minutes, others = as_matrix(db, tables["times"], "minutes", locations.ids)
        counts = {name: rows[name] for name in ("residents", "jobs", "land_km2")}
        km = _distances(db, tables, locations)
        city = City.of(**counts, **given, minutes=minutes, km=km, ids=locations.ids)
        changes = {}
        for name, scenario in self.scenarios.items():
            with naming(f"Scenario '{name}'"):
                changes[name] = scenario.read(db, tables, locations, city.network)
        known = Findings(
            notes=list(self._notes(city, rows, "commercial_price" in given, others)),
            exclusions=[
                Exclusion("places with travel times but no location", len(others), "baseline")
            ],
        )
        if "areas" in tables:
            filled = tidy.rows("filled_prices", rows.price_filled.sum(), spec="baseline")
            known += Findings([filled])
        observed = None
        if "flows" in tables:
            observed = Observed(*as_counts(db, tables["flows"], locations.ids))
        groups = queries.groups(db, seen, locations.ids, self.group)
        return Data(city, rows, groups, observed, self._workplaces(city), changes, known)

    def _notes(
        self, city: City, rows: pd.DataFrame, has_two_prices: bool, others: list[str]
    ) -> Iterator[Note]:
        if abs((scale := rows.jobs.sum() / rows.residents.sum()) - 1) > 1e-9:
            message = f"Residents were scaled by {scale:.4g}, to equal total jobs."
            yield Note(message, "info" if 0.8 < scale < 1.25 else "warning")
        if city.wage is None:
            yield Note(
                "With no wages, they are inferred from where people work, with E = 1.", "info"
            )
        if not has_two_prices:
            yield Note("With no commercial price, one price serves both uses.", "info")
        if others:
            yield Note(f"Ignored the times of {listing(others)}, which are no locations.", "info")
        if (longest := city.network.minutes.max()) > _MINUTES_A_DAY:
            yield Note(
                f"The longest trip takes {longest:,.0f} minutes. Check that times are in minutes, "
                "and that none is a placeholder."
            )
        if self.store_flows is None and len(rows) > _FEW_PLACES:
            yield Note(
                f"`city_flows` leaves out this city's {len(rows) ** 2:,} pairs, unless "
                "`store_flows` is true.",
                "info",
            )
        if self.parameters.has_spillovers:
            yield Note(
                "With spillovers there may be several equilibria. Each scenario shows the one to "
                "which the city adjusts from the baseline."
            )

    def _workplaces(self, city: City) -> list[int]:
        if self.workplaces is None:
            return commuting.job_centres(city)
        with naming("`workplaces`"):
            return list(dict.fromkeys(map(PlaceIds(city.network.ids).find, self.workplaces)))

    # Solving

    def solve(self, data: Data) -> Findings:
        parameters, found = self.parameters, data.known
        if self.kappa == "estimate":
            assert data.observed
            decay = estimate_decay(data.city.network, data.observed, self.max_iterations)
            parameters = replace(parameters, kappa=decay.per_minute / self.epsilon)
            found += commuting.kappa(decay, self.epsilon, len(data.shapes))
        model = invert(
            data.city,
            parameters,
            self.utilisation,
            supply_elasticity=self.supply_elasticity,
            max_iterations=self.max_iterations,
        )
        found += results.totals("baseline", model, model.baseline)
        found += results.fundamentals(model, data.shapes, data.groups)
        found += Findings(notes=list(results.tightness_notes(model, bool(self.supply_elasticity))))
        found += self._by_place("baseline", model, model.baseline, model.fundamentals.limit, data)
        found += description.of_locations(data.as_loaded, data.groups)
        if data.observed:
            found += commuting.fit(model.baseline, data.observed)
            found += description.of_pairs(model.baseline.flows, data.observed)
        for name, change in data.changes.items():
            with naming(f"Scenario '{name}'"):
                equilibrium, limit = self._scenario(model, change)
            notes = [note for shift in change.shifts.values() for note in shift.notes]
            found += results.totals(name, model, equilibrium)
            found += self._by_place(name, model, equilibrium, limit, data)
            found += Findings(notes=[replace(note, spec=name) for note in notes])
            if change.line and change.without_line:
                found += results.transit(name, equilibrium, change.line, change.without_line)
        for label, tightness in self._variants().items():
            other = model.at_utilisation(**asdict(tightness))
            for name, change in data.changes.items():
                found += self._variant(f"{name}, {label}", other, change)
        return found

    def _variants(self) -> dict[str, Tightness]:
        """The other tightnesses at which scenarios are solved, by the end of their specs."""
        share, elasticity, given = self.utilisation, self.supply_elasticity, self.sensitivity
        if elasticity is None:
            shares = set(_UTILISATIONS if given is None else given) - {share}
            return {f"utilisation={other}": Tightness(other) for other in sorted(shares)}
        if given is None:
            most = self.parameters.unlimited_elasticity * (1 - share)
            given = tuple(other for other in (elasticity / 2, 2 * elasticity) if other < most)
        others = sorted(set(given) - {elasticity})
        return {f"supply_elasticity={other}": Tightness(share, other) for other in others}

    def _by_place(
        self, spec: str, model: Model, found: Equilibrium, limit: Floats, data: Data
    ) -> Findings:
        observed = data.observed if spec == "baseline" else None
        tables = {}
        if data.workplaces:
            tables[CATCHMENTS] = commuting.trips(spec, found.flows, observed, data.workplaces)
        if self.store_flows or (self.store_flows is None and len(limit) <= _FEW_PLACES):
            tables[FLOWS] = commuting.trips(spec, found.flows, observed, range(len(limit)))
        return results.places(spec, model, found, limit, data.shapes) + Findings(tables=tables)

    def _scenario(self, model: Model, change: Change) -> tuple[Equilibrium, Floats]:
        given = change.arguments(model)
        found = model.scenario(
            **given, tolerance=self.tolerance, max_iterations=self.max_iterations
        )
        return found, given["limit"]

    def _variant(self, spec: str, model: Model, change: Change) -> Findings:
        try:
            return results.totals(spec, model, self._scenario(model, change)[0])
        except ConvergenceError as error:
            return Findings(notes=[Note(f"Not solved. {error}", spec=spec)])


def _distances(db: Warehouse, tables: Tables, locations: Locations) -> Floats | None:
    """As given, or else in straight lines between centroids."""
    if "distances" in tables:
        return as_matrix(db, tables["distances"], "km", locations.ids)[0]
    centres = centres_km(locations.rows)
    return None if centres is None else np.asarray(cdist(centres, centres))
