"""Commutes, rolled up from the places that a source names to the study's areas."""

from collections.abc import Iterator

import ibis

from sql.commuting.tables import COMMUTES
from sql.core import engine
from storage.common.errors import InputError, listing
from storage.common.notes import Exclusion, Note
from storage.warehouse import Warehouse

SHARE = "_share"
_COUNTS = ("workers", "workers_as_given")
_LODES_FILE = r"([a-z]{2}_od_(?:main|aux))_(JT\d\d)_(\d{4})"


def ids_by_end(db: Warehouse, commutes: ibis.Table) -> dict[str, set[str]]:
    """The places that are an `origin`, and those that are a `destination`."""
    ends = ("origin", "destination")
    return {end: set(engine.fetch(db, commutes.select(end).distinct())[end]) for end in ends}


def place_ids(db: Warehouse, commutes: ibis.Table) -> list[str]:
    """Every origin and destination, in order."""
    return sorted(set().union(*ids_by_end(db, commutes).values()))


def between_areas(commutes: ibis.Table, places: ibis.Table) -> ibis.Table:
    """The rows of `yearly`, with each end replaced by its area or by NULL.

    A row whose ends are split among areas becomes several, each with its `SHARE` of the workers.
    """
    commutes = commutes.mutate(**{SHARE: ibis.literal(1).cast("float64")})
    for end in ("origin", "destination"):
        lookup = places.select(_place=places.place, _area=places.area, _weight=places.weight)
        joined = commutes.left_join(lookup, commutes[end] == lookup._place)
        parts = {name: joined[name] * joined._weight for name in (SHARE, *_COUNTS)}
        commutes = joined.mutate(**{end: joined._area}, **parts).drop(*lookup.columns)
    return commutes


def yearly(db: Warehouse, commutes: ibis.Table) -> ibis.Table:
    """A source with `workers` as a yearly average. With no such column, each row is one worker."""
    if "workers" not in commutes.columns:
        commutes = commutes.mutate(workers=ibis.literal(1).cast("float64"))
    require_not_negative(db, commutes, "workers")
    given, periods = commutes.workers.fill_null(0), max(len(years(db, commutes)), 1)
    return commutes.mutate(workers=given / periods, workers_as_given=given)


def years(db: Warehouse, commutes: ibis.Table) -> list[str]:
    """The years in a source's `year` column, or else in the names of its LODES files."""
    if "year" in commutes.columns:
        found = engine.fetch(db, commutes.select("year").distinct()).year
        if found.isna().any():
            raise InputError("Some commutes have no `year`. Fill it in, or filter them out.")
        return sorted(found)
    files = engine.fetch(db, commutes.select("source_file").distinct()).source_file
    lodes = files.str.extract(_LODES_FILE).dropna().set_axis(["part", "jobs", "year"], axis=1)
    if lodes.jobs.nunique() > 1:
        raise InputError(
            f"The LODES files are of job types {listing(sorted(set(lodes.jobs)))}, which overlap, "
            "so jobs would be counted twice. Keep one type."
        )
    counts = lodes.groupby("part").year.nunique()
    if len(short := counts.index[counts < lodes.year.nunique()]):
        raise InputError(
            f"The LODES files {listing(short)} lack some of the years "
            f"{listing(sorted(set(lodes.year)))}, so their average would be too low. Give every "
            "file for the same years."
        )
    return sorted(set(lodes.year))


def require_not_negative(db: Warehouse, commutes: ibis.Table, column: str) -> None:
    if count := engine.scalar(db, (wrong := commutes.filter(commutes[column] < 0)).count()):
        first = engine.fetch(db, wrong.order_by("origin", "destination").limit(5))
        raise InputError(
            f"`{column}` is negative for {count:,} pair(s), such as "
            f"{listing(first.origin + ' to ' + first.destination)}. Correct them; or, if that "
            "marks a missing value, list it in the source's `missing`."
        )


def roll_up(rows: ibis.Table) -> ibis.Table:
    """Rows of `COMMUTES`, from those of `between_areas`."""
    inside = rows.filter(rows.origin.notnull(), rows.destination.notnull(), rows.workers > 0)
    totals = {"workers": inside.workers.sum()}
    if "minutes" in inside.columns:
        timed = inside.workers.sum(where=inside.minutes.notnull())
        totals["minutes"] = (inside.workers * inside.minutes).sum() / timed
    return (
        inside.group_by("origin", "destination")
        .aggregate(**totals)
        .order_by(*COMMUTES.column_names[:2])
    )


def left_out(db: Warehouse, rows: ibis.Table) -> list[Exclusion]:
    """Workers, among the rows of `between_areas`, with an end in no area."""
    away, elsewhere = rows.origin.isnull(), rows.destination.isnull()
    reasons = {
        "workers who live in no area": away & ~elsewhere,
        "workers whose job is in no area": ~away & elsewhere,
        "workers who neither live nor work in an area": away & elsewhere,
    }
    sums = {reason: rows.workers.sum(where=test).fill_null(0) for reason, test in reasons.items()}
    counts = engine.fetch(db, rows.aggregate(**sums)).iloc[0]
    return [Exclusion(reason, round(counts[reason])) for reason in reasons if counts[reason]]


def unmatched_notes(db: Warehouse, rows: ibis.Table, places: ibis.Table) -> Iterator[Note]:
    if excluded := left_out(db, rows):
        lost = engine.fetch(db, places.filter(places.area.isnull()).order_by("place")).place
        share = sum(part.count for part in excluded) / engine.scalar(db, rows.workers.sum())
        counts = "; ".join(f"{part.count:,} {part.reason}" for part in excluded)
        yield Note(
            f"Left out {share:.1%} of commuters: {counts}. The places that match no area are "
            f"{listing(lost, 3)}."
        )
