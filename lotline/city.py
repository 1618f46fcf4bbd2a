"""A city with density limits, on arrays of your own.

Build a `City` with `City.of`, fit the model with `invert`, and ask what a change would do with
`Model.scenario`. `invert` has an example.
"""

from models.city.city import City, Network
from models.city.equations import Parameters
from models.city.equilibrium import Fundamentals, solve
from models.city.flows import Flows
from models.city.inversion import Model, invert
from models.city.outcomes import Equilibrium
from models.city.transit import Line
from models.city.travel import Cleaning, TravelTimes, straight_line_times, travel_times

__all__ = [
    "City",
    "Cleaning",
    "Equilibrium",
    "Flows",
    "Fundamentals",
    "Line",
    "Model",
    "Network",
    "Parameters",
    "TravelTimes",
    "invert",
    "solve",
    "straight_line_times",
    "travel_times",
]
