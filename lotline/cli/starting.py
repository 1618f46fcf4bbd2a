"""Commands that write a first study."""

from pathlib import Path
from typing import Annotated

import typer

import lotline
from lotline.cli.printing import Format, print_rows
from lotline.cli.running import Direct, NoReport, summary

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
    print(
        "\nThe data are simulated, so each estimate can be set beside the truth planted in them.\n"
    )
    print_rows(COMPARISON, compare(study, truths), Format.TABLE)
    print(f"\n{summary(done)}")
