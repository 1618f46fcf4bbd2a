"""The tables that `panel_did` writes."""

from storage.common.tables import Column, Table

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
