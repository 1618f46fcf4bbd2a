"""The tables that describe a policy's two sides before any model is fitted."""

from storage.common.findings import SPEC
from storage.common.tables import Column, Table

_TREATED = Column("treated", "BOOLEAN", "Whether it is the side that is treated, then or later.")
SERIES = Table(
    "results",
    "side_series",
    "Treated and control land in each period, with no model. If all land is treated in the end, "
    "the last to be treated stands as the control side.",
    (
        SPEC,
        Column(
            "measure",
            "VARCHAR",
            "units: dwellings permitted. sales: their number. price: the mean outcome, geometric "
            "if that is a log. net_price: the same, net of the controls.",
        ),
        _TREATED,
        Column("period", "VARCHAR", "The period's label."),
        Column("value", "DOUBLE", "The side's total or mean."),
    ),
)
SUMMARY = Table(
    "results",
    "side_summary",
    "The homes sold on each side, before the policy and after it.",
    (
        Column("measure", "VARCHAR", "price, price_per_area, floor_area or a numeric trait."),
        _TREATED,
        Column("post", "BOOLEAN", "Whether they were sold on or after the policy's date."),
        Column("sales", "BIGINT", "Sales that have a value of it."),
        Column("mean", "DOUBLE", "Its mean."),
        Column("std_dev", "DOUBLE", "Its standard deviation."),
    ),
)
