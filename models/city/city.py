"""What is observed of a city: its places, and the trips between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from models.bounds import floats, require
from models.city.equations import Parameters
from models.city.places import PlaceIds
from storage.common.arrays import Floats
from storage.common.errors import InputError, listing


@dataclass(frozen=True)
class Kernels:
    commuting: Floats
    amenity: Floats | None
    productivity: Floats | None


@dataclass(frozen=True)
class Network:
    """The one-way trips between a city's places. Rows are homes, and columns are workplaces.

    Derive a scenario's network from the city's own, by `scaled`, `at_speed` or `with_minutes`.

    Attributes
    ----------
    ids : tuple of str
        The places.
    minutes, km : array
        The time and, if it is known, the distance of each trip.
    time_factor : float
        What `minutes` is multiplied by, which spares a faster city a matrix of its own.
    """

    ids: tuple[str, ...]
    minutes: Floats
    km: Floats | None = None
    time_factor: float = 1.0

    @classmethod
    def of(
        cls, minutes: ArrayLike, km: ArrayLike | None = None, ids: Sequence[object] | None = None
    ) -> Self:
        """Check a square matrix of `minutes`, with any `km` and `ids`, and make a network of it."""
        times = floats("minutes", minutes, copy=False)
        if times.ndim != 2 or not times.size:
            raise InputError("`minutes` must be a square matrix, with a row for each home.")
        names = tuple(map(str, range(len(times)) if ids is None else ids))
        if len(set(names)) < len(names):
            raise InputError("Some `ids` are repeated. Give each place its own.")
        distances = None if km is None else _pairs("km", km, names)
        return cls(names, _pairs("minutes", times, names), distances)

    def with_minutes(self, minutes: ArrayLike) -> Self:
        """The same places and distances, with other travel times."""
        return replace(self, minutes=_pairs("minutes", minutes, self.ids), time_factor=1.0)

    def scaled(self, time_factor: float) -> Self:
        """The network with every travel time multiplied by `time_factor`."""
        require("time_factor", time_factor, "(0, inf)")
        return replace(self, time_factor=self.time_factor * time_factor)

    def at_speed(self, speed_kmh: float) -> Self:
        """The network in which every trip covers its distance at `speed_kmh`."""
        require("speed_kmh", speed_kmh, "(0, inf)")
        if self.km is None:
            raise InputError("`speed_kmh` needs the distances between places. Give `km`.")
        return replace(self, minutes=self.km, time_factor=60 / speed_kmh)

    def kernels(self, p: Parameters) -> Kernels:
        return Kernels(
            self.decay(p.epsilon * p.kappa),
            self.decay(p.rho) if p.chi else None,
            self.decay(p.delta) if p.lambda_ else None,
        )

    def decay(self, per_minute: float) -> Floats:
        exponent = self.minutes * (-per_minute * self.time_factor)
        return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class City:
    """A city as it is observed. Build one with `City.of`, which checks the data.

    Attributes
    ----------
    residents, jobs, land_km2 : array
        Each place's employed residents, jobs and land.
    residential_price, commercial_price, wage : array
        Each place's prices of floorspace and its wage. They are NaN where nobody pays them, and
        `wage` is None if wages are to be inferred.
    network : Network
        The trips between places.
    """

    residents: Floats
    jobs: Floats
    land_km2: Floats
    residential_price: Floats
    commercial_price: Floats
    wage: Floats | None
    network: Network

    @classmethod
    def of(
        cls,
        *,
        residents: ArrayLike,
        jobs: ArrayLike,
        land_km2: ArrayLike,
        residential_price: ArrayLike,
        minutes: ArrayLike,
        commercial_price: ArrayLike | None = None,
        wage: ArrayLike | None = None,
        km: ArrayLike | None = None,
        ids: Sequence[object] | None = None,
    ) -> Self:
        """Check a city's data, and scale its residents to its total of jobs.

        Parameters
        ----------
        residents, jobs, land_km2 : array
            Each place's employed residents, jobs and land.
        residential_price : array
            The price of a unit of housing floorspace.
        minutes : array of shape (places, places)
            One-way times, with a row for each home and a column for each workplace.
        commercial_price : array, optional
            In the same unit. By default one price serves both uses.
        wage : array, optional
            The wage at each workplace. By default it is inferred from where people work.
        km : array of shape (places, places), optional
            The distances.
        ids : sequence, optional
            The places' names, for messages. By default they count from 0.

        Returns
        -------
        City
        """
        network = Network.of(minutes, km, ids)
        places = PlaceIds(network.ids)
        NR, NW = places.count("residents", residents), places.count("jobs", jobs)
        in_use = (NR > 0) | (NW > 0)
        if commercial_price is None:
            qR = qW = places.price("residential_price", residential_price, in_use)
        else:
            qR = places.price("residential_price", residential_price, NR > 0)
            qW = places.price("commercial_price", commercial_price, NW > 0)
        return cls(
            NR * (NW.sum() / NR.sum()),
            NW,
            places.needed("land_km2", land_km2, in_use),
            np.where(np.isnan(qR), qW, qR),
            np.where(np.isnan(qW), qR, qW),
            None if wage is None else places.needed("wage", wage, NW > 0),
            network,
        )


def _pairs(name: str, given: ArrayLike, ids: tuple[str, ...]) -> Floats:
    matrix = floats(name, given, copy=False)
    if matrix.shape != (len(ids), len(ids)):
        raise InputError(
            f"`{name}` has shape {matrix.shape}, and there are {len(ids):,} places. Give a row "
            "for each home and a column for each workplace."
        )
    if not (matrix.min() >= 0 and matrix.max() < np.inf):
        is_missing = ~np.isfinite(matrix)
        problem, wrong = ("missing", is_missing) if is_missing.any() else ("negative", matrix < 0)
        first = (divmod(at, len(ids)) for at in np.flatnonzero(wrong)[:5])
        remedy = "Correct them"
        if (name, problem) == ("minutes", "missing"):
            remedy = "Give every pair, or complete them with `travel_times`"
        raise InputError(
            f"`{name}` is {problem} for {wrong.sum():,} pair{'s' * int(wrong.sum() > 1)} of home "
            f"and work, such as {listing(f'{ids[i]} to {ids[j]}' for i, j in first)}. {remedy}."
        )
    return matrix
