"""The table of intervals that allow for earlier trends."""

from storage.common.findings import SPEC
from storage.common.tables import Column, Table

SENSITIVITY = Table(
    "results",
    "sensitivity",
    "Intervals for an event study's mean later effect, were trends not parallel.",
    (
        SPEC,
        Column("restriction", "VARCHAR", "relative_magnitudes or smoothness."),
        Column(
            "bound",
            "DOUBLE",
            "A multiple of the largest earlier change; or, for smoothness, the most by which the "
            "slope may change in a period, in the unit of the effect.",
        ),
        Column("ci_low", "DOUBLE", "Lower end of the interval."),
        Column("ci_high", "DOUBLE", "Upper end of the interval."),
    ),
)
