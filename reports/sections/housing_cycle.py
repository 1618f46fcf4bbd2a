"""Responses to a shock to housing demand."""

import pandas as pd

from reports.kit.blocks import Figure, Section, Table
from reports.kit.stored import Stored
from reports.shared import forecasts
from reports.shared.regions import path_chart, paths
from storage.common.prose import counted, number, percent

_SHOWN = {"price": "House price", "investment": "Completions", "stock": "Housing stock"}
_PARAMETERS = {
    "beta": "Discount factor, per quarter",
    "sigma": "Inverse elasticity of intertemporal substitution",
    "nu": "Inverse Frisch elasticity of labor",
    "kappa": "Weight of consumption in utility",
    "steady_demand": "Housing that households must have, as a share of the stock",
    "persistence": "Share of the shock that is left after a quarter",
    "alpha": "Labor's share in building",
    "theta": "Elasticity of substitution between stages of building",
    "delta": "Depreciation of housing, per quarter",
    "psi_b": "Cost of holding bonds",
    "home_bias": "Share of its own good in the smaller region's spending",
    "eta": "Elasticity of substitution between the regions' goods",
    "theta_c": "Elasticity of substitution between varieties of a good",
    "eta_w": "Elasticity of substitution between kinds of labor",
    "omega": "Share of prices that stay fixed in a quarter",
    "omega_w": "Share of wages that stay fixed in a quarter",
    "phi_pi": "Response of the interest rate to inflation",
}


def section(stored: Stored) -> Section:
    responses = {term: 100 * paths(stored, term) for term in _SHOWN}
    regions = stored.table("region_supply").set_index("region")
    building = responses["investment"].abs().idxmax()
    summary = pd.DataFrame(
        {
            "Quarters to develop": regions.quarters,
            "Long-run elasticity": regions.long_run_elasticity,
            "Price at once (%)": responses["price"].iloc[0],
            "Completions peak in quarter": building,
        }
    )
    price, investment, stock = (
        Figure.of(
            path_chart(
                responses[term], "Quarters since the shock", f"{name} (% from steady state)"
            ),
            f"{name} after the shock.",
            name=name,
        )
        for term, name in _SHOWN.items()
    )
    more = [stock]
    if len(elasticity := paths(stored, "elasticity")):
        drawn = path_chart(elasticity, "Horizon (quarters)", "Elasticity of supply")
        caption = "The supply elasticity behind these responses."
        more.append(Figure.of(drawn, caption, name="elasticity"))
    rows = summary.rename_axis("Region").reset_index()
    answer = _answer(stored, responses["price"].iloc[0])
    return Section(
        "The housing cycle",
        f"{forecasts.finding(stored)}\n\n{answer} {_timing(stored, building)}",
        [price, investment],
        question="How would prices and building respond to a change in demand"
        + (", in two regions that trade?" if stored.settings["model"] == "two_region" else "?"),
        answer=forecasts.answer(stored),
        detail={
            "The stock, and each region's supply": [
                *more,
                Table.of(rows, "The regions.", most=12, name="regions"),
            ],
            "Parameters": [_parameters(stored)],
        },
        method=_method(stored, len(regions)),
    )


def _method(stored: Stored, regions: int) -> str:
    keys = stored.settings
    model = (
        "Each is an economy of its own, which borrows at a given interest rate (appendix D.1)."
        if keys["model"] == "local"
        else "They trade, share a central bank, and have sticky prices and wages (appendix D.3)."
    )
    return (
        "The general equilibrium model of Oh, Yang and Yoon (2025) was solved for "
        f"{counted(regions, 'region')} of `{keys['regions']}`. {model} Homes take the region's "
        f"time to develop. Demand moves by {100 * keys['shock']:g}% of the stock, of which "
        f"{100 * keys['persistence']:g}% is left after each quarter. The equations were made "
        "linear around the steady state, so a boom and a bust mirror each other. The parameters "
        "are set, and not estimated for these regions."
    )


def _parameters(stored: Stored) -> Table:
    used = stored.settings | stored.term("theta").set_index("term").estimate.to_dict()
    rows = [(words, used[key]) for key, words in _PARAMETERS.items() if used.get(key) is not None]
    frame = pd.DataFrame(rows, columns=["Parameter", "Value"])
    return Table.of(frame, "The model's parameters.", figure="{:.4g}".format, name="parameters")


def _answer(stored: Stored, at_once: pd.Series) -> str:
    settings = stored.settings
    where = f" in {settings['shocked']}" if settings["shocked"] else ""
    finding = (
        f"When housing demand{where} {'rises' if settings['shock'] > 0 else 'falls'} by "
        f"{percent(abs(settings['shock']), 2)} of the stock, prices move at once by "
    )
    if len(at_once) <= 2:
        finding += " and ".join(f"{number(move)}% in {name}" for name, move in at_once.items())
    else:
        finding += (
            f"{number(at_once.median())}% in the median of {len(at_once):,} regions, and by "
            f"{number(at_once.min())}% to {number(at_once.max())}% across them"
        )
    return f"{finding}."


def _timing(stored: Stored, building: pd.Series) -> str:
    settings = stored.settings
    peaks = " to ".join(map(str, sorted({building.min(), building.max()})))
    model = "local" if settings["model"] == "local" else "two-region"
    return (
        f"Over the next {settings['horizon']} quarters, completions move most in "
        f"quarter{'s' * (' ' in peaks)} {peaks}. These are first-order responses of the "
        f"calibrated {model} model, not estimates."
    )
