"""Asking one server for data: its token, its redirects, its waits, and what goes wrong."""

import logging
import os
import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar
from urllib.parse import quote, unquote

import httpx

from storage.common.errors import InputError, LotlineError, ReadError
from storage.fetching.access import Access
from storage.fetching.echoes import Echoes
from storage.fetching.proxies import proxy_variables, usable_proxies
from storage.fetching.replies import (
    NOTICE_BYTES,
    NotYetError,
    UnavailableError,
    notice_in,
    require_data,
)
from storage.fetching.urls import (
    HIDDEN,
    public_label,
    secrets_in,
    with_filters_escaped,
    without_secrets,
)

T = TypeVar("T")

PATIENCE_S = 600.0
"""How long one request waits, in all, on a server that asks it to."""

_PLACEHOLDER = "{token}"
_REDIRECTS = 20

log = logging.getLogger("lotline")


@dataclass(frozen=True)
class Reply:
    url: httpx.URL
    """Where it came from, after any redirects."""
    headers: httpx.Headers
    blocks: Iterator[bytes]
    is_unchanged: bool = False


def bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


class Session:
    """Requests for one URL of a study. Its token goes to that URL's server and to no other."""

    def __init__(self, url: str, access: Access, client: httpx.Client) -> None:
        self.label, self.access, self._client = public_label(url), access, client
        token = _token(access.token_env)
        if _PLACEHOLDER in url and not token:
            raise InputError(f"{self.label} has {_PLACEHOLDER}. Name its variable in `token_env`.")
        given = with_filters_escaped(url).replace(_PLACEHOLDER, quote(token, safe=""))
        self.url = httpx.URL(given)
        self.present: Callable[[str], Mapping[str, str]] = bearer
        """Makes the headers that carry a token, which differ by service."""
        self._token, self._is_in_url = token, _PLACEHOLDER in url
        secrets = {token, self.url.password, *secrets_in(given)}
        self._secrets = {s for secret in secrets for s in (secret, unquote(secret)) if len(s) > 3}
        self.echoes = Echoes(self._secrets, token)

    def masked(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, HIDDEN)
        return without_secrets(text)

    def get(self, url: httpx.URL, read: Callable[[Reply], T], **request: Any) -> T:
        """What `read` makes of a reply that holds data, once the server is ready to give one."""
        waited, pause = 0.0, 1.0
        while True:
            try:
                with _explained(self.label, self.access.timeout_s), self._open(url, **request) as r:
                    return read(r)
            except NotYetError as error:
                wait_s = pause if error.wait_s is None else max(error.wait_s, pause / 10)
                if waited + wait_s > PATIENCE_S:
                    raise LotlineError(
                        f"{error} That would take over {PATIENCE_S:g} s. Try again later."
                    ) from None
                log.info("%s Asking again in %.3g s.", self.masked(str(error)), wait_s)
                time.sleep(wait_s)
                waited, pause = waited + wait_s, min(2 * pause, 30)
            except LotlineError as error:
                error.args = (self.masked(str(error)),)  # a server may quote the request
                raise

    @contextmanager
    def _open(
        self, url: httpx.URL, conditions: Mapping[str, str] | None = None, body: object = None
    ) -> Iterator[Reply]:
        for _ in range(_REDIRECTS):
            headers = dict(conditions or {})
            if not self._is_own(url):
                url = self._without_token(url)
            elif self._token and not self._is_in_url:
                headers |= self.present(self._token)
            if self._is_own(url) and self.url.userinfo:
                url = url.copy_with(userinfo=self.url.userinfo)
            method = "GET" if body is None else "POST"
            with self._client.stream(method, url, headers=headers, json=body) as response:
                if response.next_request:
                    url = response.next_request.url
                    body = None if response.status_code == httpx.codes.SEE_OTHER else body
                    continue
                if response.status_code == httpx.codes.NOT_MODIFIED and conditions:
                    yield Reply(url, response.headers, iter(()), is_unchanged=True)
                    return
                blocks = response.iter_bytes(NOTICE_BYTES)
                head = next(blocks, b"")
                require_data(self.label, response.status_code, response.headers, head)
                if isinstance(export := notice_in(head).get("resultUrl"), str):  # ArcGIS Hub's
                    url = url.join(export)
                    continue
                yield Reply(url, response.headers, chain([head], blocks))
                return
        raise httpx.TooManyRedirects("too many redirects")

    def _is_own(self, url: httpx.URL) -> bool:
        own = self.url
        is_upgrade = url.scheme == "https" and own.port is None
        return (url.host, url.port) == (own.host, own.port) and (
            url.scheme == own.scheme or is_upgrade
        )

    def _without_token(self, url: httpx.URL) -> httpx.URL:
        """A redirect often repeats the query."""
        for name, value in url.params.multi_items():
            if self._token and self._token in unquote(value):
                url = url.copy_remove_param(name)
        return url


@contextmanager
def session_for(url: str, access: Access) -> Iterator[Session]:
    with ExitStack() as stack:
        client = stack.enter_context(closing(_client(access.timeout_s)))
        with _explained(public_label(url), access.timeout_s):
            session = Session(url, access, client)

        def mask(record: logging.LogRecord) -> bool:
            record.msg, record.args = session.masked(record.getMessage()), ()
            return True

        for name in ("httpx", "httpcore.http11"):  # they log each URL, and each redirect
            logging.getLogger(name).addFilter(mask)
            stack.callback(logging.getLogger(name).removeFilter, mask)
        yield session


def _client(timeout_s: float) -> httpx.Client:
    try:
        with usable_proxies():
            return httpx.Client(timeout=timeout_s)
    except httpx.InvalidURL:
        names = " and ".join(sorted({*proxy_variables(), "NO_PROXY"}))
        raise InputError(f"A proxy's address is malformed. Check {names}.") from None
    except OSError as error:
        raise InputError(
            f"The trusted certificates could not be read ({error}). Check SSL_CERT_FILE."
        ) from error


def _token(variable: str | None) -> str:
    if variable is None:
        return ""
    token = os.environ.get(variable, "").strip()
    # What does not look like a variable's name may be the token itself.
    name = variable if re.fullmatch(r"[A-Z_]+\d{0,4}", variable) else "that `token_env` names"
    if not token:
        raise InputError(f"The environment variable {name} is not set. Set it to your token.")
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"The environment variable {name} holds more than a token. Set it again.")
    return token


@contextmanager
def _explained(label: str, timeout_s: float) -> Iterator[None]:
    from socksio import SOCKSError

    unusable = (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects, UnicodeError)
    try:
        yield
    except unusable as error:
        raise InputError(f"{label} cannot be followed ({error}). Check `path`.") from error
    except httpx.TimeoutException as error:
        raise (UnavailableError if isinstance(error, httpx.ConnectTimeout) else ReadError)(
            f"{label} was silent for {timeout_s:g} s. Try again later, or raise `timeout_s`."
        ) from error
    except (httpx.RequestError, SOCKSError) as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise InputError(
                f"{label} has a certificate that is not trusted ({cause.verify_message}). Check "
                "`path`. If your network or the publisher signs its own certificates, set "
                "SSL_CERT_FILE to a PEM file that holds the signer's."
            ) from error
        proxies = " and ".join(sorted(proxy_variables()))
        is_unreachable = isinstance(error, httpx.ConnectError | httpx.ProxyError | SOCKSError)
        raise (UnavailableError if is_unreachable else ReadError)(
            f"{label} could not be downloaded ({error}). Try again later"
            f"{f', or check the proxy in {proxies}' if proxies else ''}."
        ) from error
