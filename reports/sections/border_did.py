"""A policy's effect on prices, under each choice of control group."""

from collections.abc import Iterator

import pandas as pd

from estimators.prices.design import is_log, is_per_area
from estimators.prices.specs import SIMPLER, ring_of
from reports.kit import atlas, charts, maps
from reports.kit.blocks import Block, Figure, Section, Table, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words, plain
from reports.shared import cohorts, expected, land, sensitivity, series, verdicts
from storage.common.prose import counted, listed, number, percent, probability

_LABELS = {
    "city": "All sales",
    "border": "Both sides of the border",
    "propensity": "Reweighted controls",
    "area_period": "Within each area and period",
    "repeat_sales": "Repeat sales",
    "rd": "Jump after the policy",
    "rd_did": "Change in the jump",
    "heterogeneity": "Border, at the mean index",
    "city_means": "All sales, plain means",
    "city_controls": "All sales, controls alone",
    "border_means": "Border, plain means",
    "border_controls": "Border, controls alone",
    "event_city": "Event study of all sales",
    "event_border": "Event study at the border",
}
_SAMPLES = {"city": "all sales", "border": "sales within the buffer"}
_COLUMNS = {
    "_means": "Side, and before or after",
    "_controls": "Side, and before or after",
    "": "Area and side, and month",
}
"""The fixed effects of table 2's columns, by the ending of their specs."""
_MEASURES = {"price": "Price", "price_per_area": "Price per unit of floor area"}
_ERRORS = {
    "cluster": "clustered by area",
    "conley": "from the larger of Conley and clustered errors",
    "wild_bootstrap": "from the wild cluster bootstrap",
}


def section(stored: Stored) -> Section:
    outcome = stored.settings["outcome"]
    words = Words(specs={spec: _label(spec) for spec in stored.specs if ring_of(spec)} | _LABELS)
    caption = (
        f"The {'geometric ' * is_log(outcome)}mean price of the sales that the verdict compares, "
        "with no allowance for the kind of home sold."
    )
    raw = series.raw(stored, "price", "verdict", _price(stored), caption, "raw-prices")
    blocks: list[Block] = [*expected.lead(stored)]
    if cohorts.has_many_dates(stored):
        blocks += land.dated_map(stored)
        detail = {"By cohort, time since its date, and choice of controls": _by_cohort(stored)}
    else:
        blocks += _map(stored)
        detail = {
            "The two sides compared": _sides(stored),
            "The paper's designs": _designs(stored, words),
            "The paper's event studies": _paths(stored),
        }
    return Section(
        "The effect on prices",
        verdicts.finding(stored),
        blocks,
        question=f"Did {verdicts.policy(stored)} change the price of homes?",
        answer=verdicts.answer(stored),
        detail={verdicts.EVIDENCE: [*raw, *verdicts.evidence(stored)], **detail},
        method=" ".join(filter(None, _method(stored))),
        words=words,
    )


def _method(stored: Stored) -> Iterator[str]:
    keys = stored.settings
    yield f"The sales are those of '{keys['sales']}'."
    if keys["trim"]:
        yield f"Each tail of price was trimmed by {percent(keys['trim'], 1)}."
    if keys["controls"]:
        yield (
            f"Prices are net of {listed(keys['controls'])}, with numbers as polynomials of degree "
            f"{keys['degree']}."
        )
    if cohorts.has_many_dates(stored):
        yield cohorts.method(stored, "a regression on the log prices")
    else:
        yield (
            f"The verdict sets each treated sale from {keys['date']} against the log price imputed "
            "for it from untreated sales, by area, side and month (Borusyak, Jaravel and Spiess "
            "2024)."
        )
    yield verdicts.method(stored)
    if "similar_land" in stored.specs:
        yield (
            "The change was estimated again against control land that was weighted to have the "
            "treated land's earlier prices, and a claim needs both estimates to agree."
        )
    rings = sum(ring_of(spec) is not None for spec in stored.specs)
    yield (
        f"The choices of controls follow Alves, Burton and Fleitas (2024), with a buffer of "
        f"{keys['buffer_m']:,g} m and {counted(rings, 'ring')}."
    )


def _price(stored: Stored) -> str:
    return _MEASURES["price_per_area" if is_per_area(stored.settings["outcome"]) else "price"]


def _unit(stored: Stored) -> str:
    outcome = stored.settings["outcome"]
    return f"Effect on {'log ' * is_log(outcome)}price{' per unit of area' * is_per_area(outcome)}"


def _by_cohort(stored: Stored) -> Iterator[Block]:
    yield from cohorts.blocks(stored, "prices")
    yield from _map(stored)
    rows = stored.term("change")
    if len(rows := rows[rows.spec.isin(_LABELS) | rows.spec.map(ring_of).notna()]):
        yield cohorts.changes(
            rows.assign(Sample=rows.spec.map(_label)),
            "Sample",
            f"The change with each choice of controls, with {stored.level} intervals.",
            "effects",
        )


def _sides(stored: Stored) -> Iterator[Block]:
    if len(rows := stored.table("side_summary")):
        columns = {}
        for post, when in ((False, "before"), (True, "after")):
            for treated, side in ((True, "Treated"), (False, "Control")):
                own = rows[(rows.post == post) & (rows.treated == treated)]
                cells = {"Sales": own.sales.max()}
                for row in own.itertuples():
                    name = _MEASURES.get(str(row.measure)) or plain(str(row.measure))
                    cells |= {f"{name}, mean": row.mean, f"{name}, std. deviation": row.std_dev}
                columns[f"{side}, {when}"] = cells
        yield Table.of(
            pd.DataFrame(columns).rename_axis("Figure").reset_index(),
            "The homes sold on each side, before the policy and after it, among all sales used.",
            name="sides-compared",
        )
    for sample, sales in _SAMPLES.items():
        caption = f"Prices net of the controls, among {sales}: mean residuals, plus the mean price."
        spec, name = f"{sample}_controls", f"net-prices-{sample}"
        yield from series.raw(stored, "net_price", spec, _price(stored), caption, name)


