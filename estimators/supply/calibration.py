"""The `calibration` block of `supply_elasticity`: theta, from how often projects end off plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from estimators import tidy
from estimators.periods import QUARTERS, Window
from estimators.supply.series import FittedProcess, fit_process
from estimators.supply.tables import OFF_PLAN
from models.supply.parameters import Technology
from models.supply.plans import Projects, calibrate_theta, share_off_plan
from storage.common.errors import InputError, listing, naming
from storage.common.findings import Findings
from storage.common.notes import Note
from storage.common.settings import Settings


class Calibration(Settings):
    price: str
    """The source of the series of house prices."""
    wage: str
    """The source of the series of construction wages."""
    deflator: str | None = None
    """The source of a price index by which to deflate both."""
    window: Window | None = None
    """The first and last period of the series to use."""
    target: float = Field(0.324, gt=0, lt=1)
    """The share of projects that should end up off their plan."""
    threshold: float = Field(0.05, gt=0)
    """How far from its plan a project must end up to count."""
    theta_range: tuple[float, float] = (0.01, 20)
    """The least and greatest `theta` to search between."""
    simulated_quarters: int | None = Field(None, ge=1, le=100_000)
    """How many quarters to simulate. By default the share is computed exactly."""
    seed: int = Field(0, ge=0)
    """The seed of that simulation."""

    @property
    def sources(self) -> dict[str, str]:
        return self.model_dump(include={"price", "wage", "deflator"}, exclude_none=True)

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        if not 0 < self.theta_range[0] < self.theta_range[1]:
            raise ValueError("`theta_range` needs two positive numbers, the lower first.")
        if self.window:
            QUARTERS.between(*self.window)
        return self

    def run(
        self,
        series: Mapping[str, pd.Series],
        quarters: Sequence[int],
        given: Technology,
        level: float,
    ) -> tuple[Technology, Findings]:
        """The technology with the calibrated theta; or as given, if the target is out of reach."""
        real = self._real(series)
        price, wage = (_fitted(real[role], self.sources[role]) for role in ("price", "wage"))
        projects = Projects(
            quarters, price, wage, self.threshold, self.simulated_quarters, self.seed
        )
        search = calibrate_theta(projects, self.target, given, self.theta_range)
        used = given if search.theta is None else replace(given, theta=search.theta)

        low, high = search.shares.min(), search.shares.max()
        estimates = [
            tidy.rows(
                ["share_off_plan", "lowest_share_off_plan", "highest_share_off_plan"],
                [share_off_plan(projects, used), low, high],
            )
        ]
        for role, fit in (("price", price), ("wage", wage)):
            rho = tidy.inferred(
                f"{role}_rho", fit.rho, fit.rho_std_error, level=level, n_obs=fit.n_obs
            )
            estimates += [rho, tidy.rows(f"{role}_sigma", fit.sigma, n_obs=fit.n_obs)]
        span = " to ".join(map(QUARTERS.label, real.index[[0, -1]]))
        notes = [Note(f"The price and wage processes are fitted to {span}.", "info")]
        if search.theta is not None:
            estimates.append(tidy.rows("calibrated_theta", search.theta))
        else:
            notes.append(
                Note(
                    f"theta is not calibrated, and stays at {given.theta:g}. The target is that "
                    f"{self.target:.1%} of projects end off plan, and for theta from "
                    f"{self.theta_range[0]:g} to {self.theta_range[1]:g} the model reaches only "
                    f"{low:.1%} to {high:.1%}."
                )
            )
        curve = pd.DataFrame({"theta": search.thetas, "share": search.shares})
        return used, Findings(estimates, {OFF_PLAN: curve}, notes)

    def _real(self, series: Mapping[str, pd.Series]) -> pd.DataFrame:
        """By quarter, over the window; by default, over all the time that the series share."""
        rows = pd.DataFrame(series).sort_index()
        if (shared := rows.dropna().index).empty:
            raise InputError(
                f"{listing(self.sources.values())} share no quarter. Check their dates."
            )
        span = QUARTERS.between(*self.window) if self.window else range(shared[0], shared[-1] + 1)
        rows = rows.reindex(span)
        for role, values in rows.items():
            if len(gaps := rows.index[~(values > 0)]):
                raise InputError(
                    f"'{self.sources[role]}' has no positive value in "
                    f"{listing(map(QUARTERS.label, gaps), 3)}. The calibration needs every "
                    "quarter: set its `window` to a span without gaps."
                )
        return rows.div(rows.deflator, axis=0) if self.deflator else rows


def _fitted(levels: pd.Series, source: str) -> FittedProcess:
    with naming(f"'{source}'"):
        return fit_process(levels)
