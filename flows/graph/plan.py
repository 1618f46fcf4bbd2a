"""From a study's names to its steps."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from flows.graph.steps import Step, in_order
from flows.study.blocks import AnalysisBlock, Study
from flows.study.policy import OwnDates, Policy
from storage.common.errors import InputError, listing, suggest


class _ReportedError(Exception):
    """Something that was asked for has a problem that has been recorded already."""


class Plan(ABC):
    """Resolves the names that sources, policies and analyses use for one another.

    What makes a step asks the plan for the steps that it needs. `assembly` says what makes each.
    """

    def __init__(self, study: Study[AnalysisBlock]) -> None:
        self.study = study
        self.problems = list(study.problems)
        self._made: dict[str, Step | None] = {}
        self._making: list[str] = []

        targets: list[Step] = []
        for names, make in (
            (study.sources, lambda name: [self.source(name)]),
            (study.policies, self._policy_steps),
            (study.analyses, lambda name: [self.analysis(name)]),
        ):
            for name in names:
                with suppress(_ReportedError):
                    targets += make(name)
        self.steps = in_order(targets)

    def source(self, name: str, *kinds: str) -> Step:
        """The step that loads a source, which must be of one of `kinds` if any are given."""
        self._require("sources", "source", name)
        kind = self.study.sources[name].kind
        if kinds and kind not in kinds:
            raise InputError(
                f"source '{name}' is of kind '{kind}', and {' or '.join(map(repr, kinds))} is "
                "needed here. Name another source, or set its `kind`."
            )
        return self._once(f"sources.{name}", partial(self._source_step, name))

    def policy(self, name: str) -> Policy:
        self._require("policies", "policy", name)
        return self.study.policies[name]

    def date(self, own: datetime.date | None, policy: str | None) -> datetime.date | None:
        """An analysis's own date, or else its policy's, for a method that needs one date."""
        day = self.policy(policy).date if policy else None
        if isinstance(day, OwnDates):
            raise InputError(
                f"policy '{policy}' has many dates, and one is needed here. Only the main `policy` "
                "of `permit_event_study` and `border_did` may have many. Write a policy for the "
                "land of one date, with that `date`."
            )
        return own or day

    def land(self, name: str) -> Step:
        """The step that divides land among a policy's sides; its table is `LAND`."""
        self.policy(name)
        return self._once(f"policies.{name}", partial(self._land_step, name))

    def analysis(self, name: str, *methods: str) -> Step:
        """An analysis's step, whose method must be one of `methods` if any are given."""
        self._require("analyses", "analysis", name)
        analysis = self.study.analyses[name]
        if methods and analysis.method not in methods:
            raise InputError(
                f"analysis '{name}' has method '{analysis.method}', and "
                f"{' or '.join(map(repr, methods))} is needed here. Name another."
            )
        return self._once(f"analyses.{name}", partial(self._analysis_step, name))

    def provided(self, name: str, role: str) -> Step:
        """An analysis's step, whose `table` is the one that it provides for a role."""
        step = self.analysis(name)
        if (table := self.study.analyses[name].provides.get(role)) is None:
            raise InputError(f"analysis '{name}' provides no {role}. Name another.")
        return replace(step, table=table.path_for(name))

    def source_or_analysis(self, name: str, kind: str) -> Step:
        """A source of a kind, or an analysis that provides a table of that kind."""
        source, analysis = self.study.sources.get(name), self.study.analyses.get(name)
        is_source = source is not None and source.kind == kind
        if is_source and analysis and kind in analysis.provides:
            raise InputError(f"'{name}' is both a source and an analysis. Rename one.")
        if not is_source and (analysis or self.study.is_invalid("analyses", name)):
            return self.provided(name, kind)
        return self.source(name, kind)

    def areas(self, name: str) -> Step:
        """A step whose table has `id` and `geometry`."""
        return self.source_or_analysis(name, "areas")

    def select(self, names: Sequence[str]) -> list[Step]:
        """The steps that the named analyses, policies or sources need."""
        targets = []
        for name in names:
            if name in self.study.analyses:
                targets.append(self.analysis(name))
            elif name in self.study.policies:
                targets += self._policy_steps(name)
            elif name in self.study.sources:
                targets.append(self.source(name))
            else:
                known = [*self.study.analyses, *self.study.policies, *self.study.sources]
                raise InputError(f"The study has nothing called '{name}'. {suggest(name, known)}")
        return in_order(targets)

    @abstractmethod
    def _source_step(self, name: str) -> Step: ...

    @abstractmethod
    def _land_step(self, name: str) -> Step: ...

    @abstractmethod
    def _policy_steps(self, name: str) -> list[Step]:
        """All that a policy asks for, even if no analysis uses it."""

    @abstractmethod
    def _analysis_step(self, name: str) -> Step: ...

    def _require(self, section: str, noun: str, name: str) -> None:
        if self.study.is_invalid(section, name):
            raise _ReportedError
        if name not in (known := getattr(self.study, section)):
            raise InputError(f"the study has no {noun} called '{name}'. {suggest(name, known)}")

    def _once(self, key: str, make: Callable[[], Step]) -> Step:
        if key in self._making:
            circle = self._making[self._making.index(key) :]
            raise InputError(f"{listing(circle)} need one another in a circle. Break it.")
        if key not in self._made:
            with self._recording(key):
                self._made[key] = make()
        if (step := self._made[key]) is None:
            raise _ReportedError
        return step

    @contextmanager
    def _recording(self, key: str) -> Iterator[None]:
        self._made[key] = None
        self._making.append(key)
        try:
            yield
        except InputError as error:
            self.problems.append(f"{key}: {error}")
        finally:
            self._making.pop()


def problems_in(where: str, problems: Sequence[str]) -> str:
    if len(problems) == 1:
        return f"{where}: {problems[0]}"
    items = ("- " + problem.replace("\n", "\n  ") for problem in problems)
    return "\n".join([f"{where} has {len(problems)} problems:", *items])
