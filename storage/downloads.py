"""Sources on the web, kept in a local copy that is downloaded again only when it has changed."""

import hashlib
import json
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from storage import limits
from storage.errors import InputError, ReadError

TIMEOUT_S = 60.0
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_PASSING = {408, 425, 429}


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def public_label(url: str) -> str:
    """A URL without its password or query, which may hold a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def download(url: str, cache: Path, timeout_s: float = TIMEOUT_S) -> Path:
    """The local copy of a URL, brought up to date. A failed download leaves the old copy."""
    import tempfile

    import httpx

    label = public_label(url)
    stem = hashlib.sha256(url.encode()).hexdigest()[:16]
    suffixes = PurePosixPath(urlsplit(url).path).suffixes[-2:]
    copy = cache / (stem + "".join(s for s in suffixes if s[1:].isalnum()))
    record = cache / f"{stem}-validators"
    conditions = json.loads(record.read_text()) if copy.exists() and record.exists() else {}
    cache.mkdir(parents=True, exist_ok=True)
    try:
        with (
            httpx.stream(
                "GET", url, headers=conditions, timeout=timeout_s, follow_redirects=True
            ) as response,
            tempfile.TemporaryDirectory(dir=cache) as folder,
        ):
            if response.status_code == httpx.codes.NOT_MODIFIED and conditions:
                return copy
            _require_success(label, response.status_code, response.reason_phrase)
            with (partial := Path(folder) / "body").open("wb") as body:
                for block in response.iter_bytes():
                    if body.write(block) and body.tell() > limits.UNPACKED_BYTES:
                        raise InputError(f"{label} is too large to download. Fetch it yourself.")
            record.unlink(missing_ok=True)
            partial.replace(copy)
            given = response.headers
            partial.write_text(
                json.dumps({v: given[k] for k, v in _VALIDATORS.items() if k in given})
            )
            partial.replace(record)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
        raise InputError(f"{label} cannot be followed ({error}). Check `path`.") from error
    except httpx.TimeoutException as error:
        raise ReadError(
            f"{label} was silent for {timeout_s:g} s. Try again later, or raise `timeout_s`."
        ) from error
    except httpx.RequestError as error:
        raise ReadError(f"{label} could not be downloaded ({error}). Try again later.") from error
    return copy


def _require_success(label: str, status: int, phrase: str) -> None:
    if status >= 500 or status in _PASSING:
        raise ReadError(f"{label} answered {status} {phrase}. Try again later.")
    if status != 200:
        raise InputError(f"{label} answered {status} {phrase}. Check `path`.")
