"""Who lives, builds and produces in a region. A study may replace any of the three sets."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StringConstraints, ValidationInfo, field_validator, model_validator

from models.land_use.defaults import BUILDING_TYPES, HOUSEHOLD_TYPES, INDUSTRIES
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import InputError, suggest
from storage.common.settings import Settings

Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]
Positive = Annotated[float, Field(gt=0)]
Weight = Annotated[float, Field(ge=0)]
Growth = Annotated[float, Field(gt=-1, lt=1)]
Role = Literal["basic", "retail", "construction", "demolition"]


class HouseholdType(Settings):
    """A type of household, each of which has one worker.

    Parameters
    ----------
    skill, stage : str
        The labor market in which it competes, and its stage of life.
    share : float
        Its weight among households, where the data do not count it.
    housing_share : float
        The share of its full income that goes on housing.
    wage, other_income : float
        Its hourly wage where the data give none, and its yearly income apart from wages.
    growth : float
        The yearly growth in its number.
    mixed_use : float
        What its tastes for land-use mix and nearby jobs are multiplied by.
    density_taste : float
        Its utility per log of a home's floor-area ratio.
    """

    skill: Name = "all"
    """The labor market in which its workers compete."""
    stage: Name = "all"
    """Its stage of life, by which growth and amenities may be given."""
    share: Positive = 1
    """Its weight among households, where the data do not count it."""
    housing_share: float = Field(default=0.25, gt=0, lt=1)
    """Beta: the share of full income that goes on housing."""
    wage: Positive = 26
    """Per hour, where the data give none. The types of a skill are averaged."""
    other_income: Weight = 10_000
    """Its yearly income apart from wages."""
    growth: Growth = 0.017
    """Of its number, per year."""
    mixed_use: float = 1
    """Multiplies the tastes for land-use mix and nearby jobs."""
    density_taste: float = 0
    """Utility per log of a home's floor-area ratio, which sorts households among building types."""


class BuildingType(Settings):
    """A type of building, such as low-density houses or offices.

    Parameters
    ----------
    use : str
        The class of land use that it counts towards in the mix.
    housing : bool
        Whether households live in it.
    far : float
        Its floor area over its land area.
    dense : bool
        Whether the default scenarios ban it in the outer ring.
    unit_m2, share : float
        Its floor area per dwelling or job, and its weight among dwellings, where the data are
        silent.
    construction_cost, demolition_cost : float
        The costs per square metre of floor, at base-year prices.
    """

    use: Name
    """The class of land use that it counts towards in the mix."""
    housing: bool
    """Whether households live in it. If not, firms occupy it."""
    far: Positive
    """m: floor area over land area."""
    dense: bool = False
    """Whether the default scenarios ban it in the outer ring."""
    unit_m2: Positive = 100
    """Floor area per dwelling or job, where the data give no floorspace."""
    share: Positive = 1
    """Its weight among dwellings in a zone of middling density, where the data do not count it."""
    construction_cost: Positive = 1500
    """Per square metre of floor, at base-year prices."""
    demolition_cost: Positive = 100
    """The cost of demolishing a square metre of floor, at base-year prices."""


class Industry(Settings):
    """An industry, described by the shares of its costs. Capital takes what they leave.

    Parameters
    ----------
    role : {"basic", "retail", "construction", "demolition"}
        What it does in the region.
    share : float
        Its weight among jobs, where the data do not count it.
    labor, floorspace : float
        Wages and rent, as shares of its costs.
    inputs : dict
        Its purchases from each basic industry, as shares of its costs.
    skills, buildings : dict
        How much it leans towards each skill, and each type of premises.
    least_exported : float
        The least share of its output that is sold outside the region.
    """

    role: Role = "basic"
    """Whether it supplies other firms (`basic`), sells to households (`retail`), builds or
    demolishes."""
    share: Positive = 1
    """Its weight among jobs, where the data do not count it."""
    labor: float = Field(default=0.4, gt=0, lt=1)
    """Wages as a share of its costs."""
    floorspace: Weight = 0
    """Rent as a share of its costs."""
    inputs: dict[str, Weight] = Field(default_factory=dict)
    """Its purchases from each basic industry, as shares of its costs."""
    skills: dict[str, Positive] = Field(default_factory=dict)
    """How much it leans towards each skill; 1 for those left out."""
    buildings: dict[str, Positive] = Field(default_factory=dict)
    """The types that it occupies, with their weights; by default all that are not housing."""
    least_exported: float = Field(default=0.1, gt=0, lt=1)
    """The least share of its output that is sold outside the region."""

    @property
    def is_builder(self) -> bool:
        return self.role in ("construction", "demolition")

    @model_validator(mode="after")
    def _leaves_room_for_capital(self) -> Self:
        if self.labor + self.floorspace + sum(self.inputs.values()) >= 1:
            raise ValueError("`labor`, `floorspace` and `inputs` must add up to less than 1.")
        return self


