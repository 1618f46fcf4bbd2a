"""The land-use model's stored results."""

from storage.common.tables import GEOMETRY, Column, Table

_SPEC = Column("spec", "VARCHAR", "The scenario.")
_WHEN = (
    _SPEC,
    Column("period", "VARCHAR", "The year."),
    Column("step", "INTEGER", "Periods since the base year."),
)
_ZONE = Column("zone", "VARCHAR", "The model's zone.")
_RING = Column("ring", "VARCHAR", "The zone's ring, such as core, inner or outer.")
_AGAINST = Column("against", "VARCHAR", "The scenario that it is compared with.")


def _numbers(**comments: str) -> list[Column]:
    return [Column(name, "DOUBLE", comment) for name, comment in comments.items()]


ZONES = Table(
    "results",
    "land_use_zones",
    "The zones of a land-use model.",
    (_ZONE, _RING, *_numbers(area_km2="All of its land, in any use."), GEOMETRY),
)

MEMBERS = Table(
    "results",
    "land_use_members",
    "The zone that each area belongs to.",
    (Column("area", "VARCHAR", "The area."), _ZONE),
)

PLACES = Table(
    "results",
    "land_use_places",
    "Each zone's equilibrium, by scenario and period.",
    (
        *_WHEN,
        _ZONE,
        _RING,
        *_numbers(
            households="Households that live there.",
            jobs="Jobs, which in the region are one to a household.",
            mix="Entropy of land use, from 0 for one use to 1 for equal parts of all.",
            job_housing_ratio="Jobs per household; NULL with no households.",
            built_km2="Land under buildings.",
            vacant_km2="Land that could be built on.",
            land_price="Asset price of a square metre of vacant land.",
            commute_minutes="Residents' mean one-way commute.",
            households_per_km2="Over all of the zone's land.",
            jobs_per_km2="Over all of the zone's land.",
        ),
    ),
)

STOCKS = Table(
    "results",
    "land_use_stocks",
    "Each zone's floorspace and its prices, by scenario, period and building type.",
    (
        *_WHEN,
        _ZONE,
        Column("building", "VARCHAR", "The building type."),
        Column("is_housing", "BOOLEAN", "Whether households live in it."),
        Column("is_allowed", "BOOLEAN", "Whether the scenario's zoning lets it be built there."),
        *_numbers(
            floorspace_m2="The stock, let or not.",
            land_km2="The land under it.",
            built_m2="Floorspace finished since the previous period.",
            demolished_m2="Floorspace demolished since the previous period.",
            households="Households that live in it.",
            occupancy="The share that is let.",
            rent="Per square metre and year; NULL with no stock.",
            asset_price="Per square metre of floorspace, with its land; NULL with no stock.",
        ),
    ),
)

INDUSTRIES = Table(
    "results",
    "land_use_industries",
    "Each zone's jobs, output and prices, by scenario, period and industry.",
    (
        *_WHEN,
        _ZONE,
        Column("industry", "VARCHAR", "The industry."),
        *_numbers(
            jobs="Its share of the zone's workers of each skill, by the hours that it hires.",
            wage="The mean over its jobs, per hour; NULL with none.",
            output="In a year, at base-year prices.",
            price="Of its output, where the base year's is 1; NULL with no output.",
        ),
    ),
)

WAGES = Table(
    "results",
    "land_use_wages",
    "Each zone's labor market, by scenario, period and skill.",
    (
        *_WHEN,
        _ZONE,
        Column("skill", "VARCHAR", "The skill."),
        *_numbers(jobs="Held by workers of the skill.", wage="Per hour; NULL with no jobs."),
    ),
)

WELFARE = Table(
    "results",
    "land_use_welfare",
    "Welfare by scenario, period and household type.",
    (
        *_WHEN,
        Column("household_type", "VARCHAR", "The household type."),
        *_numbers(
            households="Households of the type.",
            welfare="The multiple of base-year full income that would be as good, to its tastes.",
        ),
    ),
)

PAIRS = Table(
    "results",
    "land_use_pairs",
    "The scenarios that are compared.",
    (
        _SPEC,
        _AGAINST,
        Column("same_tastes", "BOOLEAN", "If false, a difference in welfare is no gain or loss."),
    ),
)

SENSITIVITY = Table(
    "results",
    "land_use_sensitivity",
    "The last period of each scenario, with one parameter changed and the model calibrated anew.",
    (
        Column("parameter", "VARCHAR", "The parameter; NULL for the main run."),
        Column("value", "DOUBLE", "Its value."),
        _SPEC,
        _RING,
        *_numbers(
            households="Households in the ring.",
            jobs="Jobs in the ring.",
            welfare="Of the whole region, as in `estimates`.",
        ),
    ),
)

INPUTS = Table(
    "results",
    "land_use_inputs",
    "Every input of a land-use model, and whether it was observed or assumed.",
    (
        Column("part", "VARCHAR", "One of zones, parameters, or the name of a set."),
        Column("input", "VARCHAR", "What it is."),
        Column("is_assumed", "BOOLEAN", "False if it was read from a source."),
        Column("detail", "VARCHAR", "Its source, its value, or the rule that stood in for it."),
    ),
)

ALL = (ZONES, MEMBERS, PLACES, STOCKS, INDUSTRIES, WAGES, WELFARE, PAIRS, SENSITIVITY, INPUTS)
