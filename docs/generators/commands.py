"""The page of commands, from the command line's own help."""

from typing import Any

import typer

from docs.generators.markdown import table
from lotline.cli import app


def page() -> str:
    lines = [
        "# Commands",
        "",
        "Results go to standard output, and progress and warnings go to standard error. A command "
        "exits with 0 if it succeeded, with 2 if its input was wrong, and with 1 on any other "
        "failure.",
    ]
    root: Any = typer.main.get_command(app)
    for name, command in root.commands.items():
        given = [(_written(parameter), parameter) for parameter in command.params]
        usage = (text if parameter.required else f"[{text}]" for text, parameter in given)
        lines += ["", f"## lotline {name}", "", command.help, ""]
        lines += ["```text", " ".join(["lotline", name, *usage]), "```"]
        rows = ((f"`{text}`", parameter.help) for text, parameter in given if parameter.help)
        lines += table(("argument", "meaning"), rows)
    return "\n".join([*lines, ""])


def _written(parameter: Any) -> str:
    value = (parameter.metavar or parameter.name.upper()).strip("[]")
    if parameter.param_type_name == "argument":
        return str(value)
    return str(parameter.opts[0] + f" {value}" * (not parameter.is_flag))
