"""The policies and analyses that a study's sources suggest, for the user to complete."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

from lotline._init.drafts import SOME_DAY, Block, Draft, as_name, id_keys, sql_name
from lotline._init.forecasts import homes_forecast
from lotline._init.guesses import guess_columns, start_dates
from lotline._init.panel_drafts import panel_analysis
from lotline._init.profile import Seen, words
from storage.common.errors import listing
from storage.sources.kinds import KINDS
from storage.warehouse.engine import literal

_WHEN = {"date": "when it began"}
_YES = {"1", "true", "y", "yes"}
_NO = {"0", "false", "n", "no"}
_SAME_LAND = 0.8
_PROPOSAL = re.compile(r"\b(propos|draft)")


def suggested(drafts: Sequence[Draft]) -> list[Block]:
    """This also maps the columns by which a policy looks in a table."""
    first = {draft.kind: draft for draft in reversed(drafts)}
    policies = [*_lists(drafts), *_zonings(drafts), *_near(drafts)]
    policies = policies or list(_on_drawn_areas(drafts))
    blocks: list[Block] = []
    for number, policy in enumerate(policies, 1):
        name = "reform" if len(policies) == 1 else policy.name
        name += f"_{number}" if any(block.name == name for block in blocks) else ""
        blocks.append(Block("policies", name, policy.keys, policy.hints))
        if "date" in policy.keys:
            blocks += _analyses(first, name, "" if len(policies) == 1 else f"_{name}")
    blocks += list(homes_forecast(drafts, blocks))
    return blocks + [panel_analysis(draft, drafts) for draft in drafts if draft.kind == "panel"]


def _analyses(first: Mapping[str, Draft], policy: str, suffix: str) -> Iterator[Block]:
    for kind, name, method in (
        ("permits", "supply", "permit_event_study"),
        ("sales", "prices", "border_did"),
    ):
        if kind in first:
            keys: dict[str, object] = {"method": method, kind: first[kind].name}
            keys |= {
                "areas": first["areas"].name if "areas" in first else "areas",
                "policy": policy,
            }
            hints = {} if "areas" in first else {"areas": "add a source of them, such as tracts"}
            if kind == "sales":
                keys["controls"] = []
                hints["controls"] = "traits of the homes, without which their mix moves prices"
            yield Block("analyses", name + suffix, keys, hints)


def _lists(drafts: Sequence[Draft]) -> Iterator[Block]:
    """Tables that name some of the areas, or that flag or date them."""
    for table in (draft for draft in drafts if draft.kind == "table"):
        pairs = [
            (len(id_keys(column).keys() & id_keys(ids).keys()), areas, ids, column)
            for areas in drafts
            if areas.kind == "areas" and (ids := areas.mapped("id"))
            for column in table.seen.columns
            if _could_list(column, ids, table)
        ]
        if not pairs:
            continue
        matches, areas, ids, column = max(pairs, key=lambda pair: pair[0])
        flag = next((c for c in table.seen.columns if _is_flag(c)), None)
        began = next(iter(start_dates(table.seen, are_named=True)), None)
        is_all = matches > 0.9 * len(ids.counts)
        if not matches or (is_all and not (flag or began)):
            continue
        table.columns["id"] = column.name
        widths = {len(value) for value in ids.counts}
        if len(widths) == 1 and any(v.isdecimal() and len(v) < max(widths) for v in column.counts):
            table.settings["id_width"] = max(widths)
        where = f" where {sql_name(began.name)} is not null" if began and began.filled < 1 else ""
        if flag and (is_all or re.search("treat|design|eligib|select", words(flag.name))):
            yes = next(value for value in flag.counts if value.lower() in _YES)
            where = f" where {sql_name(flag.name)}::text = {literal(yes)}"
        listed = sql_name(table.name)
        keys: dict[str, object] = {"zones": areas.name}
        keys["treated"] = f"id in (select id from {listed}{where})"
        keys["date"] = SOME_DAY
        hints = {"treated": f"it names {matches:,} of the {len(ids.counts):,} areas"}
        if began:
            own = f"t.id = {sql_name(areas.name)}.id"
            first = f"min({sql_name(began.name)})"
            keys["date"] = {"sql": f"(select {first} from {listed} t where {own})"}
        yield Block("policies", table.name, keys, hints if began else hints | _WHEN)


def _could_list(column: Seen, ids: Seen, table: Draft) -> bool:
    """Small numbers match by chance, so they need the header or a narrow table as well."""
    is_telling = any(len(value) > 3 or not value.isdecimal() for value in ids.examples)
    is_named = bool(set(words(column.name).split()) & set(words(ids.name).split()))
    return column.distinct > 0.9 and (is_telling or is_named or len(table.seen.columns) == 1)


def _is_flag(column: Seen) -> bool:
    values = {value.lower() for value in column.counts}
    return bool(values & _YES and values & _NO and values <= _YES | _NO)


def _zonings(drafts: Sequence[Draft]) -> Iterator[Block]:
    zones = [draft for draft in drafts if draft.kind == "zones"]
    for old, new in permutations(zones, 2):
        if _age(old) < _age(new) and _are_two_zonings(old, new):
            zones = [draft for draft in zones if draft is not old and draft is not new]
            yield _comparison(old, new, drafts)
            break
    for draft in zones:
        column = _label(draft)
        treated = "true"
        if column:
            treated = f"{sql_name(draft.name_of(column))} = {literal(column.examples[0])}"
        keys, hints = _dated(draft)
        # Where each has its own date and no zoning code, the file is a list of districts.
        if isinstance(keys["date"], dict) and "zone" not in draft.columns:
            treated = "true"
        hints["treated"] = "SQL over the zones' columns"
        if column and treated != "true":
            hints["treated"] += f"; also here: {listing(column.examples[1:4])}"
        yield Block(
            "policies",
            as_name(draft.title) or draft.name,
            {"zones": draft.name, "treated": treated, **keys},
            hints,
        )


def _age(draft: Draft) -> tuple[bool, int, list[str], str]:
    """Sorts the older zoning first."""
    is_old = re.search(r"\b(old|before|pre|prior|previous|legacy|former)\b", draft.title)
    is_new = re.search(r"\b(new|after|post|current)\b", draft.title)
    newness = 2 if _PROPOSAL.search(draft.title) else int(bool(is_new))
    return not is_old, newness, re.findall(r"\d{4}", draft.title) or ["9999"], draft.title


def _are_two_zonings(a: Draft, b: Draft) -> bool:
    if not all({"zone", "far", "height_m"} & set(draft.columns) for draft in (a, b)):
        return False
    if a.seen.is_estimate or b.seen.is_estimate:  # their samples may lie apart
        return _age(a)[:3] != _age(b)[:3]
    if _PROPOSAL.search(b.title):  # which may map only the land that changes
        return b.seen.share_within(a.seen) > _SAME_LAND
    return min(a.seen.share_within(b.seen), b.seen.share_within(a.seen)) > _SAME_LAND


def _comparison(old: Draft, new: Draft, drafts: Sequence[Draft]) -> Block:
    keys: dict[str, object] = {"zones_before": old.name, "zones_after": new.name}
    hints = {"zones_before": "check that this is the older"} | _WHEN
    codes = {code for draft in (old, new) if (zone := draft.mapped("zone")) for code in zone.counts}
    for table in (draft for draft in drafts if draft.kind == "table"):
        columns = guess_columns(KINDS["zones"], table.seen)
        zone = table.seen.column(columns.get("zone"))
        if zone and codes & set(zone.counts) and _has_limits(columns, table):
            table.columns |= columns
            keys["rules"] = table.name
    if "rules" not in keys and not all(_has_limits(d.columns, d) for d in (old, new)):
        keys["rules"] = "rules"
        hints["rules"] = "add a table of each `zone` and its limit, such as `far` or `storeys`"
    year = re.search(r"(19|20)\d\d", new.title)
    if not _PROPOSAL.search(new.title):  # a proposal has no date yet
        keys["date"] = datetime.date(int(year[0]), 1, 1) if year else SOME_DAY
    return Block("policies", "rezoning", keys, hints)


def _has_limits(columns: Mapping[str, str], draft: Draft) -> bool:
    names = {*columns, *(column.name.lower() for column in draft.seen.columns)}
    return bool(names & {"far", "storeys", "homes_per_lot"}) or {"height_m", "coverage"} <= names


def _label(draft: Draft) -> Seen | None:
    """The zones' code, or else the fullest column of a few kinds."""
    labels = [c for c in draft.seen.columns if c.form == "text" and len(c.counts) > 1]
    if (zone := draft.mapped("zone")) in labels:
        return zone
    return min(labels, key=lambda c: c.distinct * c.filled**-2, default=None)


