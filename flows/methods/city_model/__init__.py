"""What would other density limits, or faster travel, do to a city?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, PrivateAttr, Tag, model_validator
from scipy.spatial.distance import cdist

from estimators import tidy
from flows.graph.analysis import Analysis, Tables
from flows.graph.commutes import rolled_up
from flows.graph.plan import Plan
from flows.graph.steps import Step
from flows.methods.city_model import commuting, description, results
from flows.methods.city_model.assumptions import Alternative, Fit
from flows.methods.city_model.forecasting import Solver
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
from storage.common.errors import InputError, listing, naming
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


def _number_or_formula(given: object) -> str:
    try:
        float(str(given))
    except ValueError:
        return "<formula>" if isinstance(given, str) else "<number>"
    return "<number>"


Elasticity = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[Expression, Tag("<formula>")],
    Discriminator(_number_or_formula),
]

_MINUTES_A_DAY = 1440
_UTILISATIONS = (0.1, 0.9)
_FEW_PLACES = 500
"""Up to which every predicted flow is stored unasked."""
_QUICK_PLACES = 1000
"""Up to which the parameters are varied unasked."""
_OPTIONAL = ("residential_price", "commercial_price", "wage")


@dataclass(frozen=True)
class Data:
    city: City
    as_loaded: pd.DataFrame
    groups: pd.Series
    observed: Observed | None
    workplaces: list[int]
    changes: Mapping[str, Change]
    tightness: Tightness
    known: Findings

    @property
    def shapes(self) -> pd.Series:
        return self.as_loaded.geometry


class CityModel(Analysis):
    locations: NamedOrBuilt = "locations"
    """The source with each place's residents, jobs, land and price, or a block that builds them
    from commutes and prices."""
    travel_times: str = "travel_times"
    """A `travel_times` analysis, or a commutes source with `minutes` for every pair of places. The
    origin is the home."""
    distances: str | None = None
    """A commutes source with `km` for every pair. By default, distances are straight lines between
    the places' centres."""
    commutes: str | None = None
    """The counted flows to compare with the predicted ones. Built locations use their own by
    default."""
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    """A block for each change that you want a forecast of."""
    open: bool = False
    """Whether people move in or out of the city until welfare is as before. By default the
    population is fixed."""

    gamma: float = Parameters.gamma
    """The share of their spending that workers put into housing."""
    alpha: float = Parameters.alpha
    """Labor's share of firms' output. The rest goes on floorspace."""
    eta: float = Parameters.eta
    """Land's share of the cost of floorspace."""
    epsilon: float = Parameters.epsilon
    """How readily workers move to a better home or job: the shape of their taste shocks."""
    kappa: Kappa = Parameters.kappa
    """The share of utility lost for each minute of a one-way commute, or "estimate" to take it from
    the counted flows."""
    rho: float = Parameters.rho
    """How fast the spillover from nearby residents fades, per minute of travel."""
    delta: float = Parameters.delta
    """How fast the spillover from nearby jobs fades, per minute of travel."""
    chi: float = Parameters.chi
    """The elasticity of a place's appeal to the density of residents nearby."""
    lambda_: float = Field(Parameters.lambda_, alias="lambda")
    """The elasticity of firms' productivity to the density of jobs nearby."""
    utilisation: Share = 0.5
    """The share of its limit that the least restricted place uses. It sets how tight all limits
    are, unless `supply_elasticity` is given."""
    supply_elasticity: Elasticity | None = None
    """The percent of floorspace that a rise of 1% in prices adds. Give a number for the city's
    mean, or a column or SQL formula for each place's own."""
    sensitivity: tuple[float, ...] | None = None
    """Other mean elasticities at which each scenario is solved, by default half and twice the
    study's. Without `supply_elasticity` they are other utilisations, by default 0.1 and 0.9."""
    vary_assumptions: bool | None = None
    """Whether a forecast's range also covers road speeds and the parameters. By default it covers
    road speeds, and the parameters too for up to 1,000 locations."""

    store_flows: bool | None = None
    """Whether `city_flows` keeps the commuters between every pair of places. By default it does for
    up to 500 locations."""
    workplaces: Annotated[tuple[Id, ...], MAY_BE_SINGLE] | None = None
    """The ids of the places whose catchments are stored; the first two are mapped. By default they
    are the largest centre of jobs and the largest one far from it."""
    group: Expression | None = None
    """SQL over the locations, by whose value the data are summed up. For US census ids it is the
    county by default."""

    tolerance: float = Field(TOLERANCE, ge=1e-12, le=1e-4)
    """The largest gap between demand and supply, in logs, that counts as an equilibrium."""
    max_iterations: int = Field(MAX_ITERATIONS, ge=1)
    """The most steps that the solver may take before it gives up."""

    _assumed_kmh: float | None = PrivateAttr(None)
    """The speed behind the travel times, if they were not measured."""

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
        p, given = self.parameters, self.supply_elasticity
        # A formula's values are not known yet, but their bounds are.
        tightness = Tightness(self.utilisation, np.ones(1) if isinstance(given, str) else given)
        tightness.check(p)
        with naming("in `sensitivity`"):
            for value in self.sensitivity or ():
                other = (
                    Tightness(value) if given is None else tightness.with_mean(p, value, np.ones(1))
                )
                other.check(p)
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
        whole = self.model_copy(update={"scenarios": scenarios})
        whole._assumed_kmh = getattr(plan.study.analyses.get(self.travel_times), "speed_kmh", None)
        return whole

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
        workplaces, tightness = self._workplaces(city), self._tightness(db, locations, city)
        return Data(city, rows, groups, observed, workplaces, changes, tightness, known)

    def _tightness(self, db: Warehouse, locations: Locations, city: City) -> Tightness:
        if not isinstance(formula := self.supply_elasticity, str):
            return Tightness(self.utilisation, formula)
        values = queries.evaluated(db, locations.path, locations.ids, "supply_elasticity", formula)
        places, in_use = PlaceIds(city.network.ids), city.residents + city.jobs > 0
        return Tightness.of(self.parameters, places, in_use, self.utilisation, values.astype(float))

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
            supply_elasticity=data.tightness.supply_elasticity,
            max_iterations=self.max_iterations,
        )
        found += results.totals("baseline", model, model.baseline)
        found += results.fundamentals(model, data.shapes, data.groups)
        found += Findings(notes=list(results.tightness_notes(model, data.tightness)))
        found += self._by_place("baseline", model, model.baseline, model.fundamentals.limit, data)
        found += description.of_locations(data.as_loaded, data.groups)
        if data.observed:
            found += commuting.fit(model.baseline, data.observed)
            found += description.of_pairs(model.baseline.flows, data.observed)
        solver = Solver(self.tolerance, self.max_iterations)
        solved = {}
        for name, change in data.changes.items():
            with naming(f"Scenario '{name}'"):
                solved[name], limit = solver.scenario(model, change)
            found += results.totals(name, model, solved[name])
            found += self._by_place(name, model, solved[name], limit, data)
            found += Findings(notes=[replace(note, spec=name) for note in change.notes])
            if change.line:
                found += results.transit(name, solved[name], change.line, change.roads)
        fit = Fit(model, data.city, data.tightness, self.kappa == "estimate", self.max_iterations)
        others = self._alternatives(fit)
        return found + solver.forecasts(model, self.scenarios, data.changes, solved, others)

    def _alternatives(self, fit: Fit) -> Iterator[Alternative]:
        """The other assumptions under which every scenario is solved."""
        if not self.scenarios:
            return
        yield from fit.other_tightness(self._other_tightness(fit))
        yield from fit.even_supply()
        if self.vary_assumptions is not False:
            yield from fit.other_roads(self._assumed_kmh)
            if self.vary_assumptions or len(fit.city.jobs) <= _QUICK_PLACES:
                yield from fit.other_parameters()

    def _other_tightness(self, fit: Fit) -> list[float]:
        given, mean = self.sensitivity, self.supply_elasticity
        if mean is None:
            return sorted(set(_UTILISATIONS if given is None else given) - {self.utilisation})
        if isinstance(mean, str):
            mean = float(f"{fit.model.supply_elasticity:.2g}")
        if given is None:
            most = fit.tightness.highest_mean(fit.parameters)
            given = tuple(other for other in (mean / 2, 2 * mean) if other < most)
        return sorted(set(given) - {mean})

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


def _distances(db: Warehouse, tables: Tables, locations: Locations) -> Floats | None:
    """As given, or else in straight lines between centroids."""
    if "distances" in tables:
        return as_matrix(db, tables["distances"], "km", locations.ids)[0]
    centres = centres_km(locations.rows)
    return None if centres is None else np.asarray(cdist(centres, centres))
