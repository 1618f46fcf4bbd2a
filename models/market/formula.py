"""Equations 5 and 6: a DiD after one round of re-sorting, from slopes and diversion ratios.

A is the subsidised neighborhood, and B its control. Arguments may be numbers or arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError


def one_round(
    autarky: Floats | float,
    demand_slope: Floats | float,
    diversion: Floats | float,
    supply_slope: Floats | float,
) -> Floats:
    """What k's price change in autarky does to j's price, through the buyers whom it moves.

    `demand_slope` is dQ[k] / dP[k], `diversion` is from k to j (1 if they are the same), and
    `supply_slope` is dP[j] / dQ[j].
    """
    return np.asarray(autarky * demand_slope * diversion * supply_slope)


@dataclass(frozen=True)
class OtherSubsidised:
    """A further subsidised neighborhood, for `contamination_formula` (equation 6).

    Parameters
    ----------
    autarky : float
        Its price change if no buyer moved.
    demand_slope : float
        The slope of its demand in its own price.
    diversion_to_treated, diversion_to_control : float
        Its diversion ratios to the treated neighborhood and to the control one.
    """

    autarky: float
    demand_slope: float
    diversion_to_treated: float
    diversion_to_control: float


@dataclass(frozen=True)
class FormulaTerms:
    """The parts of a difference-in-differences, as `contamination_formula` approximates them.

    Attributes
    ----------
    autarky, resorting, att : float
        The treated neighborhood's price change if no buyer moved, what moves add, and their sum.
    contamination, contamination_share : float
        The control neighborhood's price change, and that as a share of `att`.
    did : float
        `att` less `contamination`.
    gain : float
        The share of a price change that one round of moves undoes. The formula needs it to be
        small.
    """

    autarky: float
    resorting: float
    contamination: float
    gain: float

    @property
    def att(self) -> float:
        return self.autarky + self.resorting

    @property
    def did(self) -> float:
        return self.att - self.contamination

    @property
    def contamination_share(self) -> float:
        return self.contamination / self.att if self.att else np.nan


def contamination_formula(
    *,
    demand_slope: float,
    supply_slope: float,
    diversion_ratio: float,
    control_supply_slope: float | None = None,
    did: float | None = None,
    autarky: float | None = None,
    others: Sequence[OtherSubsidised] = (),
) -> FormulaTerms:
    """Approximate how much of an effect a difference-in-differences misses (equation 4).

    Parameters
    ----------
    demand_slope : float
        The slope of the treated neighborhood's demand in its own price.
    supply_slope : float
        The slope of its price in the quantity supplied.
    diversion_ratio : float
        The change in the control neighborhood's demand over the change in the treated one's. It
        keeps its sign, and so is negative for substitutes.
    control_supply_slope : float, optional
        The control neighborhood's `supply_slope`, if it differs.
    did, autarky : float, optional
        Give one: the measured difference-in-differences, or the treated price change if no buyer
        moved.
    others : sequence of OtherSubsidised
        Any further subsidised neighborhoods.

    Returns
    -------
    FormulaTerms
    """
    slope_b = supply_slope if control_supply_slope is None else control_supply_slope
    known = autarky if did is None else did
    if known is None or (did is not None and autarky is not None):
        raise InputError("Give either `did` or `autarky`.")
    _check(
        [OtherSubsidised(known, demand_slope, 1, diversion_ratio), *others], supply_slope, slope_b
    )

    into_a = float(one_round(1, demand_slope, 1, supply_slope))
    into_b = float(one_round(1, demand_slope, diversion_ratio, slope_b))
    others_a, others_b = 0.0, 0.0
    for k in others:
        others_a += float(
            one_round(k.autarky, k.demand_slope, k.diversion_to_treated, supply_slope)
        )
        others_b += float(one_round(k.autarky, k.demand_slope, k.diversion_to_control, slope_b))
    if (scale := 1 + into_a - into_b) <= 0:
        raise IdentificationError(
            f"With these slopes a round of re-sorting undoes {1 - scale:.0%} of the price change, "
            "so the formula gets its sign wrong. Check the slopes' units, or use the method "
            "'market_equilibrium', which runs every round."
        )
    own = known if did is None else (did - others_a + others_b) / scale
    return FormulaTerms(own, own * into_a + others_a, own * into_b + others_b, 1 - scale)


def _check(places: Sequence[OtherSubsidised], *supply_slopes: float) -> None:
    if not all(0 <= slope < np.inf for slope in supply_slopes):
        raise InputError("A supply slope, dP / dQ, must be 0 or more.")
    for place in places:
        if not np.isfinite(place.autarky):
            raise InputError("`did` and `autarky` must be finite numbers.")
        if not -np.inf < place.demand_slope <= 0:
            raise InputError("`demand_slope`, dQ / dP, must be 0 or less. Keep its minus sign.")
        if not (abs(place.diversion_to_treated) <= 1 and abs(place.diversion_to_control) <= 1):
            raise InputError("A diversion ratio must lie between -1 and 1 (30% is -0.3).")
