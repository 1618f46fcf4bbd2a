"""Steps, as values. A step holds the steps that it needs, so the graph is whatever they reach."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from storage.common.findings import Findings
from storage.common.notes import Note
from storage.common.tables import Table
from storage.fetching.files import File
from storage.warehouse import Warehouse
from storage.warehouse.engine import qualified

if TYPE_CHECKING:
    from sql.core.engine import Rows


@dataclass(frozen=True)
class Outcome:
    message: str
    tables: Sequence[str] = ()
    """The source and derived tables that it wrote."""
    notes: Sequence[Note] = ()
    output: str | None = None
    """All that later steps can see of it, where that is less than its fingerprint covers."""
    unused: Sequence[str] = ()
    """Roles among its needs that it turned out not to read, and so does not depend on."""


@dataclass(frozen=True, kw_only=True)
class Step:
    name: str
    label: str
    """Stands for the step in the names of tables that are derived from it."""
    table: str = ""
    """The table that later steps read, as `schema.name`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Everything but its needs and files on which its result depends, as JSON values."""
    needs: Mapping[str, Step] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class LoadStep(Step):
    """Nothing is published if it fails."""

    load: Callable[[Warehouse, Sequence[File]], Outcome]


@dataclass(frozen=True, kw_only=True)
class BuildStep(Step):
    """If it fails, it must leave its tables as they were."""

    build: Callable[[Warehouse], Outcome]


@dataclass(frozen=True, kw_only=True)
class AnalysisStep(Step):
    method: str
    gather: Callable[[Warehouse], Any]
    solve: Callable[[Any], Findings]
    """Takes data and returns data, so that it can run in another process."""


@dataclass(frozen=True)
class Derived:
    rows: Rows
    notes: Iterable[Note] = ()
    """Read once the rows are stored, so a generator may look at them there."""


def derive(
    declared: Table,
    owners: Sequence[str],
    build: Callable[[Warehouse], Derived],
    needs: Mapping[str, Step],
    settings: Mapping[str, Any] | None = None,
) -> Step:
    """The step that fills one derived table. Steps with the same `owners` are one step."""
    path = declared.path_for(*owners)

    def run(db: Warehouse) -> Outcome:
        from sql.core import engine

        # Outside the transaction, in which DuckDB would take temporary tables to be empty.
        built = build(db)
        with db.transaction():
            engine.store(db, declared, path, built.rows)
        count = db.value(f"SELECT count(*) FROM {qualified(path)}")
        db.expect(count)
        return Outcome(f"{count:,} rows", [path], list(built.notes))

    return BuildStep(
        name=path,
        label="__".join(owners),
        table=path,
        settings=settings or {},
        needs=needs,
        build=run,
    )


def in_order(targets: Iterable[Step]) -> list[Step]:
    """The targets and all that they need, each once, and each after its needs."""
    ordered: dict[str, Step] = {}

    def visit(step: Step) -> None:
        if (twin := ordered.get(step.name)) is None:
            for need in step.needs.values():
                visit(need)
            ordered[step.name] = step
        elif _recipe(twin) != _recipe(step):
            raise RuntimeError(f"two different steps are both called {step.name}")

    for target in targets:
        visit(target)
    return list(ordered.values())


def _recipe(step: Step) -> object:
    return step.settings, {role: need.name for role, need in step.needs.items()}
