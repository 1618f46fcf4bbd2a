"""Reading the published warehouse, and replacing it in one atomic step.

DuckDB allows one writer or many readers. So a refresh writes to a copy and renames it into
place: readers keep the snapshot that they opened, and a refresh that dies changes nothing.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from storage.common import portable
from storage.common.errors import InputError, WarehouseError
from storage.warehouse.database import Warehouse
from storage.warehouse.engine import CATALOG, Connection, explain, literal, open_database, owning
from storage.warehouse.meta import RUNS
from storage.warehouse.migrations import migrate, require_known_format

_LOCK_CONFLICTS = (
    "Could not set lock",
    "file handle conflict",
    "is already open in",
    "by another process",
)
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def open_published(path: Path, *, spatial: bool = True) -> Connection:
    """A read-only connection, which sees one snapshot and keeps writers out until closed."""
    if not path.is_file():
        raise InputError(
            f"There is no warehouse at {path}. Name a study file or its warehouse; if the study "
            "has not been run, run `lotline refresh` first."
        )
    try:
        with portable.keeping_read_locks(path):
            con = open_database(path, read_only=True, spatial=spatial or _log_of(path).exists())
    except duckdb.Error as error:
        if any(conflict in str(error) for conflict in _LOCK_CONFLICTS):
            raise WarehouseError(
                f"Another client has {path} open for writing, so nothing was changed. Close it, "
                "or reopen it read-only (`duckdb -readonly`), and try again."
            ) from error
        raise InputError(
            f"{path} does not open as a warehouse, and was left untouched: {explain(error)} "
            "Restore it, or set `warehouse` in the study file to another path."
        ) from error
    try:
        require_known_format(Warehouse(con), path)
    except BaseException:
        con.close()
        raise
    return con


@contextmanager
def published(path: Path, *, spatial: bool = False) -> Iterator[Warehouse]:
    """`open_published`, for the length of a block. Loading the spatial extension takes a while."""
    with owning(open_published(path, spatial=spatial)) as con:
        yield Warehouse(con)


@contextmanager
def throwaway(memory_limit: str | None = None) -> Iterator[Warehouse]:
    """An empty warehouse that is gone at the end of the block."""
    with tempfile.TemporaryDirectory(prefix="lotline-") as folder:
        db = open_draft(Path(folder), memory_limit)
        with owning(db.con):
            yield db


def open_draft(folder: Path, memory_limit: str | None = None) -> Warehouse:
    """Open the warehouse in a scratch folder for writing, in the current format."""
    con = open_database(_draft_in(folder), logged=False)
    try:
        con.execute(f"SET temp_directory = {literal(folder / 'spill')}")
        if memory_limit:
            # The other half is for Python, and for what DuckDB allocates beside its buffers.
            amount = memory_limit.rstrip("MGTiB ")
            half = f"{float(amount) / 2}{memory_limit.removeprefix(amount)}"
            con.execute(f"SET memory_limit = {literal(half)}")
        # Only the last checkpoint counts, and each earlier one would hold up a step.
        con.execute("SET checkpoint_threshold = '1000TB'")
        db = Warehouse(con, users=Warehouse(con).users_tables())
        migrate(db)
        last_run = db.value(f"SELECT coalesce(max(run_id), 0) FROM {RUNS.path}")
        return replace(db, run_id=last_run + 1, scratch=folder)
    except BaseException:
        con.close()
        raise


@contextmanager
def staged(path: Path, memory_limit: str | None = None) -> Iterator[Warehouse]:
    """Yield a writable copy of the warehouse, and publish it if the block raises nothing."""
    path = path.resolve()
    folder = _staging_of(path)
    with _write_errors(path), _sole_refresh(path), ExitStack() as cleanup:
        shutil.rmtree(folder, ignore_errors=True)  # left by a refresh that was killed
        folder.mkdir()
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        held = cleanup.enter_context(ExitStack())
        _recover_log(path)
        if path.exists():
            held.enter_context(published(path))
            before = _identity(path)
            # Where only DuckDB's lock can be had, closing any descriptor of the file would drop
            # it. So the one that the copy reads from stays open to the end.
            original = held.enter_context(path.open("rb"))
            with _draft_in(folder).open("wb") as copy:
                shutil.copyfileobj(original, copy, 2**22)
            shutil.copymode(path, _draft_in(folder))
        else:
            before = None

        db = open_draft(folder, memory_limit)
        with owning(db.con):
            yield db
            db.con.execute(f"CHECKPOINT {CATALOG}")  # closing would hide a failed write

        portable.sync(_draft_in(folder))
        if portable.IS_WINDOWS:  # which replaces no file that is open, to a writer or to us
            held.close()
        if _identity(path) != before or _log_of(path).exists():
            raise WarehouseError(
                f"Another client wrote to {path} during the refresh. Its changes were kept and "
                "nothing was published. Refresh again."
            )
        portable.replace(_draft_in(folder), path)
        portable.sync(path.parent)


def flush(db: Warehouse) -> None:
    """Get what the draft holds so far onto the disk, so that publishing has less to wait for."""
    if not portable.IS_WINDOWS:  # where DuckDB shares its file with no one
        portable.sync(_draft_in(db.scratch))


def has_leftovers(path: Path) -> bool:
    """Whether a refresh or a writing client is at work here, or died at it."""
    path = path.resolve()
    return _staging_of(path).exists() or _log_of(path).exists()


def tidy_up(path: Path) -> None:
    """Clear what a killed refresh left, and recover what a crashed client wrote."""
    path = path.resolve()
    with _write_errors(path), _sole_refresh(path):
        shutil.rmtree(_staging_of(path), ignore_errors=True)
        _recover_log(path)


@contextmanager
def _sole_refresh(path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path.with_name(f".{path.name}.lock")).acquire(timeout=0)
    except Timeout:
        raise WarehouseError(
            f"Another refresh of {path} is running, so this one changed nothing. "
            "Try again when it has finished."
        ) from None
    with lock:
        yield


def _recover_log(path: Path) -> None:
    """Fold a crashed client's write-ahead log into the file, so that the copy has its writes."""
    log = _log_of(path)
    if not log.exists():
        return
    if not path.exists():
        raise WarehouseError(
            f"{log} is a log of writes to a warehouse that is gone. Put {path.name} back, "
            "or delete the log."
        )
    open_published(path).close()  # refuses a live writer, or a newer format
    try:
        with owning(open_database(path)) as con:
            con.execute(f"CHECKPOINT {CATALOG}")
    except duckdb.Error as error:
        raise WarehouseError(
            f"A client that crashed left writes in {log}, and they can be recovered only while "
            f"no one has the warehouse open. Close its clients and refresh again. {explain(error)}"
        ) from error


def is_write_failure(error: BaseException) -> bool:
    """Whether an error means that the disk, rather than one step, has failed."""
    if isinstance(error, OSError):
        return error.errno in _NO_SPACE
    return isinstance(error, duckdb.FatalException) or (
        isinstance(error, duckdb.Error)
        and any(os.strerror(code) in str(error) for code in _NO_SPACE)
    )


@contextmanager
def _write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.Error) as error:
        if is_write_failure(error):
            remedy = "Free some space there: a refresh needs room for a second copy"
        elif isinstance(error, OSError):
            remedy = "Check that the folder can be written to"
        else:
            raise
        raise WarehouseError(
            f"Could not write in {path.parent}, so nothing was published. {remedy}. ({error})"
        ) from error


def _staging_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.staging")


def _draft_in(folder: Path) -> Path:
    return folder / "draft.duckdb"


def _log_of(path: Path) -> Path:
    return path.with_name(path.name + ".wal")


def _identity(path: Path) -> tuple[int, int, int] | None:
    if not path.exists():
        return None
    stat = path.stat()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