def _dated(draft: Draft) -> tuple[dict[str, object], dict[str, str]]:
    if dates := start_dates(draft.seen):
        own = {"sql": sql_name(draft.name_of(dates[0]))}
        return {"date": own}, {"date": f"each has its own; or one for all, such as {SOME_DAY}"}
    return {"date": SOME_DAY}, dict(_WHEN)


def _on_drawn_areas(drafts: Sequence[Draft]) -> Iterator[Block]:
    """With no map of the policy, it can still be a list of towns or a block of squares."""
    if not (drawn := [draft for draft in drafts if "from" in draft.settings]):
        return
    areas = drawn[-1]
    if ids := areas.mapped("id"):
        treated = f"id in ({literal(ids.examples[0])})"
        hint = f"an example: name those that had the policy, such as {listing(ids.examples[1:4])}"
    else:
        events = next(d for d in drafts if d.kind in ("permits", "sales") and d.is_placed)
        treated = " and ".join(
            f"{name} between {_middle_half(events.mapped(axis))}"
            for name, axis in (("longitude", "x"), ("latitude", "y"))
        )
        hint = "an example: give the bounds of the squares that had the policy, or add its map"
    keys = {"zones": areas.name, "treated": treated, "date": SOME_DAY}
    yield Block("policies", "reform", keys, {"treated": hint} | _WHEN)


def _middle_half(degrees: Seen | None) -> str:
    """The quartiles of a coordinate, or zeros to be filled in where it is not in degrees."""
    given = degrees.counts.elements() if degrees else ()
    values = sorted(float(text) for text in given if re.fullmatch(r"-?\d{1,3}\.\d+", text)) or [0]
    return f"{values[len(values) // 4]:.3f} and {values[3 * len(values) // 4]:.3f}"


def _near(drafts: Sequence[Draft]) -> Iterator[Block]:
    for draft in drafts:
        if draft.kind == "features" and draft.seen.dimension != 2 and not draft.locates:
            keys, hints = _dated(draft)
            reach = {"near": draft.name, "within_m": 400, "control_m": [800, 1600]}
            hints["control_m"] = "the ring to compare with; by default, all other land"
            yield Block("policies", f"near_{draft.name}", reach | keys, hints)
