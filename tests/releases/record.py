"""What a study gave: its estimates and verdicts, and the type of every column in its warehouse.

`COMMIT.toml` is a study that was written for the release of that commit, and `records/` has what it
gave in that release and in each later one. At a release, add a study of what is new, and run
`python tests/releases/record.py COMMIT` with that release's code. A record is never written again.
"""

import gzip
import json
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import lotline

HERE = Path(__file__).parent
STUDIES = sorted(file.stem for file in HERE.glob("*.toml"))
FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "p_value", "n_obs")


def run(study, folder):
    shutil.copytree(HERE / "data", folder / "data")
    file = shutil.copy(HERE / f"{study}.toml", folder / "study.toml")
    lotline.refresh(file, direct=True, report=False)
    with closing(lotline.connect(file)) as con:
        queries = {
            "estimates": f"SELECT analysis, method, spec, term, period, step, {', '.join(FIGURES)} "
            "FROM estimates JOIN meta.analyses USING (analysis) ORDER BY ALL",
            "types": "SELECT table_schema || '.' || table_name, column_name, data_type "
            "FROM information_schema.columns ORDER BY ALL",
            "rows": "SELECT source, loaded, filtered, rejected FROM meta.sources ORDER BY ALL",
        }
        found = {name: con.execute(query).fetchall() for name, query in queries.items()}
        if any(table == "main.verdicts" for table, *_ in found["types"]):
            found["verdicts"] = con.execute("SELECT analysis, verdict FROM verdicts").fetchall()
    return json.loads(json.dumps(found))


def recorded(study):
    """By release, what the study gave."""
    return {
        file.name.split(".")[1]: json.loads(gzip.decompress(file.read_bytes()))
        for file in sorted((HERE / "records").glob(f"{study}.*.json.gz"))
    }


if __name__ == "__main__":
    release, *studies = sys.argv[1:]
    for study in studies or STUDIES:
        with tempfile.TemporaryDirectory() as scratch:
            text = json.dumps(run(study, Path(scratch)))
        with (HERE / "records" / f"{study}.{release}.json.gz").open("xb") as record:
            record.write(gzip.compress(text.encode(), mtime=0))
