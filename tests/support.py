"""Studies in temporary folders, used as a user would use them."""

import re
import subprocess
import sys
import textwrap
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import lotline
from lotline._demo import write_demo
from storage.warehouse import Warehouse

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"


def write_namesakes(folder):
    """A user's own packages and modules, with the names of Lotline's."""
    for name in ("storage/__init__.py", "flows/__init__.py", "models.py"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("MINE = True\n")


@dataclass(frozen=True)
class Project:
    folder: Path

    @classmethod
    def example(cls, name, folder):
        """A copy of `examples/NAME` that reads the public files in place."""
        project = cls(folder)
        for file in (ROOT / "examples" / name).iterdir():
            if file.suffix in (".toml", ".csv"):
                text = file.read_text(encoding="utf-8")
                project.write(file.name, text.replace("../../../shared/data", str(DATA)))
        return project

    @classmethod
    def demo(cls, folder, *chapters, seed=0):
        """The demo with just these chapters, or with all; and the truths planted in it."""
        _, truths = write_demo(folder, seed, only=chapters or None)
        return cls(folder), truths

    @property
    def study(self):
        return self.folder / "study.toml"

    @property
    def warehouse(self):
        (file,) = self.folder.glob("*.duckdb")
        return file

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return self.folder / name

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new, 1))

    def refresh(self, study=None, **options):
        """Refresh directly and with no report, first writing the study file if one is given."""
        if study is not None:
            self.write("study.toml", study)
        return lotline.refresh(self.study, **{"direct": True, "report": False} | options)

    def frame(self, query, *parameters):
        with closing(lotline.connect(self.study)) as con:
            return Warehouse(con).frame(query, *parameters)

    def rows(self, query, *parameters):
        with closing(lotline.connect(self.study)) as con:
            return Warehouse(con).rows(query, *parameters)

    def value(self, query, *parameters):
        ((value,),) = self.rows(query, *parameters)
        return value

    def estimate(self, analysis, term, spec="main", **keys):
        """The one current row of `estimates` that matches, with `period` or `step` as keys."""
        keys |= {"analysis": analysis, "term": term, "spec": spec}
        where = " AND ".join(f"{key} = ?" for key in keys)
        found = self.frame(f"FROM estimates WHERE {where}", *keys.values())
        assert len(found) == 1, f"{len(found)} rows match {keys}"
        return found.iloc[0]

    def notes(self):
        return "\n".join(message for (message,) in self.rows("SELECT message FROM meta.notes"))

    def report(self):
        """The report's HTML less images and scripts, having checked that each section was drawn."""
        page = lotline.report(self.study).read_text(encoding="utf-8")
        assert "could not be drawn" not in page
        return re.sub(r'(?s)src="data:[^"]*"|<script(>\s*/[*/]| type=).*?</script>', "", page)

    def cli(self, *arguments, **options):
        command = [sys.executable, "-m", "lotline", *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, check=False, **options
        )
