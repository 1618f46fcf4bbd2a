"""What a forecast takes from other analyses of its study."""

from typing import Any

import ibis
import pandas as pd

from estimators.supply.spells import USED
from estimators.supply.tables import CURVES, PROJECTS
from sql.core import engine
from storage.common.findings import VERDICTS
from storage.common.tables import Table
from storage.warehouse import Warehouse


def verdict(db: Warehouse, analysis: str) -> Any:
    """Its row of `verdicts`."""
    return engine.fetch(db, _latest(db, VERDICTS, analysis)).iloc[0]


def share_completed(db: Warehouse, analysis: str) -> pd.Series:
    """The share of projects that are complete, by years since they began.

    The Kaplan-Meier curve of a `development_times` analysis leaves out abandoned projects. They
    are counted here, as never completed.
    """
    curves = _latest(db, CURVES, analysis)
    curve = engine.fetch(db, curves.filter(curves.stage == "total").order_by("quarters"))
    status = engine.table(db, PROJECTS.path_for(analysis)).status
    pursued = engine.scalar(db, status.isin(USED).mean(where=status.isin([*USED, "abandoned"])))
    return pd.Series(pursued * (1 - curve.share_open.to_numpy()), curve.quarters.to_numpy() / 4)


def _latest(db: Warehouse, table: Table, analysis: str) -> ibis.Table:
    rows = engine.table(db, table.path)
    own = rows.filter(rows.analysis == analysis)
    return own.filter(own.run_id == engine.scalar(db, own.run_id.max()))
