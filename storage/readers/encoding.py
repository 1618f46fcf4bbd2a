"""Text files in any common encoding and line ending, as UTF-8 with LF."""

import codecs
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.prose import counted
from storage.warehouse import temporary_name

_BLOCK = 2**18
_AS_CP1252 = "lotline-cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def as_utf8(path: Path, encoding: str | None, scratch: Path) -> tuple[Path, tuple[Note, ...]]:
    """The file itself if it is already plain, or else a rewritten copy."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(head)
    notes: tuple[Note, ...] = ()
    errors = "strict"
    if encoding is None:
        if b"\x00" in head:
            raise InputError(
                "it is neither text nor a format that Lotline reads. Save it as CSV, xlsx, "
                "Parquet, Stata, JSON, GeoJSON, GeoPackage or a shapefile."
            )
        is_utf8, has_returns = _scan(path)
        if is_utf8 and not has_returns:
            return path, ()
        encoding, errors, notes = ("utf-8", errors, ()) if is_utf8 else _legacy(path)
    copy = scratch / (temporary_name("utf8") + path.suffix)
    try:
        with (
            path.open(encoding=encoding, errors=errors) as text,
            copy.open("w", encoding="utf-8") as target,
        ):
            shutil.copyfileobj(text, target, _BLOCK)
    except UnicodeError as error:
        raise InputError(
            f"it is not valid {encoding} text ({error}). Set `encoding`, or save it as UTF-8."
        ) from None
    return copy, notes


def _legacy(path: Path) -> tuple[str, str, tuple[Note, ...]]:
    """The encoding and error handler for a file that is not wholly UTF-8."""
    sound = stray = in_runs = 0
    for block in _blocks(path):
        for run in re.findall(rb"[\x80-\xff]+", block):
            decoded = len(run.decode(errors="ignore").encode())
            sound, stray = sound + decoded, stray + len(run) - decoded
            in_runs += len(run) if len(run) > 3 and decoded < len(run) else 0
    if sound > stray and not in_runs:
        note = Note(f"Read {counted(stray, 'byte')} as Windows-1252, in a file of UTF-8.")
        return "utf-8", _AS_CP1252, (note,)
    if (
        in_runs > (sound + stray) / 2
    ):  # western words have a few accents; other scripts, nothing else
        raise InputError(
            "it is neither UTF-8 nor, by its look, Windows-1252. Set `encoding`, such as 'cp1251' "
            "or 'gbk', or save it as UTF-8."
        )
    return (
        "cp1252",
        "strict",
        (Note("Not UTF-8, so read as Windows-1252; see `encoding`.", "info"),),
    )


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def _unmarked_utf16(head: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _scan(path: Path) -> tuple[bool, bool]:
    """Whether a file is UTF-8, and whether it has carriage returns."""
    decoder, has_returns = codecs.getincrementaldecoder("utf-8")(), False
    try:
        for block in _blocks(path):
            decoder.decode(block)
            has_returns = has_returns or b"\r" in block
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False, has_returns
    return True, has_returns


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK):
            yield block
