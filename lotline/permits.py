"""The permit event study and its displacement-robust intervals, on a panel of your own."""

from estimators.inference import WaldTest
from estimators.permits.displacement import (
    Adjusted,
    adjusted_effect,
    adjusted_path,
    gross_units,
    net_units,
)
from estimators.permits.event_study import EventStudy, event_study

__all__ = [
    "Adjusted",
    "EventStudy",
    "WaldTest",
    "adjusted_effect",
    "adjusted_path",
    "event_study",
    "gross_units",
    "net_units",
]
