"""What to call the things that a verdict compares, and how to write its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from storage.common.arrays import Floats
from storage.common.prose import number, percent


@dataclass(frozen=True)
class Names:
    """Each can stand in the middle of a sentence."""

    policy: str = "the policy"
    treated: str = "treated land"
    control: str = "control land"


@dataclass(frozen=True)
class Words:
    names: Names
    outcome: str
    """Such as "the number of permits"."""
    periods: Sequence[str]
    is_proportional: bool = True
    """Whether estimates are log points, to be given as proportional changes."""
    area: str = "area"
    """What errors are clustered by."""
    if_too_few: str = "Use smaller areas."
    on: str = "on"
    """What comes before the treated side's name: "on" for land, and "in" for places."""
    rows: str = ""
    """What a row is, in the plural, if a reader would want them counted: "permits"."""
    if_imprecise: str = (
        "Add periods by widening `window`, or add treated or control places. Until then, do not "
        "quote the estimate as an effect."
    )
    """The next step when the interval holds both zero and a large effect."""
    if_timing: str = "it seems to be a passing change around that date"
    """What it means when the change rests on the periods next to the date."""

    @property
    def subject(self) -> str:
        return f"{self.outcome} {self.on} {self.names.treated}"

    @property
    def unit(self) -> str:
        return f"{'proportional ' * self.is_proportional}change in {self.outcome}"

    def reported(self, estimate: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(estimate) if self.is_proportional else estimate, float)

    def size(self, estimate: float) -> str:
        value = abs(float(self.reported(estimate)))
        return percent(value, 2) if self.is_proportional else number(value)

    def signed(self, estimate: float) -> str:
        return ("\u2212" if estimate < 0 else "+") + self.size(estimate)

    def is_quotable(self, bound: float) -> bool:
        """A bound past tenfold varies so much with the seed that its figure would mislead."""
        return not self.is_proportional or bool(abs(bound) <= np.log(10))

    def range(self, interval: tuple[float, float]) -> str:
        """Such as "-20% to +45%"."""
        return " to ".join(dict.fromkeys(map(self._bound, interval)))

    def interval(self, interval: tuple[float, float], level: float) -> str:
        if not any(map(self.is_quotable, interval)) and interval[0] < 0 < interval[1]:
            return f"{100 * level:g}% interval past tenfold either way"
        if not any(map(self.is_quotable, interval)):
            return f"{self._bound(interval[0])} throughout the {100 * level:g}% interval"
        return f"{100 * level:g}% interval {self.range(interval)}"

    def _bound(self, end: float) -> str:
        if self.is_quotable(end):
            return self.signed(end)
        return "a more than tenfold rise" if end > 0 else "a fall of over nine tenths"

    def span(self, first: int, last: int) -> str:
        return " to ".join(dict.fromkeys([self.periods[first], self.periods[last]]))
