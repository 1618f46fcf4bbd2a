"""A rezoning as the study describes it, and how it is read into pieces of land and projects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from estimators.homes.town import Town
from flows.graph import geography
from flows.graph.plan import Plan
from flows.graph.steps import Step
from flows.study.policy import Policy
from sql.core import engine
from sql.core.areas import outlines
from sql.homes import limits
from sql.homes.overlay import Layer, face_points, overlaid, parcel_points
from sql.policy.assignment import IN_HOLE, OUTSIDE_AREAS, Snap
from sql.policy.limits import stated_limits
from sql.policy.lookups import unmatched_values, with_lookups
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Rezoning:
    policy: Policy
    capacity: float | str | None
    needs: Mapping[str, Step]
    """By role: `permits`, `areas`, and any of `land`, `zones`, `parcels`, `exclude` and `sides`."""
    zoning_is_whole: bool
    """Whether land outside `zones` is left out. A policy's zones may be only those it treats."""
    rest_is_control: bool = True
    """Of the policy in `sides`."""

    @classmethod
    def of_policy(
        cls, plan: Plan, name: str, capacity: float | str | None, zones: str | None = None
    ) -> Self:
        policy = plan.policy(name)
        needs = {"land": plan.land(name), **geography.assignment_needs(plan, name)}
        if parcels := geography.parcels_of(plan, name):
            needs["parcels"] = parcels
        if policy.is_overlay and zones:
            raise InputError(f"policy '{name}' has two zonings of its own. Remove `zones`.")
        if not policy.is_overlay and capacity is None:
            raise InputError(
                f"policy '{name}' says which land is treated, but raises no limit. Add `capacity`, "
                "such as `capacity = 2` if that land may hold twice as much; or give the policy "
                "`zones_before` and `zones_after`."
            )
        if source := zones or policy.zones:
            needs["zones"] = plan.source(source, "zones", "areas")
        elif policy.near and isinstance(capacity, str):
            raise InputError("`capacity` is SQL over the zones. Name their source in `zones`.")
        if zones and zones != policy.zones:  # which its `treated` does not speak of
            policy = policy.model_copy(update={"treated": None})
        formula = capacity if isinstance(capacity, str) else None
        return cls(policy, capacity, needs | geography.looked_in(plan, formula), bool(zones))

    @classmethod
    def of_zones(cls, plan: Plan, zones: str, treated: str, capacity: float | str) -> Self:
        """A proposal that is written in the analysis itself, with no policy."""
        needs = {"zones": plan.source(zones, "zones", "areas")}
        needs |= geography.looked_in(plan, treated, str(capacity))
        if parcels := geography.only_parcels(plan):
            needs["parcels"] = parcels
        policy = Policy.model_validate({"zones": zones, "treated": treated})
        return cls(policy, capacity, needs, zoning_is_whole=True)

    def on(self, plan: Plan, permits: str, areas: str) -> Self:
        placed = {"permits": plan.source(permits, "permits"), "areas": plan.areas(areas)}
        return replace(self, needs={**self.needs, **placed})

    def judged_by(self, plan: Plan, name: str) -> Self:
        """The same limits, on land that another policy divides into the sides of a verdict."""
        needs = {**self.needs, "sides": plan.land(name)}
        return replace(self, needs=needs, rest_is_control=plan.policy(name).rest_is_control)

    @property
    def settings(self) -> dict[str, Any]:
        """What of its policy the fingerprint of `land` leaves out."""
        return self.policy.model_dump(mode="json", include={"title", "exclude", "snap_m"})

    def read(self, db: Warehouse) -> tuple[Town, list[Note]]:
        own, notes = self._two_zonings(db) if self.policy.is_overlay else self._one_zoning(db)
        areas = outlines(db, self._table("areas")).reset_index()
        layers = [Layer.of(areas, area=areas.id), *own, *self._further_layers(db)]
        has_parcels = "parcels" in self.needs
        ground = parcel_points(db, self._table("parcels")) if has_parcels else face_points(layers)
        permits = self._permits(db)
        land, row = overlaid(layers, ground, permits)
        if not self.policy.is_overlay and not (land.get("limit", pd.Series()) > 0).any():
            message = "No zone states a limit, so all land is taken to have had the same one."
            notes.append(Note(message, "info"))
        return Town.of(self._with_limits(land), permits.assign(row=row)), notes

    def _two_zonings(self, db: Warehouse) -> tuple[list[Layer], list[Note]]:
        tables = {role: need.table for role, need in self.needs["land"].needs.items()}
        formula = None if self.capacity is None else str(self.capacity)
        before, after, _ = geography.zonings(db, self.policy, tables, formula)
        return [limits.old_zoning(before), limits.new_zoning(after)], []

    def _one_zoning(self, db: Warehouse) -> tuple[list[Layer], list[Note]]:
        layers, notes = [], list[Note]()
        if "land" in self.needs:
            land = self._land(db, "land")
            layers.append(Layer.of(land, **land[["treated", "zone_group"]], is_covered=True))
        if "zones" in self.needs:
            path, treated = self._table("zones"), self.policy.treated or "true"
            formulas = {"treated": engine.strictly(treated), "capacity": str(self.capacity)}
            zoned, notes = with_lookups(db, path, formulas)
            if "land" not in self.needs:
                notes += unmatched_values(db, path, "treated", treated)
            parcels = self._table("parcels") if "parcels" in self.needs else None
            how = geography.conversion(self.policy, parcels)
            zones = stated_limits(db, zoned, how, picked=zoned.treated, capacity=zoned.capacity)
            layers.append(limits.one_zoning(zones))
        return layers, notes

    def _further_layers(self, db: Warehouse) -> list[Layer]:
        layers = []
        if "sides" in self.needs:
            sides = self._land(db, "sides")
            layers.append(Layer.of(sides, side=sides.treated, has_side=True))
        if hole := self.policy.exclude:
            where = {"where": engine.strictly(hole.where)}
            zones, _ = with_lookups(db, self._table("exclude"), where)
            shapes = engine.fetch(db, zones.filter(zones["where"]).select("geometry"))
            layers.append(Layer.of(shapes, is_excluded=True))
        return layers

    def _with_limits(self, land: pd.DataFrame) -> pd.DataFrame:
        """The overlay's rows as `Town.of` takes them."""
        defaults = dict.fromkeys(("zone", "zone_group", "is_zoned", "is_excluded"))
        defaults |= {"limit": np.nan}
        land = land.assign(**{name: v for name, v in defaults.items() if name not in land})
        if self.policy.is_overlay:
            land = limits.compared(land, self.policy.drop_downzoned)
        else:
            land = limits.unchanged(land, self.zoning_is_whole)
            if "land" in self.needs:
                land["treated"] = _or_rest(
                    land.treated, land.is_covered, self.policy.rest_is_control
                )
            else:
                land["treated"] = land.picked.astype("boolean")
        land["exclusion"] = land.exclusion.case_when(
            [(land.area.isna(), OUTSIDE_AREAS), (land.is_excluded.notna(), IN_HOLE)]
        )
        if self.capacity is not None:
            is_formula = isinstance(self.capacity, str)
            land = limits.multiplied(land if is_formula else land.assign(capacity=self.capacity))
        if "sides" in self.needs:
            return land.assign(side=_or_rest(land.side, land.has_side, self.rest_is_control))
        return land.assign(side=land.treated)

    def _permits(self, db: Warehouse) -> pd.DataFrame:
        table = engine.table(db, self._table("permits")).select("row_id", "date", "units", "x", "y")
        permits = engine.in_order(engine.fetch_many(db, table))
        if self.policy.snap_m:
            parcels = engine.table(db, self._table("parcels")).order_by("id", "row_id")
            snap = Snap(engine.shapes(db, parcels), self.policy.snap_m)
            permits["x"], permits["y"], _ = snap(permits.x.to_numpy(), permits.y.to_numpy())
        return permits

    def _land(self, db: Warehouse, role: str) -> pd.DataFrame:
        land = engine.table(db, self._table(role)).order_by("piece")
        return engine.fetch(db, land.select("treated", "zone_group", "geometry"))

    def _table(self, role: str) -> str:
        return self.needs[role].table


def _or_rest(treated: pd.Series, is_covered: pd.Series, rest_is_control: bool) -> pd.Series:
    """A policy's sides, on the land that its polygons cover and beyond."""
    return treated.astype("boolean").mask(is_covered.isna() & rest_is_control, False)
