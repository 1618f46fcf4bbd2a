"""A DiD, corrected by the one-round formula."""

import pandas as pd

from reports.blocks import Section, estimates_table
from reports.prose import interval, number, percent
from reports.sections.market_equilibrium import waterfall
from reports.stored import Stored


def section(stored: Stored) -> Section:
    terms, att = stored.estimates.set_index("term").estimate, stored.one("att")
    level = stored.settings["level"]
    bounds = "" if pd.isna(att.ci_low) else f" ({interval(att.ci_low, att.ci_high, level)})"
    finding = (
        f"A difference-in-differences of {number(terms.did)} implies an effect of "
        f"{number(terms.att)} on the subsidised neighborhood{bounds}, as its control moves by "
        f"{number(terms.contamination)}. This takes the slopes as known, and counts one round of "
        f"re-sorting, which undoes {percent(terms.gain)} of the first change in price."
    )
    blocks = (
        waterfall(terms.to_dict(), "Change in price, in the unit of the DiD"),
        estimates_table(stored.estimates, {"term": "Term"}, "The terms of the formula."),
    )
    return Section("Contamination by formula", finding, blocks)
