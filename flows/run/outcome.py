"""What a refresh did."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from reports.outputs.terminal import Answer
from storage.common.errors import LotlineError

Status = Literal["ran", "skipped", "failed", "blocked"]


@dataclass(frozen=True)
class StepResult:
    name: str
    status: Status
    message: str = ""
    """What it made, or why it failed."""
    seconds: float = 0.0
    is_bad_input: bool = False


@dataclass(frozen=True)
class Refresh:
    warehouse: Path
    run_id: int | None
    """The run that is now published."""
    steps: tuple[StepResult, ...] = ()
    """Empty if nothing had changed."""
    report: Path | None = None
    sentences: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Each current verdict in words, with the checks that it failed, by analysis."""
    forecasts: Mapping[str, Mapping[str, str]] = field(default_factory=dict, hash=False)
    """Each current forecast in words, by analysis and then by scenario."""
    answers: Mapping[str, Answer] = field(default_factory=dict, hash=False)
    """Each current verdict's `answer`, `next_step` and `failed` checks, by analysis."""

    @property
    def in_words(self) -> dict[str, str]:
        """The answers and then the forecasts, as a refresh prints them."""
        return {name: str(each) for name, each in self.answers.items()} | self.labelled_forecasts

    @property
    def labelled_forecasts(self) -> dict[str, str]:
        """The forecasts, each under one label: "city, upzone", or "plan" for the spec `main`."""
        return {
            analysis if spec == "main" else f"{analysis}, {spec}": answer
            for analysis, answers in self.forecasts.items()
            for spec, answer in answers.items()
        }

    @property
    def ran(self) -> list[str]:
        return [step.name for step in self.steps if step.status == "ran"]

    @property
    def failed(self) -> list[StepResult]:
        return [step for step in self.steps if step.status == "failed"]

    @property
    def summary(self) -> str:
        if not self.steps:
            return f"Nothing changed. {self.warehouse} is up to date, at run {self.run_id}."
        unchanged = sum(step.status == "skipped" for step in self.steps)
        return (
            f"Published run {self.run_id} to {self.warehouse}: {len(self.ran)} step(s) ran, "
            f"{unchanged} unchanged."
        )

    def _repr_html_(self) -> str:
        from reports.outputs.display import html

        return html("refresh", done=self)


class RefreshError(LotlineError):
    """Some steps failed. The rest were published, and what the failures touch is marked stale."""

    def __init__(self, refresh: Refresh) -> None:
        super().__init__(refresh)
        self.refresh = refresh
        self.exit_status = 2 if all(step.is_bad_input for step in refresh.failed) else 1

    def __str__(self) -> str:
        return "\n".join(
            [
                f"Published run {self.refresh.run_id}, but {len(self.refresh.failed)} step(s) "
                "failed. Any earlier results that depend on them are kept and marked stale.",
                *(f"- {step.name}: {step.message}" for step in self.refresh.failed),
            ]
        )
