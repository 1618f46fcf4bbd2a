"""The tables of the city model, and the land-use model's table of parcels."""

from dataclasses import replace

from storage.common.tables import GEOMETRY, Column, Table

_SPEC = Column("spec", "VARCHAR", "`baseline`, or the scenario.")
_AREA = Column("area", "VARCHAR", "The location's id.")
_LAND = Column("land_km2", "DOUBLE", "Land area.")
_RESIDENTS = Column("residents", "DOUBLE", "Employed residents.")
_JOBS = Column("jobs", "DOUBLE", "Jobs.")
_PAY_AND_PRICES = (
    Column("wage", "DOUBLE", "Wage at the place of work."),
    Column("residential_price", "DOUBLE", "Price of residential floorspace."),
    Column("commercial_price", "DOUBLE", "Price of commercial floorspace."),
)
_LIMIT = Column("floorspace_limit", "DOUBLE", "The floorspace approached as its price grows.")
_USED = Column("utilisation", "DOUBLE", "Floorspace over its limit; near 1 where that is tight.")
GROUP = Column("area_group", "VARCHAR", "Its `group`, such as its county; NULL if there are none.")
CHANGED = ("residents", "jobs", "wage", "residential_price", "commercial_price", "floorspace")
LOCATIONS = Table(
    "derived",
    "locations",
    "The places of a city model, built from areas, commutes and prices.",
    (
        replace(_AREA, name="id"),
        _RESIDENTS,
        _JOBS,
        _LAND,
        *_PAY_AND_PRICES,
        Column("price_filled", "BOOLEAN", "Whether a price of its is taken from its neighbours."),
        GEOMETRY,
    ),
)
PLACES = Table(
    "results",
    "city_places",
    "Each location of a city model, in the baseline and under each scenario.",
    (
        _SPEC,
        _AREA,
        replace(_RESIDENTS, comment="Employed residents, who add up to total jobs."),
        _JOBS,
        *_PAY_AND_PRICES,
        Column("floorspace", "DOUBLE", "Of both uses, in the unit of wages over that of prices."),
        Column("residential_floorspace", "DOUBLE", "The part of it that is homes."),
        _LIMIT,
        _USED,
        Column("commute_minutes", "DOUBLE", "Its residents' mean one-way commute."),
        *(
            Column(f"{name}_ratio", "DOUBLE", f"`{name}` over the baseline's; NULL if that is 0.")
            for name in (*CHANGED, _LIMIT.name)
        ),
        GEOMETRY,
    ),
)
FUNDAMENTALS = Table(
    "results",
    "city_fundamentals",
    "What each location must be like for the data to be an equilibrium of the city model.",
    (
        _AREA,
        _LAND,
        Column("amenity", "DOUBLE", "x: its appeal as a home, net of spillovers. 0 if it is none."),
        Column("work_amenity", "DOUBLE", "E: its appeal as a workplace. 0 if it has no jobs."),
        Column("productivity", "DOUBLE", "a: its firms' productivity, net of spillovers."),
        Column("wedge", "DOUBLE", "xi: the commercial price over the residential one."),
        _LIMIT,
        _USED,
        Column("building_efficiency", "DOUBLE", "phi(H) over phi: 1 less the utilisation."),
        Column("supply_elasticity", "DOUBLE", "Of its floorspace to its price."),
        Column("phi", "DOUBLE", "The city's; or its own, where that would be too low."),
        GROUP,
        GEOMETRY,
    ),
)
_HOME, _WORK = Column("origin", "VARCHAR", "The home."), Column("destination", "VARCHAR", "Work.")
_TRIP = (
    Column("minutes", "DOUBLE", "One way.", compresses=False),
    Column("workers", "DOUBLE", "Commuters, as the model predicts them.", compresses=False),
    Column("observed_workers", "DOUBLE", "As counted; NULL in a scenario, or with no commutes."),
)
FLOWS = Table(
    "results",
    "city_flows",
    "Commuters between each pair of a city model's locations. See its key `store_flows`.",
    (_SPEC, _HOME, _WORK, *_TRIP),
)
CATCHMENTS = Table(
    "results",
    "city_catchments",
    "Trips from every location of a city model to each of its `workplaces`.",
    (_SPEC, _HOME, _WORK, *_TRIP),
)
STATIONS = Table(
    "results",
    "city_stations",
    "The stations of each scenario's new transit line.",
    (
        replace(_SPEC, comment="The scenario."),
        Column("station", "INTEGER", "From 1, along the line."),
        Column("minutes", "DOUBLE", "The ride from the first station."),
        GEOMETRY,
    ),
)
COMMUTE_BANDS = Table(
    "results",
    "city_commute_bands",
    "A city model's baseline commuters by the length of their trip, predicted and observed.",
    (
        Column("from_minutes", "DOUBLE", "The band's least time."),
        Column("to_minutes", "DOUBLE", "The time that it stops short of; NULL for the last."),
        Column("share", "DOUBLE", "Of commuters, as the model predicts them."),
        Column("observed_share", "DOUBLE", "As they were counted, at the model's times."),
    ),
)
_UNIT = Column("unit", "VARCHAR", "`locations`, or `pairs` of them.")
SUMMARIES = Table(
    "results",
    "city_summaries",
    "The data of a city model, summed up over its locations and over pairs of them.",
    (
        _UNIT,
        replace(GROUP, comment="The locations' `group`; NULL for all of them."),
        Column("variable", "VARCHAR", "What is summed up."),
        Column("weight", "VARCHAR", "What weights the mean, median and deviation, if anything."),
        Column("total", "DOUBLE", "The sum."),
        Column("mean", "DOUBLE", "The mean."),
        Column("median", "DOUBLE", "The median."),
        Column("std_dev", "DOUBLE", "The standard deviation, with no correction for sampling."),
        Column("minimum", "DOUBLE", "The least value."),
        Column("maximum", "DOUBLE", "The greatest."),
        Column("n_obs", "BIGINT", "Locations or pairs that have a value."),
    ),
)
CORRELATIONS = Table(
    "results",
    "city_correlations",
    "How the data of a city model vary together, over its locations and over pairs of them.",
    (
        _UNIT,
        Column("variable", "VARCHAR", "One variable; in logs, for locations."),
        Column("other", "VARCHAR", "The other."),
        Column("correlation", "DOUBLE", "Pearson's, unweighted, where both have a value."),
    ),
)
FORECAST_RUNS = Table(
    "results",
    "forecast_runs",
    "The runs behind the range of a city or land-use forecast, each with one assumption changed. "
    "Effects are shares: 0.02 is 2% more than without the scenario.",
    (
        replace(_SPEC, comment="The scenario."),
        Column("assumption", "VARCHAR", "What was changed; NULL for the study's own run."),
        Column("value", "DOUBLE", "Its value. For `road_speed`, a multiple of the study's speeds."),
        Column("setting", "VARCHAR", "The change in words."),
        Column("floorspace", "DOUBLE", "The effect on floorspace; in land use, on housing alone."),
        Column("welfare", "DOUBLE", "The effect on welfare; NULL if tastes differ."),
        Column("employment", "DOUBLE", "The effect on employment."),
        Column("price", "DOUBLE", "The effect on the price index of housing, or on its mean rent."),
    ),
)

PARCEL_USES = Table(
    "derived",
    "parcel_uses",
    "Parcels' land and floorspace, by area and use. A parcel counts where its middle lies.",
    (
        Column("area", "VARCHAR", "The area; NULL for parcels that lie in none."),
        Column("use", "VARCHAR", "The parcels' `use`."),
        Column("parcels", "BIGINT", "How many there are."),
        Column("land_km2", "DOUBLE", "Their land."),
        Column("floorspace_m2", "DOUBLE", "The floorspace of those that state it."),
        Column("unmeasured_km2", "DOUBLE", "The land of those that do not."),
    ),
)
