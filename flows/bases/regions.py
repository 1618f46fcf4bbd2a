"""What `supply_elasticity` and `housing_cycle` share: regions, each with a P and a gamma."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from estimators.supply.tables import REGION_SUPPLY
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from models.supply.parameters import MOST_HORIZON, MOST_QUARTERS, Region, Technology
from sql.permits import supply as queries
from storage.common.errors import InputError, listing, suggest
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note
from storage.common.settings import OneOrMore
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Regions:
    rows: pd.DataFrame
    """Indexed by id, with the columns of `REGION_SUPPLY`, a `key`, and a source's `row_id`."""
    findings: Findings

    @property
    def each(self) -> list[Region]:
        return list(map(Region, self.rows.quarters, self.rows.gamma))


class RegionsAnalysis(Analysis):
    regions: str = "regions"
    """A source of kind `regions`, or a `development_times` analysis."""
    ids: OneOrMore = ()
    """The regions to use. By default all are used."""
    quarters: Annotated[float, Field(ge=0, le=MOST_QUARTERS)] | str | None = None
    """An analysis or a second source whose times to develop replace the regions' own, or a number
    to assume where a region has none."""
    long_run_elasticity: float | None = Field(None, ge=0)
    """The long-run elasticity of supply to assume where a region has none."""
    gamma: float | None = Field(None, ge=0)
    """The part of the long-run elasticity that comes from more land, to assume in place of
    `long_run_elasticity`."""
    horizon: int = Field(40, ge=1, le=MOST_HORIZON)
    """The last quarter to compute."""

    @model_validator(mode="after")
    def _one_elasticity(self) -> Self:
        if self.long_run_elasticity is not None and self.gamma is not None:
            raise ValueError("give `long_run_elasticity` or `gamma`, but not both.")
        return self

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        needs = {"regions": plan.source_or_analysis(self.regions, "regions")}
        if isinstance(self.quarters, str):
            needs["quarters"] = plan.source_or_analysis(self.quarters, "regions")
        return needs

    def read_regions(self, db: Warehouse, tables: Tables, par: Technology) -> Regions:
        rows = self._chosen(queries.regions(db, tables["regions"]).set_index("id"))
        if "quarters" in tables:
            other = queries.regions(db, tables["quarters"])
            rows["quarters"] = by_key(rows).map(other.set_index(by_key(other)).quarters)
        _check(rows, par)
        rows["gamma"] = rows.gamma.fillna(rows.long_run_elasticity - par.least_elasticity)
        notes = self._assume(rows, par)

        lacks_time, lacks_gamma = rows.quarters.isna(), rows.gamma.isna()
        for lacks, what in ((lacks_time, "quarters"), (lacks_gamma, "long_run_elasticity")):
            if lacks.any() and (self.ids or lacks.all()):
                raise InputError(
                    f"There is no `{what}` for {listing(rows.index[lacks])}. Give it in the source "
                    f"of regions, under the same ids; or set `{what}` here, to assume a number."
                )
        exclusions = [
            Exclusion("no time to develop", lacks_time.sum()),
            Exclusion("no long-run elasticity", (lacks_gamma & ~lacks_time).sum()),
        ]
        if (rows := rows[~lacks_time & ~lacks_gamma]).empty:
            raise InputError("No region has both `quarters` and an elasticity. Check their ids.")
        rows = rows.assign(
            quarters=np.floor(rows.quarters + 0.5).astype(int),
            floored=rows.gamma < 0,
            gamma=rows.gamma.clip(lower=0),
            long_run_elasticity=rows.gamma.clip(lower=0) + par.least_elasticity,
        )
        if floored := rows.floored.sum():
            least = f"{par.least_elasticity:.4f}, the least that labor alone gives"
            notes.append(
                Note(f"The long-run elasticity of {floored:,} region(s) is raised to {least}.")
            )
        table = rows.rename_axis("region").reset_index().filter(REGION_SUPPLY.column_names)
        return Regions(rows, Findings([], {REGION_SUPPLY: table}, notes, exclusions))

    def _chosen(self, rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            raise InputError(f"'{self.regions}' has no regions. Check its `where`.")
        for name in self.ids:
            if name not in rows.index:
                raise InputError(
                    f"'{self.regions}' has no id '{name}'. {suggest(name, rows.index)}"
                )
        return rows.loc[list(dict.fromkeys(self.ids))] if self.ids else rows

    def _assume(self, rows: pd.DataFrame, par: Technology) -> list[Note]:
        """Fill the gaps in `rows` with the numbers that the analysis gives, and say so."""
        notes = []
        for key, column, less in (
            ("quarters", "quarters", 0.0),
            ("gamma", "gamma", 0.0),
            ("long_run_elasticity", "gamma", par.least_elasticity),
        ):
            if isinstance(value := getattr(self, key), float):
                gaps = rows[column].isna()
                rows.loc[gaps, column] = value - less
                message = (
                    f"`{key}` = {value:g} is assumed, not measured, for {gaps.sum():,} region(s)."
                )
                unused = f"`{key}` = {value:g} is not used: every region has its own."
                notes.append(Note(message if gaps.any() else unused))
        return notes


def by_key(rows: pd.DataFrame) -> pd.Series:
    """The keys on which regions are matched with another table, if they are all different."""
    if len(twice := rows.key[rows.key.duplicated()]):
        raise InputError(
            f"Regions' ids differ only in leading zeros ({listing(twice)}), so they cannot be "
            "matched with another table. Rename them."
        )
    return rows.key


def _check(rows: pd.DataFrame, par: Technology) -> None:
    implied = rows.gamma + par.least_elasticity
    faults = {
        f"`quarters` is outside 0 to {MOST_QUARTERS} for {{}}. Give it in quarters, not days.": (
            (rows.quarters < 0) | (rows.quarters > MOST_QUARTERS)
        ),
        "`gamma` is negative for {}. Give 0 or more.": rows.gamma < 0,
        "`gamma` and `long_run_elasticity` disagree for {}. Give one of the two.": (
            (implied - rows.long_run_elasticity).abs() > 0.01
        ),
    }
    for message, is_faulty in faults.items():
        if is_faulty.any():
            raise InputError(message.format(listing(rows.index[is_faulty])))
