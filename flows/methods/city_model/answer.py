"""A scenario of the city model in words: what it changes, what it adds, and what that rests on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flows.bases import forecasts as words
from flows.bases.forecasts import NEGLIGIBLE, Changes, Spread
from flows.methods.city_model.assumptions import PATTERN
from flows.methods.city_model.results import ridership
from flows.methods.city_model.scenarios import Change, Scenario
from models.city.inversion import Model
from models.city.outcomes import Equilibrium
from storage.common.arrays import Floats
from storage.common.findings import Findings, Forecast
from storage.common.notes import Note
from storage.common.prose import about, listed, number, percent

_MATERIAL = 0.25
"""Two answers differ if the gap between them is over this share of the larger."""


def leads(change: Change) -> list[str]:
    """The measures that a scenario is judged by. An open city holds welfare fixed."""
    return ["floorspace"] * ("limits" in change.shifts) + [_gain(change.open)]


@dataclass(frozen=True)
class Answer:
    name: str
    keys: Scenario
    change: Change
    model: Model
    found: Equilibrium
    spread: Spread
    if_reversed: Changes | None
    """The effects if a closed city were open, or an open one closed; None if not solved."""

    @property
    def findings(self) -> Findings:
        spread, scenario = self.spread, words.capitalised(self._scenario())
        added, (low, high) = spread.main["floorspace"], spread.stored_range(100)
        forecast = Forecast(
            spec=self.name,
            scenario=scenario,
            added=100 * added,
            unit="percent of today's floorspace",
            low=low,
            high=high,
            range_covers=spread.covers,
            change=added,
            main_assumption=spread.main_assumption,
            is_compared=False,
            comparison=words.NOT_COMPARED,
            summary=f"{scenario} {_adds(added)}{spread.bracket('floorspace')} in the model's long "
            f"run, and {spread.moves(_gain(self.change.open))}.",
            details=[
                f"{words.capitalised(spread.moves('price'))}.",
                *self._riders(),
                *spread.sentences,
                *self._migration(),
            ],
        )
        return forecast.findings + spread.findings(self.name) + Findings(notes=[*self._warnings()])

    def _scenario(self) -> str:
        keys, given = self.keys, self.model.fundamentals
        parts = []
        for key, shift in self.change.shifts.items():
            factors = shift.everywhere
            if key == "limits":
                factors = shift.limits(self.model) / given.limit
            policy = keys.shifts[key].policy
            source = f" under the policy '{policy}'" if policy else ""
            parts.append(_scaling(key, factors[given.in_use]) + source)
        if keys.travel_times:
            parts.append(f"taking the travel times of '{keys.travel_times}'")
        if keys.speed_kmh:
            parts.append(f"making every trip at {keys.speed_kmh:g} km/h")
        if keys.time_factor != 1:
            verb = "cutting" if keys.time_factor < 1 else "lengthening"
            parts.append(f"{verb} travel times by {_share(keys.time_factor - 1)}")
        if line := self.change.line:
            parts.append(
                f"adding a line with {len(line.along_km)} stations at {line.speed_kmh:g} km/h"
            )
        return (listed(parts) or "changing nothing") + " in an open city" * self.change.open

    def _riders(self) -> Iterator[str]:
        if not self.change.line:
            return
        riders, saved = ridership(self.found, self.change.roads)
        if not riders:
            yield "The new line is the quicker way for nobody."
            return
        yield (
            f"The new line is the quicker way for {about(riders, 2)} commuters, or "
            f"{percent(riders / self.found.jobs.sum(), 2)}, who save {number(saved, 2)} minutes "
            "each way."
        )

    def _migration(self) -> Iterator[str]:
        """Said only where it would change the answer."""
        other, main = self.if_reversed, self.spread.main
        if not other or not any(_differ(main[key], other[key]) for key in main):
            return
        outcome = (
            f"floorspace {words.moves(other['floorspace'])}, the price of housing "
            f"{words.moves(other['price'])}"
        )
        if self.change.open:
            yield (
                f"A closed city would change the answer: if nobody can move in or out, {outcome}, "
                f"and welfare {words.moves(other['welfare'])}."
            )
        else:
            yield (
                "An open city would change the answer: if people move in or out until welfare is "
                f"as before, {outcome}, and employment {words.moves(other['employment'])}."
            )

    def _warnings(self) -> Iterator[Note]:
        sparse, dense = self.model.supply_elasticity_by_density
        main = self.spread.main
        for variant, even in self.spread.runs:
            moved = [key for key in self.spread.leads if _differ(main[key], even[key])]
            if variant.assumption == PATTERN and sparse < dense and moved:
                yield Note(
                    "The inferred limits run backwards, and this scenario depends on them. The "
                    f"sparsest fifth of locations gets a supply elasticity of {sparse:.2g} and the "
                    f"densest fifth {dense:.3g}, whereas Baum-Snow and Han (2024) find that sparse "
                    f"places respond more. With {variant.words}, {moved[0]} changes by "
                    f"{words.signed(even[moved[0]])} rather than {words.signed(main[moved[0]])}. "
                    "Give `supply_elasticity` as a column or a formula by place.",
                    spec=self.name,
                )


def _gain(is_open: bool) -> str:
    return "employment" if is_open else "welfare"


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > max(_MATERIAL * max(abs(one), abs(other)), NEGLIGIBLE)


def _adds(change: float) -> str:
    if abs(change) < NEGLIGIBLE:
        return "adds no floorspace"
    share = words.size(change)
    return f"adds {share} to floorspace" if change > 0 else f"takes {share} from floorspace"


def _share(change: float) -> str:
    """A change that the study chose, which is likely to be round."""
    return f"{float(f'{100 * abs(change):.3g}'):,g}%"


def _scaling(what: str, factors: Floats) -> str:
    """Such as "raising the limits of 64 of the 247 locations by 50%"."""
    moved = factors[np.abs(factors - 1) > 1e-9] - 1
    if not len(moved):
        return f"changing the {what} of no location"
    where = "every location"
    if len(moved) < len(factors):
        where = f"{len(moved):,} of the {len(factors):,} locations"
    if moved.min() < 0 < moved.max():
        ends = f"{words.signed(moved.min())} to {words.signed(moved.max())}"
        return f"changing the {what} of {where} by {ends}"
    least, most = _share(np.abs(moved).min()), _share(np.abs(moved).max())
    amount = most if least == most else f"a median of {_share(float(np.median(moved)))}"
    return f"{'raising' if moved[0] > 0 else 'lowering'} the {what} of {where} by {amount}"
