"""The tables of a forecast of homes."""

from storage.common.tables import GEOMETRY, Column, Table

_AREA = Column("area", "VARCHAR", "The area's id.")
AMOUNTS = (
    Column("hectares", "DOUBLE", "Land that allows homes under the old zoning or the new."),
    Column("rezoned_hectares", "DOUBLE", "The part of it whose limit changes."),
    Column("past_units", "DOUBLE", "Homes permitted in the window."),
    Column("all_baseline_units", "DOUBLE", "Homes in the forecast's years with no rezoning."),
    Column("baseline_units", "DOUBLE", "The part of them that is on rezoned land."),
    Column("extra_units", "DOUBLE", "Homes that the rezoning adds, net of any `displacement`."),
    Column("extrapolated_units", "DOUBLE", "Further homes, on land where none were allowed."),
)
AREAS = Table(
    "results",
    "homes_by_area",
    "A forecast's baseline and gain in each area. Its backtest says how far to trust the pattern.",
    (_AREA, *AMOUNTS, GEOMETRY),
)
PIECES = Table(
    "results",
    "homes_by_zone",
    "A forecast's baseline and gain for each area, old zone and new zone.",
    (
        _AREA,
        Column("zone", "VARCHAR", "The old zone; NULL if the zones have no codes."),
        Column("new_zone", "VARCHAR", "The new zone."),
        Column("zone_group", "VARCHAR", "The policy's `groups` value, if it has one."),
        Column("old_limit", "DOUBLE", "As a floor-area ratio; 1 if no zone states a limit."),
        Column("new_limit", "DOUBLE", "The same, after the rezoning."),
        *AMOUNTS,
        Column("later_observed", "DOUBLE", "Homes permitted since the rezoning, if it is past."),
        Column("later_model", "DOUBLE", "What the forecast expected in that time."),
        Column("later_past_rate", "DOUBLE", "What each area's past rate would give."),
        Column("later_by_limit", "DOUBLE", "What building in proportion to the limit would give."),
    ),
)
SCORES = Table(
    "results",
    "homes_scores",
    "How a forecast's model and two simple rules did on permits that they were not fitted on.",
    (
        Column("spec", "VARCHAR", "'backtest' within the window, or 'outcome' after the rezoning."),
        Column("rule", "VARCHAR", "'model', 'past_rate' or 'by_limit'."),
        Column("fitted", "VARCHAR", "The time that it was fitted on."),
        Column("scored", "VARCHAR", "The time that it was scored on."),
        Column("predicted_units", "DOUBLE", "The homes that it predicted, on all land."),
        Column("observed_units", "DOUBLE", "The homes that were permitted."),
        Column("total_error", "DOUBLE", "Predicted over observed, less one."),
        Column("predicted_rezoned", "DOUBLE", "The homes that it predicted on rezoned land."),
        Column("observed_rezoned", "DOUBLE", "The homes that were permitted there."),
        Column(
            "deviance_explained",
            "DOUBLE",
            "How well it said where: 1 is perfect, and 0 no better than equal shares by area.",
        ),
    ),
)
