"""The tables of commutes, earnings and travel times."""

from storage.common.tables import GEOMETRY, Column, Table

ORIGIN = Column("origin", "VARCHAR", "The area of residence.")
DESTINATION = Column("destination", "VARCHAR", "The area of work.")
PLACES = Table(
    "derived",
    "commute_places",
    "Each place that a source of commutes names, with a row for each area in which it lies.",
    (
        Column("place", "VARCHAR", "Its id in the source, such as a census block's."),
        Column("area", "VARCHAR", "Its area; NULL if it matches none."),
        Column("weight", "DOUBLE", "The share of it that lies there."),
    ),
)
COMMUTES = Table(
    "derived",
    "commutes",
    "Commuters between pairs of areas. Those who live or work in no area are left out.",
    (
        ORIGIN,
        DESTINATION,
        Column("workers", "DOUBLE", "Commuters, averaged over the years in the source."),
        Column("minutes", "DOUBLE", "Their mean one-way time; NULL if the source has none."),
    ),
)

TOTALS = Table(
    "derived",
    "commute_totals",
    "Each area's commuters, averaged over the years in the source.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("residents", "DOUBLE", "Those who live here and work in any of the areas."),
        Column("jobs", "DOUBLE", "Those who work here and live in any of the areas."),
        Column("residents_working_outside", "DOUBLE", "Those who live here and work in no area."),
        Column("jobs_from_outside", "DOUBLE", "Those who work here and live in no area."),
        Column("wage", "DOUBLE", "Mean earnings of its jobs; NULL if no earnings bin counts any."),
    ),
)

TIMES = Table(
    "derived",
    "travel_times",
    "The quickest trip between each pair of areas. Pairs that no path joins are absent.",
    (ORIGIN, DESTINATION, Column("minutes", "DOUBLE", "One way.", compresses=False)),
)

AREA_EARNINGS = Table(
    "results",
    "area_earnings",
    "The workers in each bin of earnings, from whom each area's wage is worked out.",
    (
        Column("area", "VARCHAR", "The area of work."),
        Column("bin", "VARCHAR", "The column that counts them."),
        Column("workers", "DOUBLE", "Summed over any years in the source."),
    ),
)

AREA_TRAVEL = Table(
    "results",
    "area_travel",
    "How well each area is joined to the others.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("own_minutes", "DOUBLE", "A trip within it."),
        Column("mean_minutes", "DOUBLE", "The mean trip to the areas that it reaches, itself too."),
        Column("isolated", "BOOLEAN", "Whether reports alone left it out of the main network."),
        Column("cut_off", "BOOLEAN", "Whether it is still out of it."),
        GEOMETRY,
    ),
)
