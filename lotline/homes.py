"""How many homes a rezoning would add, from land and permits of your own."""

from estimators.homes.elasticity import Measured
from estimators.homes.frames import HomesForecast, forecast, measure
from estimators.homes.projection import Range

__all__ = ["HomesForecast", "Measured", "Range", "forecast", "measure"]
