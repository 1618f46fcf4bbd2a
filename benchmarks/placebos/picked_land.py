"""Ways in which a council might pick whole areas, from what they did before the policy.

`lowest` and `highest` pick by any score, such as an area's earlier log price. They add noise to it,
since no council follows one figure alone. `BY_BUILDING` has the scores for permits.
"""

import numpy as np

from benchmarks.placebos.fake_maps import Random

MANY, FEW = (0.2, 0.5), (0.1, 0.3)
"""The least and the most of the areas that a policy takes."""


def lowest(score: np.ndarray, rng: Random, shares: tuple[float, float] = MANY) -> np.ndarray:
    """Whether each area is picked: those that score lowest, after noise of half the spread.

    An area whose score is NaN is never picked.
    """
    noisy = score + rng.normal(0, np.nanstd(score) / 2, len(score))
    return noisy <= np.nanquantile(noisy, rng.uniform(*shares))


def highest(score: np.ndarray, rng: Random, shares: tuple[float, float] = FEW) -> np.ndarray:
    return lowest(-score, rng, shares)


def _built(years: np.ndarray) -> np.ndarray:
    return np.log1p(years.sum(axis=1).clip(0))


def little_lately(built: np.ndarray, rng: Random) -> np.ndarray:
    return lowest(_built(built[:, -2:]), rng)


def most_lately(built: np.ndarray, rng: Random) -> np.ndarray:
    return highest(_built(built[:, -2:]), rng)


def little_ever(built: np.ndarray, rng: Random) -> np.ndarray:
    return lowest(_built(built), rng)


def slowing(built: np.ndarray, rng: Random) -> np.ndarray:
    return lowest(_built(built[:, -2:]) - _built(built[:, :-2]), rng)


def most_last_year(built: np.ndarray, rng: Random) -> np.ndarray:
    return highest(_built(built[:, -1:]), rng)


def little_long_ago(built: np.ndarray, rng: Random) -> np.ndarray:
    """As when a plan rests on figures that are some years old by the time it is passed."""
    return lowest(_built(built[:, -4:-1]), rng)


BY_BUILDING = {
    "built little lately": little_lately,
    "built most lately": most_lately,
    "built little ever": little_ever,
    "slowing down": slowing,
    "built most last year": most_last_year,
    "built little, by old figures": little_long_ago,
}
"""From dwellings, by area and earlier year, to whether each area is picked."""
