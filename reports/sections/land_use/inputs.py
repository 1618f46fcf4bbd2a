"""The list of all that a land-use model was given, and of which parts were assumed."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from pandas.api.types import is_any_real_numeric_dtype

from models.land_use.defaults import HOUSEHOLD_TYPES
from reports.kit.blocks import Block, Table, Text
from reports.kit.stored import Stored
from reports.kit.words import plain

_SETS = {
    "household_types": "Household type",
    "building_types": "Building type",
    "industries": "Industry",
}
_WORDS = {
    "single_low": "Low-density houses",
    "single_high": "High-density houses",
    "multi_low": "Low-density flats",
    "multi_high": "High-density flats",
    "single_family": "Single-family",
    "multi_family": "Multi-family",
    "*": "For everyone",
    "far": "Floor-area ratio",
    "unit_m2": "Floor per dwelling or job (m²)",
    "construction_cost": "Construction cost per m²",
    "demolition_cost": "Demolition cost per m²",
    "wage": "Wage per hour",
    "other_income": "Other income per year",
    "growth": "Growth per year",
} | {
    name: f"{kind['stage'].title()}, {kind['skill']} skill"
    for name, kind in HOUSEHOLD_TYPES.items()
}
_NEUTRAL = {"time_factor": 1, "export_growth": 0}


def in_words(name: str) -> str:
    """A key, or a member of a set."""
    return _WORDS.get(name, plain(name))


def meanings(stored: Stored) -> pd.Series:
    """What each parameter is, by its key."""
    rows = stored.table("land_use_inputs").query("part == 'parameters'").set_index("input")
    return rows.detail.str.split(": ", n=1).str[1]


def inputs(stored: Stored) -> Iterator[Block]:
    rows = stored.table("land_use_inputs")
    yield Text("Every input follows. Those that are assumed can be replaced in the study file.")
    zones = rows[rows.part == "zones"].sort_values("is_assumed", kind="stable")
    status = zones.is_assumed.map({True: "Assumed", False: "Observed"})
    details = zones.detail.str.replace(r"^(\w+)$", r"`\1`", regex=True)  # a column of the data
    listed = {"Input": zones.input, "Status": status, "Source or rule": details}
    yield Table.of(pd.DataFrame(listed), "Inputs about the zones.", name="inputs")

    scalars = rows[rows.part == "parameters"]
    parts = scalars.detail.str.split(": ", n=1, expand=True)
    listed = {
        "Parameter": parts[1],
        "Value": parts[0],
        "Key in the study file": _code(scalars.input),
    }
    yield Table.of(pd.DataFrame(listed), "Parameters, all assumed.", name="parameters")
    for part, noun in _SETS.items():
        members = rows[rows.part == part]
        values = pd.DataFrame(map(json.loads, members.detail), index=members.input)
        values = values.apply(
            lambda own: own if is_any_real_numeric_dtype(own) else own.map(_plain)
        )
        values = values.rename(columns=in_words).assign(
            **{"Key in the study file": _code(values.index)}
        )
        values = values.rename(index=in_words)
        yield Table.of(
            values.reset_index(names=noun),
            f"{noun} values, all assumed.",
            most=500,
            figure="{:,g}".format,
            name=f"assumed-{part}",
        )
    scenarios = {
        name: _plain({key: v for key, v in keys.items() if _is_set(key, v)}) or "No change"
        for name, keys in stored.settings["scenarios"].items()
    }
    listed = {"Scenario": list(map(plain, scenarios)), "Changes": list(scenarios.values())}
    yield Table.of(
        pd.DataFrame(listed), "The scenarios, in force after the base year.", name="scenarios"
    )
    shared = {key: stored.settings[key] for key in ("growth", "population") if stored.settings[key]}
    if shared:
        yield Text(f"In all of them, in place of the household types' growth: {_plain(shared)}.")


def _code(keys: Iterable[str]) -> list[str]:
    return [f"`{key}`" for key in keys]


def _is_set(key: str, value: Any) -> bool:
    return value not in (None, [], {}, _NEUTRAL.get(key))


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(
            f"{in_words(key).lower()} {_plain(part)}" for key, part in value.items() if part != []
        )
    if isinstance(value, list):
        return f"({', '.join(map(_plain, value))})"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,g}"
    return _WORDS[value].lower() if value in _WORDS else str(value).replace("_", " ")
