"""A new transit line, which people take wherever it is the quicker way."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from models.bounds import floats, require
from models.city.city import Network
from models.city.travel import mean_km_to_centre
from storage.common.arrays import Floats
from storage.common.errors import InputError

WALKING_KMH = 4.8
_ROUNDING = 1e-9
"""Minutes added to a trip by the line, so that a tie goes to the road."""


@dataclass(frozen=True, kw_only=True)
class Line:
    """A new transit line, which runs both ways. Every distance is a straight line.

    Parameters
    ----------
    stations_km : array of shape (stations, 2)
        An x and a y for each station, in order along the line.
    speed_kmh : float
        The speed from station to station, stops included.
    wait_minutes : float
        The wait, which is paid once on each trip.
    access_kmh, egress_kmh : float
        The speeds from home to a station, and from a station to work. Each is a walk by default.
    """

    stations_km: ArrayLike
    speed_kmh: float
    wait_minutes: float
    access_kmh: float = WALKING_KMH
    egress_kmh: float = WALKING_KMH

    def __post_init__(self) -> None:
        for name in ("speed_kmh", "access_kmh", "egress_kmh"):
            require(name, getattr(self, name), "(0, inf)")
        require("wait_minutes", self.wait_minutes, "[0, inf)")
        if len(np.unique(_points("stations_km", self.stations_km), axis=0)) < 2:
            raise InputError("A line needs stations in at least two places. Add some.")

    @property
    def along_km(self) -> Floats:
        """Each station's distance from the first."""
        legs = np.diff(_points("stations_km", self.stations_km), axis=0)
        return np.asarray(np.r_[0, np.hypot(*legs.T).cumsum()])

    def added_to(self, network: Network, centres_km: ArrayLike, land_km2: ArrayLike) -> Network:
        """The network in which each trip takes the quicker of the road and the line.

        A trip by the line pays the same time inside the places at its two ends as one by road,
        and nobody reaches a station faster than the roads allow. So a line that is no faster than
        the roads saves nobody any time.

        Parameters
        ----------
        network : Network
            The times by road.
        centres_km : array of shape (places, 2)
            Each place's centre, on the same axes as the stations.
        land_km2 : array of shape (places,)
            Each place's land.

        Returns
        -------
        Network
        """
        km = self._km_to_stations(network, centres_km)
        fastest = self.top_road_kmh(network, centres_km)
        # Even a station at a place's very centre is some way from most of its people.
        least = mean_km_to_centre(np.nan_to_num(floats("land_km2", land_km2)))

        def to_stations(speed_kmh: float) -> Floats:
            pace = 60 / min(speed_kmh, fastest)
            return np.asarray(np.maximum(pace * km + _end_minutes(network), pace * least))

        on_platform = to_stations(self.access_kmh) + self.wait_minutes + _ROUNDING
        ride = 60 * np.abs(np.subtract.outer(self.along_km, self.along_km)) / self.speed_kmh
        ride[ride == 0] = np.inf

        minutes = network.minutes * network.time_factor
        for to_here, onward in zip(ride, to_stations(self.egress_kmh), strict=True):
            arrival = (on_platform + to_here[:, None]).min(axis=0)
            np.minimum(minutes, arrival[:, None] + onward, out=minutes)
        return network.with_minutes(minutes)

    def top_road_kmh(self, network: Network, centres_km: ArrayLike) -> float:
        """The highest straight-line speed by road from any place to one that has a station."""
        hosts = np.unique(self._km_to_stations(network, centres_km).argmin(axis=1))
        centres, ends = _points("centres_km", centres_km), _end_minutes(network)
        km = cdist(centres, centres[hosts])
        moving = network.minutes[:, hosts] * network.time_factor - ends[:, None] - ends[hosts]
        if not km.any() or (moving[km > 0] <= 0).any():
            return np.inf
        return float((60 * km[km > 0] / moving[km > 0]).max())

    def _km_to_stations(self, network: Network, centres_km: ArrayLike) -> Floats:
        """[station, place]"""
        centres = _points("centres_km", centres_km)
        if len(centres) != len(network.ids):
            raise InputError(f"`centres_km` must have a row for each of {len(network.ids)} places.")
        return np.asarray(cdist(_points("stations_km", self.stations_km), centres))


def _end_minutes(network: Network) -> Floats:
    """What a trip spends inside the place where it starts or ends: half of a trip within it."""
    return np.asarray(network.minutes.diagonal() * network.time_factor / 2)


def _points(name: str, given: ArrayLike) -> Floats:
    points = floats(name, given)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"`{name}` must have an x and a y in each row.")
    return points
