"""The page that each flow run leaves in Prefect: verdicts, estimates, row counts and rejects."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import httpx
from prefect.artifacts import create_markdown_artifact

from flows.run.outcome import Refresh, RefreshError
from flows.study.file import StudyFile
from sql.views import view_query
from storage.common.errors import LotlineError
from storage.common.prose import number
from storage.warehouse.meta import REJECTS, SOURCES
from storage.warehouse.publishing import published

_MOST_ROWS = 300

log = logging.getLogger("lotline")


def leave_artifact(study: Path, outcome: Refresh | LotlineError) -> None:
    """A study's artifacts share a key, so Prefect shows them as one history."""
    try:
        key = f"lotline-{slug(StudyFile.read(study).name)}"
    except LotlineError:
        key = "lotline-unreadable-study"
    try:
        create_markdown_artifact("\n\n".join(_blocks(outcome)), key, "What the refresh found.")
    except (httpx.HTTPError, LotlineError) as error:
        log.warning("The run's Prefect artifact could not be stored: %s", error)


def slug(name: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", name.lower())) or "study"


def _blocks(outcome: Refresh | LotlineError) -> Iterator[str]:
    message = outcome.summary if isinstance(outcome, Refresh) else str(outcome)
    done = outcome.refresh if isinstance(outcome, RefreshError) else outcome
    answers = done.in_words if isinstance(done, Refresh) else {}
    for analysis, text in answers.items():
        yield f"**{_escaped(analysis)}**"
        yield from map(_escaped, text.splitlines())
    yield from map(_escaped, message.splitlines())
    if not isinstance(done, Refresh):
        return
    with published(done.warehouse) as db:
        for title, query in _queries().items():
            rows = db.rows(query)
            yield f"## {title}"
            yield _table([column[0] for column in db.con.description], rows)


def _queries() -> dict[str, str]:
    return {
        "Headline estimates": "SELECT analysis, spec, term, period, step, estimate, ci_low, "
        f"ci_high, warnings, stale FROM ({view_query('headlines')})",
        "Rows": "SELECT source, rows_read, loaded, filtered, rejected "
        f"FROM {SOURCES.path} ORDER BY source",
        "Rejects": "SELECT source, reason, count(*) AS rows "
        f"FROM {REJECTS.path} GROUP BY ALL ORDER BY source, rows DESC, reason",
    }


def _table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    if not rows:
        return "None."
    lines = [headers, ["---"] * len(headers), *([*map(_cell, row)] for row in rows[:_MOST_ROWS])]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    rest = len(rows) - _MOST_ROWS
    return f"{table}\n\nAnd {rest:,} more, in the warehouse." if rest > 0 else table


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value, digits=4)
    return "" if value is None else _escaped(" ".join(str(value).split()))


def _escaped(text: str) -> str:
    """An underscore inside a word marks nothing in Markdown, so it can stay as it is."""
    return re.sub(r"[\\`*\[\]<>|#&~]|\b_|_\b", r"\\\g<0>", text)
