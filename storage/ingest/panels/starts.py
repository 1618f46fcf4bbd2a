"""Settling when each place's policy began, once a panel's rows are loaded."""

from collections.abc import Iterator

from storage.common.errors import listing
from storage.common.notes import Note
from storage.common.period_labels import BEFORE_THE_RECORDS, FLAGS, UNLOADED_START, is_year
from storage.ingest.audit.subject import Subject
from storage.ingest.panels.periods import distinct_labels
from storage.readers.sheet import PROBLEM
from storage.warehouse.engine import literal, quote

_BEGAN = '"_given_began"'


def settle_starts(subject: Subject) -> Iterator[Note]:
    """A place keeps its date even if the row that held it was rejected or filtered out."""
    if subject.source.kind != "panel":
        return
    if "began" in subject.columns:
        yield from _keep_dates(subject)
        yield from _into_fiscal_years(subject)
        # "Always" is the first period. A far earlier date would look like a placeholder.
        subject.db.con.execute(
            f"UPDATE {subject.table} SET began = (SELECT min(date) FROM {subject.table}) "
            f"WHERE began = DATE '{BEFORE_THE_RECORDS}'"
        )
    elif flag := next((name for name in subject.columns if name.casefold() == "treated"), None):
        yield from _keep_first_flags(subject, quote(flag))


def _unloaded(subject: Subject) -> str:
    """The rows that were not loaded, where no other row stands for their place and period."""
    return (
        f"(FROM (FROM {subject.typed.view} WHERE (_filtered OR _reason NOT NULL) "
        f"AND {PROBLEM} IS NULL) ANTI JOIN {subject.table} USING (id, date))"
    )


def _keep_dates(subject: Subject) -> Iterator[Note]:
    undated = f"(SELECT id FROM {subject.table} GROUP BY id HAVING count(began) = 0)"
    lost = (
        f"(SELECT id, min(began) AS began FROM {_unloaded(subject)} SEMI JOIN {undated} USING (id) "
        "WHERE began NOT NULL OR _reason = 'unreadable began' GROUP BY id)"
    )
    found = subject.db.rows(f"SELECT id, began NOT NULL FROM {lost} ORDER BY id")
    if kept := [place for place, is_read in found if is_read]:
        subject.db.con.execute(
            f"UPDATE {subject.table} t SET began = lost.began FROM {lost} lost WHERE t.id = lost.id"
        )
        said = f"The `began` of {listing(kept)} is from a row that was rejected or filtered out."
        yield Note(said, "info")
    if unread := [place for place, is_read in found if not is_read]:
        yield Note(
            f"The only `began` of {listing(unread)} could not be read, so they count as never "
            "treated, and serve as controls. Correct it, or leave them out with `where`."
        )


def _keep_first_flags(subject: Subject, flag: str) -> Iterator[Note]:
    ones = ", ".join(literal(text) for text, is_on in FLAGS.items() if is_on)
    lost, loaded = (
        f"(SELECT id, min(date) FILTER (lower(trim({flag}::VARCHAR)) IN ({ones})) AS first "
        f"FROM {rows} GROUP BY id)"
        for rows in (_unloaded(subject), subject.table)
    )
    earlier = (
        f"(SELECT id, lost.first FROM {lost} lost JOIN {loaded} loaded USING (id) "
        "WHERE lost.first < coalesce(loaded.first, 'infinity'))"
    )
    if not (
        kept := [place for (place,) in subject.db.rows(f"SELECT id FROM {earlier} ORDER BY 1")]
    ):
        return
    comment = "When `treated` first was 1, if that was in a row that was rejected or filtered out."
    subject.db.con.execute(
        f"ALTER TABLE {subject.table} ADD COLUMN IF NOT EXISTS {UNLOADED_START} DATE;"
        f"COMMENT ON COLUMN {subject.table}.{UNLOADED_START} IS {literal(comment)};"
        f"UPDATE {subject.table} t SET {UNLOADED_START} = e.first FROM {earlier} e "
        "WHERE t.id = e.id"
    )
    said = f"The policy of {listing(kept)} is dated by a row that was rejected or filtered out."
    yield Note(said, "info")


def _into_fiscal_years(subject: Subject) -> Iterator[Note]:
    """A `began` of 2019 means the row dated 2019, though 1 January lies in the year before it."""
    db, month = subject.db, subject.source.fiscal_year_start
    if month in (None, 1):
        return
    years = [int(float(t)) for t in distinct_labels(db, _BEGAN, subject.typed.view) if is_year(t)]
    dated_in = [n for (n,) in db.rows(f"SELECT DISTINCT month(date) FROM {subject.table}")]
    if not years:
        return
    if subject.source.sum_to == "year" or (len(dated_in) == 1 and dated_in[0] >= month):
        db.con.execute(
            f"UPDATE {subject.table} SET began = make_date(year(began), {month}, 1) "
            f"WHERE dayofyear(began) = 1 AND list_contains({years}, year(began))"
        )
        yield Note(f"A `began` of {years[0]} means the fiscal year that starts in it.", "info")
    elif len(dated_in) == 1 and dated_in[0] > 1:
        yield Note(
            f"A `began` of {years[0]} is taken to mean the row dated in {years[0]}, which is the "
            f"fiscal year that starts in {years[0] - 1}. To leave no doubt, write `began` as a day."
        )
