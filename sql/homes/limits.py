"""The old and new limit on each part of the land, for each way of writing a rezoning."""

import numpy as np
import pandas as pd

from sql.homes.overlay import Layer
from storage.common.errors import InputError, listing

UNZONED = "outside the zoning"


def old_zoning(zones: pd.DataFrame) -> Layer:
    """From `capacities`. Where zones overlap, this and `new_zoning` favour an upzoning."""
    zones = _by_limit(zones, ascending=True)
    return Layer.of(zones, is_zoned=True, zone=zones.zone, limit=zones.limit)


def new_zoning(zones: pd.DataFrame) -> Layer:
    zones = _by_limit(zones, ascending=False)
    return Layer.of(
        zones,
        new_zone=zones.zone,
        new_limit=zones.limit,
        zone_group=zones.zone_group,
        capacity=zones.get("capacity", np.nan),
    )


def one_zoning(zones: pd.DataFrame) -> Layer:
    """From `stated_limits`, with `picked` and `capacity`. A picked zone wins an overlap."""
    zones = zones.sort_values("picked", ascending=False, kind="stable")
    traits = {name: zones[name] for name in ("zone", "picked", "capacity")}
    return Layer.of(zones, is_zoned=True, limit=zones.far.where(zones.far >= 0), **traits)


def compared(land: pd.DataFrame, drop_downzoned: bool) -> pd.DataFrame:
    """Land under two zonings. Where the new one says nothing, the old one stands."""
    is_raised = (land.new_limit > land.limit) & ~np.isclose(land.new_limit, land.limit, 1e-9, 0)
    is_lowered = (land.new_limit < land.limit) & ~np.isclose(land.new_limit, land.limit, 1e-9, 0)
    reasons = [
        (land.is_zoned.isna(), UNZONED),
        (is_lowered & drop_downzoned, "on downzoned land"),
    ]
    return land.assign(
        new_zone=land.new_zone.where(land.new_limit.notna(), land.zone),
        new_limit=land.new_limit.fillna(land.limit),
        treated=is_raised.astype("boolean").where(land.new_limit > 0),
        exclusion=pd.Series(None, land.index, "str").case_when(reasons),
    )


def unchanged(land: pd.DataFrame, zoning_is_whole: bool) -> pd.DataFrame:
    """Land under one zoning, or none. A zone that states no limit is given the mean of the rest."""
    stated = land[(land.limit > 0) & (land.hectares > 0)]
    limit = land.limit.fillna(
        np.average(stated.limit, weights=stated.hectares) if len(stated) else 1
    )
    exclusion = pd.Series(None, land.index, "str").mask(
        land.is_zoned.isna() & zoning_is_whole, UNZONED
    )
    return land.assign(limit=limit, new_limit=limit, new_zone=land.zone, exclusion=exclusion)


def multiplied(land: pd.DataFrame) -> pd.DataFrame:
    """Treated land that allowed homes may now hold `capacity` times as much."""
    is_treated = land.treated.fillna(False).astype(bool) & (land.limit > 0) & land.exclusion.isna()
    times = pd.to_numeric(land.capacity, errors="coerce").astype(float)
    if (wrong := is_treated & (land.hectares > 0) & ~(np.isfinite(times) & (times >= 0))).any():
        zones = land.zone[wrong].dropna().unique()
        where = f", in {listing(zones)}" if len(zones) else ""
        raise InputError(
            f"`capacity` is missing, negative or no number on some treated land{where}. Make it "
            "give a number for every treated zone: 2 for twice as much, or 1 for no change."
        )
    return land.assign(new_limit=land.new_limit.mask(is_treated, land.limit * times.fillna(1)))


def _by_limit(zones: pd.DataFrame, ascending: bool) -> pd.DataFrame:
    limited = zones.assign(limit=zones.far.where(zones.residential, 0.0))
    return limited.sort_values("limit", ascending=ascending, kind="stable")
