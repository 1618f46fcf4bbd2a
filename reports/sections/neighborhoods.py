"""Neighborhoods and their nests."""

from collections.abc import Iterator

import pandas as pd

from reports.kit import charts, maps
from reports.kit.blocks import Block, Figure, Section, Table
from reports.kit.stored import Stored
from reports.kit.words import plain
from reports.shared.markets import nest_map
from storage.common.prose import counted, listed, number, percent


def section(stored: Stored) -> Section:
    rows = stored.table("neighborhoods").sort_values("id")
    treated = rows.treated.isin([True])
    detail: list[Block] = [*_attribute_map(stored)]
    if rows.treated.notna().all():
        detail.append(_side_map(rows.geometry, treated))
    nests = rows.assign(treated=treated).groupby(rows.nest.astype(int).rename("Nest"))
    summary = {
        "Neighborhoods": nests.size(),
        "Of which treated": nests.treated.sum(),
        "Mean attribute": nests.attribute.mean(),
        _weight_name(stored).capitalize(): nests.weight.sum(),
    }
    caption = "The nests."
    if not stored.settings["attribute"]:
        caption += f" The attribute is the {_price_name(stored)}, per unit of floor area if known."
    detail.append(Table.of(pd.DataFrame(summary).reset_index(), caption, name="nests"))
    return Section(
        "Neighborhoods and nests",
        _finding(stored, rows),
        [nest_map(stored, rows.rename(columns={"id": "area"}), treated, role="")],
        question="Which areas belong together?",
        answer=_answer(stored, rows),
        detail={"What they were drawn from": detail},
        method=_method(stored),
    )


def _method(stored: Stored) -> str:
    keys = stored.settings
    apart = ", each side of the policy apart" * bool(keys["policy"])
    floor = f" Each was to have a {_weight_name(stored)} of at least {keys['floor']:g}."
    return (
        f"The areas of '{keys['areas']}' were grouped by SKATER (Assunção and others 2006), "
        f"which cuts a spanning tree of {keys['contiguity']} neighbours where that leaves the "
        f"parts most alike in {_attribute_name(stored)}{apart}.{floor * bool(keys['floor'])} Nests "
        "group the neighborhoods in the same way, whether or not they touch (Alves, Burton and "
        "Fleitas 2024)."
    )


def _attribute_map(stored: Stored) -> Iterator[Figure]:
    members = stored.table("neighborhood_members")
    if "attribute" in members and members.attribute.notna().any():
        name = plain(next(iter(stored.settings["attribute"]), _price_name(stored)))
        yield Figure.of(
            maps.choropleth(members.geometry, members.attribute, charts.shortened(name, 50)),
            "The attribute of each area, in which neighborhoods were drawn to be alike.",
            name="attribute-map",
        )


def _side_map(shapes: pd.Series, treated: pd.Series) -> Figure:
    layers = [
        maps.Layer("Control", shapes[~treated], charts.CONTROL),
        maps.Layer(None, shapes[~treated], "white", outline_only=True, width=0.6),
        maps.Layer("Treated", shapes[treated], charts.TREATED),
        maps.Layer(None, shapes[treated], "white", outline_only=True, width=0.3),
    ]
    return Figure.of(
        maps.layered(layers, shapes), "The neighborhoods, by side of the policy.", name="sides-map"
    )


def _answer(stored: Stored, rows: pd.DataFrame) -> str:
    finding = f"The areas form {counted(len(rows), 'neighborhood')}"
    if (treated := stored.one("treated_neighborhoods")) is not None:
        finding += f", {int(treated.estimate):,} of them treated,"
    return f"{finding} in {counted(rows.nest.nunique(), 'nest')}."


def _finding(stored: Stored, rows: pd.DataFrame) -> str:
    finding = f"{_answer(stored, rows)} The smallest neighborhood has a {_weight_name(stored)} of "
    finding += f"{number(rows.weight.min())}."
    if pd.notna(share := stored.one("r_squared").estimate):
        finding += (
            f" Neighborhoods were drawn to be alike in {_attribute_name(stored)}, and "
            f"{percent(share)} of the areas' variance in it lies between them."
        )
    return finding


def _attribute_name(stored: Stored) -> str:
    return listed([f"`{name}`" for name in stored.settings["attribute"]]) or _price_name(stored)


def _price_name(stored: Stored) -> str:
    return "median price before the policy" if stored.settings["date"] else "median price"


def _weight_name(stored: Stored) -> str:
    is_sales = stored.settings["sales"] and not stored.settings["weight"]
    return "mean monthly sales count" if is_sales else "weight"
