"""What each module in `chapters` gives the demo.

A chapter has a `POSITION` in the study file, and `write(city, folder, seed)`, which writes its
files and returns a `Chapter`.
"""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Truth:
    """A planted value, and the row of `estimates` that should recover it."""

    analysis: str
    term: str
    value: float | None
    """None for a counterfactual, which has no planted value and is only shown."""
    spec: str = "main"
    period: str | None = None
    step: int | None = None


@dataclass(frozen=True)
class Chapter:
    study: str
    """Its blocks of the study file."""
    truths: Sequence[Truth] = ()
