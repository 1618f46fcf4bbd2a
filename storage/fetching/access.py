"""How a source's URLs are to be fetched."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import call
from typing import Any, Literal

TIMEOUT_S = 60.0


@dataclass(frozen=True)
class Access:
    timeout_s: float = TIMEOUT_S
    token_env: str | None = None
    """The environment variable that holds the token."""
    copy: Literal["check", "replace", "keep"] = "check"
    """What to do with the copy of an earlier download. To keep it is to ask the server nothing."""
    retrying: Callable[[Callable[[], Any]], Any] = call
    """Makes the request for one page, so that a passing failure need not cost those before it."""
    accept: tuple[str, ...] = ()
    """The source's `accept`, which may say that a sign of "pages" or "errors" is a false one."""
