"""What a method has to provide, and how the one that an analysis names is found."""

from __future__ import annotations

import pkgutil
from abc import abstractmethod
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self

from flows import methods
from flows.steps import Step
from storage.errors import InputError, suggest
from storage.results import Findings
from storage.settings import Settings
from storage.tables import Table
from storage.warehouse import Warehouse

if TYPE_CHECKING:
    from flows.plan import Plan

Tables = Mapping[str, str]
"""The table of each step that an analysis needs, by the role that it gave the step."""


class Analysis(Settings):
    """An `[analyses.NAME]` block. `flows/methods/METHOD.py` subclasses it to add its keys."""

    method: str

    writes: ClassVar[tuple[Table, ...]] = ()
    """The tables that its findings may hold, beside the estimates."""
    provides: ClassVar[Mapping[str, Table]] = {}
    """Those of its derived tables that other analyses can use, by what they can serve as."""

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
