"""Each zone's floorspace, land, prices and zoning."""

from dataclasses import dataclass

import numpy as np

from models.land_use.arrays import ratio, shares
from models.land_use.base_year import refuse
from models.land_use.inputs.assumptions import Assumptions
from models.land_use.inputs.columns import Columns
from models.land_use.inputs.zones import Zones
from models.land_use.sets import Sets, each
from storage.common.arrays import Floats, Mask
from storage.common.errors import listing
from storage.common.notes import Note

_VACANCY_RANGE = (0.01, 0.5)


@dataclass(frozen=True)
class Stocks:
    """Reads areas' columns, and gives zones' values."""

    columns: Columns
    zones: Zones
    sets: Sets

    def vacancy(self, living: Floats, usual: float) -> Floats:
        """[i, k]. `living` is households, by zone."""
        rate = np.full((len(living), len(self.sets.building_types)), usual)
        counted = self.columns.one("dwellings")
        if counted is None:
            self.columns.assumed("Vacancy", "The parameter `vacancy`")
            return rate
        self.columns.observed("Vacancy of housing", "dwellings")
        self.columns.assumed("Vacancy of business premises", "The parameter `vacancy`")
        empty = 1 - ratio(living, self.zones.sum(counted))
        held = np.clip(empty, *_VACANCY_RANGE)
        self._warn(
            (held != empty) & (living > 0),
            "`dwellings` imply a vacancy rate that was held to 1-50%",
        )
        rate[:, self.sets.is_housing] = held[:, None]
        return rate

    def floorspace(self, occupants: Floats, vacancy: Floats) -> Floats:
        """[i, k]. `occupants` are households or jobs, by zone and building type."""
        sets, homes = self.sets, self.sets.is_housing
        stock = occupants * each(sets.building_types, "unit_m2") / (1 - vacancy)
        for what, unit, names, kinds in (
            ("Housing floorspace", "Dwellings", sets.homes, homes),
            ("Business floorspace", "Jobs", sets.premises, ~homes),
        ):
            if (given := self.columns.family("floorspace_{}", names)) is None:
                self.columns.assumed(what, f"{unit} times each type's `unit_m2`")
            else:
                self.columns.observed(what, "floorspace_TYPE")
                stock[:, kinds] = self.zones.sum(given)
        return stock

    def land(
        self, floorspace: Floats, km2: Floats, assume: Assumptions
    ) -> tuple[Floats, Floats, Floats]:
        """Floor-area ratios; open and civic land; vacant land. `km2` is all of each zone."""
        columns, far = self.columns, self._far(floorspace)
        built = (floorspace / far).sum(axis=1)
        fixed, multiple = np.zeros((len(far), 2)), np.zeros(2)
        for use, (name, what, usual) in enumerate(
            [
                ("open_km2", "Open space", assume.open_space),
                ("civic_km2", "Civic land", assume.civic_land),
            ]
        ):
            if (given := columns.one(name)) is None:
                columns.assumed(what, f"{usual:g} times the land under buildings")
                multiple[use] = usual
            else:
                columns.observed(what, name)
                fixed[:, use] = 1e6 * self.zones.sum(given)
        if (vacant := columns.one("vacant_km2")) is not None:
            columns.observed("Vacant land", "vacant_km2")
            return far, fixed + np.outer(built, multiple), 1e6 * self.zones.sum(vacant)

        columns.assumed("Vacant land", "All the land that is left, as if all could be built on")
        free = 1e6 * km2 - fixed.sum(axis=1)
        refuse(self.zones.names, free <= 0, "has no land but open and civic. Check their areas.")
        crowding = built * (1 + multiple.sum()) / (free * (1 - assume.least_vacant))
        self._warn(crowding > 1, "floor-area ratios were raised, so that the floorspace fits")
        built /= np.maximum(crowding, 1)
        far *= np.maximum(crowding, 1)[:, None]
        return far, fixed + np.outer(built, multiple), free - built * (1 + multiple.sum())

    def wage(self, jobs: Floats, workers: Floats) -> Floats:
        """[j, s]. `jobs` are by area, and `workers` by household type."""
        columns, sets = self.columns, self.sets
        mix = shares(workers[:, None] * sets.has_skill, axis=0)
        usual = each(sets.household_types, "wage") @ mix
        if (given := columns.family("wage_{}", sets.skills)) is not None:
            columns.observed("Wages", "wage_SKILL")
            return self.zones.mean(given, jobs)
        if (mean := columns.one("wage")) is not None:
            columns.observed("Mean wages", "wage")
            columns.assumed("Wages by skill", "In proportion to the household types' `wage`")
            premium = usual / (usual @ shares(workers @ sets.has_skill))
            return np.outer(self.zones.mean(mean, jobs), premium)
        columns.assumed("Wages", "The household types' `wage`, in every zone")
        return np.tile(usual, (len(self.zones.names), 1))

    def rent(self, living: Floats, jobs: Floats) -> Floats:
        """[i, k]; NaN where unknown. Both arguments are by area."""
        rent = np.full((len(self.zones.names), len(self.sets.building_types)), np.nan)
        used = []
        for k, (name, kind) in enumerate(self.sets.building_types.items()):
            for column in (f"rent_{name}", *(["rent"] if kind.housing else [])):
                if (given := self.columns.one(column, gaps=True)) is not None:
                    weights = self.columns.one(f"floorspace_{name}")
                    usual = living if kind.housing else jobs
                    rent[:, k] = self.zones.mean(given, usual if weights is None else weights)
                    used.append(column)
                    break
        if used:
            self.columns.observed("Rents", *used)
        if np.isnan(rent).any():
            what = "Rents that are not given" if used else "Rents"
            self.columns.assumed(what, "Occupants' spending over the floorspace that they occupy")
        return rent

    def allowed(self) -> Mask:
        """[i, k]: true where any of a zone's areas allows the type."""
        names = [f"allowed_{name}" for name in self.sets.building_types]
        given = {name: self.columns.one(name) for name in names}
        if used := [name for name, column in given.items() if column is not None]:
            self.columns.observed("Zoning", *used)
        if len(used) < len(names):
            what = "Zoning of the other types" if used else "Zoning"
            self.columns.assumed(what, "Allowed wherever the type already stands")
        anywhere = np.ones(len(self.zones.of_area))
        flags = [anywhere if column is None else column for column in given.values()]
        return self.zones.sum(np.column_stack(flags)) > 0

    def _far(self, floorspace: Floats) -> Floats:
        usual = each(self.sets.building_types, "far") * np.ones(floorspace.shape)
        if (under := self.columns.family("land_{}_km2", list(self.sets.building_types))) is None:
            self.columns.assumed("Floor-area ratios", "Each type's `far`")
            return usual
        self.columns.observed("Land under each building type", "land_TYPE_km2")
        found = ratio(floorspace, 1e6 * self.zones.sum(under))
        return np.where(found > 0, found, usual)

    def _warn(self, where: Mask, what: str) -> None:
        if named := [zone for zone, is_so in zip(self.zones.names, where, strict=True) if is_so]:
            zones = "zones" if len(named) > 1 else "zone"
            self.columns.notes.append(Note(f"In {zones} {listing(named)}, {what}."))
