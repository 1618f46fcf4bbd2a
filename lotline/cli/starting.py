"""Commands that write a first study."""

from pathlib import Path
from typing import Annotated

import typer

import lotline
from lotline.cli.printing import Format, print_rows, wrapped
from lotline.cli.running import Direct, NoReport, answers, summary

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("lotline-demo"),
    direct: Direct = False,
    no_report: NoReport = False,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another sample.")] = 0,
) -> None:
    """Write a simulated city, run every method on it, and compare with the planted truth."""
    from lotline._demo import COMPARISON, compare, write_demo
    from lotline.cli.progress import showing_progress

    typer.echo(f"Writing a simulated city to {folder}", err=True)
    with showing_progress():
        study, truths = write_demo(folder, seed)
        done = lotline.refresh(study, direct=direct, report=not no_report)
    print("\nThis city and all of its data are simulated.\n")
    print(answers(done), end="")
    print(wrapped("Here is each estimate beside the truth that was planted in the data.\n"))
    print_rows(COMPARISON, compare(study, truths), Format.TABLE)
    print(f"\n{summary(done)}")


@commands.command()
def init(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Your data files, folders or globs.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The study file to write.")] = Path(
        "study.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace it if it exists.")] = False,
) -> None:
    """Inspect files, and write a commented study file with guessed sources and a policy."""
    from lotline._init import write_study

    drafts = write_study(files, output, force)
    rows = [(draft.name, draft.kind, draft.size, draft.where) for draft in drafts]
    print_rows(("source", "kind", "rows", "file"), rows, Format.TABLE)
    for draft in drafts:
        for item in draft.to_do:
            typer.echo(f"To do, in sources.{draft.name}: {item}", err=True)
    print(f"\nWrote {output}. Read over its guesses, then run `lotline check {output}`.")
