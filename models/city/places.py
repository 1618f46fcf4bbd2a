"""Checks on values by place, whose messages name the places at fault."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.bounds import floats
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing, suggest
from storage.common.ids import UNMATCHED, positions


@dataclass(frozen=True)
class PlaceIds:
    ids: tuple[str, ...]

    def find(self, place: object) -> int:
        if (at := positions([str(place)], self.ids)[0]) == UNMATCHED:
            raise InputError(f"No place has the id '{place}'. {suggest(str(place), self.ids)}")
        return at

    def values(self, name: str, given: ArrayLike) -> Floats:
        values = floats(name, given, copy=False)
        if values.shape not in ((), (len(self.ids),)):
            raise InputError(
                f"`{name}` has shape {values.shape}, and there are {len(self.ids):,} places. "
                "Give one value for each."
            )
        return np.broadcast_to(values, len(self.ids)).copy()

    def count(self, name: str, given: ArrayLike) -> Floats:
        values = self.values(name, given)
        self.refuse(~(np.isfinite(values) & (values >= 0)), f"`{name}` is negative or missing")
        if not values.any():
            raise InputError(f"No place has any `{name}`. Check the column that gives them.")
        return values

    def needed(self, name: str, given: ArrayLike, where: Mask) -> Floats:
        """Values that are positive where they are needed. Elsewhere, others become NaN."""
        values = self.values(name, given)
        is_sound = np.isfinite(values) & (values > 0)
        self.refuse(where & ~is_sound, f"`{name}` is missing, zero or negative")
        return np.where(is_sound, values, np.nan)

    def price(self, name: str, given: ArrayLike, where: Mask) -> Floats:
        self.refuse(self.values(name, given) <= 0, f"`{name}` is zero or negative")
        return self.needed(name, given, where)

    def refuse(self, is_wrong: Mask, problem: str) -> None:
        if is_wrong.any():
            named = listing(self.ids[at] for at in np.flatnonzero(is_wrong))
            raise InputError(f"{problem} in {named}. Correct it, or leave those places out.")

    def worst(self, gaps: Floats) -> str:
        """The few with the largest gaps, for a message."""
        sizes = np.nan_to_num(np.abs(gaps), nan=np.inf)
        return listing(self.ids[at] for at in np.argsort(-sizes)[:3])
