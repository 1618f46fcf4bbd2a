"""XML as GDAL needs it: in UTF-8, and whole."""

import codecs
import re
import shutil
from pathlib import Path
from xml.parsers import expat

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.readers.encoding import as_utf8
from storage.readers.nesting import too_deep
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
    survey = _Survey()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = survey.enter, survey.leave
    try:
        with path.open("rb") as stream:
            parser.ParseFile(stream)
    except expat.ExpatError as error:
        raise InputError(f"it is not valid XML ({error}). Export or download it again.") from None
    limits.require_few_columns(len(survey.fields))
    return path, notes


class _Survey:
    """Watches for what GDAL would stall on or pass over, as the elements go by."""

    def __init__(self) -> None:
        self.depth = 0
        self.fields: set[str] = set()
        self._has_children = False

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth, self._has_children = self.depth + 1, False
        if self.depth > limits.NESTING:
            raise too_deep()
        if tag.endswith(("ExceptionReport", "truncatedResponse")):  # a WFS that failed part way
            raise InputError(
                "it ends in a service's error, so features are missing. Download it again."
            )
        if "name" in attributes and tag.endswith(("Data", "SimpleField")):  # KML's fields
            self.fields.add(attributes["name"])

    def leave(self, tag: str) -> None:
        if not self._has_children and not tag.startswith("gml:"):
            self.fields.add(tag)
        self.depth, self._has_children = self.depth - 1, True


def _declaration(path: Path) -> re.Match[bytes] | None:
    with path.open("rb") as stream:
        return _DECLARATION.match(stream.read(200))
