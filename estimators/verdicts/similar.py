"""Comparing treated land with untreated land that had a similar history.

Councils pick land that has built little, or a lot, and such land drifts back toward the average by
itself. Comparing changes is right if land was picked for a lasting trait, and conditioning on
history is right if it was picked for a run of luck. The truth tends to lie between the two (Angrist
and Pischke 2009, section 5.4; Ding and Li 2019), so a claim needs both.
"""

from dataclasses import dataclass

import numpy as np

CRITICAL_T = 2.4


@dataclass(frozen=True)
class SimilarLand:
    """The change against similar land, on the scale of the verdict's own estimate."""

    estimate: float
    """NaN if no untreated land is similar enough. That stops a claim."""
    std_error: float
    land: str = "land with a similar history"
    """What was compared with, as it would follow "against"."""
    critical: float = CRITICAL_T
    """How many standard errors from zero the estimate must be, to support a claim."""

    @property
    def t(self) -> float:
        return self.estimate / self.std_error if 0 < self.std_error < np.inf else np.nan

    @property
    def sign(self) -> int:
        """Of the estimate, or 0 if chance could give it."""
        return int(np.sign(self.t)) if abs(self.t) > self.critical else 0
