"""Responses to a rise in housing demand, in either model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from models.bounds import require, require_whole
from models.supply import local, two_region
from models.supply.parameters import MOST_HORIZON, LocalEconomy, MonetaryUnion, Region
from models.supply.solver import solve
from storage.common.arrays import Floats
from storage.common.errors import InputError


@dataclass(frozen=True)
class Responses:
    """One region's responses to a shock to demand. Index it by a term, as in `found["price"]`.

    Attributes
    ----------
    paths : dict of array
        Each term's path from quarter 0, in log deviations from the steady state. `demand` and
        `bonds` are in levels, as they rest at zero.
    steady_residual, residual : float
        The largest residual of the nonlinear equations in the steady state, and of the linear ones
        under the solution.
    """

    paths: Mapping[str, Floats]
    steady_residual: float
    residual: float

    def __getitem__(self, term: str) -> Floats:
        return self.paths[term]


def local_responses(
    region: Region, economy: LocalEconomy | None = None, *, shock: float = 0.01, horizon: int = 40
) -> Responses:
    """Trace prices and building in a region on its own, after its housing demand rises.

    Parameters
    ----------
    region : Region
        Its time to develop, and how its permits respond to prices.
    economy : LocalEconomy, optional
        The model's parameters.
    shock : float
        The rise in demand, as a share of the housing stock.
    horizon : int
        How many quarters to trace.

    Returns
    -------
    Responses

    Examples
    --------
    Prices jump further where homes take longer to build:

    >>> from lotline.supply import Region, local_responses
    >>> quick, slow = (local_responses(Region.with_elasticity(q, 2.0)) for q in (4, 16))
    >>> bool(slow["price"][0] > quick["price"][0] > 0)
    True
    """
    horizon = _checked(shock, horizon)
    _require_type(Region, region)
    _require_type(LocalEconomy, economy or LocalEconomy())
    solution = solve(local.model(region, economy or LocalEconomy()))
    paths = local.terms(solution.response(shock, horizon))
    return Responses(paths, solution.steady_residual, solution.residual)


def two_region_responses(
    first: Region,
    second: Region,
    union: MonetaryUnion | None = None,
    *,
    shock: float = 0.01,
    horizon: int = 40,
    first_share: float = 0.5,
    exposure: Sequence[float] = (1, 1),
) -> tuple[Responses, Responses]:
    """Trace a rise in housing demand in two regions that trade and share a central bank.

    Parameters
    ----------
    first, second : Region
        The two regions.
    union : MonetaryUnion, optional
        The model's parameters.
    shock : float
        The rise in demand, as a share of the housing stock.
    horizon : int
        How many quarters to trace.
    first_share : float
        The first region's share of the population.
    exposure : pair of float
        The multiple of `shock` that each region takes.

    Returns
    -------
    pair of Responses
    """
    horizon = _checked(shock, horizon)
    _require_type(Region, first, second)
    _require_type(MonetaryUnion, union or MonetaryUnion())
    require("first_share", first_share, "(0, 1)")
    if len(exposure) != 2:
        raise InputError("`exposure` needs two numbers, one for each region.")
    for share in exposure:
        require("exposure", share, "(-inf, inf)")
    model = two_region.model((first, second), first_share, exposure, union or MonetaryUnion())
    solution = solve(model)
    one, other = (
        Responses(paths, solution.steady_residual, solution.residual)
        for paths in two_region.terms(solution.response(shock, horizon))
    )
    return one, other


def _checked(shock: float, horizon: int) -> int:
    require("shock", shock, "(-inf, inf)")
    return require_whole("horizon", horizon, 0, MOST_HORIZON)


def _require_type(kind: type, *values: object) -> None:
    for value in values:
        if not isinstance(value, kind):
            raise InputError(f"This model takes a {kind.__name__}, not a {type(value).__name__}.")
