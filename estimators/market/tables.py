"""The tables of neighborhoods, and of the market that they make."""

from storage.common.tables import GEOMETRY, Column, Table

_AREA = Column("area", "VARCHAR", "The neighborhood.")
_OBSERVED = (
    Column("price", "DOUBLE", "The price that buyers paid; NULL if there was no sale."),
    Column("quantity", "DOUBLE", "Sales in a period."),
)
_COUNTERFACTUAL = (
    Column("price_without", "DOUBLE", "The price if there were no subsidy anywhere."),
    Column("quantity_without", "DOUBLE", "Sales in a period, if there were no subsidy anywhere."),
    Column("price_autarky", "DOUBLE", "The price with the subsidy, if buyers could not re-sort."),
    Column("effect", "DOUBLE", "`price` less `price_without`."),
)

MARKET_CELLS = Table(
    "results",
    "market_cells",
    "Each neighborhood in each period. The model's columns are NULL if no counterfactual was run; "
    "the counterfactuals are also NULL in periods with no subsidy.",
    (
        _AREA,
        Column("period", "VARCHAR", "The period's label."),
        Column("subsidy", "DOUBLE", "The rate in force."),
        *_OBSERVED,
        Column("outside", "DOUBLE", "Buyers in the period who chose no neighborhood."),
        Column("amenity", "DOUBLE", "The residual of demand: A + B + xi."),
        Column("log_cost", "DOUBLE", "The residual of supply: ln L."),
        *_COUNTERFACTUAL,
    ),
)
MARKET_AREAS = Table(
    "results",
    "market_areas",
    "Each neighborhood's means over the subsidised periods in which it has sales.",
    (
        _AREA,
        Column("nest", "VARCHAR", "Its group of close substitutes."),
        Column("subsidised", "BOOLEAN", "Whether it ever has a subsidy."),
        *_OBSERVED,
        *_COUNTERFACTUAL,
        GEOMETRY,
    ),
)
MARKET_PAIRS = Table(
    "results",
    "market_pairs",
    "Each subsidised neighborhood with each unsubsidised one, as means over subsidised periods.",
    (
        Column("treated", "VARCHAR", "The subsidised neighborhood, A."),
        Column("control", "VARCHAR", "The unsubsidised neighborhood, B."),
        Column("same_nest", "BOOLEAN", "Whether they share a nest."),
        Column("adjacent", "BOOLEAN", "Whether they meet at the border; NULL with no map."),
        Column(
            "heterogeneity",
            "DOUBLE",
            "For adjacent pairs, the mean border heterogeneity index of the sales in both.",
        ),
        Column(
            "diversion_ratio",
            "DOUBLE",
            "The change in B's demand over that in A's, as A's price moves. It is negative.",
        ),
        Column("autarky", "DOUBLE", "The change in A's price, if buyers could not re-sort."),
        Column("att", "DOUBLE", "The change in A's price."),
        Column("contamination", "DOUBLE", "The change in B's price."),
        Column("did", "DOUBLE", "`att` less `contamination`."),
        Column("contamination_share", "DOUBLE", "`contamination` over `att`."),
        Column("pair_formula_did", "DOUBLE", "The DiD by equation 5: one round, from A alone."),
        Column("pair_formula_contamination", "DOUBLE", "Contamination by equation 5."),
        Column("formula_did", "DOUBLE", "The DiD by equation 6: one round, from all subsidised."),
        Column("formula_contamination", "DOUBLE", "Contamination by equation 6."),
    ),
)

_TREATED = Column("treated", "BOOLEAN", "Its side of the policy; NULL if there is no policy.")
NEIGHBORHOODS = Table(
    "derived",
    "neighborhoods",
    "Contiguous groups of like areas, each wholly on one side of a policy.",
    (
        Column("id", "VARCHAR", "T if treated, C if a control, N with no policy; then a number."),
        _TREATED,
        Column("nest", "VARCHAR", "Its group of like neighborhoods, numbered up the attribute."),
        Column("areas", "INTEGER", "How many areas it holds, whole or in part."),
        Column("weight", "DOUBLE", "What the floor applies to: by default, mean monthly sales."),
        Column("attribute", "DOUBLE", "The simple mean of the first attribute over its areas."),
        GEOMETRY,
    ),
)
MEMBERS = Table(
    "results",
    "neighborhood_members",
    "The neighborhood of each area, or of each side of an area that the policy's border crosses.",
    (
        Column("area", "VARCHAR", "The area."),
        _TREATED,
        Column("neighborhood", "VARCHAR", "NULL on an island that is too light for the floor."),
        Column("attribute", "DOUBLE", "The area's first attribute."),
        GEOMETRY,
    ),
)

SIMULATIONS = Table(
    "results",
    "contamination_simulations",
    "Means over simulated cities, for each nesting parameter and size of shocks.",
    (
        Column("sigma", "DOUBLE", "The nesting parameter."),
        Column("base_sd", "DOUBLE", "Size of the shocks that are fixed for a neighborhood."),
        Column("time_sd", "DOUBLE", "Size of the shocks that are common to a period."),
        Column("idiosyncratic_sd", "DOUBLE", "Size of the shocks to one neighborhood and period."),
        Column("significant_pretrends", "DOUBLE", "Significant coefficients before the subsidy."),
        Column("att", "DOUBLE", "The change in subsidised prices."),
        Column("contamination", "DOUBLE", "The change in unsubsidised prices."),
        Column("contamination_share", "DOUBLE", "The mean of each city's ratio of those two."),
    ),
)
