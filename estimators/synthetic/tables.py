"""The tables that `synthetic_control` writes."""

from storage.common.findings import SPEC
from storage.common.tables import Column, Table

_COHORT = Column("cohort", "VARCHAR", "The first treated period of the places that the twin is of.")
_STEP = Column("step", "INTEGER", "Periods since the first treated one.")
WEIGHTS = Table(
    "results",
    "synthetic_weights",
    "The donors that make up each synthetic twin.",
    (
        SPEC,
        _COHORT,
        Column("donor", "VARCHAR", "Its id in the panel. One with no weight has no row."),
        Column("weight", "DOUBLE", "Its share of the twin."),
        Column("name", "VARCHAR", "Its name in the panel, or else its id."),
    ),
)
PATHS = Table(
    "results",
    "synthetic_paths",
    "The treated places beside their synthetic twin.",
    (
        SPEC,
        _COHORT,
        Column("period", "VARCHAR", "The period's label."),
        _STEP,
        Column("observed", "DOUBLE", "The mean outcome of the cohort's places."),
        Column("synthetic", "DOUBLE", "The twin's, shifted to the cohort's earlier level."),
        Column("period_weight", "DOUBLE", "An earlier period's share in setting that level."),
        Column(
            "backdated",
            "DOUBLE",
            "Under the spec main, the twin that is fitted as if the policy had begun earlier. It "
            "ends where the real policy begins.",
        ),
        Column(
            "backdated_gap",
            "DOUBLE",
            "The gap to the backdated twin, in the periods after its pretended start. It is in the "
            "unit of the effect.",
        ),
    ),
)
PLACEBO_GAPS = Table(
    "results",
    "synthetic_placebos",
    "The gap between each placebo and its own twin, under the spec main.",
    (
        Column("placebo", "INTEGER", "Its number."),
        Column("places", "VARCHAR", "The donors that stood in for the treated places."),
        _STEP,
        Column("gap", "DOUBLE", "Their gap to their twin, in the unit of the effect."),
    ),
)
