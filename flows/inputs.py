"""A study's files as they now stand, set against what was last published.

An unchanged study is recognised here, with no library heavier than DuckDB loaded.
"""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from flows.fingerprints import study_stamp
from flows.study_file import StudyFile
from storage.downloads import TIMEOUT_S
from storage.errors import InputError, LotlineError, ReadError
from storage.files import Digest, File, digest_files, find_files
from storage.meta import FILES, RUNS, STATE
from storage.publishing import open_published
from storage.warehouse import Warehouse

RETRY_DELAYS_S = (1.0, 4.0, 15.0)
"""The waits before each further attempt at a read that failed for a reason that may pass."""

log = logging.getLogger("lotline")


@dataclass(frozen=True)
class StepState:
    """A step's last successful run."""

    run_id: int
    fingerprint: str
    output: str
    unused: Sequence[str]
    tables: Sequence[str]


@dataclass(frozen=True)
class Published:
    run_id: int | None = None
    stamp: str | None = None
    """Set if the last refresh left every step current, and their tables are still there."""
    hashes: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, StepState] = field(default_factory=dict)

    @classmethod
    def at(cls, path: Path) -> "Published":
        if not path.exists():
            return cls()
        with closing(open_published(path, spatial=False)) as con:
            return cls.of(Warehouse(con))

    @classmethod
    def of(cls, db: Warehouse) -> "Published":
        present = db.own_tables()
        recorded = db.rows(
            f"SELECT step, run_id, fingerprint, output, unused, tables FROM {STATE.path}"
        )
        steps = {name: StepState(*state) for name, *state in recorded if present >= set(state[-1])}
        return cls(
            db.value(f"SELECT max(run_id) FROM {RUNS.path}"),
            db.get_property("stamp") if len(steps) == len(recorded) else None,
            dict(db.rows(f"SELECT signature, sha256 FROM {FILES.path} WHERE signature NOT NULL")),
            steps,
        )


@dataclass(frozen=True)
class Inputs:
    files: Mapping[str, Sequence[File]]
    digests: Mapping[str, Sequence[Digest]]
    errors: Mapping[str, LotlineError]
    """For the sources whose files could not be had."""
    stamp: str


def find_inputs(
    study: StudyFile, hashes: Mapping[str, str], downloads: Path | None = None
) -> Inputs:
    """Find, download and hash each source's files. Malformed blocks are left to validation."""
    files, digests, errors = {}, {}, {}
    blocks = study.data.get("sources")
    for name, block in blocks.items() if isinstance(blocks, dict) else ():
        given = block.get("path", []) if isinstance(block, dict) else []
        patterns = [str(path) for path in given] if isinstance(given, list) else [str(given)]
        timeout_s = block.get("timeout_s") if patterns else None
        if not isinstance(timeout_s, int | float) or not timeout_s > 0:
            timeout_s = TIMEOUT_S
        for delay in (*RETRY_DELAYS_S, None):
            try:
                files[name] = find_files(
                    patterns, study.folder, downloads or study.downloads, timeout_s
                )
                digests[name] = digest_files(files[name], hashes)
            except (InputError, ReadError) as error:
                if isinstance(error, ReadError) and delay is not None:
                    log.warning("%s Trying again in %g s.", error, delay)
                    time.sleep(delay)
                    continue
                errors[name] = error
            break
    return Inputs(files, digests, errors, study_stamp(study.data, digests))
