"""The analysts' views in `main`, one to a `.sql` file here.

A file starts with comments: what the view shows; `-- needs: results.x`, if it reads tables that
only some methods write; and `-- column: meaning` for each column. A column whose name and meaning
are those of `estimates` or of a table that the view needs may be left out.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files

from storage.warehouse import Warehouse


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    needs: tuple[str, ...]
    columns: Mapping[str, str]
    query: str


def declared_views() -> Iterator[View]:
    for file in sorted(files(__name__).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".sql"):
            header, query = file.read_text(encoding="utf-8").split("\n\n", 1)
            lines = [line.removeprefix("--").strip() for line in header.splitlines()]
            keyed = {line: re.fullmatch(r"([a-z0-9_]+): (.*)", line) for line in lines}
            columns = {found[1]: found[2] for found in keyed.values() if found}
            needs = tuple(re.findall(r"[\w.]+", columns.pop("needs", "")))
            comment = " ".join(line for line in lines if not keyed[line])
            yield View(file.name.removesuffix(".sql"), comment, needs, columns, query)


def view_query(name: str) -> str:
    """For Lotline's own use in place of the view, whose name a user may have taken."""
    (query,) = (view.query for view in declared_views() if view.name == name)
    return query


def create_views(db: Warehouse) -> None:
    """Create the views whose tables exist, leaving any name that a user has taken."""
    tables = db.own_tables()
    for view in declared_views():
        if tables >= set(view.needs) and not db.is_users(path := f"main.{view.name}"):
            known: dict[str, str] = {}
            for table in ("meta.analyses", "results.estimates", *view.needs):
                known |= db.comments(table)
            known |= view.columns
            comments = {name: known[name] for name in db.columns(f"({view.query}\n)")}
            db.create_view(path, view.query, view.comment, comments)
