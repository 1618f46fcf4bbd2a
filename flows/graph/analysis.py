"""What a method has to provide, and how the one that an analysis names is found."""

import pkgutil
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any, ClassVar, Self

from flows import methods
from flows.graph.plan import Plan
from flows.graph.steps import AnalysisStep, Step
from flows.study.blocks import AnalysisBlock
from storage.common.errors import InputError, suggest
from storage.common.findings import Findings, Headline
from storage.common.tables import Table
from storage.warehouse import Warehouse

Tables = Mapping[str, str]
"""The table of each step that an analysis needs, by the role that it gave the step."""


class Analysis(AnalysisBlock):
    """An `[analyses.NAME]` block. `flows/methods/METHOD.py` subclasses it to add its keys."""

    writes: ClassVar[tuple[Table, ...]] = ()
    """The tables that its findings may hold, beside the estimates."""
    headline: ClassVar[Headline | None] = None
    """The estimates that it leads with. By default, that is the first one that it stores."""

    def resolved(self, plan: Plan) -> Self:
        """These settings, with whatever they take from elsewhere in the study filled in.

        The fingerprint covers the result, so this is where to copy in, say, a policy's date.
        """
        return self

    def needs(self, name: str, plan: Plan) -> Mapping[str, Step]:
        """The steps whose tables it reads, each under a role of its choosing."""
        return {}

    def gather(self, db: Warehouse, tables: Tables) -> Any:
        """Read what `solve` needs. This writes nothing, and returns data that can be pickled."""
        return None

    @abstractmethod
    def solve(self, data: Any) -> Findings:
        """Estimate or solve, with no database and no files."""

    def as_step(self, name: str, plan: Plan) -> Step:
        whole = self.resolved(plan)
        needs = whole.needs(name, plan)
        return AnalysisStep(
            name=f"analysis.{name}",
            label=name,
            settings=whole.model_dump(mode="json", by_alias=True),
            needs=needs,
            method=whole.method,
            gather=partial(whole.gather, tables={r: need.table for r, need in needs.items()}),
            solve=whole.solve,
        )


def method_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(methods.__path__)]


def find_method(method: object) -> type[Analysis]:
    if method not in (names := method_names()):
        problem = "is missing" if method is None else f"'{method}' is unknown"
        raise InputError(f"`method` {problem}. {suggest(str(method or ''), names)}")
    module = import_module(f"{methods.__name__}.{method}")
    (found,) = (
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Analysis)
        and value.__module__ == module.__name__
    )
    return found
