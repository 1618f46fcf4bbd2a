"""Travel times between all pairs of areas, from distances or a few reports (appendix C)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from models.bounds import floats, require
from models.city.paths import Links, shortest_paths
from models.city.places import PlaceIds
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import InputError, listing


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """The rules by which `travel_times` cleans and completes reported trips.

    Every rule but `mirror` needs the areas' centres and land, and is skipped without them.

    Parameters
    ----------
    min_speed_kmh, max_speed_kmh : float or None
        Reports outside these straight-line speeds are dropped.
    mirror : bool
        Whether a missing return trip takes the time of the outward one.
    link_isolated : bool
        Whether an isolated area is linked to its neighbours at the mean speed.
    within_area : bool
        Whether time is added for the way to and from the areas' centres.
    mean_speed_kmh : float, optional
        By default, the mean over the commuters whose reports are kept.
    """

    min_speed_kmh: float | None = 8.0
    max_speed_kmh: float | None = 112.7
    mirror: bool = True
    link_isolated: bool = True
    within_area: bool = True
    mean_speed_kmh: float | None = None

    def __post_init__(self) -> None:
        slowest = self.min_speed_kmh or 0
        require("min_speed_kmh", slowest, "[0, inf)")
        if self.max_speed_kmh is not None:
            require("max_speed_kmh", self.max_speed_kmh, f"({slowest}, inf)")
        if self.mean_speed_kmh is not None:
            require("mean_speed_kmh", self.mean_speed_kmh, "(0, inf)")


@dataclass(frozen=True, kw_only=True)
class TravelTimes:
    """The times between all pairs of areas, and an account of how they were completed.

    Attributes
    ----------
    minutes : array
        The time from each row to each column; infinite where no path leads.
    mean_speed_kmh : float or None
        The speed that was used to fill gaps.
    too_slow, too_fast : float
        The commuters whose reports were dropped.
    reported_links, mirrored_links, added_links : int
        The direct links of each kind.
    isolated, cut_off : array of bool
        The areas that reports alone did not join to the main network, and those that are still not
        joined to it.
    no_own_time : array of bool
        The areas whose own trips take no time, as nothing says how long they take.
    """

    minutes: Floats
    mean_speed_kmh: float | None
    too_slow: float
    too_fast: float
    reported_links: int
    mirrored_links: int
    added_links: int
    isolated: Mask
    cut_off: Mask
    no_own_time: Mask


@dataclass(frozen=True)
class _Reports:
    origin: Indices
    destination: Indices
    minutes: Floats
    workers: Floats

    def only(self, keep: Mask) -> "_Reports":
        return _Reports(*(values[keep] for values in vars(self).values()))

    def means(self, size: int) -> Links:
        pairs, which = np.unique(self.origin * size + self.destination, return_inverse=True)
        minutes = np.bincount(which, self.workers * self.minutes) / np.bincount(which, self.workers)
        return Links(size, pairs // size, pairs % size, minutes)


def travel_times(
    origin: ArrayLike,
    destination: ArrayLike,
    minutes: ArrayLike,
    workers: ArrayLike = 1.0,
    *,
    areas: int,
    centres_km: ArrayLike | None = None,
    land_km2: ArrayLike | None = None,
    cleaning: Cleaning | None = None,
) -> TravelTimes:
    """Complete a matrix of travel times from reported trips, by shortest paths.

    Parameters
    ----------
    origin, destination : array of int
        The two ends of each report. Areas count from 0.
    minutes, workers : array
        The one-way time of each report, and the number of people who gave it.
    areas : int
        How many areas there are.
    centres_km, land_km2 : array, optional
        Each area's centre and land, which most of the cleaning rules need.
    cleaning : Cleaning, optional
        The rules.

    Returns
    -------
    TravelTimes

    Examples
    --------
    >>> from lotline.city import travel_times
    >>> found = travel_times([0, 1], [1, 2], [10, 15], areas=3)
    >>> float(found.minutes[2, 0])
    25.0
    """
    rules, reports = cleaning or Cleaning(), _checked(origin, destination, minutes, workers, areas)
    is_own = reports.origin == reports.destination
    own, reports = reports.only(is_own).means(areas), reports.only(~is_own)
    ground = _Ground.of(centres_km, land_km2, areas)

    too_slow = too_fast = 0.0
    speed = None
    if ground:
        kmh = ground.speeds(reports)
        slow, fast = kmh < (rules.min_speed_kmh or 0), kmh > (rules.max_speed_kmh or np.inf)
        too_slow, too_fast = reports.workers[slow].sum(), reports.workers[fast].sum()
        reports, kmh = reports.only(~slow & ~fast), kmh[~slow & ~fast]
        speed = rules.mean_speed_kmh or _mean_speed(kmh, reports.workers)

    reported = reports.means(areas)
    links = mirrored = reported.filled_from(reported.reversed()) if rules.mirror else reported
    isolated = _outside_main_network(links)
    if ground and speed and rules.link_isolated:
        nearby = ground.nearby(np.flatnonzero(isolated), speed)
        links = links.filled_from(nearby).filled_from(nearby.reversed())

    times, no_own_time = shortest_paths(links), np.zeros(areas, bool)
    if ground and speed and rules.within_area:
        ground.add_ends(times, speed)
    else:
        times[own.origin, own.origin] = own.minutes
        no_own_time = ~np.isin(np.arange(areas), own.origin)
    return TravelTimes(
        minutes=times,
        mean_speed_kmh=speed,
        too_slow=float(too_slow),
        too_fast=float(too_fast),
        reported_links=len(reported),
        mirrored_links=len(mirrored) - len(reported),
        added_links=len(links) - len(mirrored),
        isolated=isolated,
        cut_off=_outside_main_network(links),
        no_own_time=no_own_time,
    )


def straight_line_times(
    centres_km: ArrayLike, land_km2: ArrayLike, speed_kmh: float, *, within_area: bool = True
) -> TravelTimes:
    """Assume travel times where none are reported: every trip goes straight, at one speed.

    Parameters
    ----------
    centres_km : array of shape (areas, 2)
        An x and a y for each area.
    land_km2 : array
        Each area's land.
    speed_kmh : float
        The speed from centre to centre.
    within_area : bool
        Whether time is added for the way to and from the centres.

    Returns
    -------
    TravelTimes
    """
    require("speed_kmh", speed_kmh, "(0, inf)")
    size = np.size(land_km2)
    if (ground := _Ground.of(centres_km, land_km2, size)) is None:
        raise InputError("Give both `centres_km` and `land_km2`.")
    times = cdist(ground.centres_km, ground.centres_km)
    times *= 60 / speed_kmh
    if within_area:
        ground.add_ends(times, speed_kmh)
    return TravelTimes(
        minutes=times,
        mean_speed_kmh=speed_kmh,
        too_slow=0,
        too_fast=0,
        reported_links=0,
        mirrored_links=0,
        added_links=0,
        isolated=np.zeros(size, bool),
        cut_off=np.zeros(size, bool),
        no_own_time=np.full(size, not within_area),
    )


def mean_km_to_centre(land_km2: Floats) -> Floats:
    """Within a circle with the same land."""
    return np.asarray(2 * np.sqrt(land_km2 / np.pi) / 3)


@dataclass(frozen=True)
class _Ground:
    centres_km: Floats
    land_km2: Floats

    @classmethod
    def of(cls, centres: ArrayLike | None, land: ArrayLike | None, size: int) -> "_Ground | None":
        if centres is None and land is None:
            return None
        if centres is None or land is None:
            raise InputError("Give both `centres_km` and `land_km2`, or neither.")
        points = floats("centres_km", centres)
        if points.shape != (size, 2) or not np.isfinite(points).all():
            raise InputError(f"`centres_km` must have an x and a y for each of {size:,} areas.")
        land_km2 = PlaceIds(tuple(map(str, range(size)))).count("land_km2", land)
        return cls(points, land_km2)

    def add_ends(self, times: Floats, speed_kmh: float) -> None:
        """The way to and from the centres, at twice the mean speed."""
        at_each_end = 60 * mean_km_to_centre(self.land_km2) / (2 * speed_kmh)
        times += at_each_end
        times += at_each_end[:, None]

    def km(self, origin: Indices, destination: Indices) -> Floats:
        return np.asarray(np.hypot(*(self.centres_km[origin] - self.centres_km[destination]).T))

    def speeds(self, reports: _Reports) -> Floats:
        km, hours = self.km(reports.origin, reports.destination), reports.minutes / 60
        return np.asarray(np.divide(km, hours, out=np.full(len(km), np.inf), where=hours > 0))

    def nearby(self, areas: Indices, speed_kmh: float) -> Links:
        """Links from some areas to those whose centres are within twice their radius."""
        tree = KDTree(self.centres_km)
        radius_km = np.sqrt(self.land_km2[areas] / np.pi)
        near = tree.query_ball_point(self.centres_km[areas], 2 * radius_km)
        pairs = [(i, j) for i, others in zip(areas, near, strict=True) for j in others if i != j]
        origin, destination = np.array(pairs, np.intp).reshape(-1, 2).T
        return Links(tree.n, origin, destination, 60 * self.km(origin, destination) / speed_kmh)


def _mean_speed(kmh: Floats, workers: Floats) -> float:
    if not (moving := np.isfinite(kmh) & (kmh > 0)).any():
        raise InputError(
            "No trip between two areas has a speed within the limits. Check that times are "
            "one-way and in minutes, or set `min_speed_kmh` and `max_speed_kmh`."
        )
    return float(np.average(kmh[moving], weights=workers[moving]))


def _outside_main_network(links: Links) -> Mask:
    _, part = connected_components(links.graph, connection="strong")
    return np.asarray(part != np.bincount(part).argmax())


def _checked(
    origin: ArrayLike, destination: ArrayLike, minutes: ArrayLike, workers: ArrayLike, areas: int
) -> _Reports:
    given = {"origin": origin, "destination": destination, "minutes": minutes, "workers": workers}
    columns = [floats(name, values, copy=False) for name, values in given.items()]
    if len({c.shape for c in columns if c.ndim}) != 1 or max(c.ndim for c in columns) > 1:
        raise InputError(f"{listing(given)} must be lists of one length.")
    i, j, times, people = np.broadcast_arrays(*columns)
    require("areas", areas, "(0, inf)")
    if not np.isin(np.append(i, j), np.arange(areas)).all():
        raise InputError(f"`origin` and `destination` must be whole numbers from 0 to {areas - 1}.")
    for name, values in (("minutes", times), ("workers", people)):
        if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
            pairs = (f"{a:.0f} to {b:.0f}" for a, b in zip(i[wrong], j[wrong], strict=True))
            raise InputError(f"`{name}` is negative or missing for {listing(pairs)}. Correct it.")
    return _Reports(i.astype(np.intp), j.astype(np.intp), times, people).only(people > 0)
