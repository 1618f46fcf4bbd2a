"""Measuring how deeply a value nests, before it goes to a parser that would run out of stack."""

import re
import struct
from collections.abc import Iterable

import numpy as np

from storage.common import limits
from storage.common.errors import InputError

_NOT_JSON_MARKS = bytes(set(range(256)) - set(b'[]{}"'))
_WKB_HEADER_BYTES = 9
_POINT, _LINES, _POLYGON = 1, (2, 8), 3
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000


def too_deep() -> InputError:
    return InputError(
        f"it is nested more than {limits.NESTING} levels deep, as no table or map needs to be. "
        "Export or download it again."
    )


def is_deep_json(blocks: Iterable[bytes]) -> bool:
    """Whether the brackets outside strings nest beyond the limit."""
    depth, quotes, held = 0, 0, b""
    for block in blocks:
        text = held + block
        if b"\\" in text:
            text = re.sub(rb"(?s)\\.", b"", text)
        held = b"\\" if text.endswith(b"\\") else b""
        marks = np.frombuffer(text.translate(None, _NOT_JSON_MARKS), np.uint8)
        is_quote = marks == ord('"')
        brackets = marks[~is_quote & ((quotes + np.cumsum(is_quote)) % 2 == 0)]
        depths = depth + np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1))
        if depths.max(initial=0) > limits.NESTING:
            return True
        depth, quotes = depths[-1] if len(depths) else depth, quotes + int(is_quote.sum())
    return False


def is_deep_wkt(text: str) -> bool:
    if text.count("(") <= limits.NESTING:
        return False
    marks = np.frombuffer(text.encode(), np.uint8)
    brackets = marks[(marks == ord("(")) | (marks == ord(")"))]
    return bool(np.cumsum(np.where(brackets == ord("("), 1, -1)).max() > limits.NESTING)


def is_deep_wkb(wkb: bytes) -> bool:
    """Walk the parts of a collection, in ISO's form or PostGIS's. A broken one counts as deep."""
    if len(wkb) <= _WKB_HEADER_BYTES * limits.NESTING:
        return False
    at, parts_left = 0, [1]
    try:
        while parts_left and len(parts_left) <= limits.NESTING:
            if parts_left[-1]:
                parts_left[-1] -= 1
                at, parts = _skip_wkb_part(wkb, at)
                parts_left.append(parts)
            else:
                parts_left.pop()
    except (struct.error, IndexError):
        return True
    return bool(parts_left)


def _skip_wkb_part(wkb: bytes, at: int) -> tuple[int, int]:
    """Where the next part begins, and how many parts this one holds."""
    read = struct.Struct((">I", "<I")[wkb[at]]).unpack_from
    (code,) = read(wkb, at + 1)
    at += 9 if code & _HAS_SRID else 5
    extra, kind = divmod(code & 0xFFFF, 1000)
    has_z, has_m = bool(code & _HAS_Z) or extra in (1, 3), bool(code & _HAS_M) or extra in (2, 3)
    vertex_bytes = 8 * (2 + has_z + has_m)
    if kind == _POINT:
        return at + vertex_bytes, 0
    (count,), at = read(wkb, at), at + 4
    if kind in _LINES:
        return at + count * vertex_bytes, 0
    if kind == _POLYGON:
        for _ in range(count):
            at += 4 + read(wkb, at)[0] * vertex_bytes
        return at, 0
    return at, count
