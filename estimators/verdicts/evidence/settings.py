"""What an analyst can set about a verdict."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storage.common.errors import InputError
from storage.common.prose import counted

_LIKELY_PER_CENT = 5


class Skip(NamedTuple):
    """How many periods to leave out before the policy's first, and how many from it on."""

    before: int = 0
    after: int = 0

    def described(self, date: str) -> str:
        """Such as "1 period before the policy and 2 periods from then on"."""
        before = f"{counted(self.before, 'period')} before {date}"
        after = f"{counted(self.after, 'period')} from {'then' if self.before else date} on"
        return " and ".join([before] * bool(self.before) + [after] * bool(self.after))


NO_SKIP = Skip()


@dataclass(frozen=True)
class VerdictSettings:
    """What an effect must meet."""

    level: float = 0.95
    placebos: int = 199
    seed: int = 0
    large: float | None = None
    """The rise that counts as large, as a share: 0.5 is 50% more. None is the method's default."""
    skip: Skip = NO_SKIP

    @property
    def size(self) -> float:
        return round(1 - self.level, 12)

    def large_in_logs(self, default: float) -> float:
        share = self.large or default
        if share >= _LIKELY_PER_CENT:
            raise InputError(
                f"`large` is a share, so {share:g} means a rise of {100 * share:,.0f}%. For "
                f"{share:g}%, set it to {share / 100:g}."
            )
        return float(np.log1p(share))

    def rarest(self, placebos: int) -> int:
        """How many of the top ranks, among an estimate and its placebos, are rare enough."""
        return int(np.ceil(round(self.size * (placebos + 1), 9))) - 1
