"""XML as GDAL needs it: in UTF-8, and whole."""

import codecs
import re
import shutil
from pathlib import Path
from xml.parsers import expat

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.readers.encoding import as_utf8
from storage.warehouse import temporary_name

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding=["']([\w-]+)["'][^>]*>""")


def well_formed(path: Path, encoding: str | None, scratch: Path) -> tuple[Path, tuple[Note, ...]]:
    """The file or a copy. GDAL would stop at a flaw in GML, and return the features before it."""
    if (declared := _declaration(path)) and not encoding:
        try:
            encoding = codecs.lookup(declared[1].decode()).name
        except LookupError:
            encoding = None
        encoding = None if encoding and encoding.startswith("utf") else encoding
    path, notes = as_utf8(path, encoding, scratch)
    if (declared := _declaration(path)) and declared[1].lower() != b"utf-8":
        copy = scratch / temporary_name("xml")
        with path.open("rb") as stream, copy.open("wb") as target:
            target.write(b'<?xml version="1.0" encoding="UTF-8"?>')
            stream.seek(declared.end())
            shutil.copyfileobj(stream, target)
        path = copy
    try:
        with path.open("rb") as stream:
            expat.ParserCreate().ParseFile(stream)
    except expat.ExpatError as error:
        raise InputError(f"it is not valid XML ({error}). Export or download it again.") from None
    return path, notes


def _declaration(path: Path) -> re.Match[bytes] | None:
    with path.open("rb") as stream:
        return _DECLARATION.match(stream.read(200))
