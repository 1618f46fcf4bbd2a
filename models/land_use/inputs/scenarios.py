"""Scenarios as a study file states them: by name, where the model wants arrays."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from models.land_use.base_year import BaseYear
from models.land_use.dynamics import CHANGEABLE, Scenario
from models.land_use.sets import Growth, Sets, Weight, each, require_known
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.settings import MAY_BE_SINGLE, OneOrMore, Settings

EVERYONE = "*"
MIXED_USE = {"mix_taste": 0.5, "jobs_taste": 0.25}
"""The tastes of the default scenarios."""


def _by_group(value: Any) -> Any:
    return value if isinstance(value, dict) else {EVERYONE: value}


class Extent(Settings):
    """Some rings and zones; or everywhere, if it names neither."""

    rings: OneOrMore = ()
    """The rings where it applies. With no rings or zones, it applies everywhere."""
    zones: OneOrMore = ()
    """The zones where it applies."""

    def covers(self, zones: list[str], rings: list[str]) -> Mask:
        require_known(self.rings, rings, "`rings`", "a ring")
        require_known(self.zones, zones, "`zones`", "a zone")
        here = np.isin(rings, self.rings) | np.isin(zones, self.zones)
        return here | (not (self.rings or self.zones))


class Rule(Extent):
    """Some building types, in some places."""

    types: OneOrMore = Field(min_length=1)
    """The building types that it covers."""

    def cells(self, sets: Sets, zones: list[str], rings: list[str]) -> Mask:
        return np.outer(self.covers(zones, rings), np.isin(list(sets.building_types), self.types))


class Amenity(Extent):
    """A change in what some places offer their residents, such as a park or a better school."""

    change: float | tuple[float, ...]
    """In utility, from the base year: one lasting figure, or one for each later period."""
    households: OneOrMore = ()
    """The types, stages or skills that care; by default all."""

    def by_type(self, sets: Sets, periods: int) -> Floats:
        """[period, h]."""
        if isinstance(self.change, tuple) and len(self.change) != periods:
            raise InputError(
                f"`change` has {len(self.change)} values. Give one number, or one for each of the "
                f"{periods} periods after the base year."
            )
        groups = [sets.members(group, "`households`") for group in self.households]
        cares = np.any(groups, axis=0) if groups else np.ones(len(sets.household_types))
        return np.outer(np.broadcast_to(self.change, periods), cares)


Rules = Annotated[tuple[Rule, ...], MAY_BE_SINGLE]


class Demography(Settings):
    """Each is for all households, or by type, stage or skill. Later entries win."""

    growth: Annotated[dict[str, Growth], BeforeValidator(_by_group)] = Field(default_factory=dict)
    """The yearly growth in households: one rate, or one by type, stage or skill."""
    population: Annotated[dict[str, tuple[Weight, ...]], BeforeValidator(_by_group)] = Field(
        default_factory=dict
    )
    """Households in each period after the base year, as multiples of the base year's. It may also
    be given by type, stage or skill."""

    def amend(self, index: Floats, sets: Sets, years: Floats) -> None:
        """Write its paths into [period, h]."""
        paths = [(group, (1 + rate) ** years) for group, rate in self.growth.items()]
        for group, path in [*paths, *((g, np.array(p)) for g, p in self.population.items())]:
            if len(path) != len(years):
                raise InputError(
                    f"`population` has {len(path)} values. Give one for each of the {len(years)} "
                    "periods after the base year."
                )
            if path.max() > 1e3 and group in self.population:
                raise InputError("`population` holds multiples of the base year's, not counts.")
            index[:, slice(None) if group == EVERYONE else sets.members(group)] = path[:, None]


class ScenarioKeys(Demography):
    """An `[analyses.NAME.scenarios.SCENARIO]` block."""

    against: OneOrMore | None = None
    """The scenarios to compare it with; by default the first."""
    ban: Rules = ()
    """Building types that may no longer be built, and where."""
    allow: Rules = ()
    """Building types that may be built, and where. It is applied after `ban`."""
    mix_taste: float | None = None
    """The utility that households get from a unit of land-use mix."""
    jobs_taste: float | None = None
    """The utility that households get from jobs near their homes."""
    building_tastes: dict[str, float] = Field(default_factory=dict)
    """The utility added to living in each named type of housing."""
    amenities: Annotated[tuple[Amenity, ...], MAY_BE_SINGLE] = ()
    """Changes in what some places offer their residents."""
    moving_cost: float | None = Field(default=None, ge=0, le=100)
    """The mean number of years for which households put off a move."""
    commute_distaste: float | None = Field(default=None, ge=0)
    """The utility lost for each minute of a commute."""
    diffusion_decay: float | None = Field(default=None, ge=0)
    """The share of a new technology that is lost for each km that it spreads."""
    export_growth: Growth = 0
    """The yearly growth in exports, beyond the growth in households."""
    travel_times: str | None = None
    """Other travel times, for the pairs of zones that they cover."""
    time_factor: float = Field(default=1, gt=0)
    """What every travel time is multiplied by."""

    @model_validator(mode="after")
    def _not_both_for_one_group(self) -> Self:
        if both := set(self.growth) & set(self.population):
            raise ValueError(f"`growth` and `population` both cover {listing(both)}. Keep one.")
        return self

    @property
    def changes(self) -> dict[str, float]:
        return self.model_dump(include=set(CHANGEABLE), exclude_none=True)

    def check(self, sets: Sets, years: Floats) -> None:
        """Find the mistakes that can be found before there are zones."""
        for rule in (*self.ban, *self.allow):
            require_known(rule.types, sets.building_types, "`types`", "a building type")
        require_known(self.building_tastes, sets.homes, "`building_tastes`", "a type of housing")
        for amenity in self.amenities:
            amenity.by_type(sets, len(years))
        self.amend(np.ones((len(years), len(sets.household_types))), sets, years)

    def zoning(self, base: BaseYear, sets: Sets, rings: list[str]) -> Mask:
        allowed = np.array(base.allowed, dtype=bool)
        for rules, verdict in ((self.ban, False), (self.allow, True)):
            for rule in rules:
                allowed[rule.cells(sets, list(base.zones), rings)] = verdict
        return allowed

    def as_arrays(
        self, base: BaseYear, sets: Sets, rings: list[str], usual: Demography, years: Floats
    ) -> Scenario:
        """`years` are those from the base year to each period."""
        index = (1 + each(sets.household_types, "growth")) ** years[:, None]
        usual.amend(index, sets, years)
        self.amend(index, sets, years)
        amenities = np.zeros((*index.shape, len(base.zones)))
        for amenity in self.amenities:
            where = amenity.covers(list(base.zones), rings)
            amenities += amenity.by_type(sets, len(years))[..., None] * where
        return Scenario(
            allowed=self.zoning(base, sets, rings),
            minutes=self.time_factor * base.minutes,
            population=index * base.households.sum(axis=0),
            parameters=self.changes,
            building_tastes=self.building_tastes,
            export_growth=self.export_growth,
            amenities=amenities,
        )

    def warnings(self, name: str, base: BaseYear, sets: Sets, rings: list[str]) -> Iterator[Note]:
        zones = list(base.zones)
        for rule in self.allow:
            if (absent := rule.cells(sets, zones, rings) & (base.floorspace == 0)).any():
                lacking = listing(np.array(zones)[absent.any(axis=1)])
                yield Note(
                    f"`allow` has no effect on the types that are missing from {lacking}: with "
                    "no base-year rent, nothing of the type is ever built. Use larger zones, or "
                    "give them a little of it.",
                    spec=name,
                )
        if self.allow and not self.ban and (self.zoning(base, sets, rings) == base.allowed).all():
            message = "`allow` changes nothing: all that it names is allowed in the base year."
            yield Note(f"{message} Give today's zoning in `allowed_TYPE` columns.", spec=name)


def the_chapters(sets: Sets) -> dict[str, ScenarioKeys]:
    """A taste for mixed use, crossed with a ban on dense housing in the outer ring."""
    dense = tuple(name for name, kind in sets.building_types.items() if kind.dense)
    if not dense:
        raise InputError("The default scenarios ban `dense` building types, and there is none.")
    ban = {"ban": {"types": dense, "rings": "outer"}}
    blocks: dict[str, Mapping[str, Any]] = {
        "baseline": {},
        "mixed_use": MIXED_USE,
        "zoning": ban,
        "mixed_use_zoning": {**MIXED_USE, **ban, "against": "mixed_use"},
    }
    return {name: ScenarioKeys(**keys) for name, keys in blocks.items()}


def pairs(scenarios: Mapping[str, ScenarioKeys]) -> Iterator[tuple[str, str]]:
    """Each scenario, with each that it is compared with."""
    first = next(iter(scenarios))
    for name, keys in scenarios.items():
        others = [first] if keys.against is None else keys.against
        require_known(others, scenarios, f"`against` in '{name}'", "a scenario")
        yield from ((name, other) for other in dict.fromkeys(others) if other != name)
