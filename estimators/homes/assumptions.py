"""What a forecast of homes assumes. A study file and a call on frames share these keys."""

from pydantic import Field

from estimators.periods import Window
from storage.common.settings import Settings


class Assumptions(Settings):
    window: Window | None = None
    """The first and last years of the past that sets the pace and the places, such as
    `[2013, 2018]`. It needs three years. By default it is all the time before the policy's date."""
    years: int = Field(10, ge=1, le=100)
    """How many years to look ahead."""
    elasticity: float = Field(0.8, ge=0, le=5)
    """How strongly building responds to the limit. At 0.8, doubling the limit adds 74%."""
    elasticity_sd: float = Field(0.45, ge=0, le=2)
    """How uncertain that elasticity is, as a standard deviation."""
    pace: float | None = Field(None, gt=0)
    """The homes a year that would be permitted with no rezoning, on all the land that the
    forecast covers. By default it is the pace in the window."""
    pace_sd: float = Field(0.82, ge=0, le=2)
    """How uncertain the pace is, as the standard deviation of its log. The default matches large
    US cities, where ten years' permits were 0.37 to 3.0 times the pace of the five years before."""
    displacement: float = Field(0.0, ge=0, le=1)
    """The share of the gain that would have been built elsewhere in the city, and is taken off."""
    seed: int = Field(0, ge=0)
    """The seed of the random draws behind the ranges."""
