"""Who published each source and what the study says of it, with the analyses that rest on it."""

from dataclasses import dataclass

from reports.kit.stored import presentation
from sql.views import view_query
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Credit:
    source: str
    publisher: str | None
    link: str | None
    caveat: str | None
    analyses: frozenset[str]


def source_credits(db: Warehouse) -> list[Credit]:
    """In the study's order, for the sources that state a publisher, a link or a caveat."""
    rests_on = db.rows(f"SELECT analysis, step FROM ({view_query('provenance')}) WHERE is_current")
    return [
        Credit(
            name,
            source.publisher,
            source.link,
            source.caveat,
            frozenset(analysis for analysis, step in rests_on if step == f"source.{name}"),
        )
        for name, source in presentation(db).sources.items()
        if source.publisher or source.link or source.caveat
    ]
