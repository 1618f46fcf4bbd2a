"""A land-use scenario in words: what it changes, what it adds, and what that rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flows.bases import forecasts as words
from flows.bases.forecasts import NEGLIGIBLE, Changes, Run, Spread
from flows.methods.land_use.results import Path, totals
from models.land_use.inputs.scenarios import Extent, ScenarioKeys
from models.land_use.sets import Sets
from storage.common.findings import Findings, Forecast
from storage.common.prose import about, listed

_TERMS = {
    "floorspace": "housing_m2",
    "welfare": "welfare",
    "employment": "jobs",
    "price": "mean_housing_rent",
}
_OPEN = 0.001
"""The change in welfare from which migration is worth a word."""


@dataclass(frozen=True)
class Comparison:
    """A scenario's last period, against another's or else against the base year."""

    spec: str
    against: str | None
    has_same_tastes: bool
    sets: Sets

    def ends(self, paths: Mapping[str, Path]) -> tuple[dict[str, float], dict[str, float]]:
        """The totals without the scenario, and with it."""
        without = paths[self.against][-1] if self.against else paths[self.spec][0]
        return totals(without, self.sets), totals(paths[self.spec][-1], self.sets)

    def changes(self, paths: Mapping[str, Path]) -> Changes:
        before, after = self.ends(paths)
        found = {measure: after[term] / before[term] - 1 for measure, term in _TERMS.items()}
        return found if self.has_same_tastes else found | {"welfare": np.nan}


def answer(
    pair: Comparison,
    keys: ScenarioKeys,
    paths: Mapping[str, Path],
    runs: Sequence[Run],
    years: tuple[int, int],
) -> Findings:
    """`years` are the base year and the last."""
    spread = Spread(pair.changes(paths), runs, ["floorspace", "price"])
    (before, after), main = pair.ends(paths), spread.main
    added, parts = after["housing_m2"] - before["housing_m2"], list(_parts(keys))
    growth = words.signed(after["households"] / before["households"] - 1)
    if pair.against:
        if keys.growth or keys.population:
            parts.append(f"its own path of households ({growth} by the end)")
        scenario = listed(parts) or "today's zoning and travel times"
        against = f"under '{pair.against}'"
    else:
        scenario = listed([*(parts or ["today's zoning"]), f"a change of {growth} in households"])
        against = f"in {years[0]}"
    amount = f"{about(abs(round(added)), 2)} m² {'more' if added > 0 else 'less'} housing than"
    if abs(main["floorspace"]) < NEGLIGIBLE:
        amount = "as much housing as"
    low, high = spread.stored_range(before["housing_m2"])
    forecast = Forecast(
        spec=pair.spec,
        scenario=words.capitalised(scenario),
        added=added,
        unit="m2 of housing",
        low=low,
        high=high,
        range_covers=spread.covers,
        change=main["floorspace"],
        main_assumption=spread.main_assumption,
        is_compared=False,
        comparison=words.NOT_COMPARED,
        summary=f"With {scenario}, by {years[1]} the model has {amount} {against}, a change of "
        f"{words.signed(main['floorspace'])}{spread.bracket('floorspace')}.",
        details=[_prices(pair, spread), *_caveats(pair, main), *spread.sentences],
    )
    return forecast.findings + spread.findings(pair.spec)


def _prices(pair: Comparison, spread: Spread) -> str:
    rent = f"The mean rent {words.moves(spread.main['price'])}{spread.bracket('price')}"
    return f"{rent}, and {spread.moves('welfare')}." if pair.has_same_tastes else f"{rent}."


def _caveats(pair: Comparison, main: Changes) -> Iterator[str]:
    if not pair.against and main["welfare"] > _OPEN:
        yield "That includes the growth in productivity that the model assumes in every scenario."
    if pair.against and abs(main["welfare"]) > _OPEN and abs(main["employment"]) < NEGLIGIBLE:
        move = "move in and bid rents up" if main["welfare"] > 0 else "leave and let rents fall"
        yield f"The number of households is fixed; in an open region, some would {move}."


def _parts(keys: ScenarioKeys) -> Iterator[str]:
    """What a scenario changes, each as it would follow "with"."""
    for rule in keys.ban:
        yield f"a ban on new {_quoted(rule.types)} {_where(rule)}"
    for rule in keys.allow:
        yield f"{_quoted(rule.types)} allowed {_where(rule)}"
    for amenity in keys.amenities:
        changes = np.atleast_1d(amenity.change)
        kind = "better" if changes.min() >= 0 else "worse" if changes.max() <= 0 else "changing"
        yield f"{kind} amenities {_where(amenity)}"
    if keys.travel_times:
        yield f"the travel times of '{keys.travel_times}'"
    if keys.time_factor != 1:
        way = "shorter" if keys.time_factor < 1 else "longer"
        yield f"trips {100 * abs(keys.time_factor - 1):.3g}% {way}"
    if keys.export_growth:
        yield f"exports growing by a further {100 * keys.export_growth:.3g}% a year"
    if keys.building_tastes:
        yield f"other tastes for {_quoted(list(keys.building_tastes))}"
    names = {"mix_taste": "a taste for mixed use of", "jobs_taste": "a taste for nearby jobs of"}
    for key, value in keys.changes.items():
        yield f"{names.get(key, f'`{key}` at')} {value:g}"


def _quoted(names: Sequence[str]) -> str:
    return listed([f"'{name}'" for name in names])


def _where(extent: Extent) -> str:
    places = [f"the {ring} ring" for ring in extent.rings]
    if zones := extent.zones:
        places.append(f"zone '{zones[0]}'" if len(zones) == 1 else f"{len(zones)} zones")
    return f"in {listed(places)}" if places else "everywhere"
