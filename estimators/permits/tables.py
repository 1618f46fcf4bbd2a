"""The tables that `permit_event_study` writes."""

from storage.common.tables import GEOMETRY, Column, Table

COVARIANCE = Table(
    "results",
    "event_study_covariance",
    "The joint covariance of an event study's effects and period effects.",
    (
        Column("spec", "VARCHAR", "The variant."),
        Column("term_a", "VARCHAR", "The first coefficient: effect or period_effect."),
        Column("period_a", "VARCHAR", "Its period."),
        Column("term_b", "VARCHAR", "The second coefficient."),
        Column("period_b", "VARCHAR", "Its period."),
        Column("covariance", "DOUBLE", "Their covariance, clustered by area."),
    ),
)

AREA_PERMITS = Table(
    "results",
    "area_permits",
    "Dwellings permitted per period in each area, up to the reference and after it.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("control_before", "DOUBLE", "On control land, up to the reference."),
        Column("control_after", "DOUBLE", "On control land, after it."),
        Column("treated_before", "DOUBLE", "On treated land, up to the reference."),
        Column("treated_after", "DOUBLE", "On treated land, after it."),
        GEOMETRY,
    ),
)
