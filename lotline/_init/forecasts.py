"""A forecast of homes, drafted for a rezoning or for a zoning map alone."""

import re
from collections.abc import Iterator, Mapping, Sequence

from estimators.homes.years import SHORTEST_YEARS
from lotline._init.drafts import Block, Draft
from storage.warehouse.engine import literal


def homes_forecast(drafts: Sequence[Draft], blocks: Sequence[Block]) -> Iterator[Block]:
    """Of the two zonings among the drafted `blocks`; or else of four homes on a lot."""
    first = {draft.kind: draft for draft in reversed(drafts)}
    if "permits" not in first or not _may_reach_back(first["permits"]):
        return
    keys: dict[str, object] = {"method": "homes_forecast", "permits": first["permits"].name}
    keys["areas"] = first["areas"].name if "areas" in first else "areas"
    hints = {} if "areas" in first else {"areas": "add a source of them, such as tracts"}
    rezoning = next((block for block in blocks if "zones_before" in block.keys), None)
    proposal = {"policy": rezoning.name} if rezoning else _four_homes(drafts)
    if proposal:
        hints["treated"] = "an example: pick the zones to be rezoned"
        hints["capacity"] = "how many times as much they may hold, as four homes in place of one"
        yield Block("analyses", "forecast", {**keys, **proposal, "years": 10}, hints)


def _four_homes(drafts: Sequence[Draft]) -> Mapping[str, object]:
    for draft in drafts:
        if draft.kind == "zones" and (zone := draft.mapped("zone")) and zone.examples:
            treated = f"zone = {literal(zone.examples[0])}"
            return {"zones": draft.name, "treated": treated, "capacity": 4}
    return {}


def _may_reach_back(permits: Draft) -> bool:
    """False only if the dates are seen to span too few years for a backtest."""
    dates = permits.mapped("date")
    years = set(re.findall(r"\b(?:19|20)\d\d", " ".join(dates.counts))) if dates else set()
    return permits.seen.is_estimate or permits.files > 1 or not 0 < len(years) < SHORTEST_YEARS
