"""The model's scalars. The chapter states none, so every default is Lotline's own."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from storage.common.errors import InputError
from storage.common.settings import Settings

RATE_YEARS = 5
"""The span for which chances and shares are stated, however long a period is."""


class Parameters(Settings):
    """The land-use model's parameters. Every default is Lotline's own, and none is an estimate.

    The main ones follow. The manual's reference to study-file keys describes them all.

    Parameters
    ----------
    supply_elasticity : float
        The percent rise in housing construction when its price rises by 1% for good.
    building_rate, demolition_rate : float
        The shares of floorspace that are built and demolished in the base year. Keep their
        difference near the yearly growth in households, since developers tend to keep up that pace.
    choice_response : float
        How strongly households follow a gain in utility.
    moving_cost : float
        The mean number of years for which households put off a move.
    years_per_period : int
        The length of a period.
    """

    years_per_period: int = Field(default=5, ge=1, le=50, description="Years in a period")

    hours: float = Field(default=2500, gt=0, description="Hours a year for work and travel")
    work_days: float = Field(default=230, ge=0, le=366, description="Commutes a year")
    cost_per_km: float = Field(default=0.2, ge=0, description="Money cost of travel, per km")
    commute_distaste: float = Field(
        default=0.01, ge=0, description="Utility lost per minute of commute"
    )
    shopping_trips: float = Field(default=0.004, ge=0, description="Trips per unit of retail goods")
    retail_substitution: float = Field(default=6, gt=1, le=30, description="Elasticity among shops")
    choice_response: float = Field(
        default=4, gt=0, le=50, description="Lambda, in households' logit"
    )
    patience: float = Field(default=0.8, ge=0, lt=1, description="Mu, the weight on the next step")
    attachment: float = Field(
        default=4, ge=0, le=100, description="Utility lost by leaving a place, in equation 9"
    )
    moving_cost: float = Field(
        default=4, ge=0, le=100, description="Mean years that a move is put off"
    )
    mix_taste: float = Field(default=0, description="Utility per unit of land-use mix")
    jobs_taste: float = Field(
        default=0, description="Utility per unit of jobs / (jobs + households)"
    )

    skill_substitution: float = Field(default=2, gt=1, le=30, description="Elasticity among skills")
    building_substitution: float = Field(
        default=2, gt=1, le=30, description="Elasticity among premises"
    )
    origin_substitution: float = Field(
        default=4, gt=1, le=30, description="Elasticity among suppliers"
    )
    freight: float = Field(
        default=0.005, ge=0, description="Round trips per unit of intermediate goods"
    )
    capital_price: float = Field(default=1, gt=0, description="Price of capital and imports")
    technology_power: float = Field(
        default=0.5, gt=0, le=1, description="Gamma, the power on technology"
    )
    diffusion_decay: float = Field(
        default=0.005, ge=0, description="Technology lost per km as it spreads"
    )
    innovation_shape: float = Field(
        default=11, gt=1, description="Sigma, the Pareto shape of innovations"
    )
    innovation_cost: float = Field(
        default=1e5, gt=0, description="Psi, in hours a year per built km²"
    )

    vacancy: float = Field(
        default=0.07, gt=0, lt=1, description="Vacancy rate, where the data give none"
    )
    operating_share: float = Field(
        default=0.3, ge=0, lt=1, description="Operating cost over base rent"
    )
    letting_response: float = Field(
        default=0.01, ge=0, description="Landlords' logit, per money per m²"
    )
    interest: float = Field(default=0.05, gt=0, lt=1, description="Discount rate, per year")
    vacant_rent: float = Field(default=0.5, ge=0, description="Yearly rent of vacant land, per m²")
    supply_elasticity: float | None = Field(
        default=5, gt=0, le=20, description="Elasticity of housing construction to its price"
    )
    building_response: float = Field(
        default=0.001, gt=0, description="Developers' logit, per money per m² of land"
    )
    foresight: float = Field(
        default=0.5, ge=0, le=2, description="Fall in expected rent per rise in floorspace, in logs"
    )
    building_rate: float = Field(
        default=0.02, gt=0, lt=1, description="Share of floorspace built in the base year"
    )
    demolition_rate: float = Field(
        default=0.003, gt=0, lt=1, description="Share of floorspace demolished in the base year"
    )
    least_home_m2: float = Field(
        default=10, ge=0, description="Floorspace that a household must have"
    )

    @model_validator(mode="before")
    @classmethod
    def _with_one_response(cls, given: Any) -> Any:
        return _one_response(given) if isinstance(given, dict) else given

    def changed(self, values: Mapping[str, float]) -> Self:
        try:
            return self.model_validate(self.model_dump() | _one_response(values))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"`{first['loc'][0]}` is {first['input']}. {first['msg']}.") from None

    @property
    def staying(self) -> float:
        """The share of households that put off choosing again for a whole period."""
        return (self.moving_cost / (1 + self.moving_cost)) ** self.years_per_period

    @property
    def discount(self) -> float:
        """What money at the start of the next period is worth now."""
        return float((1 + self.interest) ** -self.years_per_period)

    @property
    def annuity(self) -> float:
        """What a unit of money in each year of this period is worth now."""
        return (1 - self.discount) * (1 + self.interest) / self.interest


def _one_response(given: Mapping[str, Any]) -> dict[str, Any]:
    """A `building_response` given alone governs building too, and not only demolition."""
    return {"supply_elasticity": None, **given} if "building_response" in given else dict(given)
