"""The exhibits of Greenaway-McGrevy and Phillips (2023), for a policy with one date."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from reports.kit import charts
from reports.kit.blocks import Block, Figure, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.shared import sensitivity, series, verdicts

_SPLITS = {
    "type": ("by type of dwelling", ""),
    "group": (
        "by group of treated land",
        " Each group is set against all control land, and bears its share of what moved.",
    ),
    "reference": ("against other reference periods", ""),
    "policy": ("under other readings of the policy", ""),
}
_TRAITS = {
    "centre": "Distance to the centre",
    "ramp": "Distance to a ramp",
    "outside": "Land outside the urban extent",
    "concentration": "Distance to the other side",
}


class Paper:
    def __init__(self, stored: Stored, noun: str, words: Words) -> None:
        """`noun` is what is counted, such as "dwellings"."""
        self.stored, self.noun, self.words = stored, noun, words
        self.frequency: str = stored.settings["frequency"]
        self.unit = f"{noun.title()} per area and {self.frequency}"
        self.lengths = [spec for spec in stored.specs if spec.startswith("M=") and spec != "M=0"]
        self.lengths.sort(key=lambda spec: float(spec.removeprefix("M=")))

    @property
    def folds(self) -> dict[str, list[Block]]:
        studies = {
            "The paper's event study": self._event_study(),
            "Net of building that moved": self._displacement(),
            "By type, group, reference period and policy": self._splits(),
            "The paper's other regressions": self._regressions(),
        }
        folds: dict[str, list[Block]] = {"Where and what was built": [*self._built()]}
        for heading, study in studies.items():
            if blocks := list(study):
                folds[heading] = [Text(verdicts.NOT_THE_FINDING), *blocks]
        return folds

    def _built(self) -> Iterator[Block]:
        totals = series.of(self.stored, "units")
        ways = {key: _SPLITS[key][0] for key in ("type", "group")}
        for key, way in (ways | {"core": "inside and outside the urban core"}).items():
            parts = {
                _title(spec): rows for spec, rows in totals.items() if spec.startswith(f"{key}=")
            }
            if not parts:
                continue
            drawn = series.raw_panels(self.stored, parts, f"{self.noun.title()} a {self.frequency}")
            caption = f"Permits {way}. Each panel has its own scale.{_cut(len(parts))}"
            if key == "core":
                caption += " The core is the areas that lie mostly within the urban extent."
            yield Figure.of(drawn, caption, name=f"raw-permits-by-{key}")

    def _event_study(self) -> Iterator[Block]:
        stored = self.stored
        yield Figure.of(
            charts.event_study(stored.rows("effect"), self.unit, self.frequency.title()),
            "Permits on treated land less those on control land, against the reference "
            f"{self.frequency} (dashed), with {stored.level} intervals.",
            name="event-study",
        )
        yield from sensitivity.blocks(stored, self.unit)
        rows = stored.estimates.dropna(subset="estimate")
        rows = rows[rows.period.isna() & rows.spec.isin(["main", "trend_break"])]
        rows = rows.sort_values("spec", kind="stable")
        yield estimates_table(
            rows,
            {"spec": "Study", "term": "Figure"},
            "Totals and tests.",
            self.words,
            name="totals",
        )

    def _displacement(self) -> Iterator[Block]:
        stored = self.stored
        if stored.rows("adjusted_effect").empty:
            return
        net = stored.checks[stored.checks.check == "Net figure"]
        if len(net) and not net.passed.isin([True]).all():
            yield Text(
                "The verdict does not quote the paper's net figure. The net effects and net units "
                "below show what its straight line implies, and are not findings."
            )
        yield self._fan()
        yield self._confidence_sets()
        totals = stored.estimates[stored.estimates.term.str.endswith("net_units")]
        totals = totals[~totals.spec.str.contains(", M=")].dropna(subset="estimate")
        if len(totals) > 1:
            yield estimates_table(
                totals.assign(p_value=float("nan"), n_obs=None),
                {"spec": "Study", "term": "Figure"},
                "The net figure under each study, were control land to have kept to a straight "
                f"line, with {stored.level} intervals.",
                self.words,
                name="net-figures",
            )

    def _fan(self) -> Figure:
        phi = self.stored.rows("period_effect")
        figure = charts.event_study(phi, self.unit, self.frequency.title())
        self._draw_fan(figure.axes[0], "main")
        charts.legend(figure, 3)
        caption = (
            "Permits on control land, and their counterfactual. The net figure takes any shortfall "
            "from the earlier trend to be building that moved to treated land."
        )
        if self.lengths:
            caption += " Without the policy, they may have lain anywhere in a fan of length M."
        return Figure.of(figure, caption, name="counterfactual-fan")

    def _draw_fan(self, axes: Axes, spec: str) -> None:
        phi = self.stored.rows("period_effect", spec)
        steps, first = phi.step.to_numpy(float), phi.iloc[0]
        trend = first.estimate * steps / first.step
        axes.plot(steps, trend, color=charts.VERMILION, linewidth=1.2, label="Earlier trend")
        for rank, length in enumerate(reversed(self.lengths), 1):
            own = length if spec == "main" else f"{spec}, {length}"
            low, high = (
                self.stored.rows(f"counterfactual_{edge}", own) for edge in ("low", "high")
            )
            axes.fill_between(
                [0, *low.step],
                [0, *low.estimate],
                [0, *high.estimate],
                color=charts.tint(charts.VERMILION, 0.35 * rank / len(self.lengths)),
                label=length.replace("=", " = "),
                zorder=0.6,
            )

    def _confidence_sets(self) -> Figure:
        figure, axes = charts.chart(self.frequency.title(), self.unit)
        path = self.stored.rows("adjusted_effect")
        bands = {spec: self.stored.rows("adjusted_effect", spec) for spec in self.lengths[::-1]}
        bands["M=0"] = path
        charts.zero_line(axes)
        for rank, (spec, rows) in enumerate(bands.items(), 1):
            tint = charts.tint(charts.BLUE, 0.55 * rank / len(bands))
            height, label = rows.ci_high - rows.ci_low, spec.replace("=", " = ")
            axes.bar(rows.step, height, 0.55, rows.ci_low, color=tint, label=label)
        axes.use_sticky_edges = False
        axes.plot(path.step, path.estimate, "o", color=charts.INK, markersize=4, label="Estimate")
        charts.label_periods(axes, path)
        charts.legend(figure, 4)
        return Figure.of(
            figure,
            f"The effect net of displacement, with {self.stored.level} confidence sets. A longer "
            "set, M, lets the control side's counterfactual stray further from its trend.",
            name="net-effect",
        )

    def _splits(self) -> Iterator[Block]:
        for key, (way, remark) in _SPLITS.items():
            specs = [s for s in self.stored.specs if s.startswith(f"{key}=") and ", M=" not in s]
            if not specs:
                continue
            gross, net = (self._paths(term, specs) for term in ("effect", "adjusted_effect"))
            if key == "type" or not net:
                yield Figure.of(
                    series.path_panels(gross, self.unit),
                    f"The event study {way}.{_cut(len(gross))}",
                    name=f"event-study-by-{key}",
                )
            if net and key == "type":
                yield self._fans(specs, way)
            if net:
                yield self._net_panels(specs, f"The net effect {way}.{remark}", key)

    def _fans(self, specs: list[str], way: str) -> Figure:
        figure = series.path_panels(self._paths("period_effect", specs), self.unit)
        for axes, spec in zip(figure.axes, specs, strict=False):
            self._draw_fan(axes, spec)
        charts.legend(figure, 3, figure.axes[0].get_legend_handles_labels()[0])
        caption = f"Control land's counterfactual, {way}.{_cut(len(specs))}"
        return Figure.of(figure, caption, name="counterfactual-fan-by-type")

    def _net_panels(self, specs: list[str], caption: str, key: str) -> Figure:
        sets = None
        caption += f" Lines are {self.stored.level} intervals about the straight trend."
        if self.lengths:
            widest = self.lengths[-1]
            sets = self._paths("adjusted_effect", specs, f", {widest}")
            caption += f" Pale bars are the sets with {widest.replace('=', ' = ')}."
        drawn = series.path_panels(self._paths("adjusted_effect", specs), self.unit, sets)
        return Figure.of(drawn, caption + _cut(len(specs)), name=f"net-effect-by-{key}")

    def _regressions(self) -> Iterator[Block]:
        stored, x_label = self.stored, self.frequency.title()
        for spec, unit, caption in (
            ("area_period", self.unit, "The event study with period effects for each area."),
            (
                "poisson",
                f"Change in log {self.noun}",
                "The event study in proportions, by Poisson.",
            ),
        ):
            if len(path := stored.rows("effect", spec)):
                drawn = charts.event_study(self._with_reference(path), unit, x_label)
                yield Figure.of(drawn, caption, name=spec)
        for term, what in (("period_effect", "Control land's permits"), ("effect", "The effect")):
            paths = {
                title: stored.rows(f"{term}_x_{key}", "traits") for key, title in _TRAITS.items()
            }
            if paths := {title: rows for title, rows in paths.items() if len(rows)}:
                paths["Where every trait is zero"] = stored.rows(term, "traits")
                paths = {title: self._with_reference(rows) for title, rows in paths.items()}
                yield Figure.of(
                    series.path_panels(paths, self.unit, share_y=False),
                    f"{what} by the traits of areas: the change since the reference "
                    f"{self.frequency} that goes with one standard deviation more of each.",
                    name=f"traits-{term}",
                )

    def _with_reference(self, path: pd.DataFrame) -> pd.DataFrame:
        """A regression stores no row for the reference period, where every path is zero."""
        main = self.stored.rows("effect")
        return pd.concat([path, main[main.step == 0]]).sort_values("step")

    def _paths(self, term: str, specs: list[str], suffix: str = "") -> dict[str, pd.DataFrame]:
        paths = {_title(spec): self.stored.rows(term, spec + suffix) for spec in specs}
        return {title: rows for title, rows in paths.items() if len(rows)}


def _title(spec: str) -> str:
    return Words(specs={"core=inside": "Core", "core=outside": "Outside"}).spec(spec)


def _cut(count: int) -> str:
    return f" The first {series.MOST_PANELS} of {count} are drawn." * (count > series.MOST_PANELS)
