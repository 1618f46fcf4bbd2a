"""Commands that run a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import lotline

commands = typer.Typer()

Study = Annotated[Path, typer.Argument(help="A study file, or a folder with a study.toml.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the steps with no Prefect server.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve the analyses on this Dask cluster.")
]


@commands.command()
def check(study: Study) -> None:
    """Validate a study and its files, and report every problem. Writes nothing."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        lotline.check(study)
    print("No problems found.")


@commands.command()
def refresh(
    study: Study,
    direct: Direct = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Just this analysis, policy or source. Can be repeated."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Rerun unchanged steps too.")] = False,
    no_report: NoReport = False,
    dask: Dask = None,
) -> None:
    """Bring the warehouse up to date with the study and its files."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        done = lotline.refresh(
            study, direct=direct, only=only or (), force=force, report=not no_report, dask=dask
        )
    print(summary(done))


def summary(done: lotline.Refresh) -> str:
    line = f"Nothing changed. {done.warehouse} is up to date, at run {done.run_id}."
    if done.steps:
        line = (
            f"Published run {done.run_id} to {done.warehouse}: {len(done.ran)} step(s) ran, "
            f"{len(done.steps) - len(done.ran)} unchanged."
        )
    return f"{line}\nReport: {done.report}" if done.report else line
