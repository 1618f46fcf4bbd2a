"""How do demographics, tastes and zoning shape a region over the coming decades?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from flows.graph import commutes
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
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
from models.land_use.parameters import Parameters
from models.land_use.sets import Sets, require_known
from sql.city.land_use import parcel_uses
from sql.city.tables import PARCEL_USES
from sql.core import engine
from storage.common.errors import InputError, naming
from storage.common.findings import Findings, Headline
from storage.common.notes import Note
from storage.warehouse import Warehouse

Frames = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Data:
    evidence: AreaData
    times: Frames
    """The travel times of the scenarios that have their own."""
    known: Findings


class LandUse(Analysis, Sets, Demography):
    areas: str = "areas"
    table: str | None = None
    parcels: str | None = None
    commutes: str | None = None
    crosswalk: str | None = None
    travel_times: str | None = None
    group_into: int | None = Field(None, ge=1)
    group_by: str | None = None

    base_year: int = 2020
    periods: int = Field(5, ge=1, le=100)
    parameters: Parameters = Parameters()
    assumptions: Assumptions = Assumptions()
    assumed: dict[str, str] = Field(default_factory=dict)
    """What the study itself assumed in mapping its columns, for the report's list."""
    scenarios: dict[str, ScenarioKeys] = Field(default_factory=dict)
    sensitivity: dict[str, tuple[float, ...]] = Field(default_factory=dict)

    writes = tables.ALL
    headline = Headline(("welfare",), specs="[^=]*")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.group_into and self.group_by:
            raise ValueError("give `group_into` or `group_by`, not both.")
        if self.crosswalk and not self.commutes:
            raise ValueError("`crosswalk` places commutes. Name the `commutes` too.")
        known = set(Parameters.model_fields) - {"years_per_period", "vacancy"}
        require_known(self.sensitivity, sorted(known), "`sensitivity`", "a parameter it can vary")
        list(self._variants())
        return self

    # Planning

    def resolved(self, plan: Plan) -> Self:
        chosen = self.scenarios or scenarios.the_chapters(self)
        list(scenarios.pairs(chosen))
        for name, keys in chosen.items():
            with naming(f"scenario '{name}'"):
                keys.check(self, self._years)
        self.amend(np.ones((self.periods, len(self.household_types))), self, self._years)
        return self.model_copy(update={"scenarios": chosen})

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
            rows = engine.table(db, path)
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
        rows = Tabulator(region, self, self.parameters, self.base_year)
        found, planned = data.known + rows.setting(), {}
        for name, keys in self.scenarios.items():
            with naming(f"Scenario '{name}'"):
                base, remarks = _with_times(name, region, data.times.get(name))
                planned[name] = keys.as_arrays(base, self, region.rings, self, self._years)
            found += remarks + Findings(notes=list(keys.warnings(name, base, self, region.rings)))
        found += rows.pairs(list(scenarios.pairs(self.scenarios)), planned)

        model = calibrate(region.base, self, self.parameters)
        for name, path in self._paths(model, planned):
            found += rows.scenario(name, planned[name], path)
            found += rows.ending(name, path, None, np.nan)
        found += rows.supply(model.supply_elasticity, planned)
        for parameter, value, parameters in self._variants():
            with naming(f"With {parameter} = {value:g}"):
                for name, path in self._paths(calibrate(region.base, self, parameters), planned):
                    found += rows.ending(name, path, parameter, value)
        return found

    def _paths(
        self, model: Calibrated, planned: Mapping[str, Scenario]
    ) -> Iterator[tuple[str, Path]]:
        for name, scenario in planned.items():
            with naming(f"Scenario '{name}'"):
                path = simulate(model, scenario, self.periods)
            yield name, path

    def _variants(self) -> Iterator[tuple[str, float, Parameters]]:
        for name, values in self.sensitivity.items():
            for value in dict.fromkeys(values):
                try:
                    yield name, value, self.parameters.changed({name: value})
                except InputError as error:
                    raise InputError(f"in `sensitivity`, {error}") from None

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
