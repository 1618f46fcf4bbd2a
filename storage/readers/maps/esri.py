"""The attributes of an Esri JSON feature set, which GDAL would force to their declared types."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.readers.cells import as_array
from storage.readers.sheet import name_key
from storage.sources.source import Source

_NUMBERS = [
    f"esriFieldType{kind}" for kind in ("SmallInteger", "Integer", "BigInteger", "Single", "Double")
]
_EPOCH = datetime(1970, 1, 1)
_MILLISECONDS = range(-62 * 10**12, 253_402_300_800_000)
"""From the year 5 to the year 9999."""


def attributes(reply: Mapping[str, Any], source: Source) -> dict[str, pa.Array]:
    """Each attribute's values, with dates as times in UTC."""
    try:
        rows = [feature.get("attributes") or {} for feature in reply["features"]]
        types = {name_key(f.get("name")): f.get("type") for f in reply.get("fields") or ()}
        names = dict.fromkeys(name for row in rows for name in row)
        limits.require_few_columns(len(names))
        columns = {name: [row.get(name) for row in rows] for name in names}
    except (AttributeError, TypeError, KeyError):
        raise InputError("it is not a valid Esri feature set. Download it again.") from None
    for name, values in columns.items():
        if types.get(name_key(name)) == "esriFieldTypeDate":
            columns[name] = [_instant(value) for value in values]
        elif types.get(name_key(name)) in _NUMBERS:
            columns[name] = [None if value in source.missing else value for value in values]
    return {name: as_array(values, source) for name, values in columns.items()}


def _instant(value: object) -> object:
    if isinstance(value, int) and value in _MILLISECONDS:
        return (_EPOCH + timedelta(milliseconds=value)).isoformat() + "Z"
    return value
