"""The tables that the methods on prices write."""

from storage.common.findings import SPEC
from storage.common.tables import GEOMETRY, Column, Table

PLACEBO_TESTS = Table(
    "results",
    "placebo_tests",
    "Each joint test's statistic on the real map and on the placebo maps.",
    (
        SPEC,
        Column("term", "VARCHAR", "pretrend_test or anticipation_test."),
        Column("is_real", "BOOLEAN", "Whether it is the real map's."),
        Column("statistic", "DOUBLE", "Wald's, from totals by place, worked alike for every map."),
    ),
)

EFFECT_BY_INDEX = Table(
    "results",
    "effect_by_index",
    "The effect on price along the heterogeneity index, from its 1st to its 99th percentile.",
    (
        Column("heterogeneity", "DOUBLE", "The index, in standard deviations from its mean."),
        Column("estimate", "DOUBLE", "The effect there."),
        Column("std_error", "DOUBLE", "Its standard error."),
        Column("ci_low", "DOUBLE", "The low end of its interval."),
        Column("ci_high", "DOUBLE", "The high end of its interval."),
    ),
)

_AREA = Column("area", "VARCHAR", "The area.")
_PRICE = Column(
    "price",
    "DOUBLE",
    "Price of the mean dwelling, in levels: per unit of floor area, unless the outcome is the "
    "whole price. NULL where there is none.",
)
_MEASURES = (
    _PRICE,
    Column("price_index", "DOUBLE", "The price over the mean price of all sales."),
    Column("std_error", "DOUBLE", "Of the price, if sales' errors are independent."),
    Column("sales", "BIGINT", "Its own sales that were used."),
)
PRICES = Table("derived", "prices", "Each area's price at constant quality.", (_AREA, _PRICE))
AREA_PRICES = Table(
    "results",
    "area_prices",
    "Each area's price at constant quality, in the mean period.",
    (
        _AREA,
        *_MEASURES,
        Column("coarser_area", "VARCHAR", "The larger area whose price it takes, if it does."),
        GEOMETRY,
    ),
)
AREA_PERIOD_PRICES = Table(
    "results",
    "area_period_prices",
    "The price at constant quality in each area and period that has a sale.",
    (_AREA, Column("period", "VARCHAR", "The period's label."), *_MEASURES),
)
