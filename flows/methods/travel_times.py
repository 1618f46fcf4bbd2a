"""How long does it take to get from each area to every other?"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from estimators import tidy
from flows.graph import commutes
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from models.city.travel import Cleaning, TravelTimes, straight_line_times, travel_times
from sql.commuting import commutes as queries
from sql.commuting import trips
from sql.commuting.matrices import as_pairs
from sql.commuting.tables import AREA_TRAVEL, TIMES
from sql.commuting.trips import Bounds
from sql.core import engine
from sql.core.areas import centres_km, read_areas
from storage.common.errors import InputError, listing
from storage.common.findings import Findings, Headline
from storage.common.notes import Exclusion, Note
from storage.warehouse import Warehouse


def _off(value: object) -> object:
    if value is True:
        raise ValueError("give a speed, or false to turn the rule off.")
    return None if value is False else value


def _bounds(value: object) -> Bounds | None:
    match value:
        case None | "home":
            return value
        case [int() | float() as low] | [int() | float() as low, np.inf] if 0 <= low < np.inf:
            return (float(low),)
        case [int() | float() as low, int() | float() as high] if 0 <= low <= high < np.inf:
            return float(low), float(high)
    raise ValueError('give its bounds in minutes, as [5, 15]; [90] if it is open; or "home".')


SpeedLimit = Annotated[Annotated[float, Field(ge=0)] | None, BeforeValidator(_off)]
TimeBins = Annotated[
    dict[str, Annotated[Bounds | None, BeforeValidator(_bounds)]],
    BeforeValidator(lambda bins: dict.fromkeys(map(str, bins)) if isinstance(bins, list) else bins),
]


@dataclass(frozen=True)
class Data:
    reports: pd.DataFrame | None
    areas: pd.DataFrame
    known: Findings


def _ground(areas: pd.DataFrame) -> dict[str, Any]:
    """The areas' centres and land, as the models name them; nothing unless all have both."""
    centres, land = centres_km(areas), areas.land_km2.to_numpy()
    is_whole = centres is not None and (land >= 0).all() and land.any()
    return {"centres_km": centres, "land_km2": land} if is_whole else {}


