"""An `[analyses.NAME.scenarios.SCENARIO]` block of a city model, and what it changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import shapely
from pydantic import BeforeValidator, Field, model_validator

from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from flows.methods.city_model.shifts import Factors, Limits, Locations, Shift
from models.city.city import Network
from models.city.inversion import Model
from models.city.transit import WALKING_KMH, Line
from sql.commuting.matrices import as_matrix
from sql.core import engine
from sql.core.areas import centres_km
from storage.common.arrays import Floats
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.settings import Settings
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression


@dataclass(frozen=True)
class Change:
    shifts: Mapping[str, Factors]
    """By the key of the block."""
    roads: Network
    """The scenario's times without its line."""
    open: bool
    has_own_speed: bool = False
    """Whether its times come from a speed of its own, and so owe nothing to today's roads."""
    line: Line | None = None
    centres_km: Floats | None = None
    notes: tuple[Note, ...] = ()

    def arguments(self, model: Model, time_factor: float = 1.0) -> dict[str, Any]:
        """Of `Model.scenario`, for a model whose road times are `time_factor` times the study's."""
        given, shifts = model.fundamentals, self.shifts
        network = self.roads if self.has_own_speed else self.roads.scaled(time_factor)
        if self.line and self.centres_km is not None:
            network = self.line.added_to(network, self.centres_km, given.land_km2)
        found = {"limit": given.limit, "network": network, "open": self.open}
        if "limits" in shifts:
            found["limit"] = shifts["limits"].limits(model)
        if "productivity" in shifts:
            found["productivity"] = given.productivity * shifts["productivity"].everywhere
        if "amenity" in shifts:
            # The factor is on utility, which flows follow to the power epsilon.
            appeal = shifts["amenity"].everywhere ** given.parameters.epsilon
            found["amenity"] = given.amenity * appeal
        return found


class Transit(Settings):
    stations: str = "stations"
    """The `features` source that has the stations."""
    where: Expression | None = None
    """SQL that selects the stations of this line."""
    order: Expression | None = None
    """SQL that puts the stations in order along the line. By default they are in the order of their
    file."""
    speed_kmh: float = Field(gt=0)
    """The speed from station to station in a straight line, stops included."""
    wait_minutes: float = Field(ge=0)
    """The wait for a train, which is paid once on each trip."""
    access_kmh: float = Field(WALKING_KMH, gt=0)
    """The speed from home to a station. It is a walk by default, and is never above the roads'
    speed."""
    egress_kmh: float = Field(WALKING_KMH, gt=0)
    """The speed from a station to work, likewise."""

    def read(self, db: Warehouse, path: str) -> Line:
        formulas = {"transit.where": engine.strictly(self.where or "true")}
        rows = engine.with_formulas(db, path, formulas | {"transit.order": self.order or "row_id"})
        rows = rows.filter(rows["transit.where"]).order_by("transit.order", "row_id")
        stations = shapely.get_coordinates(shapely.centroid(engine.shapes(db, rows))) / 1000
        speeds = self.model_dump(exclude={"stations", "where", "order"})
        return Line(stations_km=stations, **speeds)


def _factor_alone(shift: object) -> object:
    return {"factor": shift} if type(shift) in (int, float) else shift


class Scenario(Settings):
    limits: Annotated[Limits, BeforeValidator(_factor_alone)] | None = None
    """How the density limits change: a factor for every place, or a block."""
    productivity: Annotated[Shift, BeforeValidator(_factor_alone)] | None = None
    """How firms' productivity changes: a factor for every place, or a block."""
    amenity: Annotated[Shift, BeforeValidator(_factor_alone)] | None = None
    """How the appeal of living in a place changes: a factor, or a block. A factor of 1.02 is worth
    2% more income."""
    time_factor: float = Field(1.0, gt=0)
    """What every travel time by road is multiplied by."""
    speed_kmh: float | None = Field(None, gt=0)
    """A speed at which every trip covers its distance, in place of today's times."""
    travel_times: str | None = None
    """Other travel times, in place of today's."""
    transit: Transit | None = None
    """A new line, which people take wherever it is the quicker way."""
    open: bool | None = None
    """Whether the city is open in this scenario. By default it is as the analysis has it."""

    @model_validator(mode="after")
    def _one_network(self) -> Self:
        if self.speed_kmh and self.travel_times:
            raise ValueError("`speed_kmh` and `travel_times` each replace the times. Give one.")
        return self

    @property
    def shifts(self) -> dict[str, Shift]:
        given = {"limits": self.limits, "productivity": self.productivity, "amenity": self.amenity}
        return {key: shift for key, shift in given.items() if shift}

    def needs(self, plan: Plan) -> dict[str, Step]:
        """Under roles that scenarios share, if they share a table."""
        needs = {}
        if self.travel_times:
            times = plan.source_or_analysis(self.travel_times, "commutes")
            needs[f"times={self.travel_times}"] = times
        if self.transit:
            stations = self.transit.stations
            needs[f"stations={stations}"] = plan.source(stations, "features")
        for shift in self.shifts.values():
            if not (policy := shift.policy):
                continue
            if not plan.policy(policy).is_overlay and not shift.factor:
                raise InputError(
                    f"policy '{policy}' has no floor-area ratios to scale limits by. Give it "
                    "`zones_before` and `zones_after`, or add a `factor` for its treated land."
                )
            needs[f"land={policy}"] = plan.land(policy)
        return needs

    def read(self, db: Warehouse, tables: Tables, locations: Locations, base: Network) -> Change:
        shifts = {
            key: shift.read(db, key, locations, tables.get(f"land={shift.policy}"))
            for key, shift in self.shifts.items()
        }
        roads = self._network(db, tables, locations, base)
        notes = tuple(note for shift in shifts.values() for note in shift.notes)
        change = Change(shifts, roads, bool(self.open), bool(self.speed_kmh), notes=notes)
        if not self.transit:
            return change
        if (centres := centres_km(locations.rows)) is None:
            raise InputError("`transit` needs to know where each location is. Give `x` and `y`.")
        line = self.transit.read(db, tables[f"stations={self.transit.stations}"])
        fastest = line.top_road_kmh(roads, centres)
        if max(line.access_kmh, line.egress_kmh) > 1.001 * fastest:
            message = (
                f"No road is faster than {fastest:.3g} km/h in a straight line, so `access_kmh` "
                "and `egress_kmh` are held to that."
            )
            notes += (Note(message),)
        return replace(change, line=line, centres_km=centres, notes=notes)

    def _network(
        self, db: Warehouse, tables: Tables, locations: Locations, base: Network
    ) -> Network:
        network = base
        if self.travel_times:
            path = tables[f"times={self.travel_times}"]
            network = base.with_minutes(as_matrix(db, path, "minutes", locations.ids)[0])
        if self.speed_kmh:
            if base.km is None:
                raise InputError(
                    "`speed_kmh` needs distances. Give every location a shape or `x` and `y`, or "
                    "name a source of `distances`."
                )
            network = base.at_speed(self.speed_kmh)
        return network.scaled(self.time_factor)
