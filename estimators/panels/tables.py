"""The tables that `panel_did` writes."""

from storage.common.findings import ESTIMATES, SPEC
from storage.common.tables import Column, Table

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "p_value", "n_obs")

MEANS = Table(
    "results",
    "panel_means",
    "The outcome as observed, in the places that an analysis of a panel compares.",
    (
        Column("cohort", "VARCHAR", "Their first treated period; NULL for the untreated."),
        Column("period", "VARCHAR", "The period's label."),
        Column("mean", "DOUBLE", "Their mean outcome, with the analysis's weights."),
        Column("places", "INTEGER", "How many of them have a row in the period."),
    ),
)
COHORT_EFFECTS = Table(
    "results",
    "panel_cohort_effects",
    "The effect on each cohort in each period: the group-time effects of Callaway and Sant'Anna.",
    (
        SPEC,
        Column("cohort", "VARCHAR", "The places' first treated period."),
        Column("period", "VARCHAR", "The period's label."),
        Column("step", "INTEGER", "Periods since the cohort's first treated one, which is 0."),
        *(column for column in ESTIMATES.columns if column.name in _FIGURES),
    ),
)
BANDS = Table(
    "results",
    "panel_bands",
    "A uniform band for a panel's event study, which holds the effects of all steps at once.",
    (
        SPEC,
        Column("step", "INTEGER", "Periods since the first treated one, which is 0."),
        Column("band_low", "DOUBLE", "Lower end of the band, in the unit of the effect."),
        Column("band_high", "DOUBLE", "Upper end of the band."),
    ),
)
