"""A city model's equilibria, as rows of the warehouse."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from estimators import tidy
from models.city.city import Network
from models.city.inversion import Model
from models.city.outcomes import Equilibrium
from models.city.tightness import Tightness
from models.city.transit import Line
from sql.city.tables import CHANGED, FUNDAMENTALS, PLACES, STATIONS
from storage.common.arrays import Floats
from storage.common.errors import listing
from storage.common.findings import Findings
from storage.common.notes import Note

_MEASURED_ELASTICITY = 0.5
_NEAR = 2.5
"""The factor, either way, within which a mean elasticity passes for the measured one."""
_STABILITY = {
    False: "This equilibrium is unstable: a small disturbance would grow, so small changes can "
    "have large effects. Lower `chi` and `lambda`.",
    None: "It could not be established that this equilibrium is stable.",
}


def totals(spec: str, model: Model, found: Equilibrium) -> Findings:
    terms = model.summary(found) | {
        "supply_elasticity": model.supply_elasticity,
        "iterations": found.iterations,
        "residual": found.residual,
    }
    return Findings(
        [tidy.named(terms, spec=spec, n_obs=len(found.jobs))],
        notes=[] if found.is_stable else [Note(_STABILITY[found.is_stable], spec=spec)],
    )


def places(
    spec: str, model: Model, found: Equilibrium, limit: Floats, shapes: pd.Series
) -> Findings:
    rows, base = _by_place(found, limit), _by_place(model.baseline, model.fundamentals.limit)
    ratios = (rows / base)[[*CHANGED, "floorspace_limit"]].add_suffix("_ratio")
    rows = rows.join(ratios).assign(spec=spec, area=shapes.index, geometry=shapes.to_numpy())
    return Findings(tables={PLACES: rows})


def fundamentals(model: Model, shapes: pd.Series, groups: pd.Series) -> Findings:
    given = model.fundamentals
    used = model.baseline.floorspace / given.limit
    names = ("land_km2", "amenity", "work_amenity", "productivity", "wedge")
    rows = pd.DataFrame({name: getattr(given, name) for name in names}).assign(
        area=shapes.index,
        floorspace_limit=given.limit,
        utilisation=used,
        building_efficiency=1 - used,
        supply_elasticity=model.supply_elasticities,
        phi=given.phi * given.phi_ratio,
        area_group=groups.to_numpy(),
        geometry=shapes.to_numpy(),
    )
    sparsest, densest = model.supply_elasticity_by_density
    terms = {
        "phi": given.phi,
        "supply_elasticity_sparsest": sparsest,
        "supply_elasticity_densest": densest,
        "places_with_own_phi": int(np.sum(given.phi_ratio > 1)),
        "inversion_iterations": model.iterations,
        "inversion_residual": model.residual,
    }
    estimates = tidy.named(terms, spec="baseline")
    return Findings([estimates], {FUNDAMENTALS: rows})


def tightness_notes(model: Model, tightness: Tightness) -> Iterator[Note]:
    given, mean = model.fundamentals, model.supply_elasticity
    own = np.array(given.network.ids)[np.asarray(given.phi_ratio) > 1]
    if tightness.is_by_place:
        own = own[:0]  # every place has a phi of its own, as the study asked
    if len(own) and tightness.supply_elasticity is not None:
        yield Note(
            f"For the price, floorspace is so dense in {listing(own)} that each has a phi of its "
            "own, and counts as the least restricted.",
            "info",
        )
    elif len(own):
        yield Note(
            f"Floorspace in {listing(own)} is, for the land and the price, over ten times the 99th "
            "percentile. Such a place has a phi of its own, and does not set how tight the "
            "others' limits are. Check its price and `land_km2`."
        )
    if not 1 / _NEAR <= mean / _MEASURED_ELASTICITY <= _NEAR:
        yield Note(
            f"Floorspace has a mean supply elasticity of {mean:.2g}, where Baum-Snow and Han "
            f"(2024) estimate about {_MEASURED_ELASTICITY} in US tracts. The model may "
            f"{'overstate' if mean < _MEASURED_ELASTICITY else 'understate'} what limits hold "
            "back. Set `supply_elasticity` to a value measured for this city, or to that one."
        )


def ridership(found: Equilibrium, roads: Network) -> tuple[float, float]:
    """The commuters for whom a new line is quicker, and the mean minutes that they save."""
    saved = roads.minutes * roads.time_factor - found.flows.network.minutes
    homes, workplaces = np.nonzero(saved > 0)
    riders = found.flows.between(homes, workplaces)
    if not riders.any():
        return 0.0, np.nan
    return float(riders.sum()), float(np.average(saved[homes, workplaces], weights=riders))


def transit(spec: str, found: Equilibrium, line: Line, roads: Network) -> Findings:
    riders, saved = ridership(found, roads)
    terms = {"transit_riders": riders, "transit_share": riders / found.jobs.sum()}
    notes = []
    if riders:
        terms["transit_minutes_saved"] = saved
    else:
        message = (
            "The line is the quicker way for nobody. Check the stations' place and order, and "
            "`access_kmh` and `egress_kmh`, each of which is a walk unless it is given."
        )
        notes = [Note(message, spec=spec)]
    stations = {
        "spec": spec,
        "station": 1 + np.arange(len(line.along_km)),
        "minutes": 60 * line.along_km / line.speed_kmh,
        "geometry": shapely.points(1000 * np.asarray(line.stations_km)),
    }
    return Findings([tidy.named(terms, spec=spec)], {STATIONS: pd.DataFrame(stations)}, notes)


def _by_place(found: Equilibrium, limit: Floats) -> pd.DataFrame:
    names = (*CHANGED, "residential_floorspace", "commute_minutes")
    rows = pd.DataFrame({name: getattr(found, name) for name in names})
    return rows.assign(floorspace_limit=limit, utilisation=found.floorspace / limit)
