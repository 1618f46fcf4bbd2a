"""The tables that a study of permits is built on."""

from storage.common.tables import Column, Table

PANEL = Table(
    "derived",
    "panel",
    "Dwellings permitted, with zeros where there were none. If the policy takes areas whole, each "
    "has its own side alone.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("treated", "BOOLEAN", "Its treated side, or its control side."),
        Column("part", "VARCHAR", "The dwelling type or treated group, in a panel split by one."),
        Column("period", "VARCHAR", "The period's label."),
        Column("period_index", "INTEGER", "Periods since the start of year 0."),
        Column("units", "DOUBLE", "Dwellings."),
    ),
)

TRAITS = Table(
    "derived",
    "traits",
    "Each area's traits. One that was not asked for is NULL.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("centre_m", "DOUBLE", "Manhattan distance from its centroid to the centre."),
        Column("ramp_m", "DOUBLE", "Manhattan distance from its centroid to the nearest ramp."),
        Column("outside_km2", "DOUBLE", "Its land outside the urban extent."),
        Column(
            "concentration_m",
            "DOUBLE",
            "Mean distance from its parcels to the nearest parcel of the other status.",
        ),
    ),
)
