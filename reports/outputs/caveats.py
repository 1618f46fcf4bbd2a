"""A study's warnings, each given once however many specs, analyses or sources share it."""

from collections.abc import Iterable
from dataclasses import dataclass

from reports.kit.words import Words
from sql.views import view_query
from storage.warehouse import Warehouse
from storage.warehouse.meta import ANALYSES, NOTES


@dataclass(frozen=True)
class Caveat:
    number: int
    message: str
    steps: list[str]
    """Those that raised it."""
    analyses: list[str]
    """Those that it bears on, in the study's order."""

    @property
    def home(self) -> str | None:
        """The analysis in whose section it is given; None if it is given with the data."""
        return next((name for name in self.analyses if f"analysis.{name}" in self.steps), None)

    @property
    def subject(self) -> str:
        sources = [step.removeprefix("source.") for step in self.steps if "source." in step]
        if self.home or not sources:
            return f"`{self.home}`" if self.home else "the data"
        return f"the source `{sources[0]}`"

    def quoted(self) -> str:
        return f"{', '.join(f'`{step}`' for step in self.steps)}: {self.message}"


def caveats(db: Warehouse) -> list[Caveat]:
    """Numbered as a reader meets them."""
    found = db.rows(
        f"""
        WITH bearing AS (
            SELECT analysis, step FROM ({view_query("provenance")}) WHERE is_current
            UNION SELECT analysis, 'analysis.' || analysis FROM {ANALYSES.path}
        )
        SELECT message, list(step ORDER BY step), list(analysis ORDER BY position)
        FROM {NOTES.path} notes
        LEFT JOIN bearing USING (step) LEFT JOIN {ANALYSES.path} USING (analysis)
        WHERE level = 'warning' GROUP BY message
        ORDER BY min(position) FILTER (step = 'analysis.' || analysis) NULLS LAST,
            min(step), min(notes.rowid)
        """
    )
    return [
        Caveat(number, message, _distinct(steps), _distinct(analyses))
        for number, (message, steps, analyses) in enumerate(found, 1)
    ]


def by_message(notes: Iterable[tuple[str | None, str]], words: Words) -> dict[str, str]:
    """Pairs of a spec and a message: each message once, led by the specs that it is about."""
    specs: dict[str, list[str]] = {}
    for spec, message in notes:
        specs.setdefault(message, []).append(spec or "main")
    return {
        message: message
        if set(own) == {"main"}
        else f"{'; '.join(_distinct(map(words.spec, own)))}: {message}"
        for message, own in specs.items()
    }


def _distinct(names: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, names)))
