"""The city fitted again with each assumption changed in turn, for a forecast's range."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flows.bases.forecasts import Assumption, Changes, Variant
from models.city.city import City
from models.city.equations import Parameters
from models.city.inversion import Model, invert
from models.city.outcomes import Equilibrium
from models.city.tightness import Tightness

PATTERN = Assumption("supply_pattern", "the pattern of supply elasticities")
_SUPPLY_ELASTICITY = Assumption("supply_elasticity", "the supply elasticity")
_UTILISATION = Assumption("utilisation", "the tightness of today's limits")
_GAMMA = Assumption("gamma", "housing's share of spending")
_ALPHA = Assumption("alpha", "labor's share of output")
_ETA = Assumption("eta", "land's share of building costs")
_EPSILON = Assumption("epsilon", "workers' readiness to move")
_KAPPA = Assumption("kappa", "the cost of a minute's commute")
_SPILLOVERS = Assumption("spillovers", "spillovers from density")

_NARROW, _WIDE = 1.25, 1.5
"""What an input is divided and multiplied by: if it is a share or was measured, and if not."""
_SOME_LAMBDA = 0.05


@dataclass(frozen=True)
class Alternative:
    variant: Variant
    fit: Callable[[], Model]
    """Called when it is needed, so that only one large model is held at a time."""
    time_factor: float = 1.0
    """What it multiplies the times by road by."""
    label: str | None = None
    """The end of its specs, if `estimates` keeps its totals."""


@dataclass(frozen=True)
class Fit:
    """A fitted model, with all that is needed to fit it again."""

    model: Model
    city: City
    tightness: Tightness
    is_kappa_estimated: bool
    max_iterations: int

    @property
    def parameters(self) -> Parameters:
        return self.model.fundamentals.parameters

    def other_tightness(self, values: Sequence[float]) -> Iterator[Alternative]:
        """Other mean elasticities if the study gives an elasticity, or else other utilisations."""
        for value in values:
            if self.tightness.supply_elasticity is None:
                assumption, other = _UTILISATION, Tightness(value)
            else:
                people = self.city.residents + self.city.jobs
                assumption = _SUPPLY_ELASTICITY
                other = self.tightness.with_mean(self.parameters, value, people)
            yield Alternative(
                Variant.of_parameter(assumption, value),
                partial(self._at, other),
                label=f"{assumption.key}={value}",
            )

    def even_supply(self) -> Iterator[Alternative]:
        """The same mean elasticity in every place, where the pattern was inferred."""
        if not self.tightness.is_by_place:
            even = np.full(len(self.city.jobs), self.model.supply_elasticity)
            yield Alternative(
                Variant(PATTERN, None, "the same supply elasticity in every location"),
                partial(self._at, Tightness(self.tightness.utilisation, even)),
            )

    def other_roads(self, assumed_kmh: float | None) -> Iterator[Alternative]:
        step = _WIDE if assumed_kmh else _NARROW
        for speed in (1 / step, step):
            # Counted flows tell the cost of a trip, so shorter times mean a dearer minute.
            changed = {"kappa": speed * self.parameters.kappa} if self.is_kappa_estimated else {}
            fit = partial(self._with, changed, 1 / speed)
            yield Alternative(Variant.of_roads(speed, assumed_kmh), fit, 1 / speed)

    def other_parameters(self) -> Iterator[Alternative]:
        p = self.parameters
        shares, steps = (1 / _NARROW, _NARROW), (1 / _WIDE, _WIDE)
        values = {
            _GAMMA: [p.gamma * step for step in shares],
            _ALPHA: [1 - (1 - p.alpha) * step for step in shares[::-1]],
            _ETA: [p.eta * step for step in shares],
            _EPSILON: [p.epsilon * step for step in steps],
            _KAPPA: [] if self.is_kappa_estimated else [p.kappa * step for step in steps],
        }
        for assumption, others in values.items():
            for value in others:
                changed = {assumption.key: value}
                if assumption == _EPSILON and self.is_kappa_estimated:
                    changed["kappa"] = p.kappa * p.epsilon / value  # the flows give their product
                variant = Variant.of_parameter(assumption, value)
                yield Alternative(variant, partial(self._with, changed))
        lambda_ = 0 if p.has_spillovers else _SOME_LAMBDA
        words = f"`lambda` at {lambda_}" if lambda_ else "no spillovers"
        fit = partial(self._with, {"chi": 0, "lambda_": lambda_})
        yield Alternative(Variant(_SPILLOVERS, lambda_, words), fit)

    def _at(self, other: Tightness) -> Model:
        elasticity = other.supply_elasticity
        return self.model.at_utilisation(other.utilisation, supply_elasticity=elasticity)

    def _with(self, changed: dict[str, float], time_factor: float = 1.0) -> Model:
        return invert(
            replace(self.city, network=self.city.network.scaled(time_factor)),
            replace(self.parameters, **changed),
            self.tightness.utilisation,
            supply_elasticity=self.tightness.supply_elasticity,
            max_iterations=self.max_iterations,
        )


def changes(model: Model, found: Equilibrium) -> Changes:
    """What a scenario does, as shares of the model's own baseline."""
    before, after = model.summary(model.baseline), model.summary(found)
    terms = {name: name for name in ("floorspace", "welfare", "employment")}
    terms["price"] = "residential_price_index"
    return {measure: after[term] / before[term] - 1 for measure, term in terms.items()}
