"""A refreshed study that is queried many times."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import lotline
from storage.warehouse import Warehouse
from tests.support import Project


@dataclass(frozen=True)
class _Open(Project):
    db: Warehouse

    def frame(self, query, *parameters):
        return self.db.frame(query, *parameters)

    def rows(self, query, *parameters):
        return self.db.rows(query, *parameters)


@contextmanager
def held_open(project: Project) -> Iterator[Project]:
    """The project on one connection, since each new one loads the spatial extension again."""
    with closing(lotline.connect(project.study)) as con:
        yield _Open(project.folder, Warehouse(con))
