"""The chapter's sets, as a study file would give them. It states no values: these are Lotline's.

They are round figures for a city in the United States, in dollars, and are not estimates.
"""

from typing import Any


def _records(keys: str, **rows: tuple[Any, ...]) -> dict[str, Any]:
    return {name: dict(zip(keys.split(), row, strict=True)) for name, row in rows.items()}


_STAGES = _records(
    "share housing_share other_income growth mixed_use density_taste",
    starter=(0.30, 0.22, 0.5, 0.012, 1.5, 0.1),
    peak=(0.55, 0.27, 1.0, 0.012, 0.5, -0.1),
    downsizing=(0.15, 0.24, 2.0, 0.040, 1.25, 0.0),
)
_SKILLS = _records(
    "share wage other_income",
    low=(0.35, 14, 5_000),
    middle=(0.40, 26, 9_000),
    high=(0.25, 52, 18_000),
)

HOUSEHOLD_TYPES: dict[str, Any] = {
    f"{stage}_{skill}": {"stage": stage, "skill": skill, **by_stage, **by_skill}
    | {key: round(by_stage[key] * by_skill[key], 6) for key in ("share", "other_income")}
    for stage, by_stage in _STAGES.items()
    for skill, by_skill in _SKILLS.items()
}

BUILDING_TYPES = _records(
    "use housing far dense unit_m2 share construction_cost",
    single_low=("single_family", True, 0.2, False, 200, 0.55, 1200),
    single_high=("single_family", True, 0.45, True, 150, 0.20, 1300),
    multi_low=("multi_family", True, 0.7, False, 100, 0.18, 1500),
    multi_high=("multi_family", True, 1.4, True, 80, 0.07, 2000),
    commercial=("commercial", False, 0.5, False, 35, 1, 1800),
    industrial=("industrial", False, 0.3, False, 80, 1, 900),
)

_WORKS, _OFFICES = {"industrial": 0.9, "commercial": 0.1}, {"industrial": 0.05, "commercial": 0.95}
_MANUAL, _MATERIALS = {"low": 1.5, "high": 0.5}, {"manufacturing": 0.2, "business": 0.1}
_SUPPLIES = {"agriculture": 0.03, "manufacturing": 0.12, "business": 0.12}

INDUSTRIES = _records(
    "role share labor floorspace inputs skills buildings",
    agriculture=("basic", 0.01, 0.30, 0.05, _SUPPLIES, _MANUAL, _WORKS),
    manufacturing=("basic", 0.15, 0.30, 0.05, _SUPPLIES, {"middle": 1.3}, _WORKS),
    business=("basic", 0.70, 0.50, 0.07, {"business": 0.15}, {"high": 1.3}, _OFFICES),
    retail=("retail", 0.14, 0.30, 0.06, _SUPPLIES, _MANUAL, _OFFICES),
    construction=("construction", 1, 0.30, 0, _MATERIALS, _MANUAL, {}),
    demolition=("demolition", 1, 0.40, 0, {"business": 0.1}, _MANUAL, {}),
)
