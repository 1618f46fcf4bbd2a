"""What stands in for the data that a study lacks."""

from pydantic import Field

from storage.common.settings import Settings


class Assumptions(Settings):
    speed_kmh: float = Field(default=40, gt=0)
    """The speed of every trip by road, where no travel times are given."""
    terminal_minutes: float = Field(default=3, ge=0)
    """Added to every trip, for parking and walking."""
    detour: float = Field(default=1.3, ge=1)
    """Distance by road over distance in a straight line."""
    density_tilt: float = Field(default=0.5, ge=0)
    """How strongly the housing of denser areas leans to types with higher floor-area ratios."""
    open_space: float = Field(default=0.2, ge=0)
    """Open space as a multiple of the land under buildings, where the data give none."""
    civic_land: float = Field(default=0.25, ge=0)
    """Civic land as a multiple of the land under buildings, where the data give none."""
    least_vacant: float = Field(default=0.05, gt=0, lt=1)
    """The share of a zone that is vacant, however densely it must then be built."""
