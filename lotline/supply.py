"""Times to develop, supply elasticities by horizon, and housing cycles. Time is in quarters."""

from estimators.supply.medians import Median, kaplan_meier_median
from estimators.supply.series import FittedProcess, fit_process
from models.supply.cycle import Responses, local_responses, two_region_responses
from models.supply.elasticity import completions_elasticity, horizon_elasticity
from models.supply.parameters import LocalEconomy, MonetaryUnion, Region, Technology
from models.supply.plans import Calibration, Process, Projects, calibrate_theta, share_off_plan

__all__ = [
    "Calibration",
    "FittedProcess",
    "LocalEconomy",
    "Median",
    "MonetaryUnion",
    "Process",
    "Projects",
    "Region",
    "Responses",
    "Technology",
    "calibrate_theta",
    "completions_elasticity",
    "fit_process",
    "horizon_elasticity",
    "kaplan_meier_median",
    "local_responses",
    "share_off_plan",
    "two_region_responses",
]