class Sets(Settings):
    """The types of household, building and industry in a region.

    Their order is the order of the columns in every array of the model.

    Parameters
    ----------
    household_types : dict of HouseholdType
        By default, three stages of life by three skills.
    building_types : dict of BuildingType
        By default, four types of housing and two of premises.
    industries : dict of Industry
        By default, agriculture, manufacturing, business, retail, construction and demolition.
    """

    household_types: dict[Name, HouseholdType] = Field(
        default=HOUSEHOLD_TYPES, min_length=1, validate_default=True
    )
    """The types of household. A block replaces the default nine."""
    building_types: dict[Name, BuildingType] = Field(default=BUILDING_TYPES, validate_default=True)
    """The types of building. A block replaces the default six."""
    industries: dict[Name, Industry] = Field(default=INDUSTRIES, validate_default=True)
    """The industries. A block replaces the default six."""

    @field_validator("household_types", "building_types", "industries", mode="before")
    @classmethod
    def _inherit(cls, members: Any, info: ValidationInfo) -> Any:
        """A member that has the name of a default one starts from its values."""
        if not isinstance(members, dict):
            return members
        usual = cls.model_fields[info.field_name or ""].default
        return {
            name: usual.get(name, {}) | given if isinstance(given, dict) else given
            for name, given in members.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        roles = [industry.role for industry in self.industries.values()]
        for role in ("retail", "construction", "demolition"):
            if roles.count(role) != 1:
                raise ValueError(f"`industries` needs exactly one whose `role` is '{role}'.")
        if self.is_housing.all() or not self.is_housing.any():
            raise ValueError("`building_types` needs one that is `housing`, and one that is not.")
        basic = [name for name, industry in self.industries.items() if industry.role == "basic"]
        for name, industry in self.industries.items():
            owner = f"industry '{name}'"
            require_known(industry.inputs, basic, owner, "a basic industry")
            if "industries" in self.model_fields_set:  # the default ones fit any other sets
                require_known(industry.buildings, self.premises, owner, "a business building")
                require_known(industry.skills, self.skills, owner, "a skill")
        return self

    @property
    def skills(self) -> list[str]:
        return list(dict.fromkeys(kind.skill for kind in self.household_types.values()))

    @property
    def stages(self) -> list[str]:
        return list(dict.fromkeys(kind.stage for kind in self.household_types.values()))

    @property
    def skill_of(self) -> Indices:
        skills = self.skills
        return np.array([skills.index(kind.skill) for kind in self.household_types.values()])

    @property
    def has_skill(self) -> Floats:
        """[h, s]: multiplying by it sums household types to skills."""
        return np.eye(len(self.skills))[self.skill_of]

    @property
    def is_housing(self) -> Mask:
        return np.array([kind.housing for kind in self.building_types.values()], dtype=bool)

    @property
    def homes(self) -> list[str]:
        return [name for name, kind in self.building_types.items() if kind.housing]

    @property
    def premises(self) -> list[str]:
        return [name for name, kind in self.building_types.items() if not kind.housing]

    @property
    def employers(self) -> list[str]:
        """The industries whose jobs are data. Those of builders follow from what is built."""
        return [name for name, industry in self.industries.items() if not industry.is_builder]

    @property
    def basic(self) -> Mask:
        return np.array([industry.role == "basic" for industry in self.industries.values()])

    def position(self, role: Role) -> int:
        return [industry.role for industry in self.industries.values()].index(role)

    def members(self, group: str, owner: str = "a path of growth") -> Mask:
        """The household types that go by a name: their own, their stage's or their skill's."""
        types = self.household_types
        known = [*types, *self.stages, *self.skills]
        require_known([group], known, owner, "a household type, stage or skill")
        return np.array([group in (name, kind.stage, kind.skill) for name, kind in types.items()])

    def occupies(self) -> Floats:
        """[r, k]: how each industry spreads over the building types."""
        weights = np.array(
            [
                [industry.buildings.get(name, 0.0) for name in self.building_types]
                for industry in self.industries.values()
            ]
        )
        weights[~weights.any(axis=1)] = ~self.is_housing
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def each(members: Mapping[str, Settings], attribute: str) -> Floats:
    """One number from every member of a set."""
    return np.array([getattr(member, attribute) for member in members.values()], dtype=float)


def require_known(names: Iterable[str], known: Iterable[str], owner: str, what: str) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(f"{owner} names '{name}', which is not {what}. {suggest(name, known)}")
