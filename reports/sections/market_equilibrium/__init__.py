"""A subsidy's effect on prices, and how much of it a DiD misses."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.market.two_stage import WEAK
from models.market.market import demand_fault
from reports.kit import atlas, charts
from reports.kit.blocks import Block, Figure, Section, Table, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.sections.market_equilibrium import pairs
from reports.shared.markets import PATH, nest_map, outline, terms_in_words, waterfall
from storage.common.prose import about, counted, listed, number, percent

_ESTIMATORS = {
    "ols": "Least squares",
    "ols_effects": "With fixed effects",
    "iv": "Instrumented",
    "simulated_iv": "With simulated instruments",
}
_STRENGTH = {"kleibergen_paap_f": "Kleibergen-Paap F", "cragg_donald_f": "Cragg-Donald F"}
_GIVEN = ("alpha", "sigma", "eta", "did")
_SUMMARY = (
    *PATH, "contamination_share", "incidence", "incidence_naive",
    "home_price", "saving_per_buyer", "saving_per_buyer_naive",
)  # fmt: skip


def section(stored: Stored) -> Section:
    areas, words = stored.table("market_areas"), _words(stored)
    return Section(
        "The subsidy in equilibrium",
        _finding(stored),
        _blocks(stored, areas),
        question="What did the subsidy do to prices, once buyers' moves are allowed for?",
        answer=_answer(stored),
        detail={
            "The terms, and the saving per buyer": _terms(stored, words),
            "Demand and supply": _parameters(stored, areas, words),
            "The gap between the sides": _gap(stored, words),
            "Where contamination is greatest": pairs.blocks(stored, words),
        },
        method=" ".join(_method(stored, areas)),
        words=words,
    )


def _words(stored: Stored) -> Words:
    unit, frequency = f"price{_per(stored)}", stored.settings["frequency"]
    terms = {
        "alpha": f"Buyers' response to price (utility per unit of {unit})",
        "sigma": "Nesting parameter (0 to 1)",
        "eta": "Inverse elasticity of supply",
        "incidence": "Subsidy that reaches buyers (%)",
        "incidence_naive": "The same, by the difference-in-differences (%)",
        "home_price": "A subsidised home before the subsidy (price)",
        "saving_per_buyer": "Saving per buyer (price of a home)",
        "saving_per_buyer_naive": "The same, by the difference-in-differences (price of a home)",
        "slope": f"Drift between the sides ({unit}, a {frequency})",
        "carried_forward": f"What that drift would add to the difference ({unit})",
    }
    specs = {
        **_ESTIMATORS,
        **pairs.SPECS,
        "reduced_form": "Net of the city's growth",
        "reduced_form_additive": "With growth as one sum for all",
        "earlier_trend": "Before the subsidy",
    }
    return Words(terms_in_words(unit) | terms, specs)


def _answer(stored: Stored) -> str:
    if (att := stored.one("att")) is None:
        return "These data do not support the model, so it cannot say what the subsidy did."
    if _weakness(stored):
        return "The instruments are too weak for the model's effect on prices to be trusted."
    share = stored.one("contamination_share")
    missed = (
        ""
        if share is None
        else f", and a difference-in-differences misses {percent(share.estimate, 2)} of that"
    )
    return (
        f"In the model, the subsidy {'lowered' if att.estimate < 0 else 'raised'} subsidised "
        f"prices by {number(abs(att.estimate))}{_per(stored)}{missed}."
    )


def _method(stored: Stored, areas: pd.DataFrame) -> Iterator[str]:
    keys = stored.settings
    yield (
        f"The model is that of Alves, Burton and Fleitas (2024): each {keys['frequency']}, buyers "
        f"choose among {counted(len(areas), 'neighborhood')} in "
        f"{counted(areas.nest.nunique(), 'nest')} by a nested logit (Berry 1994), and supply has a "
        "constant elasticity."
    )
    if not keys["markets"]:
        net = f", net of {listed(keys['controls'])}" * bool(keys["controls"])
        yield f"Prices are those of the sales in '{keys['sales']}'{net}."
    if {"iv", "simulated_iv"} & set(stored.specs):
        yield "Demand was estimated by two-stage least squares, with instruments from the subsidy."
    if given := [f"{key} = {keys[key]:g}" for key in _GIVEN if keys[key] is not None]:
        yield f"The study gives {listed(given)}."
    if stored.one("att") is not None:
        if keys["eta"] is None:
            yield "Supply was set so that the model gives the difference-in-differences."
        yield "The market was then solved again with no subsidy, and with no re-sorting."
        if keys["bootstrap"]:
            yield f"Intervals are from {keys['bootstrap']:,} bootstrap draws (seed {keys['seed']})."
    yield "No placebo test stands behind these figures: they hold if the model does."


def _finding(stored: Stored) -> str:
    result = _why_not(stored) if (att := stored.one("att")) is None else _effects(stored, att)
    return " ".join(filter(None, [_premise(stored), _weakness(stored), result, _trend(stored)]))


def _premise(stored: Stored) -> str:
    keys = stored.settings
    given = []
    if keys["policy"]:
        given.append(f"`{keys['policy']}` acts as a subsidy of {100 * keys['subsidy']:g}% of cost")
    if size := keys["market_size"]:
        given.append(f"the market has {number(size)} buyers a {keys['frequency']}")
    return f"The study assumes that {', and that '.join(given)}." if given else ""


def _trend(stored: Stored) -> str:
    if (slope := stored.one("slope", "earlier_trend")) is None:
        return ""
    return (
        f"Before the policy, the gap between the sides moved by {number(slope.estimate)} a "
        f"{stored.settings['frequency']}{_bounds(stored, slope, 1)}, net of the city's growth. Had "
        "that gone on, it alone would give a difference-in-differences of "
        f"{number(stored.one('carried_forward', 'earlier_trend').estimate)}."
    )


def _effects(stored: Stored, att: Any) -> str:
    verb, sign = ("lowered", -1) if att.estimate < 0 else ("raised", 1)
    parts = [
        f"In the model, the subsidy {verb} subsidised prices by {number(abs(att.estimate))}"
        f"{_per(stored)}{_bounds(stored, att, sign)}, "
        f"which is {percent(stored.one('incidence').estimate)} of its value."
    ]
    if (share := stored.one("contamination_share")) is not None:
        parts.append(
            f"Control prices moved by {number(stored.one('contamination').estimate)}, so a "
            f"difference-in-differences, at {number(stored.one('did').estimate)}, misses "
            f"{percent(share.estimate)} of the effect{_bounds(stored, share, 100)}."
        )
    if (saving := stored.one("saving_per_buyer")) is not None:
        parts.append(
            f"On a home at the earlier mean price of {about(stored.one('home_price').estimate)}, a "
            f"buyer saves about {about(saving.estimate)}."
        )
    if pd.isna(att.ci_low) and not stored.settings["bootstrap"]:
        is_given = stored.settings["eta"] is not None and "ols" not in stored.specs
        parts.append(
            "The parameters were given, and these figures are as sure as they are."
            if is_given
            else "These figures have no intervals; set `bootstrap` for them."
        )
    return " ".join(parts)


def _why_not(stored: Stored) -> str:
    alpha, sigma = stored.one("alpha"), stored.one("sigma")
    if alpha is None or sigma is None:
        return "These data cannot identify demand, so no counterfactual was run."
    if fault := demand_fault(alpha.estimate, sigma.estimate):
        return f"The estimate of demand is unusable, so no counterfactual was run: {fault}."
    low, high = (stored.one(f"reachable_did_{end}") for end in ("low", "high"))
    did, form = stored.settings["did"], stored.one("did", "reduced_form")
    if low is None or (did is None and form is None):
        return "There is no difference-in-differences to calibrate supply on, so no counterfactual."
    if did is None and form.estimate > 0 > high.estimate:
        return (
            f"Prices on the policy's side rose by {number(form.estimate)}{_per(stored)} against "
            f"the others{_bounds(stored, form, 1)}, and a subsidy can only lower them. The model "
            "does not describe these data, so no counterfactual was run."
        )
    return (
        f"The difference-in-differences is {number(form.estimate if did is None else did)}"
        f"{_per(stored)}, and this subsidy can produce only {number(low.estimate)} to "
        f"{number(high.estimate)} in the model. So no counterfactual was run."
    )


def _weakness(stored: Stored) -> str:
    found = [row.estimate for term in _STRENGTH if (row := stored.one(term)) is not None]
    if all(f >= WEAK for f in found):
        return ""
    return (
        f"The instruments are weak (first-stage F of {number(np.min(found))}, where {WEAK} is "
        "wanted), so the estimates of demand cannot be trusted, nor anything built on them."
    )


def _bounds(stored: Stored, row: Any, times: float) -> str:
    low, high = sorted([times * row.ci_low, times * row.ci_high])
    return "" if pd.isna(low) else f" ({stored.interval(low, high)})"


def _per(stored: Stored) -> str:
    return "" if stored.settings["outcome"] == "price" else " per unit of floor area"


def _blocks(stored: Stored, areas: pd.DataFrame) -> Iterator[Block]:
    yield _price_paths(stored, areas)
    if stored.one("att") is None:
        return
    main, unit = stored.estimates[stored.estimates.spec == "main"], f"Change in price{_per(stored)}"
    yield waterfall(dict(zip(main.term, main.estimate, strict=True)), unit)
    if areas.geometry.notna().all():
        overlay = [outline(areas.geometry[areas.subsidised])]
        yield atlas.shaded(
            stored,
            areas,
            {unit: areas.effect},
            "The subsidy's effect in each neighborhood. Outside the outline it is contamination.",
            name="effect-map",
            layers=overlay,
        )


def _table(
    stored: Stored, terms: Sequence[str], caption: str, words: Words, name: str
) -> Iterator[Block]:
    if len(rows := pd.concat([stored.rows(term) for term in terms])):
        shown = rows.assign(p_value=np.nan, n_obs=None)
        yield estimates_table(shown, {"term": "Figure"}, caption, words, name=name)


def _terms(stored: Stored, words: Words) -> Iterator[Block]:
    caption = "The decomposition, and what reaches buyers."
    return _table(stored, _SUMMARY, caption, words, "terms")


def _parameters(stored: Stored, areas: pd.DataFrame, words: Words) -> Iterator[Block]:
    if not (columns := _demand(stored)).empty:
        yield Table.of(
            columns,
            "Demand, by each estimator. Least squares is biased where amenities move prices and "
            "shares alike. The last row is the preferred one. Instruments are weak if either F "
            f"is below {WEAK}.",
            name="demand",
        )
    yield from _table(
        stored, ("alpha", "sigma", "eta"), "The parameters used.", words, "parameters"
    )
    if areas.geometry.notna().all():
        yield nest_map(stored, areas, areas.subsidised)


def _gap(stored: Stored, words: Words) -> Iterator[Block]:
    path, frequency = stored.rows("effect", "event_study"), stored.settings["frequency"]
    rows = stored.estimates[stored.estimates.spec.str.match("reduced_form|earlier_trend")]
    if len(path) or len(rows):
        yield Text(
            "These intervals make no use of placebo maps, and may be too narrow to show that the "
            "subsidy had an effect."
        )
    if len(path):
        yield Figure.of(
            charts.event_study(path, f"Gap in price{_per(stored)}", frequency.title()),
            f"Subsidised less control prices in equilibrium, against the {frequency} before the "
            f"subsidy (dashed), with {stored.level} intervals. The model's prices are the observed "
            "ones, and are not net of the city's growth.",
            name="event-study",
        )
    if len(rows):
        labels, caption = {"spec": "Regression", "term": "Figure"}, "The reduced form."
        yield estimates_table(rows, labels, caption, words, name="reduced-form")


def _price_paths(stored: Stored, areas: pd.DataFrame) -> Figure:
    cells = stored.table("market_cells").merge(areas[["area", "subsidised"]])
    cells["step"] = pd.factorize(cells.period, sort=True)[0]
    figure, axes = charts.chart(stored.settings["frequency"].title(), f"Price{_per(stored)}")
    for side, rows in cells.groupby("subsidised"):
        means = rows.groupby("step")[["price", "price_without"]].mean()
        name, colour = ("Subsidised", charts.TREATED) if side else ("Control", charts.BLUE)
        axes.plot(means.price, color=colour, label=name)
        if means.price_without.notna().any():
            axes.plot(means.price_without, "--", color=colour, label=f"{name}, with no subsidy")
    charts.mark_start(axes, cells.step[cells.subsidy > 0].min(), None)
    charts.label_periods(axes, cells)
    charts.legend(figure)
    return Figure.of(
        figure,
        "Mean prices over neighborhoods. The dotted line marks the policy's start.",
        name="prices",
    )


def _demand(stored: Stored) -> pd.DataFrame:
    rows = []
    for spec in (spec for spec in _ESTIMATORS if spec in stored.specs):
        row: dict[str, object] = {"Estimator": _ESTIMATORS[spec]}
        for term, header in (("alpha", "Response to price"), ("sigma", "Nesting")):
            if (found := stored.one(term, spec)) is not None:
                row |= {header: found.estimate, f"{header}, std. error": found.std_error}
        for term, header in _STRENGTH.items():
            row[header] = np.nan if (f := stored.one(term, spec)) is None else f.estimate
        rows.append(row)
    return pd.DataFrame(rows)
