"""Running steps, in order, on a writable warehouse."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NoReturn

import duckdb

from flows.graph.steps import AnalysisStep, BuildStep, LoadStep, Outcome, Step
from flows.run.changing import changing_sql
from flows.run.detect import StepState
from flows.run.loading import Loaders, loaders
from flows.run.outcome import StepResult
from flows.run.record import record_success
from flows.run.runners import Runner, Solved
from flows.run.skip import Freshness, source_of
from storage.common.errors import InputError, LotlineError, ReadError, heeding_interrupts
from storage.common.notes import Note
from storage.fetching.files import digest_files
from storage.warehouse import Warehouse
from storage.warehouse.crs import WorkingCrs
from storage.warehouse.publishing import is_write_failure
from storage.warehouse.results import write_findings

log = logging.getLogger("lotline")


@dataclass
class Execution:
    db: Warehouse
    freshness: Freshness
    runner: Runner
    force: bool = False
    saves_memory: bool = False
    """Whether to load only one source at a time."""
    results: dict[str, StepResult] = field(default_factory=dict)
    _under_way: dict[str, Callable[[], None]] = field(default_factory=dict)
    """For each step that has started, what waits for it and records it."""
    _remarks: dict[str, list[Note]] = field(default_factory=dict)
    """What each running step's queries have had to say."""

    def run(self, steps: Sequence[Step]) -> None:
        """Run those that have changed. A failure blocks only the steps that need it."""
        with loaders(self.db) as pool:
            for step in steps:
                self._collect([need.name for need in step.needs.values()])
                if not self.force and self.freshness.confirm(step):
                    self.results[step.name] = StepResult(step.name, "skipped")
                elif cause := self._blocked_by(step):
                    self.results[step.name] = StepResult(step.name, "blocked", cause)
                else:
                    with self._containing_failure(step):
                        self._start(step, pool)
            self._collect(list(self._under_way))
        for step in steps:  # in their order, whichever ended first
            self.results[step.name] = self.results.pop(step.name)

    def _start(self, step: Step, pool: Loaders) -> None:
        started = time.perf_counter()
        log.debug("%s", step.name, extra={"working_on": step.name})
        match step:
            case LoadStep():
                if error := self.freshness.inputs.errors.get(source_of(step) or ""):
                    raise error
                # Until there is a working CRS, any source might be the one to set it.
                is_alone = self.saves_memory or WorkingCrs.of(self.db) is None
                loaded = pool.start(partial(self._read, step, pool))
                self._defer(step, lambda: self._finish(step, *loaded()), is_alone)
            case BuildStep():
                with self.db.apart() as db:
                    outcome = self.runner.run(step.name, partial(step.build, db))
                self._remarks[step.name] = db.notes
                self._finish(step, outcome, time.perf_counter() - started)
            case AnalysisStep():
                wait = self.runner.submit(step.name, step.solve, self._gather(step))
                store = partial(self._store, step, wait, time.perf_counter() - started)
                self._defer(step, store, not self.runner.is_parallel)

    def _defer(self, step: Step, conclude: Callable[[], None], is_alone: bool) -> None:
        """Conclude a step once another needs it, or at once if none may run beside it."""

        def contained() -> None:
            with self._containing_failure(step):
                conclude()

        if is_alone:
            contained()
        else:
            self._under_way[step.name] = contained

    def _collect(self, names: Sequence[str]) -> None:
        for name in names:
            if conclude := self._under_way.pop(name, None):
                conclude()

    def _read(self, step: LoadStep, pool: Loaders) -> tuple[Outcome, float]:
        started = time.perf_counter()
        outcome = self.runner.read(step.name, partial(self._load, step, pool))
        return outcome, time.perf_counter() - started

    def _load(self, step: LoadStep, pool: Loaders) -> Outcome:
        inputs, source = self.freshness.inputs, source_of(step) or ""
        files, digests = inputs.files.get(source, ()), inputs.digests.get(source, [])
        try:
            with pool.connection() as db:
                outcome = step.load(db, files)
        except (OSError, duckdb.IOException) as error:
            if is_write_failure(error):
                raise
            raise ReadError(f"A file could not be read ({error}). Try again.") from error
        known = {digest.signature: digest.sha256 for digest in digests if digest.signature}
        if [d.sha256 for d in digest_files(files, known)] != [d.sha256 for d in digests]:
            raise LotlineError("Its files changed during the refresh. Refresh again.")
        return outcome

    def _gather(self, step: AnalysisStep) -> object:
        try:
            with heeding_interrupts(), self.db.apart() as db:
                self._remarks[step.name] = db.notes
                return step.gather(db)
        except Exception as error:
            return self.runner.run(step.name, partial(_fail, error))  # so that its task shows it

    def _store(self, step: AnalysisStep, wait: Callable[[], Solved], gathering_s: float) -> None:
        findings, solving_s = wait()
        started = time.perf_counter() - gathering_s - solving_s
        with self.db.transaction():
            tables = write_findings(self.db, step.label, findings)
            count = sum(len(block) for block in findings.estimates)
            outcome = Outcome(f"{count:,} estimates", tables, findings.notes)
            self._finish(step, outcome, time.perf_counter() - started)

    def _finish(self, step: Step, outcome: Outcome, seconds: float) -> None:
        if remarks := self._remarks.pop(step.name, None):
            outcome = replace(outcome, notes=[*dict.fromkeys(remarks), *outcome.notes])
        if changing := changing_sql(step.settings):
            remark = Note(f"Its SQL uses `{changing}`, so it runs at every refresh.", "info")
            outcome = replace(outcome, notes=[*outcome.notes, remark])
        fingerprint = self.freshness.fingerprint(step, outcome.unused) or ""
        state = StepState(
            self.db.run_id,
            fingerprint,
            outcome.output or fingerprint,
            outcome.unused,
            outcome.tables,
        )
        record_success(self.db, step.name, state, outcome.notes)
        self.freshness.current[step.name] = state
        self.results[step.name] = StepResult(step.name, "ran", outcome.message, seconds)
        log.info("%s: %s (%.1f s)", step.name, outcome.message, seconds)
        for note in outcome.notes:
            level = logging.WARNING if note.level == "warning" else logging.INFO
            log.log(level, "  %s%s", f"{note.spec}: " if note.spec else "", note.message)

    def _blocked_by(self, step: Step) -> str | None:
        for need in step.needs.values():
            result = self.results[need.name]
            if result.status == "failed":
                return f"{need.name} failed: {result.message}"
            if result.status == "blocked":
                return result.message
        return None

    @contextmanager
    def _containing_failure(self, step: Step) -> Iterator[None]:
        try:
            with heeding_interrupts():
                yield
        except Exception as error:
            if is_write_failure(error):
                raise
            message = str(error)
            if not isinstance(error, LotlineError):
                log.exception("%s failed unexpectedly.", step.name)
                message = f"{type(error).__name__}: {error}"
            self.freshness.current.pop(step.name, None)
            self.results[step.name] = StepResult(
                step.name, "failed", message, is_bad_input=isinstance(error, InputError)
            )
            log.info("%s: failed", step.name)


def _fail(error: Exception) -> NoReturn:
    raise error
