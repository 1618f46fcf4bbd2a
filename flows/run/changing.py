"""SQL whose value changes from one refresh to the next, as `now()` does.

Any text in a step's settings is searched, so a new key that takes SQL needs nothing here. To take
other text for such SQL costs only a rerun.
"""

import re
from collections.abc import Mapping
from typing import Any

_WITHOUT_ARGUMENTS = (
    "now|today|get_current_time(stamp)?|current_localtime(stamp)?|transaction_timestamp"
    "|pg_conf_load_time|pg_postmaster_start_time|random|gen_random_uuid|uuid(v4|v7)?"
    "|txid_current|current_(connection|query|transaction)_id"
)
_CHANGING = re.compile(
    rf"""\b(
        ({_WITHOUT_ARGUMENTS})"?\s*\(\s*\)
        | (ago|age)"?\s*\(  # with one argument, `age` counts from today
        | (current_(date|time|timestamp)|localtime(stamp)?)\b
        | (using\s+sample|tablesample)\b
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_INERT = re.compile(r"""("[^"]*")|'[^']*'|--[^\n]*|/\*.*?\*/""", re.DOTALL)
"""Texts and comments. A quoted name is matched only so that an apostrophe in it starts no text."""
_PROSE = re.compile(r"caveat|credit|description|link|path|publisher|(\w+_)?title")


def changing_sql(settings: Any) -> str | None:
    """The first such function or clause, anywhere in some settings."""
    if isinstance(settings, str):
        found = _CHANGING.search(_INERT.sub(lambda inert: inert[1] or " ", settings))
        return found[0].removesuffix("(") if found else None
    if isinstance(settings, Mapping):
        settings = [
            value
            for key, value in settings.items()
            if not (_PROSE.fullmatch(str(key)) and isinstance(value, str))
        ]
    parts = settings if isinstance(settings, list | tuple) else ()
    return next(filter(None, map(changing_sql, parts)), None)
