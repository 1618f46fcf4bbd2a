"""The tables of a policy's land, and of what lies on it."""

from storage.common.tables import GEOMETRY, ROW_ID, Column, Table

TREATED = Column("treated", "BOOLEAN", "True if treated, false if a control, NULL if left out.")
ZONE_GROUP = Column("zone_group", "VARCHAR", "The policy's `groups` value, on treated land.")
EXCLUSION = Column("exclusion", "VARCHAR", "Why it is left out; NULL if it is not.")
BEGAN = Column("began", "DATE", "Its own date, on treated land, if the policy has many.")
LAND = Table(
    "derived",
    "land",
    "A policy's polygons. Land outside them is control if the policy is no comparison of "
    "zonings and has no `control` or `control_m`, and is otherwise left out.",
    (
        Column("piece", "INTEGER", "From 0. Where pieces touch or overlap, the lowest wins."),
        TREATED,
        BEGAN,
        ZONE_GROUP,
        EXCLUSION,
        Column("far_before", "DOUBLE", "Highest floor-area ratio under the old zoning."),
        Column("far_after", "DOUBLE", "Highest floor-area ratio under the new zoning."),
        GEOMETRY,
        Column("origin", "GEOMETRY", "The features that it is near, if it is set by distance."),
        Column("reach_m", "DOUBLE", "Rows are classed by this exact distance from them."),
        Column(
            "other_far_before",
            "DOUBLE",
            "The old floor-area ratio of land where homes were not allowed, and otherwise 0. NULL "
            "if the old zoning gives none.",
        ),
    ),
)

ASSIGNMENT = Table(
    "derived",
    "assignment",
    "The area and side of each row of a source of points. On a shared edge the lowest area id "
    "wins, and treated land wins over control.",
    (
        ROW_ID,
        Column("area", "VARCHAR", "The area that it lies in; NULL if none."),
        TREATED,
        BEGAN,
        ZONE_GROUP,
        EXCLUSION,
        Column("snapped_m", "DOUBLE", "Distance to the parcel that it was moved to, if it was."),
    ),
)

PARCELS = Table(
    "derived",
    "parcels",
    "Each parcel, classed by where its centroid lies.",
    (
        ROW_ID,
        Column("id", "VARCHAR", "The parcel."),
        TREATED,
        BEGAN,
        ZONE_GROUP,
        EXCLUSION,
        Column("area_m2", "DOUBLE", "Its area."),
        Column("x", "DOUBLE", "Easting of its centroid, in metres."),
        Column("y", "DOUBLE", "Northing of its centroid, in metres."),
    ),
)
LAND_SHARES = Table(
    "derived",
    "land_shares",
    "How much parcel land is on each side of a policy.",
    (
        TREATED,
        ZONE_GROUP,
        Column("parcels", "BIGINT", "Number of parcels."),
        Column("area_km2", "DOUBLE", "Their area."),
        Column("share", "DOUBLE", "Their share of treated and control land; NULL if left out."),
    ),
)
