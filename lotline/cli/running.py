"""Commands that run a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import lotline
from lotline.cli.printing import wrapped

commands = typer.Typer()

Study = Annotated[Path, typer.Argument(help="A study file, or a folder with a study.toml.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the steps with no Prefect server.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve the analyses on this Dask cluster.")
]


@commands.command()
def check(study: Study) -> None:
    """Validate a study and its files, and list what is or looks wrong. Writes nothing."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        warnings = lotline.check(study)
    if not warnings:
        print("No problems found.")
        return
    counts = ", ".join(f"{step} ({len(messages)})" for step, messages in warnings.items())
    print(f"No problems found that would stop a refresh. Read the warnings on {counts}.")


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

    try:
        with showing_progress():
            done = lotline.refresh(
                study, direct=direct, only=only or (), force=force, report=not no_report, dask=dask
            )
    except lotline.RefreshError as error:
        print(answers(error.refresh), end="")
        raise
    print(answers(done) + summary(done))


@commands.command()
def serve(
    study: Study,
    cron: Annotated[
        str, typer.Option(metavar="EXPR", help='When to refresh; "0 5 * * *" is 05:00 every day.')
    ],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The schedule's, such as America/Chicago.")
    ] = "UTC",
    no_report: NoReport = False,
    dask: Dask = None,
) -> None:
    """Refresh on a schedule through Prefect, until interrupted."""
    from flows.orchestration.serving import serve
    from lotline.cli.progress import showing_progress

    with showing_progress(spinner=False):
        serve(study, cron, timezone, not no_report, dask)


def summary(done: lotline.Refresh) -> str:
    return done.summary + (f"\nReport: {done.report}" if done.report else "")


def answers(done: lotline.Refresh) -> str:
    """A paragraph for each verdict and each forecast."""
    return "".join(
        wrapped(f"{analysis}: " + text.replace("\n", "\n  "), hanging="  ") + "\n\n"
        for analysis, text in done.in_words.items()
    )
