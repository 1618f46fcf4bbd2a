"""The dynamic land-use model, on arrays of your own: `calibrate` a `BaseYear`, then `simulate`."""

from models.land_use.base_year import BaseYear
from models.land_use.calibration import Calibrated, calibrate
from models.land_use.dynamics import Period, Scenario, simulate
from models.land_use.markets import InfeasibleError
from models.land_use.parameters import Parameters
from models.land_use.sets import BuildingType, HouseholdType, Industry, Sets
from models.land_use.simulated import simulated_base_year

__all__ = [
    "BaseYear",
    "BuildingType",
    "Calibrated",
    "HouseholdType",
    "Industry",
    "InfeasibleError",
    "Parameters",
    "Period",
    "Scenario",
    "Sets",
    "calibrate",
    "simulate",
    "simulated_base_year",
]