class Times(Analysis):
    commutes: str = "commutes"
    """The source of the commutes and their reported times."""
    areas: str | None = None
    """The source of the areas. If the study has none, the places in the commutes are the areas."""
    crosswalk: str | None = None
    """A source that says which area each place in the commutes belongs to."""
    time_bins: TimeBins = Field(default_factory=dict)
    """The bounds of each bin in minutes, where times are reported in bins."""
    speed_kmh: float | None = Field(None, gt=0)
    """Where there is no survey: the speed of every trip, in a straight line."""

    drop_home_workers: bool = True
    """Whether to leave out the people who work at home. Otherwise they count as 0 minutes."""
    drop_open_bin: bool = True
    """Whether to leave out the top bin, which has no upper bound. Otherwise it counts as its lower
    bound."""
    min_speed_kmh: SpeedLimit = Cleaning.min_speed_kmh
    """A report that implies a slower trip, in a straight line between centroids, is dropped."""
    max_speed_kmh: SpeedLimit = Cleaning.max_speed_kmh
    """A report that implies a faster trip is dropped."""
    mirror: bool = True
    """Whether a return trip that nobody reported takes as long as the outward one."""
    link_isolated: bool = True
    """Whether to link an area outside the main network, both ways and at the mean speed, to the
    areas whose centroids are within twice its radius."""
    within_area: bool = True
    """Whether each end of a trip adds two thirds of its area's radius, at twice the mean speed. A
    trip within an area then takes those two ends alone. Otherwise it keeps its reported time, or
    0."""
    mean_speed_kmh: float | None = None
    """The speed for the last two rules. By default it is that of the commuters whose reports are
    kept."""

    writes = (TIMES, AREA_TRAVEL)
    headline = Headline(("mean_minutes",))
    provides = {"commutes": TIMES}  # noqa: RUF012

    @property
    def cleaning(self) -> Cleaning:
        return Cleaning(**self.model_dump(include=set(Cleaning.__dataclass_fields__)))

    @model_validator(mode="after")
    def _sound_rules(self) -> Self:
        _ = self.cleaning
        if self.speed_kmh and (self.time_bins or self.mean_speed_kmh):
            raise ValueError(
                "`speed_kmh` takes times from distance alone, and `time_bins` and `mean_speed_kmh` "
                "are for reported ones. Give one kind."
            )
        return self

    def resolved(self, plan: Plan) -> Self:
        has_default = self.areas is None and "areas" in plan.study.sources
        return self.model_copy(update={"areas": "areas"}) if has_default else self

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        if self.speed_kmh:
            return {"areas": commutes.any_areas(plan, self.areas or "areas")}
        if self.areas is None:
            if self.crosswalk:
                raise InputError("`crosswalk` needs `areas` to lead to. Name them.")
            return {"commutes": plan.source(self.commutes, "commutes")}
        areas = commutes.any_areas(plan, self.areas)
        matched = commutes.places(plan, self.commutes, areas, self.crosswalk)
        return {"places": matched, **matched.needs}

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        if self.speed_kmh:
            areas = read_areas(db, tables["areas"])
            if not _ground(areas):
                raise InputError(
                    "`speed_kmh` needs every area's shape, or its `x`, `y` and `land_km2`. Name "
                    "such `areas`."
                )
            return Data(None, areas, Findings())
        if self.areas:
            areas, places = read_areas(db, tables["areas"]), tables["places"]
        else:
            ids = queries.place_ids(db, engine.table(db, tables["commutes"]))
            areas = pd.DataFrame({"land_km2": np.nan, "geometry": None}, ids)
            whole = pd.DataFrame({"place": ids, "area": ids, "weight": 1.0})
            places = engine.temporary(db, whole).get_name()
        rows = commutes.workers_between_areas(db, tables["commutes"], places)
        bins = trips.Bins(self.time_bins, self.drop_home_workers, self.drop_open_bin)
        reports, dropped = trips.reports(db, rows, bins)
        if reports.empty:
            raise InputError("No travel time between areas is left. Check `minutes` or the bins.")
        notes = list(queries.unmatched_notes(db, rows, engine.table(db, places)))
        for end in ("origin", "destination"):
            reports[end] = areas.index.get_indexer(reports[end])
        known = Findings(notes=notes, exclusions=[*queries.left_out(db, rows), *dropped])
        return Data(reports, areas, known)

    def solve(self, data: Data) -> Findings:
        areas, found = data.areas, self._times(data)
        is_joined = np.isfinite(found.minutes)
        by_area = {
            "area": areas.index,
            "own_minutes": found.minutes.diagonal(),
            "mean_minutes": found.minutes.mean(axis=1, where=is_joined),
            "isolated": found.isolated,
            "cut_off": found.cut_off,
            "geometry": areas.geometry.to_numpy(),
        }
        terms = {
            "pairs": is_joined.sum(),
            "reported_links": found.reported_links,
            "mirrored_links": found.mirrored_links,
            "added_links": found.added_links,
            "cut_off_areas": found.cut_off.sum(),
            "mean_minutes": found.minutes.mean(where=is_joined),
        } | ({"mean_speed_kmh": found.mean_speed_kmh} if found.mean_speed_kmh else {})
        return data.known + Findings(
            [tidy.named(terms, n_obs=len(areas))],
            {
                TIMES: as_pairs(list(areas.index), found.minutes),
                AREA_TRAVEL: pd.DataFrame(by_area),
            },
            list(self._warnings(found, data)),
            [
                Exclusion("commuters slower than `min_speed_kmh`", round(found.too_slow)),
                Exclusion("commuters faster than `max_speed_kmh`", round(found.too_fast)),
            ],
        )

    def _times(self, data: Data) -> TravelTimes:
        ground = _ground(data.areas)
        if data.reports is None:
            assert self.speed_kmh
            return straight_line_times(
                **ground, speed_kmh=self.speed_kmh, within_area=self.within_area
            )
        reports = {name: column.to_numpy() for name, column in data.reports.items()}
        return travel_times(**reports, **ground, areas=len(data.areas), cleaning=self.cleaning)

    def _warnings(self, found: TravelTimes, data: Data) -> Iterator[Note]:
        if data.reports is None:
            yield Note(
                f"Times assume {self.speed_kmh:g} km/h in a straight line, and so know nothing of "
                "roads, water or traffic. A router's matrix would."
            )
            return
        ids, has_ground = data.areas.index, bool(_ground(data.areas))
        on_ground = ("min_speed_kmh", "max_speed_kmh", "link_isolated", "within_area")
        if not has_ground and (skipped := [rule for rule in on_ground if getattr(self, rule)]):
            yield Note(
                f"Skipped the rules {listing(skipped)}, which need every area's shape and land. "
                "Name such `areas`, or set the rules to false."
            )
        if (share := (found.too_slow + found.too_fast) / data.reports.workers.sum()) > 0.25:
            yield Note(
                f"The speed limits drop {share:.0%} of reports. Check that times are one-way and "
                "in minutes."
            )
        if found.cut_off.any():
            yield Note(
                f"{found.cut_off.sum():,} area(s) are cut off from the rest, and lack times to or "
                f"from them: {listing(ids[found.cut_off], 20)}. Add a trip each way, or leave "
                "them out."
            )
        if found.no_own_time.any():
            yield Note(
                f"Trips within {listing(ids[found.no_own_time])} take no time, as none is reported."
            )
