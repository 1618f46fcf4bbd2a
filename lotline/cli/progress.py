"""Progress and warnings, on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.status import Status
from rich.text import Text


class _Handler(logging.Handler):
    def __init__(self, status: Status) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        if work := getattr(record, "working_on", None):
            self._status.update(Text(work))
        elif record.levelno >= logging.INFO:
            message, is_warning = self.format(record), record.levelno >= logging.WARNING
            indent = message[: len(message) - len(message.lstrip())]
            text = f"{indent}Warning: {message.lstrip()}" if is_warning else message
            self._status.console.print(Text(text, "yellow" if is_warning else ""), soft_wrap=True)


@contextmanager
def showing_progress(*, spinner: bool = True) -> Iterator[None]:
    """Print each finished step, and in a terminal show which one is under way."""
    log = logging.getLogger("lotline")
    status = Console(stderr=True).status("")
    with status if spinner else nullcontext():
        handler = _Handler(status)
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        log.propagate = False
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.propagate = True
