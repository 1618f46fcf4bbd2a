"""A policy's formulas, which may look in other sources, as in `id in (select id from listed)`."""

import re
from collections.abc import Iterator, Mapping

import ibis
import pandas as pd

from sql.core import engine
from storage.common.errors import InputError, listing, suggest
from storage.common.ids import UNMATCHED, positions
from storage.common.notes import Note
from storage.warehouse import Warehouse
from storage.warehouse.engine import qualified, quote
from storage.warehouse.guard import Match, check_expression


def sources_read(*formulas: str | None) -> list[str]:
    """In lower case."""
    checked = (check_expression(text, may_read=True) for text in formulas if text)
    return sorted({name for each in checked for name in each.tables})


def with_lookups(
    db: Warehouse, path: str, formulas: Mapping[str, str]
) -> tuple[ibis.Table, list[Note]]:
    """`engine.with_formulas`, where ids match even if one side has lost its leading zeros."""
    sources = {name: f"FROM {quote('source', name)}" for name in sources_read(*formulas.values())}
    ours, notes = _types(db, qualified(path)), list[Note]()
    keys = {
        match: key
        for key, text in formulas.items()
        for match in check_expression(text, may_read=True).matches
        if match.column in ours
    }
    for match, key in sorted(keys.items()):
        theirs = _types(db, quote("source", match.source))
        if match.theirs not in theirs:
            # SQL would fall back on the zones' own column, and so find every zone in the list.
            raise InputError(
                f"`{key}` looks for `{match.theirs}` in '{match.source}', which has no such "
                f"column. {suggest(match.theirs, theirs)}"
            )
        if "VARCHAR" in (kinds := (ours[match.column], theirs[match.theirs])):
            ids = _paired(db, path, match)
            notes += _matching_notes(key, match, ids)
            if len(set(kinds)) > 1 or len(_loose(ids)):
                respelled = _respelled(db, sources[match.source], match.theirs, ids, kinds[0])
                sources[match.source] = respelled
                formulas = {k: _unqualified(text, match.source) for k, text in formulas.items()}
    return engine.with_formulas(db, path, formulas, sources, {"date": "date or word"}), notes


def unmatched_values(db: Warehouse, zones: str, key: str, condition: str) -> Iterator[Note]:
    """Warn of each text in a filter that no zone has, as a slip puts land on the wrong side."""
    table, checked = engine.table(db, zones), check_expression(condition, may_read=True)
    texts = {name.lower(): name for name, kind in table.schema().items() if kind.is_string()}
    elsewhere = {name for source in checked.tables for name in _types(db, quote("source", source))}
    for name in sorted(texts.keys() & {name for name, _ in checked.compared} - elsewhere):
        column, named = texts[name], {value for other, value in checked.compared if other == name}
        present = set(engine.fetch(db, table.select(column).drop_null().distinct())[column])
        for value in sorted(named - present):
            yield Note(
                f"`{key}` names '{value}', which no zone has as its `{column}`. "
                f"{suggest(value, sorted(present))}"
            )


def _types(db: Warehouse, relation: str) -> dict[str, str]:
    return {name.lower(): kind for name, kind in db.columns(relation).items()}


def _paired(db: Warehouse, path: str, match: Match) -> pd.DataFrame:
    """Each of `theirs`, as text, with the one of `ours` that it stands for, if any."""

    def values(relation: str, column: str) -> list[str]:
        query = f"SELECT DISTINCT {quote(column)}::VARCHAR AS v FROM {relation} WHERE v NOT NULL"
        return sorted(value for (value,) in db.rows(query))

    ours = values(qualified(path), match.column)
    theirs = values(quote("source", match.source), match.theirs)
    # A whole number that was read as a decimal is still an id.
    found = positions((re.sub(r"^(\d+)\.0$", r"\1", value) for value in theirs), ours)
    paired = [None if at == UNMATCHED else ours[at] for at in found]
    return pd.DataFrame({"theirs": theirs, "ours": paired}, dtype="string")


def _loose(ids: pd.DataFrame) -> pd.DataFrame:
    return ids.dropna().query("ours != theirs")


def _matching_notes(key: str, match: Match, ids: pd.DataFrame) -> Iterator[Note]:
    listed = f"{match.source}.{match.theirs}"
    if len(loose := _loose(ids)):
        yield Note(
            f"In `{key}`, {len(loose):,} value(s) of {listed} match `{match.column}` but for "
            f"leading zeros, and are taken to match: '{loose.theirs.iloc[0]}' is "
            f"'{loose.ours.iloc[0]}'.",
            "info",
        )
    if len(absent := ids.theirs[ids.ours.isna()]):
        # Most of a national list lies elsewhere. A few strays in a local one are more likely slips.
        yield Note(
            f"In `{key}`, {len(ids) - len(absent):,} of the {len(ids):,} values of {listed} match "
            f"an `{match.column}` here. These do not: {listing(absent, 3)}.",
            "info" if len(ids) / 2 < len(absent) < len(ids) else "warning",
        )


def _respelled(db: Warehouse, query: str, column: str, ids: pd.DataFrame, kind: str) -> str:
    """A source's query, with a column spelled and typed as the one that it is matched with."""
    pairs, name = engine.temporary(db, ids).get_name(), quote(column)
    # An id with no match stays, as a NULL in the list would make `NOT IN` false for every zone.
    value = f"try_cast(coalesce(p.ours, p.theirs) AS {kind})"
    return (
        f"SELECT s.* REPLACE ({value} AS {name}) FROM ({query}) s "
        f"LEFT JOIN {pairs} p ON s.{name}::VARCHAR = p.theirs"
    )


def _unqualified(text: str, source: str) -> str:
    """`source.NAME` would pass by the respelled ids."""
    return re.sub(rf'(?i)(?<![\w"])"?source"?\.(?="?{source}\b)', "", text)
