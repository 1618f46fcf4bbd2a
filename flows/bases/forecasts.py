"""How far a model's forecast moves when its assumptions do, and the words for that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sql.city.tables import FORECAST_RUNS
from storage.common.findings import Findings
from storage.common.prose import listed, percent

NOT_COMPARED = "The model has not been compared with the outcome of any real change."
MEASURES = {
    "floorspace": "floorspace",
    "welfare": "welfare",
    "employment": "employment",
    "price": "the price of housing",
}
NEGLIGIBLE = 1e-6
"""A change, as a share, that is reported as none."""
_MOST_NAMED = 4

Changes = Mapping[str, float]
"""A scenario's effect on some of `MEASURES`, as shares: 0.02 is 2% more."""


@dataclass(frozen=True)
class Assumption:
    key: str
    """As it is stored, which is the study file's key where there is one."""
    name: str
    """As it would stand in a sentence."""


ROAD_SPEED = Assumption("road_speed", "the speed of the roads")


@dataclass(frozen=True)
class Variant:
    """One assumption at another value than the study's."""

    assumption: Assumption
    value: float | None
    words: str
    """Such as "roads at 45 km/h"."""

    @classmethod
    def of_parameter(cls, assumption: Assumption, value: float) -> "Variant":
        return cls(assumption, value, f"`{assumption.key}` at {value:.3g}")

    @classmethod
    def of_roads(cls, factor: float, assumed_kmh: float | None) -> "Variant":
        """Roads that are `factor` times as fast."""
        if assumed_kmh:
            return cls(ROAD_SPEED, factor, f"roads at {factor * assumed_kmh:.3g} km/h")
        way = "faster" if factor > 1 else "slower"
        return cls(ROAD_SPEED, factor, f"roads {abs(factor - 1):.0%} {way}")


Run = tuple[Variant, Changes]


@dataclass(frozen=True)
class Spread:
    """A scenario's effects under the study's assumptions, and with one changed at a time."""

    main: Changes
    runs: Sequence[Run]
    leads: Sequence[str]
    """The measures by which assumptions are ranked. The first that any of them moves decides."""

    def ends(self, measure: str) -> tuple[float, float]:
        values = [self.main[measure], *(changes[measure] for _, changes in self.runs)]
        return min(values), max(values)

    def stored_range(self, unit: float) -> tuple[float | None, float | None]:
        """The ends for floorspace, times `unit`; or none, if nothing was varied."""
        low, high = self.ends("floorspace")
        return (unit * low, unit * high) if self.runs else (None, None)

    def bracket(self, measure: str) -> str:
        """The range, to follow a figure; nothing if both ends read alike."""
        low, high = map(signed, self.ends(measure))
        return "" if low == high else f" ({low} to {high})"

    def moves(self, measure: str) -> str:
        """Such as "welfare rises by 1.3% (+0.70% to +2.2%)"."""
        return f"{MEASURES[measure]} {moves(self.main[measure])}{self.bracket(measure)}"

    @property
    def varied(self) -> list[str]:
        """The names of the assumptions that the range covers."""
        return list(dict.fromkeys(variant.assumption.name for variant, _ in self.runs))

    @property
    def covers(self) -> str | None:
        return f"other values, one at a time, of {listed(self.varied)}" if self.runs else None

    @property
    def main_assumption(self) -> str | None:
        return self._widest[0].key if self._widest else None

    @property
    def sentences(self) -> list[str]:
        """What the ranges cover, and which assumption matters most."""
        if not self.runs:
            return ["No assumption was varied, so these figures have no range."]
        count = len(self.varied)
        varied = f"{count} assumptions" if count > _MOST_NAMED else listed(self.varied)
        if not self._widest:
            return [f"These figures hold under other values of {varied}."]
        assumption, measure = self._widest
        cases = [
            f"by {signed(changes[measure])} with {variant.words}"
            for variant, changes in self.runs
            if variant.assumption == assumption
        ]
        return [
            f"The ranges in brackets come from varying {varied}{', one at a time' * (count > 1)}.",
            f"What matters most is {assumption.name}: {MEASURES[measure]} changes {listed(cases)}.",
        ]

    def findings(self, spec: str) -> Findings:
        """Its rows of `forecast_runs`."""
        rows = [{"spec": spec, **self.main}]
        for variant, changes in self.runs:
            varied = {"assumption": variant.assumption.key, "value": variant.value}
            rows.append({"spec": spec, **varied, "setting": variant.words, **changes})
        frame = pd.DataFrame(rows, columns=FORECAST_RUNS.column_names)
        texts = {"assumption": "str", "setting": "str", "value": float}
        return Findings(tables={FORECAST_RUNS: frame.astype(texts)})

    @property
    def _widest(self) -> tuple[Assumption, str] | None:
        """The assumption whose values span the widest range, and the measure that shows it."""
        for measure in self.leads:
            values: dict[Assumption, list[float]] = {}
            for variant, changes in self.runs:
                values.setdefault(variant.assumption, [self.main[measure]]).append(changes[measure])
            spans = {assumption: max(each) - min(each) for assumption, each in values.items()}
            if spans and max(spans.values()) > NEGLIGIBLE:
                return max(spans, key=spans.__getitem__), measure
        return None


def size(change: float) -> str:
    """A change's size in percent, with no sign."""
    return percent(abs(change), 2 + (abs(change) >= 0.1))


def signed(change: float) -> str:
    if abs(change) < NEGLIGIBLE:
        return "0%"
    return ("+" if change > 0 else "\u2212") + size(change)


def moves(change: float) -> str:
    if abs(change) < NEGLIGIBLE:
        return "is unchanged"
    return f"{'rises' if change > 0 else 'falls'} by {size(change)}"


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
