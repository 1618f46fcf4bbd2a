"""The zones or features that a policy's filters pick, and the date of each."""

from collections.abc import Collection
from dataclasses import dataclass

import ibis

from estimators.verdicts.trimming import NO_CONTROL_LAND
from sql.core import columns, engine
from sql.policy.land import group_of
from sql.policy.lookups import unmatched_values, with_lookups
from sql.policy.overlaps import on_both_sides
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.sources.audited import Check
from storage.warehouse import Warehouse

NO_DATE = "on treated land that has no date"
_YEARS = (1500, 2200)


@dataclass(frozen=True)
class Filters:
    treated: str
    control: str | None = None
    date: str | None = None
    groups: str | None = None


def picked(
    db: Warehouse, zones: str, filters: Filters, accepted: Collection[Check] = ()
) -> tuple[ibis.Table, list[Note]]:
    """As `LAND`: treated ones from the earliest date on, any with no date, and then controls."""
    table = engine.table(db, zones)
    if "geometry" not in table.columns:
        raise InputError(f"{zones} has no shapes to place a policy on. Map its `geometry`.")
    group = filters.groups and columns.named(table, filters.groups, "groups")
    conditions = {"treated": filters.treated, "control": filters.control or "false"}
    formulas = {key: engine.strictly(text) for key, text in conditions.items()}
    formulas |= {"date": filters.date} if filters.date else {}
    zoned, notes = with_lookups(db, zones, formulas)
    _require_sides(db, zoned, zones, filters, notes)
    for key, text in conditions.items():
        notes += unmatched_values(db, zones, key, text)
    if filters.control and filters.control.strip().lower() != "true":  # which means all the rest
        notes += [finding.note(accepted) for finding in on_both_sides(db, zoned, zones)]

    kept = zoned.filter(zoned.treated | zoned.control)
    treated, order, dated = kept.treated, [~kept.treated], {}
    if filters.date:
        began = treated.ifelse(_as_date(db, kept.filter(treated), kept), ibis.null("date"))
        undated = treated & began.isnull()
        notes += _undated(db, kept, undated, zones)
        treated = undated.ifelse(ibis.null("bool"), treated)
        order.append(began.asc(nulls_first=False))
        dated = {"began": began, "exclusion": undated.ifelse(NO_DATE, ibis.null("string"))}
    pieces = kept.select(
        "geometry",
        piece=ibis.row_number().over(order_by=[*order, kept.row_id]),
        treated=treated,
        zone_group=treated.ifelse(group_of(kept, group), ibis.null("string")),
        **dated,
    )
    return pieces, notes


def _require_sides(
    db: Warehouse, zoned: ibis.Table, zones: str, filters: Filters, notes: list[Note]
) -> None:
    if not engine.scalar(db, zoned.treated.any()):
        raise InputError(
            f"`treated` selects none of the zones in {zones}. Check the values that it names: "
            + "\n".join([filters.treated, *(note.message for note in notes)])
        )
    if filters.control and not engine.scalar(db, (zoned.control & ~zoned.treated).any()):
        covers_all = engine.scalar(db, zoned.treated.all())
        raise InputError(
            f"`control` selects none of the other zones in {zones}. Check the values that it "
            f"names: {filters.control}" + f"\nEvery zone is treated. {NO_CONTROL_LAND}" * covers_all
        )


def _as_date(db: Warehouse, checked: ibis.Table, zones: ibis.Table) -> ibis.Value:
    """The formula's value in `zones`, which must be a date, a year or NULL in those `checked`."""

    def read(value: ibis.Value) -> ibis.Value:
        text = value.cast("string").strip().re_replace(r"^(\d{4})(\.0+)?$", r"\1-01-01")
        return text.try_cast("date")

    is_given = checked.date.cast("string").strip() != ""
    is_sound = read(checked.date).year().between(*_YEARS).fill_null(False)
    wrong = checked.filter(is_given, ~is_sound).select(value=ibis._.date.cast("string"))
    if len(values := engine.fetch(db, wrong.distinct().order_by("value")).value):
        raise InputError(
            f"`date` must give a date or a year, and it gives {listing(values)}. Read text with a "
            "formula such as strptime(approved, '%d/%m/%Y'). If a value stands for never, leave "
            "those zones out of `treated`."
        )
    return read(zones.date)


def _undated(db: Warehouse, kept: ibis.Table, undated: ibis.Value, zones: str) -> list[Note]:
    counts = kept.aggregate(missing=undated.sum(), treated_zones=kept.treated.sum())
    ((missing, treated),) = engine.rows(db, counts)
    if missing == treated:
        raise InputError(f"`date` is missing for all that is treated in {zones}. Check its `sql`.")
    message = (
        f"{missing:,} of the {treated:,} treated rows of {zones} have no date, so their land is "
        "left out. If they were never treated, leave them out of `treated`, and it is control."
    )
    return [Note(message)] if missing else []
