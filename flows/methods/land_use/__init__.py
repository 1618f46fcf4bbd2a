"""How do demographics, tastes and zoning shape a region over the coming decades?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, computed_field, model_validator

from flows.bases.forecasts import Run
from flows.graph import commutes
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from flows.methods.land_use import assumptions
from flows.methods.land_use.answer import Comparison, answer
from flows.methods.land_use.assumptions import Alternative
from flows.methods.land_use.results import Path, Tabulator
from models.land_use import tables
from models.land_use.base_year import BaseYear
from models.land_use.calibration import Calibrated, calibrate
from models.land_use.dynamics import Scenario, simulate
from models.land_use.inputs import scenarios, zones
from models.land_use.inputs.assumptions import Assumptions
from models.land_use.inputs.evidence import AreaData, assemble
from models.land_use.inputs.preparation import Prepared, prepare
from models.land_use.inputs.scenarios import Demography, ScenarioKeys
from models.land_use.markets import TOLERANCE
from models.land_use.parameters import Parameters
from models.land_use.sets import Sets, require_known
from sql.city.land_use import parcel_uses
from sql.city.tables import FORECAST_RUNS, PARCEL_USES
from sql.core import engine
from storage.common.errors import ConvergenceError, InputError, naming
from storage.common.findings import Findings, Headline
from storage.common.notes import Note
from storage.warehouse import Warehouse

Frames = Mapping[str, pd.DataFrame]

_QUICK_ZONES = 50
"""Up to which assumptions are varied unasked."""
_ROUGH = 1e-5
"""The tolerance of runs that only mark the ends of a range."""


@dataclass(frozen=True)
class Data:
    evidence: AreaData
    times: Frames
    """The travel times of the scenarios that have their own."""
    known: Findings


class LandUse(Analysis, Sets, Demography):
    areas: str = "areas"
    """The areas of the region: polygons, an analysis that makes them, or a table with an `id`."""
    table: str | None = None
    """A source with more columns by `id`, such as households and jobs, which replace the areas'
    own."""
    parcels: str | None = None
    """Parcels that give floorspace and land, from a `use` (a building type, `vacant`, `open` or
    `civic`) and any `floorspace_m2`."""
    commutes: str | None = None
    """Counted commutes, which the base year then reproduces."""
    crosswalk: str | None = None
    """A source that says in which area each end of a commute lies."""
    travel_times: str | None = None
    """Minutes between areas, from a commutes source or a `travel_times` analysis. By default they
    follow from distances."""
    group_into: int | None = Field(None, ge=1)
    """The number of contiguous zones, up to 400, into which areas are grouped by place and density.
    By default each area is a zone."""
    group_by: str | None = None
    """A column that names each area's zone, in place of `group_into`."""

    base_year: int = 2020
    """The year of the data."""
    periods: int = Field(5, ge=1, le=100)
    """How many periods are simulated after the base year."""
    parameters: Parameters = Parameters()
    """The model's parameters, none of which is estimated."""
    assumptions: Assumptions = Assumptions()
    """The figures that stand in for data that the study lacks."""
    assumed: dict[str, str] = Field(default_factory=dict)
    """What your own column mappings assume, as `"input" = "how"`, for the report's list of
    inputs."""
    scenarios: dict[str, ScenarioKeys] = Field(default_factory=dict)
    """A block for each scenario. By default they are the four of Zhang and Kockelman (2016)."""
    sensitivity: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """Other values of any parameters, as `{ moving_cost = [0, 8] }`. Every scenario is rerun at
    each, and the ranges cover them."""
    vary_assumptions: bool | None = None
    """Whether the ranges also cover the pace of building, the supply elasticity, households'
    readiness to move and road speeds. By default they do for up to 50 zones."""

    _assumed_kmh: float | None = PrivateAttr(None)
    """The speed behind the travel times, if they were not measured."""

    writes = (*tables.ALL, FORECAST_RUNS)
    headline = Headline(("welfare",), specs="[^=]*")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.group_into and self.group_by:
            raise ValueError("give `group_into` or `group_by`, not both.")
        if self.crosswalk and not self.commutes:
            raise ValueError("`crosswalk` places commutes. Name the `commutes` too.")
        known = set(Parameters.model_fields) - {"years_per_period", "vacancy"}
        require_known(self.sensitivity, sorted(known), "`sensitivity`", "a parameter it can vary")
        try:
            list(assumptions.requested(self.parameters, self.sensitivity))
        except InputError as error:
            raise InputError(f"in `sensitivity`, {error}") from None
        return self

    @computed_field  # type: ignore[prop-decorator]
    @property
    def is_building_rate_given(self) -> bool:
        """Among the settings, since stating the default value can change the results."""
        return "building_rate" in self.parameters.model_fields_set

    # Planning

    def resolved(self, plan: Plan) -> Self:
        chosen = self.scenarios or scenarios.the_chapters(self)
        list(scenarios.pairs(chosen))
        for name, keys in chosen.items():
            with naming(f"scenario '{name}'"):
                keys.check(self, self._years)
        self.amend(np.ones((self.periods, len(self.household_types))), self, self._years)
        whole = self.model_copy(update={"scenarios": chosen})
        times = (
            plan.study.analyses.get(self.travel_times) if self.travel_times else self.assumptions
        )
        whole._assumed_kmh = getattr(times, "speed_kmh", None)
        return whole

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        areas = commutes.any_areas(plan, self.areas)
        needs = {"areas": areas}
        if self.table:
            needs["table"] = plan.source(self.table)
        if self.commutes:
            needs["commutes"] = commutes.rolled_up(plan, self.commutes, areas, self.crosswalk)
        if self.parcels:
            needs["parcels"] = _parcel_uses(plan.source(self.parcels, "parcels"), areas)
        times = {f"times of {name}": keys.travel_times for name, keys in self.scenarios.items()}
        for role, given in (times | {"times": self.travel_times}).items():
            needs |= {role: plan.source_or_analysis(given, "commutes")} if given else {}
        return needs

    # Reading

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        frames = {}
        for role, path in tables.items():
            rows = engine.with_figures(db, path)
            if role.startswith("times"):
                if "minutes" not in rows.columns:
                    raise InputError(f"The travel times in {path} have no `minutes`. Map them.")
                rows = rows.select("origin", "destination", "minutes")
            frames[role] = engine.fetch(db, rows)

        found, known = assemble(frames, self, self.assumed)
        own = [name for name, keys in self.scenarios.items() if keys.travel_times]
        return Data(found, {name: frames[f"times of {name}"] for name in own}, known)

    # Solving

    def solve(self, data: Data) -> Findings:
        group = self.group_into or self.group_by
        region = prepare(data.evidence, self, self.assumptions, self.parameters.vacancy, group)
        parameters, found = self._paced(region)
        rows = Tabulator(region, self, parameters, self.base_year)
        planned, remarks = self._planned(region, data.times)
        found += data.known + rows.setting() + remarks
        found += rows.pairs(list(scenarios.pairs(self.scenarios)), planned)

        model = calibrate(region.base, self, parameters)
        paths = self._paths(model, planned)
        for name, path in paths.items():
            found += rows.scenario(name, planned[name], path)
            found += rows.ending(name, path, None, np.nan)
            found += Findings(notes=list(assumptions.pace_notes(name, path, parameters, self)))
        found += rows.supply(model.supply_elasticity, planned)

        pairs = list(self._comparisons(rows, planned))
        runs: dict[str, list[Run]] = {name: [] for name in planned}
        for other in self._alternatives(region, parameters):
            varied, more = self._under(other, rows, data.times)
            found += more
            for pair in pairs if varied else ():
                runs[pair.spec].append((other.variant, pair.changes(varied)))
        years = self.base_year, self.base_year + int(self._years[-1])
        for pair in pairs:
            found += answer(pair, self.scenarios[pair.spec], paths, runs[pair.spec], years)
        return found

    def _paced(self, region: Prepared) -> tuple[Parameters, Findings]:
        """The parameters, with a default `building_rate` that suits the study's growth."""
        usual = ScenarioKeys().as_arrays(region.base, self, region.rings, self, self._years)
        multiple = np.asarray(usual.population)[-1].sum() / region.base.households.sum()
        growth = multiple ** (1 / self._years[-1]) - 1
        paced = assumptions.at_pace(self.parameters, growth)
        if self.is_building_rate_given or paced == self.parameters:
            return self.parameters, Findings()
        message = (
            f"Households change by {growth:+z.1%} a year, so `building_rate` is taken to be "
            f"{paced.building_rate:.2g}, in place of {self.parameters.building_rate:g}."
        )
        return paced, Findings(notes=[Note(message, "info")])

    def _planned(self, region: Prepared, times: Frames) -> tuple[dict[str, Scenario], Findings]:
        planned, found = {}, Findings()
        for name, keys in self.scenarios.items():
            with naming(f"Scenario '{name}'"):
                base, remarks = _with_times(name, region, times.get(name))
                planned[name] = keys.as_arrays(base, self, region.rings, self, self._years)
            found += remarks + Findings(notes=list(keys.warnings(name, base, self, region.rings)))
        return planned, found

    def _paths(
        self, model: Calibrated, planned: Mapping[str, Scenario], tolerance: float = TOLERANCE
    ) -> dict[str, Path]:
        paths: dict[str, Path] = {}
        for name, scenario in planned.items():
            with naming(f"Scenario '{name}'"):
                paths[name] = simulate(model, scenario, self.periods, tolerance=tolerance)
        return paths

    def _comparisons(
        self, rows: Tabulator, planned: Mapping[str, Scenario]
    ) -> Iterator[Comparison]:
        """Each scenario with the first that it is compared with, or else with the base year."""
        pairs = list(scenarios.pairs(self.scenarios))
        for name, scenario in planned.items():
            against = next((other for spec, other in pairs if spec == name), None)
            is_same = against is None or rows.have_same_tastes(scenario, planned[against])
            yield Comparison(name, against, is_same, self)

    def _alternatives(self, region: Prepared, parameters: Parameters) -> Iterator[Alternative]:
        yield from assumptions.requested(parameters, self.sensitivity)
        is_quick = len(region.base.zones) <= _QUICK_ZONES
        if is_quick if self.vary_assumptions is None else self.vary_assumptions:
            yield from assumptions.usual(parameters, self._assumed_kmh)

    def _under(
        self, other: Alternative, rows: Tabulator, times: Frames
    ) -> tuple[dict[str, Path], Findings]:
        """Every scenario's path under another assumption. Only a requested run must solve."""
        variant, key = other.variant, other.variant.assumption.key
        region, times = self._at_speed(other.road_speed, rows.region, times)
        try:
            with naming(f"With {key} = {variant.value:g}"):
                model = calibrate(region.base, self, other.parameters)
                tolerance = TOLERANCE if other.is_requested else _ROUGH
                paths = self._paths(model, self._planned(region, times)[0], tolerance)
        except (ConvergenceError, InputError) as error:
            if other.is_requested:
                raise
            return {}, Findings(notes=[Note(f"The ranges leave out a run that failed. {error}")])
        found = Findings()
        for name, path in paths.items() if other.is_requested else ():
            found += rows.ending(name, path, key, variant.value)
        return paths, found

    def _at_speed(self, speed: float, region: Prepared, times: Frames) -> tuple[Prepared, Frames]:
        """With roads `speed` times as fast. Scenarios' own times share an error of measurement."""
        if speed == 1:
            return region, times
        fixed = 0 if self.travel_times else self.assumptions.terminal_minutes
        base = replace(region.base, minutes=fixed + (region.base.minutes - fixed) / speed)
        if self.travel_times:
            times = {name: own.assign(minutes=own.minutes / speed) for name, own in times.items()}
        return replace(region, base=base), times

    @property
    def _years(self) -> np.ndarray:
        return self.parameters.years_per_period * np.arange(1.0, self.periods + 1)


def _parcel_uses(parcels: Step, areas: Step) -> Step:
    def build(db: Warehouse) -> Derived:
        return Derived(parcel_uses(db, parcels.table, areas.table))

    needs = {"parcels": parcels, "areas": areas}
    return derive(PARCEL_USES, [parcels.label, areas.label], build, needs)


def _with_times(
    spec: str, region: Prepared, times: pd.DataFrame | None
) -> tuple[BaseYear, Findings]:
    """The base year, with a scenario's travel times for the pairs of zones that have any."""
    if times is None:
        return region.base, Findings()
    ids = list(region.columns.frame.index)
    minutes, unused = zones.between(region.zones, ids, times, region.size)
    is_new = np.isfinite(minutes)
    note = Note(f"{is_new.sum():,} of {is_new.size:,} pairs of zones get new times.", "info", spec)
    return (
        replace(region.base, minutes=np.where(is_new, minutes, region.base.minutes)),
        Findings(notes=[note], exclusions=[replace(unused, spec=spec)]),
    )
