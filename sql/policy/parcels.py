"""Parcels on each side of a policy, and their shares of the land."""

from collections.abc import Iterator

import ibis
import pandas as pd

from models.geometry.locate import PointGrid
from sql.core import engine
from sql.policy.division import Division, pick
from storage.common.notes import Note
from storage.warehouse import Warehouse

_OUTSIZE_SHARE = 0.1
_MANY_PARCELS = 100


def class_parcels(db: Warehouse, parcels: str, division: Division) -> Iterator[pd.DataFrame]:
    land, classes = division.locator(db), division.classes(db)
    table = engine.table(db, parcels)
    centre = table.geometry.centroid()
    measured = table.select(
        "row_id", "id", area_m2=table.geometry.area(), x=centre.x(), y=centre.y()
    )
    for batch in engine.batches(db, measured):
        x, y = batch.x.to_numpy(), batch.y.to_numpy()
        yield batch.join(pick(classes, land(PointGrid(x, y), x, y)))


def shares_of_land(parcels: ibis.Table) -> ibis.Table:
    sums = parcels.group_by("treated", "zone_group").aggregate(
        parcels=parcels.count(), area_km2=parcels.area_m2.sum() / 1e6
    )
    counted = sums.treated.notnull().ifelse(sums.area_km2, ibis.null("float64"))
    return sums.mutate(share=counted / counted.sum()).order_by("treated", "zone_group")


def outsize_parcels(db: Warehouse, parcels: ibis.Table) -> Iterator[Note]:
    """Warn of a parcel too large for its centroid to class, such as all of a city's streets."""
    counted = parcels.filter(parcels.treated.notnull())
    sized = counted.mutate(share=counted.area_m2 / counted.area_m2.sum(), count=counted.count())
    large = sized.filter(sized.share > _OUTSIZE_SHARE, sized["count"] >= _MANY_PARCELS)
    for name, share in engine.rows(db, large.select("id", "share").order_by("id")):
        yield Note(
            f"The parcel '{name}' alone is {share:.0%} of the parcel land, and all of it counts "
            "where its centroid lies. If it stands for streets or water, leave it out with `where`."
        )
