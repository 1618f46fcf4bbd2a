"""What is observed, or assumed, about a region in its base year."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from models.bounds import floats
from models.land_use.sets import Sets
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing

MOST_ZONES = 400
"""Shopping takes memory in the cube of the number of zones: 1.5 GB at this many."""


@dataclass(frozen=True, kw_only=True)
class BaseYear:
    """A region as it is observed. Each array has a row for each zone.

    Columns are in the order of the model's `Sets`.

    Parameters
    ----------
    zones : sequence of str
        The zones' names.
    households : array
        Households by type.
    dwellings : array
        Dwellings by type of housing. Only each zone's proportions matter.
    jobs : array
        Jobs by industry, without builders. They are scaled to one for each household.
    wage : array
        Hourly wages by skill.
    floorspace : array
        Square metres by building type.
    vacant_land : array
        Square metres that could be built on.
    minutes, km : array
        The one-way trip from each zone to each.
    rent : array, optional
        Yearly rent per square metre, by building type. Where it is NaN, it follows from spending.
    vacancy, far : array, optional
        Vacancy rates and floor-area ratios by building type, if they differ among zones.
    other_land : array, optional
        Square metres in each further use, such as parks, that counts in the mix.
    allowed : array of bool, optional
        The building types that zoning allows; by default all.
    commutes : array, optional
        Workers from each zone to each. They are scaled to match households and jobs.
    """

    zones: Sequence[str]
    households: Floats
    dwellings: Floats
    jobs: Floats
    wage: Floats
    floorspace: Floats
    vacant_land: Floats
    minutes: Floats
    km: Floats
    rent: Floats | None = None
    vacancy: Floats | None = None
    far: Floats | None = None
    other_land: Floats | None = None
    allowed: Mask | None = None
    commutes: Floats | None = None

    def checked(self, sets: Sets) -> Self:
        """A copy made of arrays, once they are found to fit the sets and each other."""
        zones = tuple(map(str, self.zones))
        require_few(zones)
        count, kinds = len(zones), len(sets.building_types)
        widths = dict.fromkeys(("floorspace", "rent", "vacancy", "far", "allowed"), kinds)
        widths |= dict.fromkeys(("minutes", "km", "commutes"), count)
        widths |= {"households": len(sets.household_types), "wage": len(sets.skills)}
        widths |= {"dwellings": len(sets.homes), "jobs": len(sets.employers)}
        arrays = {
            field.name: _array(field.name, given, zones, widths.get(field.name))
            for field in fields(self)[1:]
            if (given := getattr(self, field.name)) is not None
        }
        copy = replace(self, zones=zones, **arrays)  # type: ignore[arg-type]
        copy._require_agreement(sets)
        return copy

    def _require_agreement(self, sets: Sets) -> None:
        for names, counts, what in (
            (list(sets.household_types), self.households, "households of type"),
            (sets.employers, self.jobs, "jobs in"),
        ):
            if absent := [names[at] for at in np.flatnonzero(~counts.any(axis=0))]:
                raise InputError(
                    f"No zone has {what} {listing(absent)}. Count some, or drop it from the set."
                )
        lived_in, worked_in = self.households.sum(axis=1) > 0, self.jobs.sum(axis=1) > 0
        occupied = (self.dwellings > 0) & lived_in[:, None]
        housing = self.floorspace[:, sets.is_housing] > 0
        premises = self.floorspace[:, ~sets.is_housing] > 0
        for wrong, problem in (
            (lived_in & ~occupied.any(axis=1), "households but no dwellings"),
            ((occupied & ~housing).any(axis=1), "dwellings of a type with no floorspace"),
            (
                (housing & ~occupied).any(axis=1),
                "floorspace of a housing type that nobody lives in",
            ),
            (premises.any(axis=1) & ~worked_in, "business floorspace but no jobs"),
        ):
            refuse(self.zones, wrong, f"has {problem}. Correct that, or group it with a neighbor.")


def require_few(zones: Sequence[str]) -> None:
    if not 1 <= len(zones) <= MOST_ZONES:
        raise InputError(
            f"The model takes 1 to {MOST_ZONES} zones, and was given {len(zones):,}. Group them "
            "into fewer, with `group_into` or `group_by`."
        )
    if len(set(zones)) < len(zones):
        raise InputError("Two zones have the same name. Rename one.")


def refuse(zones: Sequence[str], wrong: Mask | np.bool_, problem: str) -> None:
    """Name the zones, if any, of which something is wrong."""
    if named := [zones[int(at)] for at in np.flatnonzero(wrong)]:
        raise InputError(
            f"{'Each of zones' if len(named) > 1 else 'Zone'} {listing(named)} {problem}"
        )


def _array(name: str, given: object, zones: Sequence[str], width: int | None) -> Floats:
    values = floats(name, given)
    shape = (len(zones),) if name == "vacant_land" else (len(zones), width or values.shape[-1])
    if values.shape != shape:
        raise InputError(f"`{name}` has shape {values.shape}. Pass one of shape {shape}.")
    is_positive = name in ("wage", "rent", "vacancy", "far")
    is_sound = (values > 0 if is_positive else values >= 0) & np.isfinite(values)
    bounds = "above zero" if is_positive else "of zero or more"
    if name == "vacancy":
        is_sound, bounds = is_sound & (values < 1), "between 0 and 1"
    if name in ("rent", "vacancy"):
        is_sound |= np.isnan(values)
    wrong = ~is_sound.reshape(len(zones), -1).all(axis=1)
    refuse(zones, wrong, f"has a value of `{name}` that is not a number {bounds}. Correct it.")
    return values
