"""The keys of a panel's source, and the analysis that suits its dates."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from lotline._init.drafts import SOME_DAY, Block, Draft, id_keys, sql_name
from lotline._init.panels import Panel, are_fiscal
from lotline._init.profile import Seen
from storage.common.errors import listing
from storage.common.period_labels import fiscal_year, read_labels
from storage.ingest.shaping.sums import TOTAL_LABEL
from storage.warehouse.engine import literal

_FEW_TREATED = 5
_MOST_LISTED = 100
_APRIL = 4


def settle_panel(draft: Draft, panel: Panel) -> None:
    """Add the keys that its rows need in order to load, and offer those that total them."""
    draft.panel = panel
    draft.remarks += panel.doubts
    if len(panel.ids) > 1:
        draft.formulas["id"] = " || '-' || ".join(sql_name(column.name) for column in panel.ids)
    periods = list(panel.period.counts)
    if are_fiscal(periods):
        draft.settings["fiscal_year_start"] = _APRIL
        draft.remarks.append(
            f"Its periods are fiscal years, such as {periods[0]}. Check `fiscal_year_start`, the "
            "month in which they begin: 4 in Britain, and 7 in Australia and most US states."
        )
    elif len(set(_years(periods))) < len(_years(periods)):
        draft.options["sum_to"] = "year"
    if parts := panel.parts:
        kept = " and ".join(f"{sql_name(part.name)} = {literal(_whole(part))}" for part in parts)
        draft.options["where"] = kept
        draft.options["sum_over"] = [p.name for p in parts] if parts[1:] else parts[0].name
        kinds = " and ".join(f"`{part.name}` ({listing(part.counts)})" for part in parts)
        draft.remarks.append(
            f"Each place and period has a row for each {kinds}. Either filter on it with `where`, "
            "or add the rows up with `sum_over`."
        )
    _leave_out_totals(draft, panel)


def panel_analysis(draft: Draft, drafts: Sequence[Draft]) -> Block:
    panel = draft.panel
    block = Block(
        "analyses",
        f"{draft.name}_effect".removeprefix("panel_"),
        {"method": "synthetic_control", "panel": draft.name},
    )
    if panel is None or not (starts := panel.starts):
        return _undated(draft, block, drafts)
    keys, hints = dict(block.keys), {}
    if len(set(starts.values())) > 1 or len(starts) > _FEW_TREATED:
        are_counts = all(value.isdecimal() for value in panel.outcomes[0].counts)
        keys |= {"method": "panel_did", "family": "poisson" if are_counts else "linear"}
        hints["family"] = '"poisson" for counts, or else "linear"'
    if cluster := _cluster(panel, starts):
        keys["cluster"] = sql_name(cluster)
        hints["cluster"] = "places with the same value share their policy's date"
    return replace(block, keys=keys, hints=hints)


def _undated(draft: Draft, block: Block, drafts: Sequence[Draft]) -> Block:
    """A list of its places, or else its first, stands in for what only the user knows."""
    panel = draft.panel
    place = panel.place if panel else draft.mapped("id")
    period = panel.period if panel else draft.mapped("date")
    if place is None or period is None:
        return block
    treated = f"id = {literal(next(iter(place.counts)))}"
    hints = {"treated": "an example: name the place that had the policy"}
    if listed := _listed(place, drafts):
        table, ids = listed
        treated = f"id in ({', '.join(map(literal, ids))})"
        hints = {"treated": f"the places that {table.where} lists"}
    elif panel and (name := panel.name):
        holders = Counter(dict(zip(place.values, name.values, strict=True)).values())
        if unique := [text for text, places in holders.items() if text and places == 1]:
            treated = f"name = {literal(unique[0])}"
        if shared := [text for text, places in holders.items() if text and places > 1]:
            hints["treated"] += f"; use `id` if its name is shared, as {literal(shared[0])} is"
    periods = sorted(filter(None, period.values), key=lambda text: (len(text), text))
    hints["date"] = "when it began; if places differ, map `began` and use panel_did"
    keys = {"treated": treated, "date": _period(periods[len(periods) * 2 // 3], draft)}
    return replace(block, keys={**block.keys, **keys}, hints=hints)


def _listed(place: Seen, drafts: Sequence[Draft]) -> tuple[Draft, list[str]] | None:
    for table in drafts:
        for column in table.seen.columns if table.kind == "table" else ():
            wanted = id_keys(column)
            ids = [value for key, value in id_keys(place).items() if key in wanted]
            is_few = len(ids) <= min(_MOST_LISTED, len(place.counts) / 2)
            if is_few and len(ids) > 0.9 * len(column.values) and len(table.seen.columns) <= 3:
                return table, ids
    return None


def _cluster(panel: Panel, starts: dict[str, str]) -> str | None:
    import pandas as pd

    from estimators.panels.groups import sharing_column

    groups = [c for c in panel.traits if c not in (panel.began, panel.flag, panel.name)]
    rows = pd.DataFrame({c.name: c.values for c in groups}, index=list(panel.place.values))
    places = rows[~rows.index.duplicated()]
    return sharing_column(pd.Series(starts).reindex(places.index), places)


def _leave_out_totals(draft: Draft, panel: Panel) -> None:
    """A country's own row often stands among its districts', with no name or with `Total`."""
    name, places = panel.name, panel.place.values
    if name and 0.8 < name.filled < 1:
        unnamed = dict.fromkeys(p for p, n in zip(places, name.values, strict=True) if not n)
        draft.settings["where"] = "name is not null"
        draft.remarks.append(
            f"`where` leaves out the rows with no `{name.name}`, such as {listing(unnamed)}, "
            "since they seem to be totals of the others. Check that they are."
        )
    elif totals := [v for v in (name or panel.place).counts if TOTAL_LABEL.fullmatch(v)]:
        draft.remarks.append(f"{listing(totals)} may not be a place. Leave it out with `where`.")


def _whole(part: Seen) -> str:
    """The value that stands for all the others, or else the first."""
    return next(filter(TOTAL_LABEL.fullmatch, part.counts), next(iter(part.counts)))


def _years(periods: Sequence[str]) -> list[str]:
    return [found[0] for period in periods if (found := re.search(r"(19|20)\d\d", period))]


def _period(text: str, draft: Draft) -> int | datetime.date:
    """A period as the key `date` takes it."""
    if re.fullmatch(r"\d{1,4}(\.0)?", text):
        return int(float(text))
    if "fiscal_year_start" in draft.settings and (year := fiscal_year(text)):
        return datetime.date(year, _APRIL, 1)
    if (labels := read_labels([text])) and (day := labels.first_day(text)):
        return datetime.date.fromisoformat(day)
    if (found := re.match(r"(\d{4})-?(0[1-9]|1[0-2])", text)) and "sum_to" not in draft.settings:
        return datetime.date(int(found[1]), int(found[2]), 1)
    return datetime.date(int(years[0]), 1, 1) if (years := _years([text])) else SOME_DAY
