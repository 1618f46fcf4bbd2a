"""Land that a policy's filters put on both sides."""

from collections.abc import Iterator

import ibis
import numpy as np
import pandas as pd
import shapely

from models.geometry.locate import NOWHERE
from sql.core import engine
from storage.common.arrays import Floats, Indices, Mask, Shapes
from storage.ingest.audit.finding import Finding
from storage.warehouse import Warehouse

_DARTS = 10_000
_SLIVERS = 0.005
"""Of a side's land. Neighbours that were drawn apart overlap by less than this."""


def on_both_sides(db: Warehouse, zoned: ibis.Table, zones: str) -> Iterator[Finding]:
    """Zones that pass both filters, and treated zones that lie over control ones."""
    label = "row " + zoned.row_id.cast("string")
    if name := next((name for name in ("zone", "id") if name in zoned.columns), None):
        label += (" ('" + zoned[name].cast("string") + "')").fill_null("")
    chosen = zoned.filter(zoned.treated | zoned.control).order_by("row_id")
    found = engine.fetch(db, chosen.select("treated", "control", "geometry", label=label))
    if len(both := found.label[found.treated & found.control]):
        yield Finding(
            "overlaps",
            f"{len(both):,} zone(s) of {zones} pass both `treated` and `control`, and count as "
            f"treated: {', '.join(both[:3])}.",
            "Narrow one of the filters.",
        )
    yield from _overlapping(found[found.treated], found[~found.treated], zones)


def in_overlay(pieces: pd.DataFrame, zonings: str) -> Iterator[Finding]:
    """Land that is upzoned and not, as one of two zonings gives it several zones."""
    sided = pieces.dropna(subset="treated").astype({"treated": bool})
    sided = sided.assign(label="piece " + sided.piece.astype(str))
    return _overlapping(sided[sided.treated], sided[~sided.treated], zonings)


def _overlapping(treated: pd.DataFrame, control: pd.DataFrame, zones: str) -> Iterator[Finding]:
    ours, theirs = treated.geometry.to_numpy(), control.geometry.to_numpy()
    if not (shapely.area(ours).sum() > 0 and shapely.area(theirs).sum() > 0):
        return
    on_treated, on_control = _covered(ours, theirs), _covered(theirs, ours)
    shares = [
        np.sum(hits[1] != NOWHERE) / max(hits.shape[1], 1) for hits in (on_treated, on_control)
    ]
    if max(shares) < _SLIVERS:
        return
    pairs = np.hstack([on_treated, on_control[::-1]])
    pairs, counts = np.unique(pairs[:, (pairs != NOWHERE).all(axis=0)], axis=1, return_counts=True)
    examples = "; ".join(
        f"{treated.label.iloc[a]} over {control.label.iloc[b]}"
        for a, b in pairs.T[np.argsort(-counts, kind="stable")[:3]]
    )
    yield Finding(
        "overlaps",
        f"Treated and control zones of {zones} overlap, in at least {len(counts):,} pair(s): "
        f"{examples}. About {shares[0]:.1%} of the treated land and {shares[1]:.1%} of the control "
        "land is on both sides, and counts as treated.",
        "If the file holds superseded zones, drop them with the source's `where`; to leave the "
        "land out, use the policy's `exclude`.",
    )


def _covered(shapes: Shapes, others: Shapes) -> Indices:
    """For points strewn evenly over some shapes: the shape, and one of the others or `NOWHERE`.

    Intersecting every pair of neighbours would take longer than the rest of a study.
    """
    parts, owners = shapely.get_parts(shapes, return_index=True)
    bounds = np.nan_to_num(shapely.bounds(parts))
    corners, sides = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    rng, boxes = np.random.default_rng(0), sides.prod(axis=1)
    darts = min(round(_DARTS * boxes.sum() / shapely.area(parts).sum()), 50 * _DARTS)
    aimed = rng.choice(len(parts), darts, p=boxes / boxes.sum())
    xy = corners[aimed] + sides[aimed] * rng.random((darts, 2))
    inside = _holds(parts, aimed, xy)
    aimed, xy = aimed[inside], xy[inside]
    point, near = shapely.STRtree(others).query(shapely.points(xy))
    is_hit = _holds(others, near, xy[point])
    hit = np.full(len(xy), NOWHERE)
    hit[point[is_hit]] = near[is_hit]
    return np.stack([owners[aimed], hit])


def _holds(shapes: Shapes, which: Indices, xy: Floats) -> Mask:
    """Whether each point is inside its shape. Indexing a shape pays only for several points."""
    shapely.prepare(shapes[np.bincount(which, minlength=len(shapes)) > 3])
    return np.asarray(shapely.contains(shapes[which], shapely.points(xy)))