def _designs(stored: Stored, words: Words) -> Iterator[Block]:
    effects, unit = stored.term("effect"), _unit(stored)
    if (effects := effects[effects.period.isna()]).empty:
        return
    bounds = f"{stored.level} intervals {_ERRORS[stored.settings['errors']]}"
    yield Text(
        "None of this is the finding. Controls near the border are more alike, but the policy is "
        f"also more likely to reach them. {verdicts.AREA_INTERVALS}"
    )
    caption = f"The effect under each design, with {bounds}."
    if "rd" in stored.specs:
        caption += " The jump after the policy includes any jump that was there before."
    labels = list(effects.spec.map(_label))
    yield Figure.of(charts.forest(effects, labels, unit), caption, name="designs")
    caption = f"The effects on {unit.removeprefix('Effect on ')}, with {bounds}."
    yield estimates_table(effects, {"spec": "Design"}, caption, words, name="effects")
    if set(SIMPLER) & set(stored.specs):
        yield _regressions(stored)
    if len(curve := stored.table("effect_by_index")):
        yield _along_index(stored, curve.sort_values("heterogeneity"), unit)


def _regressions(stored: Stored) -> Table:
    rows = [
        {
            "Sample": plain(sales),
            "Controls": "Yes" if stored.settings["controls"] and ending != "_means" else "No",
            "Fixed effects": effects,
            _unit(stored): found.estimate,
            "Std. error": found.std_error,
            "Sales": found.n_obs,
            "Treated mean before": stored.one("mean_before", sample + ending).estimate,
        }
        for sample, sales in _SAMPLES.items()
        for ending, effects in _COLUMNS.items()
        if (found := stored.one("effect", sample + ending)) is not None
    ]
    caption = "The difference-in-differences, as controls and fixed effects are added."
    return Table.of(pd.DataFrame(rows), caption, name="regressions")


def _paths(stored: Stored) -> Iterator[Block]:
    samples = [sample for sample in _SAMPLES if f"event_{sample}" in stored.specs]
    if samples:
        yield Text(verdicts.NOT_THE_FINDING)
    for sample in samples:
        spec, unit = f"event_{sample}", _unit(stored)
        yield _path(stored, spec, unit, f"Treated less control prices among {_SAMPLES[sample]}")
        yield from sensitivity.blocks(stored, unit, spec)


def _map(stored: Stored) -> Iterator[Block]:
    sides, bands, border = (stored.input(role) for role in ("sides", "bands", "border"))
    areas = stored.input("areas", "id", "geometry")
    if sides is None or bands is None or border is None or areas is None:
        return
    near, rings = bands[bands.band == "buffer"], bands[bands.band != "buffer"].sort_values("low_m")
    layers = [
        maps.Layer("Control", sides.geometry[~sides.treated], charts.PALE),
        maps.Layer("Treated", sides.geometry[sides.treated], charts.tint(charts.TREATED, 0.35)),
        maps.Layer("Treated buffer", near.geometry[near.treated], charts.TREATED),
        maps.Layer("Control buffer", near.geometry[~near.treated], charts.CONTROL),
    ]
    for rank, ring in enumerate(rings.itertuples()):
        colour = charts.tint(charts.GREEN, 0.85 - 0.6 * rank / max(len(rings) - 1, 1))
        layers.append(maps.Layer(_label(ring.band) if rank < 8 else None, [ring.geometry], colour))
    length_km = border.length_m.sum() / 1000
    layers.append(
        maps.Layer("Border", border.geometry, charts.INK, width=min(60 / (length_km + 1), 1))
    )
    yield atlas.main_map(
        stored,
        areas.rename(columns={"id": "area"}),
        f"The border, {number(length_km)} km long, with its buffer of "
        f"{stored.settings['buffer_m']:,g} m and the rings of controls.",
        layers=layers,
        frame=[*sides.geometry[sides.treated], *bands.geometry],
    )


def _path(stored: Stored, spec: str, unit: str, what: str) -> Figure:
    frequency = stored.settings["frequency"]
    caption = f"{what}, against the reference {frequency} (dashed)."
    if (test := stored.one("pretrend_test", spec)) is not None:
        caption += (
            f" The test of no earlier divergence has a p-value of {probability(test.p_value)}."
        )
    return Figure.of(
        charts.event_study(stored.rows("effect", spec), unit, frequency.title()), caption, name=spec
    )


def _along_index(stored: Stored, curve: pd.DataFrame, unit: str) -> Figure:
    figure, axes = charts.chart("Heterogeneity index (standard deviations)", unit)
    charts.zero_line(axes)
    charts.band(axes, curve.heterogeneity, curve)
    axes.plot(curve.heterogeneity, curve.estimate, color=charts.BLUE)
    slope = stored.one("effect_x_index", "heterogeneity")
    return Figure.of(
        figure,
        "The effect against the price gap across the nearby border. Each standard deviation "
        f"changes it by {number(slope.estimate)} "
        f"({stored.interval(slope.ci_low, slope.ci_high)}).",
        name="effect-by-heterogeneity",
    )


def _label(spec: str) -> str:
    return f"Ring {ring[0]:,g} to {ring[1]:,g} m" if (ring := ring_of(spec)) else _LABELS[spec]
