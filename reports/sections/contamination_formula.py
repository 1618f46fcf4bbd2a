"""A DiD, corrected by the one-round formula."""

import pandas as pd

from reports.kit.blocks import Section, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.shared.markets import terms_in_words, waterfall
from storage.common.prose import counted, number, percent


def section(stored: Stored) -> Section:
    terms, att = stored.figures, stored.one("att")
    bounds = "" if pd.isna(att.ci_low) else f" ({stored.interval(att.ci_low, att.ci_high)})"
    finding = (
        f"A difference-in-differences of {number(terms.did)} implies an effect of "
        f"{number(terms.att)} on the subsidised neighborhood{bounds}, as its control moves by "
        f"{number(terms.contamination)}. This takes the slopes as known, and counts one round of "
        f"re-sorting, which undoes {percent(terms.gain)} of the first change in price."
    )
    words = Words(
        terms_in_words("the DiD's unit") | {"gain": "First change that re-sorting undoes (%)"}
    )
    table = estimates_table(
        stored.estimates, {"term": "Figure"}, "The terms of the formula.", words, name="terms"
    )
    return Section(
        "Contamination by formula",
        finding,
        [waterfall(terms.to_dict(), "Change in price, in the unit of the DiD")],
        question="How far off is a difference-in-differences, if buyers move between the sides?",
        answer=(
            f"With the slopes given, a difference-in-differences of {number(terms.did)} implies an "
            f"effect of {number(terms.att)} on subsidised prices."
        ),
        detail={"The terms": [table]},
        method=_method(stored),
        words=words,
    )


def _method(stored: Stored) -> str:
    keys = stored.settings
    others = f" It allows for {counted(len(keys['others']), 'other subsidised neighborhood')}."
    return (
        f"This is equation {6 if keys['others'] else 5} of Alves, Burton and Fleitas (2024), with "
        f"a demand slope of {number(keys['demand_slope'])}, a supply slope of "
        f"{number(keys['supply_slope'])} and a diversion ratio of "
        f"{number(keys['diversion_ratio'])}.{others * bool(keys['others'])} The study gave these, "
        "and no data were read."
    )
