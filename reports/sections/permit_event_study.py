"""Homes added by a rezoning."""

from collections.abc import Iterator

import pandas as pd

from reports import charts, maps
from reports.blocks import Block, Figure, Section, estimates_table
from reports.prose import number, percent
from reports.stored import Stored


def section(stored: Stored) -> Section:
    return Section("Homes added by the rezoning", _finding(stored), list(_blocks(stored)))


def _finding(stored: Stored) -> str:
    net, path = stored.one("net_units"), stored.rows("adjusted_effect")
    span = " to ".join(dict.fromkeys([path.period.iloc[0], path.period.iloc[-1]]))
    bounds = stored.interval(round(net.ci_low), round(net.ci_high))
    if not (net.ci_low > 0 or net.ci_high < 0):
        return (
            "The data cannot tell whether the rezoning added homes. Net of building that only "
            f"moved, the estimate for {span} is {number(round(net.estimate))} permitted dwellings "
            f"({bounds}). That interval includes zero: it is no evidence of an effect, nor "
            "does it rule out any effect within it."
        )
    finding = (
        f"The rezoning {'added' if net.estimate > 0 else 'removed'} about "
        f"{number(round(abs(net.estimate)))} permitted dwellings over {span}, net of building "
        f"that only moved ({bounds}). With no allowance for that, the estimate is "
        f"{number(round(stored.one('gross_units').estimate))}."
    )
    if length := stored.one("breakdown_length").estimate:
        finding += (
            f" The effect in {path.period.iloc[-1]} stays clear of zero even if, without the "
            "rezoning, control land would have strayed from its trend by "
            f"{number(length / 2)} dwellings per area either way (set length {number(length)})."
        )
    return finding


def _blocks(stored: Stored) -> Iterator[Block]:
    frequency = stored.settings["frequency"]
    unit, level = f"Dwellings per area and {frequency}", stored.level
    yield from _treatment_map(stored)
    yield Figure.of(
        charts.event_study(stored.rows("effect"), unit, frequency.title()),
        f"Permits on treated land less those on control land, against the reference {frequency} "
        f"(dashed), with {level} intervals.",
    )
    yield _control_trend(stored, unit)
    yield _confidence_sets(stored, unit, level)

    totals = stored.term("net_units")
    totals = totals[~totals.spec.str.contains(", M=")]
    if len(totals) > 1:
        yield Figure.of(
            charts.forest(totals.head(30), list(totals.spec.head(30)), "Net dwellings"),
            f"Net dwellings under each spec, with {level} intervals. M is the set length.",
        )
    scalars = stored.estimates[
        stored.estimates.period.isna() & ~stored.estimates.spec.str.contains(", M=")
    ]
    headline = scalars.spec.isin(["main", "trend_break"]) | scalars.term.str.endswith("net_units")
    yield estimates_table(scalars[headline], {"spec": "Spec", "term": "Term"}, "Totals and tests.")


def _treatment_map(stored: Stored) -> Iterator[Block]:
    if (land := stored.input("land", "treated", "geometry")) is None:
        return
    areas = stored.table("area_permits").geometry
    treated, control = (land.geometry[land.treated.isin([side])] for side in (True, False))
    unlisted = control.empty and land.treated.notna().all()
    layers = [
        maps.Layer("Control", areas, charts.CONTROL)
        if unlisted
        else maps.Layer("Left out", areas, charts.PALE),
        maps.Layer(None if unlisted else "Control", control, charts.CONTROL),
        maps.Layer("Treated", treated, charts.TREATED),
        maps.Layer(None, areas, "white", outline_only=True),
    ]
    caption = f"Treated and control land in the {len(areas):,} areas."
    if (share := stored.one("share_upzoned")) is not None:
        caption += f" {percent(share.estimate)} of the parcel land compared is treated."
    yield Figure.of(maps.layered(layers), caption)


def _control_trend(stored: Stored, unit: str) -> Figure:
    phi = stored.rows("period_effect")
    figure = charts.event_study(phi, unit, stored.settings["frequency"].title())
    steps, first = phi.step.to_numpy(float), phi.iloc[0]
    figure.axes[0].plot(
        steps, first.estimate * steps / first.step, color=charts.VERMILION, label="Earlier trend"
    )
    charts.legend(figure)
    return Figure.of(
        figure,
        "Permits on control land. A shortfall from their earlier trend is counted as building "
        "that moved to treated land.",
    )


def _confidence_sets(stored: Stored, unit: str, level: str) -> Figure:
    figure, axes = charts.chart(stored.settings["frequency"].title(), unit)
    path = stored.rows("adjusted_effect")
    wider = [spec for spec in stored.specs if spec.startswith("M=") and spec != "M=0"]
    bands: dict[str, pd.DataFrame] = {s: stored.rows("adjusted_effect", s) for s in wider[::-1]}
    bands["M=0"] = path
    charts.zero_line(axes)
    for rank, (spec, rows) in enumerate(bands.items(), 1):
        tint = charts.tint(charts.BLUE, 0.55 * rank / len(bands))
        height = rows.ci_high - rows.ci_low
        axes.bar(rows.step, height, 0.55, rows.ci_low, color=tint, label=spec.replace("=", " = "))
    axes.use_sticky_edges = False
    axes.plot(path.step, path.estimate, "o", color=charts.INK, markersize=4, label="Estimate")
    charts.label_periods(axes, path)
    charts.legend(figure, 4)
    return Figure.of(
        figure,
        f"The effect net of displacement, with {level} confidence sets. A longer set, M, lets "
        "the control side's counterfactual stray further from its trend.",
    )
