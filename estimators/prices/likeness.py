"""Whether the homes sold on the two sides are alike, and stay so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.prices.design import is_numeric
from estimators.verdicts.tables import Check, CheckKind
from storage.common.arrays import Floats, Indices
from storage.common.prose import number, percent

_WIDE, _SHIFTED = 0.5, 0.25
"""In standard deviations of the trait."""
_BEYOND_CHANCE = 3.5
"""In standard errors, which is strict because many traits are looked at."""
_MOST_KINDS, _MOST_SAID = 12, 3

LIKE_WITH_LIKE = CheckKind(
    "Like with like",
    "The two sides sell much the same kinds of home.",
    "The two sides sell different kinds of home.",
    "The kinds of home on the two sides were not compared.",
    "Keep only the kinds of home that both sides sell, with the sales source's `where`, and see "
    "whether the result holds.",
)


@dataclass(frozen=True)
class _Trait:
    """Its moments in four cells: control before and after, then treated before and after."""

    name: str
    kind: object
    """For a share of sales, the value that they have; None for a mean."""
    counts: Floats
    sums: Floats
    squares: Floats

    @property
    def means(self) -> Floats:
        return self.sums / self.counts

    def standardised(self, contrast: Floats) -> float:
        """A contrast of the means in standard deviations, or 0 if chance could give it."""
        variances = np.maximum(self.squares / self.counts - self.means**2, 0)
        gap, error = abs(contrast @ self.means), np.sqrt(contrast**2 @ (variances / self.counts))
        if not gap > _BEYOND_CHANCE * error + 1e-9 * abs(self.means).max():
            return 0.0
        return float(gap / np.sqrt(variances.mean()))

    def faults(self) -> Iterator[tuple[float, str]]:
        """Each with how many times its limit it is."""
        shares = self.counts / np.repeat(self.counts.reshape(2, 2).sum(axis=1), 2)
        control, treated = map(self._written, (shares * self.means).reshape(2, 2).sum(axis=1))
        what = f"the mean `{self.name}`"
        apart = f"{what} is {treated} for treated sales, against {control} for controls"
        if self.kind is not None:
            what = f"the share whose `{self.name}` is '{self.kind}'"
            apart = (
                f"{treated} of treated sales have the `{self.name}` '{self.kind}', against "
                f"{control} of controls"
            )
        yield self.standardised(shares * [-1, -1, 1, 1]) / _WIDE, apart
        was, now, ours_was, ours_now = map(self._written, self.means)
        yield (
            self.standardised(np.array([1.0, -1, -1, 1])) / _SHIFTED,
            f"at the policy, {what} went from {ours_was} to {ours_now} for treated sales, and "
            f"from {was} to {now} for controls",
        )

    def _written(self, mean: float) -> str:
        return number(mean) if self.kind is None else percent(mean, 2)


@dataclass(frozen=True)
class Likeness:
    check: Check
    faults: Sequence[str] = ()
    """How the sides differ, the widest difference first."""

    @property
    def caveat(self) -> str:
        """A clause to be quoted with a claim, or nothing if the sides are alike."""
        if not self.faults:
            return ""
        return f"the sides sell different homes, which may be why: {self.faults[0]}"


@np.errstate(all="ignore")
def like_with_like(sales: pd.DataFrame, traits: pd.DataFrame) -> Likeness:
    cell = (2 * sales.treated + sales.post).to_numpy(np.intp)
    worst = {}
    for column, values in traits.items():
        if faults := [f for trait in _traits(str(column), values, cell) for f in trait.faults()]:
            worst[str(column)] = max(faults, key=lambda fault: round(fault[0], 6))
    if not worst:
        message = "There is nothing to compare. Name some `traits`."
        return Likeness(LIKE_WITH_LIKE.found(None, None, message))
    ranked = sorted(worst.values(), reverse=True)
    said = [text for excess, text in ranked if excess > 1][:_MOST_SAID]
    named = ", ".join(f"`{trait}`" for trait in worst)
    message = (
        f"The sides sell different homes: {'; '.join(said)}. A change in what buyers pay for such "
        "homes would look like the policy's effect."
        if said
        else f"The sides are alike in {named}, before the policy and after."
    )
    return Likeness(LIKE_WITH_LIKE.found(not said, min(ranked[0][0], 1e6), message), said)


def _traits(name: str, values: pd.Series, cell: Indices) -> Iterator[_Trait]:
    cell, values = cell[values.notna()], values.dropna()
    counts = np.bincount(cell, minlength=4).astype(float)
    if not counts.all():
        return
    if is_numeric(values):
        x = values.to_numpy(float)
        yield _Trait(name, None, counts, *(np.bincount(cell, v).astype(float) for v in (x, x**2)))
        return
    code, kinds = pd.factorize(values, sort=True)
    sums = np.bincount(4 * code + cell, minlength=4 * len(kinds)).reshape(-1, 4).astype(float)
    # Of two kinds that tell the same story, the one commoner on treated land is named.
    for at in np.argsort(-sums[:, 2:].sum(axis=1), kind="stable")[:_MOST_KINDS]:
        yield _Trait(name, kinds[at], counts, sums[at], sums[at])
