"""The model's paths, as rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from estimators import tidy
from models.land_use import tables
from models.land_use.arrays import ratio
from models.land_use.dynamics import TASTES, Period, Scenario
from models.land_use.inputs.preparation import Prepared
from models.land_use.parameters import RATE_YEARS, Parameters
from models.land_use.sets import Sets
from storage.common.arrays import Floats
from storage.common.findings import Findings
from storage.common.notes import Note

Path = Sequence[Period]
_USUAL_ELASTICITIES = (1, 15)
"""Of construction. Over thirty years at the default pace, the stock's is about 0.4 of that."""
_LARGEST_LOSS = 1 / 3
"""Of a stock in `RATE_YEARS`, beyond which a path is doubted."""


@dataclass(frozen=True)
class Tabulator:
    region: Prepared
    sets: Sets
    parameters: Parameters
    base_year: int

    def setting(self) -> Findings:
        """The zones, and the list of inputs."""
        region, names = self.region, np.array(self.region.zones.names)
        areas = region.columns.frame
        zones = pd.DataFrame({"zone": names, "ring": region.rings, "area_km2": region.km2})
        if "geometry" in areas:
            parts = areas.geometry.groupby(region.zones.of_area)
            zones["geometry"] = [shapely.union_all(shapes.to_numpy()) for _, shapes in parts]
        members = pd.DataFrame({"area": areas.index, "zone": names[region.zones.of_area]})
        inputs = pd.DataFrame(self._inputs(), columns=tables.INPUTS.column_names)
        assumed = sum(is_assumed for _, is_assumed, _ in region.columns.inputs)
        caveat = Note(
            f"{assumed} of the {len(region.columns.inputs)} inputs about the zones are assumed, "
            "and no parameter is estimated. The report and `land_use_inputs` list them."
        )
        return Findings(
            tables={tables.ZONES: zones, tables.MEMBERS: members, tables.INPUTS: inputs},
            notes=[caveat, *region.columns.notes],
            exclusions=region.exclusions,
        )

    def supply(self, elasticity: float, specs: Iterable[str]) -> Findings:
        """The elasticity that all scenarios start from, whether it was stated or is implied."""
        (low, high), notes = _USUAL_ELASTICITIES, []
        if elasticity <= 0:
            notes.append(
                Note(
                    "No housing can be built in the base year, for want of vacant land or of "
                    "zoning, so its supply is not calibrated to `supply_elasticity`."
                )
            )
        elif self.parameters.supply_elasticity is None and not low <= elasticity <= high:
            notes.append(
                Note(
                    "`building_response` sets how building answers prices, and implies an "
                    f"elasticity of {elasticity:.2g}, outside the usual {low} to {high}. Set "
                    "`supply_elasticity`."
                )
            )
        year = str(self.base_year)
        rows = [
            tidy.rows("supply_elasticity", elasticity, spec=s, period=year, step=0) for s in specs
        ]
        return Findings(rows, notes=notes)

    def scenario(self, spec: str, scenario: Scenario, path: Path) -> Findings:
        found = Findings(notes=list(self._swings(spec, path)))
        for step, now in enumerate(path):
            year = str(self.base_year + step * self.parameters.years_per_period)
            minutes = scenario.minutes if step else self.region.base.minutes
            travel = (now.commutes * np.asarray(minutes)).sum(axis=1)
            terms = totals(now, self.sets) | {"mean_commute_minutes": travel.sum() / now.jobs.sum()}
            frames = {
                tables.PLACES: self._places(now, travel),
                tables.STOCKS: self._stocks(now, scenario),
                tables.INDUSTRIES: self._industries(now),
                tables.WAGES: self._wages(now),
                tables.WELFARE: self._welfare(now),
            }
            found += Findings(
                [tidy.named(terms, spec=spec, period=year, step=step)],
                {t: rows.assign(spec=spec, period=year, step=step) for t, rows in frames.items()},
            )
        return found

    def pairs(self, pairs: Sequence[tuple[str, str]], by_name: Mapping[str, Scenario]) -> Findings:
        rows = [(a, b, self.have_same_tastes(by_name[a], by_name[b])) for a, b in pairs]
        return Findings(
            tables={tables.PAIRS: pd.DataFrame(rows, columns=tables.PAIRS.column_names)}
        )

    def have_same_tastes(self, one: Scenario, other: Scenario) -> bool:
        """Whether welfare can be compared between two scenarios."""

        def tastes(scenario: Scenario) -> object:
            values = self.parameters.model_dump() | dict(scenario.parameters)
            return [values[key] for key in TASTES], scenario.building_tastes

        return tastes(one) == tastes(other)

    def ending(self, spec: str, path: Path, parameter: str | None, value: float | None) -> Findings:
        """A scenario's rows of the sensitivity table."""
        last = path[-1]
        zones = pd.DataFrame({"households": last.households.sum(axis=1), "jobs": last.jobs})
        rows = zones.assign(ring=self.region.rings).groupby("ring", as_index=False).sum()
        rows = rows.assign(parameter=parameter, value=value, spec=spec, welfare=_mean_welfare(last))
        return Findings(tables={tables.SENSITIVITY: rows})

    def _places(self, now: Period, travel: Floats) -> pd.DataFrame:
        households = now.households.sum(axis=1)
        return pd.DataFrame(
            {
                "zone": self.region.zones.names,
                "ring": self.region.rings,
                "households": households,
                "jobs": now.jobs,
                "mix": now.mix,
                "job_housing_ratio": now.job_housing_ratio,
                "built_km2": now.land[:, 1:].sum(axis=1) / 1e6,
                "vacant_km2": now.land[:, 0] / 1e6,
                "land_price": now.land_price,
                "commute_minutes": ratio(travel, households, empty=np.nan),
                "households_per_km2": households / self.region.km2,
                "jobs_per_km2": now.jobs / self.region.km2,
            }
        )

    def _stocks(self, now: Period, scenario: Scenario) -> pd.DataFrame:
        return self._by_zone(
            building=list(self.sets.building_types),
            is_housing=self.sets.is_housing,
            is_allowed=np.asarray(scenario.allowed),
            floorspace_m2=now.floorspace,
            land_km2=now.land[:, 1:] / 1e6,
            built_m2=now.built,
            demolished_m2=now.demolished,
            households=now.dwellings,
            occupancy=now.occupancy,
            rent=now.prices.rent,
            asset_price=now.asset_price,
        )

    def _industries(self, now: Period) -> pd.DataFrame:
        jobs = np.asarray(now.industry_jobs)
        pay = np.nansum(jobs * now.prices.wage[:, None], axis=2)
        return self._by_zone(
            industry=list(self.sets.industries),
            jobs=jobs.sum(axis=2),
            wage=ratio(pay, jobs.sum(axis=2), empty=np.nan),
            output=now.output,
            price=now.prices.goods,
        )

    def _wages(self, now: Period) -> pd.DataFrame:
        jobs = np.asarray(now.industry_jobs).sum(axis=1)
        return self._by_zone(skill=self.sets.skills, jobs=jobs, wage=now.prices.wage)

    def _by_zone(self, **cells: ArrayLike) -> pd.DataFrame:
        """A row for each zone and each member of a set."""
        columns = np.broadcast_arrays(np.array(self.region.zones.names)[:, None], *cells.values())
        return pd.DataFrame(dict(zip(["zone", *cells], map(np.ravel, columns), strict=True)))

    def _swings(self, spec: str, path: Path) -> Iterator[Note]:
        lost = max(ratio(now.demolished, last.floorspace).max() for last, now in pairwise(path))
        if 1 - lost < (1 - _LARGEST_LOSS) ** (self.parameters.years_per_period / RATE_YEARS):
            yield Note(
                f"In one period, developers demolish {lost:.0%} of some type of building in a "
                "zone. They may be overreacting to rents: see `land_use_stocks`, and try a higher "
                "`foresight` or a lower `building_response`.",
                spec=spec,
            )

    def _welfare(self, now: Period) -> pd.DataFrame:
        rows = pd.DataFrame({"households": now.households.sum(axis=0), "welfare": now.welfare})
        return rows.assign(household_type=list(self.sets.household_types))

    def _inputs(self) -> Iterator[tuple[str, str, bool, str]]:
        for what, is_assumed, detail in self.region.columns.inputs:
            yield "zones", what, is_assumed, detail
        for name, field in Parameters.model_fields.items():
            value = getattr(self.parameters, name)
            if value is not None:
                yield "parameters", name, True, f"{value:g}: {field.description}"
        for part in Sets.model_fields:
            for name, member in getattr(self.sets, part).items():
                yield part, name, True, member.model_dump_json()


def totals(now: Period, sets: Sets) -> dict[str, float]:
    let = np.nan_to_num(now.occupancy * now.floorspace)[:, sets.is_housing]
    workers = np.asarray(now.industry_jobs).sum(axis=1)
    return {
        "households": now.households.sum(),
        "jobs": now.jobs.sum(),
        "welfare": _mean_welfare(now),
        "land_km2": now.land.sum() / 1e6,
        "max_residual": now.residual,
        "iterations": now.iterations,
        "built_km2": now.land[:, 1:].sum() / 1e6,
        "mean_housing_rent": np.nansum(let * now.prices.rent[:, sets.is_housing]) / let.sum(),
        "housing_m2": now.floorspace[:, sets.is_housing].sum(),
        "mean_wage": np.nansum(workers * now.prices.wage) / workers.sum(),
        "output": now.output.sum(),
    }


def _mean_welfare(now: Period) -> float:
    return float(np.exp(np.average(np.log(now.welfare), weights=now.households.sum(axis=0))))
