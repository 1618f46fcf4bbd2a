"""The tables of a policy's border, and of the sales along it."""

from sql.policy.tables import BEGAN, EXCLUSION, TREATED
from storage.common.tables import GEOMETRY, ROW_ID, Column, Table

_SIDE = Column("treated", "BOOLEAN", "True on the treated side, false on the control side.")
SIDES = Table(
    "derived",
    "sides",
    "Treated and control land within the areas, with streets bridged and water taken out.",
    (_SIDE, Column("least_width_m", "DOUBLE", "Narrower parts of it have no border."), GEOMETRY),
)
BORDER = Table(
    "derived",
    "border",
    "The stretches of treated land's edge that face control land.",
    (Column("length_m", "DOUBLE", "The stretch's length."), GEOMETRY),
)
BANDS = Table(
    "derived",
    "bands",
    "The buffer on each side of a border, and the rings on its control side. Curves are drawn to "
    "within a few metres; sales are classed by their exact distance.",
    (
        Column("band", "VARCHAR", "`buffer`, or the name of the ring's spec."),
        _SIDE,
        Column("low_m", "DOUBLE", "Its least distance from the border or the features."),
        Column("high_m", "DOUBLE", "The distance that it stops short of."),
        GEOMETRY,
    ),
)

DISTANCES = Table(
    "derived",
    "distances",
    "Each sale's side of a border, and its distance, to a millimetre.",
    (
        ROW_ID,
        Column("area", "VARCHAR", "The area that it lies in; NULL if none."),
        TREATED,
        BEGAN,
        EXCLUSION,
        Column("distance_m", "DOUBLE", "To the border, or the nearest feature; NULL if none."),
        Column("depth_m", "DOUBLE", "How far inside the border it is; negative for a control."),
    ),
)

PRICE_GAPS = Table(
    "derived",
    "price_gaps",
    "Points along a border, with the median price near each on either side: per unit of floor "
    "area, unless the outcome is the whole price.",
    (
        Column("point", "INTEGER", "From 0."),
        Column("x", "DOUBLE", "Easting, in metres."),
        Column("y", "DOUBLE", "Northing, in metres."),
        Column("treated_sales", "BIGINT", "Treated sales within the radius."),
        Column("control_sales", "BIGINT", "Control sales within the radius."),
        Column("treated_price", "DOUBLE", "The median of the treated ones."),
        Column("control_price", "DOUBLE", "The median of the control ones."),
        Column("gap", "DOUBLE", "The absolute difference; NULL if a side has no sales."),
        GEOMETRY,
    ),
)
HETEROGENEITY = Table(
    "derived",
    "heterogeneity",
    "The heterogeneity index of each sale that is used and has a price gap within the radius.",
    (
        ROW_ID,
        Column("area", "VARCHAR", "The area that it lies in."),
        Column("gap", "DOUBLE", "The mean of those gaps, weighted by inverse distance."),
        Column("heterogeneity", "DOUBLE", "That mean, less its own mean, over its std. deviation."),
    ),
)
