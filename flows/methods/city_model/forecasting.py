"""Solving a city's scenarios, under the study's assumptions and under the alternatives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from flows.bases.forecasts import Changes, Run, Spread
from flows.methods.city_model import results
from flows.methods.city_model.answer import Answer, leads
from flows.methods.city_model.assumptions import Alternative, changes
from flows.methods.city_model.scenarios import Change, Scenario
from models.city.inversion import Model
from models.city.outcomes import Equilibrium
from storage.common.arrays import Floats
from storage.common.errors import ConvergenceError, InputError
from storage.common.findings import Findings
from storage.common.notes import Note


@dataclass(frozen=True)
class Solver:
    tolerance: float
    max_iterations: int

    def scenario(
        self, model: Model, change: Change, time_factor: float = 1.0
    ) -> tuple[Equilibrium, Floats]:
        """Its equilibrium, and its limits."""
        given = change.arguments(model, time_factor)
        found = model.scenario(
            **given, tolerance=self.tolerance, max_iterations=self.max_iterations
        )
        return found, given["limit"]

    def forecasts(
        self,
        model: Model,
        keys: Mapping[str, Scenario],
        planned: Mapping[str, Change],
        solved: Mapping[str, Equilibrium],
        alternatives: Iterable[Alternative],
    ) -> Findings:
        """Each scenario's answer, with its range over the alternatives."""
        found, runs = Findings(), dict[str, list[Run]]({name: [] for name in planned})
        for other in alternatives:
            effects, rows = self._under(other, planned)
            found += rows
            for name, effect in effects.items():
                runs[name].append((other.variant, effect))
        for name, change in planned.items():
            spread = Spread(changes(model, solved[name]), runs[name], leads(change))
            reverse = self._reversed(model, change)
            found += Answer(name, keys[name], change, model, solved[name], spread, reverse).findings
        return found

    def _under(
        self, other: Alternative, planned: Mapping[str, Change]
    ) -> tuple[dict[str, Changes], Findings]:
        left_out = f"with {other.variant.words}, so the range leaves that out."
        try:
            model = other.fit()
        except (ConvergenceError, InputError) as error:
            return {}, Findings(notes=[Note(f"Not fitted {left_out} {error}", "info")])
        effects, found = {}, Findings()
        for name, change in planned.items():
            try:
                equilibrium, _ = self.scenario(model, change, other.time_factor)
            except ConvergenceError as error:
                found += Findings(notes=[Note(f"Not solved {left_out} {error}", spec=name)])
                continue
            effects[name] = changes(model, equilibrium)
            if other.label:
                found += results.totals(f"{name}, {other.label}", model, equilibrium)
        return effects, found

    def _reversed(self, model: Model, change: Change) -> Changes | None:
        """The effects if a closed city were open, or an open one closed."""
        try:
            return changes(model, self.scenario(model, replace(change, open=not change.open))[0])
        except ConvergenceError:
            return None
