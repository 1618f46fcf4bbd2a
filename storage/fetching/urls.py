"""Web addresses, and keeping the secrets in them out of what is shown or stored."""

import re
from urllib.parse import unquote

from storage.common.errors import InputError

HIDDEN = "HIDDEN"

_SECRET = re.compile(
    r"""([?&](?:[\w$%.-]*(?:token|key|secret|password|signature|credential)|sig|pwd|auth|jwt)=)"""
    r"""(?!\{token\})[^&#\s"'\\]+""",
    re.IGNORECASE,
)
_LOGIN = re.compile(r"""(https?://)[^/?#\s"\\]+@""", re.IGNORECASE)
_ESCAPES = re.compile(r"(?:%[0-9a-fA-F]{2})+|%")
_IS_FILTER = re.compile(r"[ ']|%27")
_LIKE_PATTERN = re.compile(r"(?i)\bi?like\s*(\w+\s*\(\s*)?'[^']*'")
_OPENS_WITH_ESCAPE = re.compile(r"(?i)like(\s|\+|%20)*('|%27)%(?!25|27)[0-7][0-9a-f]")
_LIMIT = re.compile(
    r"(?i)(?:[?&]\$?(?:limit|top|rows|count|per_?page|page_?size|max_?(?:features|records))="
    r"|\blimit[ +]+)(\d{1,12})\b"
)


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def public_label(url: str) -> str:
    """A URL without its password or query, which may hold a token."""
    scheme, _, rest = url.partition("#")[0].partition("?")[0].partition("://")
    authority, slash, path = rest.partition("/")
    return f"{scheme}://{authority.rpartition('@')[2]}{slash}{path}"


def without_secrets(text: str) -> str:
    """Text with the logins and tokens of its URLs masked. TOML and JSON stay valid."""
    return _SECRET.sub(rf"\1{HIDDEN}", _LOGIN.sub(rf"\1{HIDDEN}@", text))


def secrets_in(url: str) -> list[str]:
    return [found[0].removeprefix(found[1]) for found in _SECRET.finditer(url)]


def limit_in(url: str) -> int | None:
    """The most rows that an address asks for, by a parameter or by a LIMIT in its SQL."""
    found = _LIMIT.search(unquote(url))
    return int(found[1]) if found else None


def at_its_limit(label: str, rows: int) -> str:
    """The warning for a reply with as many rows as its address allows."""
    return (
        f"{label}: the address asks for only {rows:,} rows, and got that many, so the service may "
        "have more. Raise the limit in `path`, or take it out."
    )


def with_filters_escaped(url: str) -> str:
    """An address in which a filter that was typed by hand reaches the server as it was typed.

    In `not like '%DEMO%'`, a server would take %DE for one encoded byte, and match no row.
    """
    address, mark, query = url.partition("?")
    parameters = (_escaped(p, url) if _IS_FILTER.search(p) else p for p in query.split("&"))
    return address + mark + "&".join(parameters)


def _escaped(parameter: str, url: str) -> str:
    is_typed = " " in parameter
    mended = _ESCAPES.sub(_escape_strays, parameter)
    if mended == parameter:
        is_unclear = "%25" not in parameter and bool(_OPENS_WITH_ESCAPE.search(parameter))
    elif not is_typed:  # copied from a browser, which encodes spaces and leaves % alone
        is_unclear = bool(_OPENS_WITH_ESCAPE.search(mended))
    elif "%25" in parameter or "%" in _LIKE_PATTERN.sub("", parameter):
        is_unclear = mended != parameter.replace("%", "%25")
    else:
        mended, is_unclear = parameter.replace("%", "%25"), False
    if is_unclear:
        raise InputError(
            f"{public_label(url)} has a filter in which a % could be a percent sign or the start "
            "of an encoded character. Write each percent sign as %25, as in like '%25DEMO%25'."
        )
    if is_typed:  # then its spaces are not written as +, and '5+ units' means what it says
        return re.sub(r"'[^']*'", lambda quoted: quoted[0].replace("+", "%2B"), mended)
    return mended


def _escape_strays(run: re.Match[str]) -> str:
    """Encode each % of a run that starts no character of UTF-8."""
    if run[0] == "%":
        return "%25"
    escapes, parts = iter(run[0].split("%")[1:]), []
    for character in unquote(run[0], errors="surrogateescape"):
        if "\udc80" <= character <= "\udcff":
            parts.append(f"%25{next(escapes)}")
        else:
            parts += [f"%{next(escapes)}" for _ in character.encode()]
    return "".join(parts)
