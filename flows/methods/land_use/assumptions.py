"""The pace of building that a study's growth implies, and the inputs that a range covers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from flows.bases.forecasts import Assumption, Variant
from models.land_use.dynamics import Period
from models.land_use.parameters import Parameters
from models.land_use.sets import Sets
from storage.common.notes import Note

_NAMES = {
    "building_rate": "today's pace of building",
    "supply_elasticity": "the supply elasticity",
    "building_response": "developers' response to prices",
    "choice_response": "households' readiness to move",
}
_NARROW, _WIDE = 1.25, 1.5
"""What an input is divided and multiplied by: if it was measured, and if it was assumed."""
_LEAD = 1.25
"""By default, the stock grows in the base year at most this many times as fast as households."""
_ASTRAY = 0.1
"""The gap between that pace and households', over the whole path, that gets a warning."""


@dataclass(frozen=True)
class Alternative:
    variant: Variant
    parameters: Parameters
    road_speed: float = 1.0
    """As a multiple of the study's."""
    is_requested: bool = False
    """Whether the study's `sensitivity` names it."""


def at_pace(parameters: Parameters, growth: float) -> Parameters:
    """With `building_rate` lowered, if it would outrun households that grow by `growth` a year.

    Developers are calibrated to find that rate worth keeping up. So a region that does not grow,
    given the rate of one that does, goes on adding homes for nobody.
    """
    enough = parameters.demolition_rate + _LEAD * max(growth, 0)
    if parameters.building_rate <= enough:
        return parameters
    return parameters.changed({"building_rate": enough})


def pace_notes(spec: str, path: Sequence[Period], p: Parameters, sets: Sets) -> Iterator[Note]:
    """A warning if the base year's pace of building is far from what its households need."""
    years, net = p.years_per_period * (len(path) - 1), p.building_rate - p.demolition_rate
    first, last = path[0], path[-1]
    households = last.households.sum() / first.households.sum()
    if 1 / (1 + _ASTRAY) <= (1 + net) ** years / households <= 1 + _ASTRAY:
        return
    housing = last.floorspace[:, sets.is_housing].sum() / first.floorspace[:, sets.is_housing].sum()
    yield Note(
        f"Households change by {households - 1:+z.0%} in {years} years and housing by "
        f"{housing - 1:+z.0%}. Developers start from a pace that adds {net:.1%} to floorspace a "
        f"year, net of demolition, while households change by {households ** (1 / years) - 1:+z.1%}"
        " a year, and that gap drives the path of rents. Set `parameters.building_rate` to the "
        "share of its floorspace that the region builds in a year.",
        spec=spec,
    )


def requested(p: Parameters, sensitivity: Mapping[str, Sequence[float]]) -> Iterator[Alternative]:
    """The runs that the study asks for."""
    for key, values in sensitivity.items():
        for value in dict.fromkeys(values):
            yield Alternative(_variant(key, value), p.changed({key: value}), is_requested=True)


def usual(p: Parameters, assumed_kmh: float | None) -> Iterator[Alternative]:
    """Other values of the inputs that move a forecast most."""
    response = "building_response" if p.supply_elasticity is None else "supply_elasticity"
    for key in ("building_rate", response, "choice_response"):
        for value in (getattr(p, key) / _WIDE, getattr(p, key) * _WIDE):
            yield Alternative(_variant(key, value), p.model_copy(update={key: value}))
    step = _WIDE if assumed_kmh else _NARROW
    for speed in (1 / step, step):
        yield Alternative(Variant.of_roads(speed, assumed_kmh), p, speed)


def _variant(key: str, value: float) -> Variant:
    return Variant.of_parameter(Assumption(key, _NAMES.get(key, f"`{key}`")), value)
