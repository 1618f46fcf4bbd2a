from contextlib import closing
from dataclasses import dataclass
from itertools import count

import pytest

from storage.fetching.files import find_files
from storage.ingest.load import Surroundings, load_source
from storage.sources.source import Source
from storage.warehouse.publishing import open_draft


@dataclass
class Loader:
    """Loads files one after another into a warehouse that stays open."""

    db: object
    folder: object
    serial: object
    account: object = None
    notes: str = ""
    warnings: str = ""

    def path(self, name):
        folder = self.folder / str(next(self.serial))
        folder.mkdir()
        return folder / name

    def file(self, content, name="data.csv"):
        path = self.path(name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def __call__(self, *given, kind="table", around=None, **settings):
        """The table that paths or contents load as, without its bookkeeping columns."""
        paths = [str(self.file(g) if isinstance(g, str | bytes) else g) for g in given]
        source = Source.model_validate({"kind": kind, "path": paths, **settings})
        if around:
            around.store(self.db)
        files = find_files(paths, self.folder, self.folder)
        with self.db.apart() as db:
            loaded = load_source(db, "t", source, files, Surroundings(is_anchor=not around))
        self.account = loaded.account
        self.notes = "\n".join(note.message for note in loaded.notes)
        self.warnings = "\n".join(n.message for n in loaded.notes if n.level == "warning")
        return self.db.frame("SELECT * EXCLUDE (row_id, source_file) FROM source.t ORDER BY row_id")

    def rows(self, *given, **settings):
        self(*given, **settings)
        return self.db.rows("SELECT * EXCLUDE (row_id, source_file) FROM source.t ORDER BY row_id")

    def column(self, *cells):
        lines = ["n;v", *(f'{n};"{cell}"' for n, cell in enumerate(cells))]
        return [value for _, value in self.rows("\n".join(lines))]

    @property
    def rejects(self):
        return self.db.rows("SELECT row, reason FROM meta.rejects ORDER BY row")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loads")
    with closing((db := open_draft(folder)).con):
        yield Loader(db, folder, count())
