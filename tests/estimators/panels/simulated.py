"""Simulated panels, and ways of reading what is estimated from them."""

import numpy as np
import pandas as pd

from lotline import panels

SPECS = ["main", "callaway_santanna"]


def did(rows, **keys):
    return panels.difference_in_differences(rows, **{"placebos": 39} | keys)


def overall(found, spec="main", term="effect"):
    rows = found.estimates.query("spec == @spec and term == @term")
    (row,) = rows[rows.period.isna() & rows.step.isna()].itertuples()
    return row


def by(found, key, spec="main", term="effect"):
    rows = found.estimates.query("spec == @spec and term == @term")
    return rows.dropna(subset=key).set_index(key)


def counted(found, spec="main"):
    return dict(found.exclusions.query("spec == @spec")[["reason", "count"]].to_numpy())


def simulated(cohorts=(2003, 2006, 2009, 0), each=10, noise=0.1, seed=0):
    """Simulated places whose effect grows, and grows fastest in the earliest cohort."""
    rng = np.random.default_rng(seed)
    began = np.repeat(cohorts, each)
    rows = pd.DataFrame(
        {"id": range(len(began)), "began": began, "level": rng.normal(size=len(began))}
    )
    rows = rows.merge(pd.DataFrame({"date": range(2000, 2012)}), how="cross")
    rows["is_treated"] = (rows.began > 0) & (rows.date >= rows.began)
    rows["effect"] = rows.is_treated * (rows.date - rows.began + 1) * (2010 - rows.began) / 40
    noises = noise * rng.normal(size=len(rows))
    return rows.assign(outcome=rows.level + np.sin(rows.date) + rows.effect + noises)


def scattered(rows):
    """With ids in no order, since placebos keep together the places whose ids come in runs."""
    return rows.assign(id=np.random.default_rng(0).permutation(rows.id.max() + 1)[rows.id])


def ragged(rows):
    rng = np.random.default_rng(1)
    sizes = {name: rng.uniform(1, 4, len(rows)) for name in ("weight", "population")}
    return rows.assign(**sizes)[rng.random(len(rows)) > 0.15]
