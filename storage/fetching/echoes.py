"""Keeping a token out of the local copy when a server repeats it, as in a link to its own reply."""

import gzip
import json
import re
import zipfile
import zlib
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from urllib.parse import quote, quote_plus

from storage.common import limits
from storage.common.errors import InputError
from storage.fetching.urls import HIDDEN

_BLOCK = 2**20
_SHORTEST_TOKEN = 8
_DISTINCTIVE = 16
"""No value of the data is so long a secret by chance."""
_AS_A_CREDENTIAL = rb'(?:(?<==)|(?<=%%3D)|(?<=Bearer )|(?<=(?i:token)":")|(?<=(?i:token)": "))%b\b'


class Echoes:
    """Finds secrets in a reply, in each way that a server may spell them.

    A secret that could be a value of the data, such as the 2019 of `?key=2019`, is found only
    where it stands as a credential does. A `token` of any real length is found anywhere.
    """

    def __init__(self, secrets: Iterable[str], token: str = "") -> None:
        patterns = {}
        for secret in secrets:
            is_plain = _is_distinctive(secret) or (
                secret == token and len(token) >= _SHORTEST_TOKEN
            )
            for form in _spellings(secret):
                patterns[form] = (b"%b" if is_plain else _AS_A_CREDENTIAL) % re.escape(form)
        self._forms = sorted(patterns, key=len, reverse=True)
        self._pattern = re.compile(b"|".join(patterns[form] for form in self._forms))

    def are_in(self, content: bytes) -> bool:
        return any(form in content for form in self._forms) and bool(self._pattern.search(content))

    def masked(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The blocks of a text with its secrets masked. An edit would break a binary file."""
        blocks = iter(blocks)
        first = next(blocks, b"")
        if not self._forms or _is_binary(first):
            yield from chain([first], blocks)
            return
        held = b""
        for block in chain([first], blocks):
            # No secret spans lines, so one that spans two blocks is whole once its line is.
            lines, end, rest = block.rpartition(b"\n")
            if end:
                yield self._mask(held + lines + end)
                held = rest
            elif len(held := held + rest) > _BLOCK:  # a reply may be one long line
                held, kept = self._mask(held), 2 * len(self._forms[0]) + 20
                yield held[:-kept]
                held = held[-kept:]
        yield self._mask(held)

    def require_absent(self, path: Path, label: str) -> None:
        """Refuse a binary file or an archive that holds a secret."""
        with path.open("rb") as stream:
            if not (self._forms and _is_binary(stream.read(_BLOCK))):
                return
        before, left = b"", max(path.stat().st_size * limits.UNPACKED_RATIO, limits.UNPACKED_FREELY)
        for block in _unpacked(path):
            if (left := left - len(block)) < 0:  # the reader refuses so large an archive
                return
            if self.are_in(before + block):
                raise InputError(
                    f"{label} sent a packed file that repeats your token, so it was not kept. Ask "
                    "for CSV or JSON, or download the file yourself."
                )
            before = block[-2 * len(self._forms[0]) :]

    def _mask(self, text: bytes) -> bytes:
        return self._pattern.sub(HIDDEN.encode(), text) if self.are_in(text) else text


def _is_distinctive(secret: str) -> bool:
    """Whether it is long, or mixes letters and digits as no name such as permits_2019 does."""
    is_jumble = len(secret) >= _SHORTEST_TOKEN and re.search(r"(?i)\d[a-z]+\d", secret)
    return len(secret) >= _DISTINCTIVE or bool(is_jumble)


def _spellings(secret: str) -> set[bytes]:
    in_json = json.dumps(secret)[1:-1]
    forms = {secret, quote(secret), quote(secret, safe=""), quote_plus(secret), in_json}
    forms |= {in_json.replace("/", r"\/"), b64encode(secret.encode()).decode()}
    return {form.encode() for form in forms}


def _is_binary(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"PAR1")) or b"\0" in head


def _unpacked(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        head = stream.read(4)
    if head == b"PK\x03\x04":
        # The reader explains an archive that is damaged or encrypted.
        with (
            suppress(zipfile.BadZipFile, zlib.error, RuntimeError),
            zipfile.ZipFile(path) as archive,
        ):
            for entry in archive.infolist():
                with archive.open(entry) as member:
                    yield from iter(partial(member.read, _BLOCK), b"")
    else:
        with gzip.open(path) if head.startswith(b"\x1f\x8b") else path.open("rb") as content:
            yield from iter(partial(content.read, _BLOCK), b"")
