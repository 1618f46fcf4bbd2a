"""Neighborhoods on each side of a policy, and their nests (section 3.3)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from estimators import tidy
from estimators.market.tables import MEMBERS, NEIGHBORHOODS
from models.geometry.contiguity import bridges
from models.geometry.skater import LEFT_OUT, nests, skater
from storage.common.arrays import Floats, Indices
from storage.common.errors import listing, naming
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note

KEPT_NEIGHBORHOODS = replace(NEIGHBORHOODS, schema="results")

_LETTERS = {"treated": "T", "control": "C", "all": "N"}


@dataclass(frozen=True)
class Pieces:
    """What neighborhoods are made of: areas, cut where the policy's border crosses them."""

    rows: pd.DataFrame
    """`area` (a position in the arrays below), `side`, `weight` and `geometry`."""
    names: pd.Series
    attributes: Floats
    edges: Indices
    """Pairs of neighbouring areas. Their pieces are neighbours if they are on the same side."""


@dataclass(frozen=True)
class Targets:
    counts: Mapping[str, int]
    """By side: `treated` and `control`, or else `all`."""
    floor: float
    nests: int
    join_islands: bool


def neighborhoods(pieces: Pieces, targets: Targets) -> Findings:
    spread = pieces.attributes.std(axis=0)
    scaled = pieces.attributes / np.where(spread > 0, spread, 1)
    sides = [
        _one_side(str(side), rows, scaled, pieces.edges, targets)
        for side, rows in pieces.rows.groupby("side")
    ]
    members = pd.concat([rows for rows, _ in sides])
    members["treated"] = members.side.map({"treated": True, "control": False}).astype("boolean")
    members["attribute"] = pieces.attributes[members.area, 0]
    placed = members.dropna(subset="id")
    found = placed.groupby("id").agg(
        treated=("treated", "first"),
        areas=("area", "size"),
        weight=("weight", "sum"),
        attribute=("attribute", "mean"),
        geometry=("geometry", lambda shapes: shapely.union_all(shapes.to_numpy())),
    )
    values = pd.DataFrame(scaled[placed.area], placed.id)
    means = values.groupby("id").mean()
    found = found.assign(nest=(nests(means, targets.nests) + 1).astype(str)).reset_index()

    total, within = (
        np.square(values - m).sum().sum() for m in (values.mean(), means.loc[placed.id])
    )
    terms = {"neighborhoods": len(found), "nests": found.nest.nunique()}
    terms |= {f"{side}_neighborhoods": n for side, n in placed.groupby("side").id.nunique().items()}
    terms |= {
        "least_weight": found.weight.min(),
        "r_squared": 1 - within / total if total else None,
    }
    terms.pop("all_neighborhoods", None)
    members = members.assign(area=pieces.names.to_numpy()[members.area], neighborhood=members.id)
    stranded = members.area[members.id.isna()]
    return Findings(
        [tidy.named(terms, n_obs=len(placed))],
        {NEIGHBORHOODS: found, KEPT_NEIGHBORHOODS: found, MEMBERS: members[MEMBERS.column_names]},
        [*(note for _, notes in sides for note in notes), *_warnings(found, stranded, targets)],
        [Exclusion("on an island that is too light for the floor", len(stranded))],
    )


def _one_side(
    side: str, rows: pd.DataFrame, values: Floats, edges: Indices, targets: Targets
) -> tuple[pd.DataFrame, list[Note]]:
    """The pieces, with the `id` of their neighborhood."""
    position = np.full(len(values), -1)
    position[rows.area] = np.arange(len(rows))
    links = position[edges][(position[edges] >= 0).all(axis=1)]
    weights, count = rows.weight.to_numpy(float), targets.counts[side]
    where, notes = "" if side == "all" else f"On the {side} side: ", []
    if targets.join_islands and len(added := bridges(rows.geometry, links, weights, targets.floor)):
        links = np.vstack([links, added])
        joined = f"{len(added):,} island(s) below the floor were joined to the nearest land"
        notes.append(Note(f"{where}{joined}, so not every neighborhood is contiguous.", "info"))
    with naming(where.removesuffix(": ")):
        regions = skater(values[rows.area], links, count, weights=weights, floor=targets.floor)
    if regions.count != count:
        cause = "islands force more" if regions.count > count else "the floor allows no more cuts"
        cause = "there are no more areas" if regions.count == len(rows) < count else cause
        made = f"{regions.count:,} neighborhood(s) were made for a target of {count:,}"
        notes.append(Note(f"{where}{made}, because {cause}.", "info"))
    width = len(str(regions.count))
    ids = pd.Series(
        [f"{_LETTERS[side]}{label + 1:0{width}}" for label in regions.labels], rows.index
    )
    return rows.assign(id=ids.where(regions.labels != LEFT_OUT)), notes


def _warnings(found: pd.DataFrame, stranded: pd.Series, targets: Targets) -> Iterator[Note]:
    if len(stranded):
        yield Note(
            f"{len(stranded):,} area(s) lie on islands that are too light for the floor, and are "
            f'in no neighborhood: {listing(stranded)}. To keep them, set `islands = "join"`.'
        )
    if len(found) <= targets.nests > 1:
        yield Note(
            f"There are only {len(found)} neighborhood(s), so each is alone in its nest. Lower "
            "`nests` or `floor`."
        )
