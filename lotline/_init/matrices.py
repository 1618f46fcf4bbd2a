"""Knowing a matrix of pairs of places, such as commuters or travel times."""

import re
from collections import Counter
from dataclasses import dataclass, field
from statistics import median

from lotline._init.profile import words
from lotline._init.sampling import Glance

_NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?|NA|NaN|N/A|[.-]|", re.IGNORECASE)
_PERIOD = re.compile(r"(19|20)\d\d([-/]\d\d?([-/]\d\d?)?|[ -]?Q[1-4])?")
_FAR_M = 2000


@dataclass(frozen=True)
class Matrix:
    kind: str
    keys: dict[str, object]
    """What its source needs."""
    rows: int
    remarks: list[str] = field(default_factory=list)


def as_matrix(file_name: str, start: Glance) -> Matrix | None:
    if not (body := start.body) or len(start.header) < 4:
        return None
    above = start.rows[: -len(body)]
    # An empty corner makes the header less full than the row below it.
    if len(above) > 1 and len(above[-2]) >= len(above[-1]) - 1 and all(above[-2][1:]):
        above, body = above[:-1], [above[-1], *body]
    lacks_corner = len(above[-1]) == len(body[0]) - 1  # as R writes it
    corner, *across = [""] * lacks_corner + above[-1]
    down, cells = [row[0] for row in body], [cell for row in body for cell in row[1:]]
    if len(set(down)) < len(down) or not all(map(_NUMBER.fullmatch, set(cells))):
        return None
    size = round(len(body) / start.share) * len(across)
    if all(map(_PERIOD.fullmatch, across)) and not _are_among(down, across):
        return None
    are_ids = len(across) >= 20 and all(name.isdecimal() for name in across)
    if not (_are_among(down, across) or (are_ids and len(set(across)) == len(across))):
        return None
    is_square = start.share < 1 and size > len(across) ** 2 / 2 and _are_among(down, across)
    matrix = _of_pairs(
        words(file_name), words(corner), cells, len(across) ** 2 if is_square else size
    )
    if lacks_corner:
        matrix.remarks.append("Its header lacks a first cell, above the rows' ids. Add one.")
    return matrix


def _are_among(down: list[str], across: list[str]) -> bool:
    known = {name.lstrip("0") for name in across}
    return sum(name.lstrip("0") in known for name in down) >= max(0.8 * len(down), 2)


def _of_pairs(title: str, corner: str, cells: list[str], size: int) -> Matrix:
    plain = (cell for cell in set(cells) if re.fullmatch(r"\d+([.,]\d*)?", cell))
    numbers = {cell: float(cell.replace(",", ".")) for cell in plain}
    is_work = re.search(r"work|dest|\bto\b", corner) and not re.search("home|orig|from", corner)
    rows = "destination" if is_work else "origin"
    if re.search("time|minute|duration", title):
        values = "minutes"
    elif re.search(r"dist|\bkm\b", title):
        values = "metres" if median(numbers.values() or [0]) > _FAR_M else "km"
    else:
        is_count = all(number.is_integer() for number in numbers.values())
        values = "workers" if is_count or re.search("commut|flow", title) else "minutes"
    keys: dict[str, object] = {"matrix": {"rows": rows, "values": values}}
    remarks = [f"Check that each row of the matrix is one {rows}, and that its cells are {values}."]
    if values == "metres":
        keys["columns"] = {"km": {"sql": "metres / 1000"}}
    if values == "minutes" and re.search("round ?trip", title):
        keys["matrix"] = {"rows": rows, "values": "round_trip"}
        keys["columns"] = {"minutes": {"sql": "round_trip / 2"}}
    highest = max(numbers, key=numbers.__getitem__, default="")
    if re.fullmatch(r"(10{4,}|9{4,})(\.0*)?", highest) and Counter(cells)[highest] > 2:
        marks = sorted(cell for cell in set(cells) if cell and not re.search(r"\d", cell))
        keys["missing"] = [highest, *marks] if marks else highest
        remarks.append(f"Check that {highest} stands for a missing value.")
    return Matrix("commutes", keys, size, remarks)
