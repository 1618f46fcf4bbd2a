"""Neighborhoods and their nests."""

import pandas as pd

from reports import charts, maps
from reports.blocks import Block, Figure, Section, Table
from reports.markets import nest_map
from reports.prose import number, percent
from reports.stored import Stored


def section(stored: Stored) -> Section:
    rows = stored.table("neighborhoods").sort_values("id")
    treated = rows.treated.isin([True])
    blocks: list[Block] = [nest_map(rows.geometry, rows.nest, treated)]
    if rows.treated.notna().all():
        blocks.insert(0, _side_map(rows.geometry, treated))
    nests = rows.assign(treated=treated).groupby(rows.nest.astype(int).rename("Nest"))
    summary = {
        "Neighborhoods": nests.size(),
        "Of which treated": nests.treated.sum(),
        "Mean attribute": nests.attribute.mean(),
        _weight_name(stored).capitalize(): nests.weight.sum(),
    }
    blocks.append(Table.of(pd.DataFrame(summary).reset_index(), "The nests."))
    return Section("Neighborhoods and nests", _finding(stored, rows), blocks)


def _side_map(shapes: pd.Series, treated: pd.Series) -> Figure:
    layers = [
        maps.Layer("Control", shapes[~treated], charts.CONTROL),
        maps.Layer(None, shapes[~treated], "white", outline_only=True, width=0.6),
        maps.Layer("Treated", shapes[treated], charts.TREATED),
        maps.Layer(None, shapes[treated], "white", outline_only=True, width=0.3),
    ]
    return Figure.of(maps.layered(layers, shapes), "The neighborhoods, by side of the policy.")


def _finding(stored: Stored, rows: pd.DataFrame) -> str:
    finding = f"The areas form {len(rows):,} neighborhood(s) in {rows.nest.nunique():,} nest(s)"
    if (treated := stored.one("treated_neighborhoods")) is not None:
        finding += f", and {int(treated.estimate):,} of them are treated"
    finding += f". The smallest has a {_weight_name(stored)} of {number(rows.weight.min())}."
    if pd.notna(share := stored.one("r_squared").estimate):
        named = ", ".join(f"`{name}`" for name in stored.settings["attribute"])
        attribute = named or "prices before the policy"
        finding += f" They keep {percent(share)} of the areas' variation in {attribute}."
    return finding


def _weight_name(stored: Stored) -> str:
    is_sales = stored.settings["sales"] and not stored.settings["weight"]
    return "monthly sales count" if is_sales else "weight"
