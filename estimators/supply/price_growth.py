"""Did prices move more where supply is less elastic? (D.27)

    growth[i] = a + kappa_T (E_T[i] - mean) / sd + Omega X[i] + u[i]

Growth relative to the nation's may be a difference, which is the same for every region and so is in
a; or a ratio. Both are reported: as a ratio to the mean, a bust's coefficient changes its sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.columns import Codes, codes
from estimators.inference import FEW_CLUSTERS
from estimators.robust_errors import clustered_slope
from estimators.supply.traits import design
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note


@dataclass(frozen=True)
class Regressors:
    """Each is indexed by region."""

    by_horizon: pd.DataFrame
    """E(T), with a column for each T."""
    long_run: pd.Series
    controls: pd.DataFrame
    cluster: pd.Series


def episode(spec: str, growth: pd.Series, given: Regressors, level: float) -> Findings:
    """One regression for each horizon at which regions differ, and one for the long run."""
    growth = growth.reindex(given.long_run.index)
    has_price = growth.notna()
    used = has_price & given.controls.notna().all(axis=1) & given.cluster.notna()
    exclusions = [
        Exclusion("no price at both ends of the episode", (~has_price).sum(), spec),
        Exclusion("no value of a control or of the cluster", (has_price & ~used).sum(), spec),
    ]
    controls, cluster = design(given.controls[used]).to_numpy(), codes(given.cluster[used])
    if (count := int(used.sum())) <= controls.shape[1] + 2:
        raise IdentificationError(
            f"only {count} region(s) have a price at both ends of the episode, and every control. "
            "Check the episode's years, and that the ids match."
        )

    outcome, found = growth[used].to_numpy(), {}
    for horizon, values in [*given.by_horizon[used].items(), (None, given.long_run[used])]:
        if values.std() > 1e-10 * values.mean():
            x = ((values - values.mean()) / values.std()).to_numpy()
            if slope := clustered_slope(outcome, x, [controls], cluster):
                found[horizon] = slope
    if not found:
        raise IdentificationError("given the controls, every region has the same elasticities.")

    clusters = int(cluster.max()) + 1
    slopes, errors = np.transpose(list(found.values()))
    skipped = [T for T in (*given.by_horizon, None) if T not in found]
    notes = list(_notes(spec, skipped, clusters, given.long_run[used].nunique()))
    divisors = {"price_coefficient": 1.0}
    if _is_clearly_not_zero(outcome, cluster):
        divisors["relative_price_coefficient"] = outcome.mean()
    else:
        message = "Growth is not divided by its mean, which cannot be told from zero."
        notes.append(Note(message, "info", spec))
    estimates = [
        tidy.inferred(
            [f"long_run_{term}" if T is None else term for T in found],
            slopes / divisor,
            errors / abs(divisor),
            level=level,
            df=clusters - 1,
            spec=spec,
            step=[np.nan if T is None else T for T in found],
            n_obs=count,
        )
        for term, divisor in divisors.items()
    ]
    return Findings(estimates, notes=notes, exclusions=exclusions)


def _is_clearly_not_zero(growth: Floats, cluster: Codes) -> bool:
    """Whether the mean is over two of its clustered standard errors from zero."""
    spread = np.linalg.norm(np.bincount(cluster, growth - growth.mean()))
    return bool(abs(growth.sum()) > 2 * spread)


def _notes(spec: str, skipped: list[int | None], clusters: int, distinct: int) -> Iterator[Note]:
    horizons = [T for T in skipped if T is not None]
    spans = [f"at {len(horizons)} horizon(s), up to {max(horizons)} quarters"] if horizons else []
    if spans := spans + ["in the long run"] * (None in skipped):
        message = f"No coefficient {', or '.join(spans)}: the elasticity does not vary there."
        yield Note(message, "info", spec)
    if clusters < FEW_CLUSTERS:
        yield Note(f"With {clusters} clusters, the intervals may be too narrow.", spec=spec)
    if 1 < distinct < clusters / 2:
        yield Note(
            f"{clusters:,} clusters share {distinct:,} long-run elasticities, so the intervals may "
            "be too narrow. Set `cluster` to the unit for which elasticities were measured.",
            spec=spec,
        )
