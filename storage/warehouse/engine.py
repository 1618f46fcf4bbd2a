"""DuckDB connections that never use the network, and the quoting of names and values."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

import duckdb

from storage.common.errors import WarehouseError

Connection = duckdb.DuckDBPyConnection

CATALOG = "warehouse"
"""The name under which a file is attached, so that a study may be called `source` or `meta`."""

ROW_GROUP = 122_880
"""DuckDB's unit of storage, and of parallel work."""

_spatial_is_loaded = threading.Event()


def quote(*names: str) -> str:
    """A name, or the parts of a qualified one, as a SQL identifier."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(text: object) -> str:
    """A value as a SQL string, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def qualified(table: str) -> str:
    """`schema.name` as a SQL identifier."""
    return quote(*table.split(".", 1))


def explain(error: duckdb.Error) -> str:
    """DuckDB's message, without the excerpt of generated SQL that follows it."""
    return " ".join(str(error).split("\n\nLINE ")[0].split())


def open_database(
    path: Path | None = None, *, read_only: bool = False, spatial: bool = True, logged: bool = True
) -> Connection:
    """Open a file, or a database in memory.

    The file is attached to a fresh instance. `duckdb.connect(path)` would hand back a cached
    instance, and with it a snapshot from before the last refresh. A file that a crash would make
    worthless anyway need not be `logged`.
    """
    con = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            # Without them, memory that one step has freed stays resident through the next.
            "allocator_background_threads": True,
            # Checking the signature takes 0.4 s, and tells nothing of code that is loaded already.
            "allow_unsigned_extensions": spatial and _spatial_is_loaded.is_set(),
        }
    )
    try:
        _hide_progress(con)
        if spatial:
            _load_spatial(con)
        if path is not None:
            mode = "READ_ONLY" if read_only else "READ_WRITE"
            mode += "" if logged else ", RECOVERY_MODE no_wal_writes"
            con.execute(f"ATTACH {literal(path)} AS {CATALOG} (TYPE duckdb, {mode}); USE {CATALOG}")
    except BaseException:
        con.close()
        raise
    return con


def sibling(con: Connection) -> Connection:
    """Another connection to the file that one has open."""
    other = con.cursor()
    _hide_progress(other)
    return other.execute(f"USE {CATALOG}")


@contextmanager
def halting(con: Connection) -> Iterator[None]:
    """If the block raises, stop any query that it has left running.

    Ctrl-C leaves one in DuckDB's threads, and the next statement, or closing, would wait for it.
    """
    try:
        yield
    except BaseException:
        con.interrupt()
        raise


@contextmanager
def owning(con: Connection) -> Iterator[Connection]:
    """Close the connection at the end of the block, at once if that is interrupted."""
    with closing(con), halting(con):
        yield con


def _hide_progress(con: Connection) -> None:
    # In a notebook without ipywidgets there is no bar, and DuckDB refuses to hear of one.
    with suppress(duckdb.InvalidInputException):
        con.execute("SET enable_progress_bar = false")


def _load_spatial(con: Connection) -> None:
    version = f"v{duckdb.__version__}"
    file = files("duckdb_extension_spatial") / "extensions" / version / "spatial.duckdb_extension"
    if not file.is_file():
        raise WarehouseError(
            f"The spatial extension for DuckDB {version} is not installed. Reinstall Lotline in "
            "an environment of its own, so that both have the same version."
        )
    con.execute(f"LOAD {literal(file)}; SET GLOBAL geometry_always_xy = true")
    con.execute("SET allow_unsigned_extensions = false")
    _spatial_is_loaded.set()
