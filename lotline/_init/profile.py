"""What a file holds, as far as guessing its kind and columns needs to know."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import Literal

import shapely

from lotline._init import sampling
from storage.common.errors import InputError
from storage.fetching.files import File
from storage.ingest.mapping import map_columns
from storage.ingest.raw import Raw, read_raw
from storage.ingest.shapes import read_shapes
from storage.ingest.typed import type_source
from storage.parsing.survey import DATE, NUMBER
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import quote

Form = Literal["number", "year", "date", "text"]

_TRIED = 40
_SHAPES = 200
_MOSTLY = 0.9
_YEAR = re.compile(r"(19|20)\d\d(\.0)?")
_DAY_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?(\.0)?")
_EPOCH_MS = re.compile(r"([3-9]|1\d)\d{8}000(\.0)?")
_HAS_DATE_MARKS = re.compile(r"\d[-/. ]?[A-Za-z]|[A-Za-z][-/. ]?\d|\d[-/]\d|\d\.\d+\.\d")


@dataclass(frozen=True)
class Seen:
    name: str
    values: Sequence[str | None]
    """As text, row by row."""
    form: Form = "text"

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.values))

    @property
    def is_number(self) -> bool:
        return self.form in ("number", "year")

    @property
    def filled(self) -> float:
        """The share of rows that have a value."""
        return self.counts.total() / len(self.values)

    @property
    def distinct(self) -> float:
        """Distinct values, as a share of those rows."""
        return len(self.counts) / self.counts.total()

    @cached_property
    def examples(self) -> list[str]:
        """Its commonest values."""
        return sorted(self.counts, key=lambda value: (-self.counts[value], value))[:6]


@dataclass(frozen=True)
class Profile:
    rows: int = 0
    is_estimate: bool = False
    columns: Sequence[Seen] = ()
    shapes: Sequence[shapely.Geometry] = ()
    crs: str | None = None
    remarks: Sequence[str] = ()
    raw: Raw | None = None
    """None if it could not be read."""

    @property
    def dimension(self) -> int | None:
        """Of its geometry, if it has one: 0 for points, 1 for lines, 2 for polygons."""
        return int(shapely.get_dimensions(self.shapes).max()) if self.shapes else None

    @property
    def lacks_crs(self) -> bool:
        """Whether its geometry is not in degrees, and the file does not say what it is in."""
        return bool(self.shapes and not self.crs and abs(shapely.bounds(self.shapes)).max() > 360)

    def column(self, name: object) -> Seen | None:
        return next((column for column in self.columns if column.name == name), None)

    def with_values_of(self, samples: Sequence["Profile"]) -> "Profile":
        """Its columns as they are in several files, of which each may hold only one period."""

        def values(sample: Profile, name: str) -> Sequence[str | None]:
            rows = len(sample.columns[0].values) if sample.columns else 0
            return column.values if (column := sample.column(name)) else [None] * rows

        columns = [
            replace(column, values=[v for sample in samples for v in values(sample, column.name)])
            for column in self.columns
        ]
        return replace(self, columns=columns)

    def share_within(self, other: "Profile") -> float:
        """The share of its shapes that lie on the other's."""
        if not (self.shapes and other.shapes):
            return 0
        points = shapely.point_on_surface(
            shapely.make_valid(self.shapes[:: len(self.shapes) // _SHAPES + 1])
        )
        if self.crs != other.crs:
            from pyproj import Transformer

            ours, theirs = (crs or "OGC:CRS84" for crs in (self.crs, other.crs))
            moved = Transformer.from_crs(ours, theirs, always_xy=True).transform
            points = shapely.transform(points, moved, interleaved=False)
        found, _ = shapely.STRtree(other.shapes).query(points, "intersects")
        return len(set(found)) / len(points)


def words(text: str) -> str:
    """`HousingUnitsAdded` and `housing_units_added` are both `housing units added`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).lower()


def profile(db: Warehouse, file: Path) -> Profile:
    """A file that cannot be read without a setting gets the message that names it as a remark."""
    try:
        return _read(db, file)
    except InputError as error:
        return Profile(remarks=str(error).splitlines())
    except OSError as error:
        return Profile(remarks=[f"{file.name} could not be read: {error.strerror}."])


def doubts(
    db: Warehouse, seen: Profile, kind: str, columns: Mapping[str, str], keys: Mapping[str, object]
) -> list[str]:
    """What stands in the way of reading the guessed columns. Typing the rest would be slow."""
    if seen.raw is None or not columns:
        return []
    types = {name: seen.raw.types[name] for name in columns.values()}
    raw = replace(seen.raw, types=types | _geometry_of(seen.raw))
    source = Source.model_validate({"kind": kind, "path": "sample", "columns": columns, **keys})
    try:
        map_columns(source, raw)
    except InputError:  # the draft lists what is left to map
        return []
    try:
        type_source(db, source, raw)
    except InputError as error:
        return str(error).splitlines()
    return []


def _read(db: Warehouse, file: Path) -> Profile:
    path, share = sampling.sample(file, Path(mkdtemp(dir=db.scratch)))
    source = Source.model_validate({"kind": "table", "path": str(file)})
    raw = read_raw(db, source, [File(path.absolute(), file.name)])
    geometry = _geometry_of(raw)
    names = [name for name in raw.types if name not in geometry][: sampling.COLUMNS]
    texts = ", ".join(f"left({quote(name)}::VARCHAR, 200)" for name in names) or "NULL"
    table = db.con.execute(f"SELECT {texts} FROM {raw.view} LIMIT {sampling.ROWS}").to_arrow_table()
    columns = [Seen(name, table.column(at).to_pylist()) for at, name in enumerate(names)]
    shapes = []
    for name in geometry:
        query = f"SELECT {quote(name)} FROM {raw.view} LIMIT {sampling.ROWS}"
        found = read_shapes(db.con.execute(query).to_arrow_table()[0])
        shapes = list(found[shapely.get_num_coordinates(found) > 0])
    return Profile(
        round(sum(raw.sizes) / share),
        share < 1,
        _with_forms(db, [column for column in columns if column.counts]),
        shapes,
        raw.sheets[0].crs,
        [note.message for note in raw.notes if note.level == "warning"],
        raw,
    )


def _geometry_of(raw: Raw) -> dict[str, str]:
    """The column that is read as geometry with no mapping, and its type."""
    source = Source.model_validate({"kind": "table", "path": "sample"})
    name = map_columns(source, raw).get("geometry")
    is_usable = isinstance(name, str) and raw.types[name] in ("VARCHAR", "BLOB")
    return {str(name): raw.types[str(name)]} if is_usable else {}


def _with_forms(db: Warehouse, columns: Sequence[Seen]) -> list[Seen]:
    """Ask the parsers that will load the values, about some from each column."""
    tried = [list(c.counts)[:: len(c.counts) // _TRIED + 1] for c in columns]
    texts = sorted({text for values in tried for text in values if re.search(r"\d", text)})
    verdicts = db.rows(
        f"SELECT t, {NUMBER.verdict}(t) <> 'neither', {DATE.verdict}(t) <> 'neither' "
        "FROM unnest(?::VARCHAR[]) AS given(t)",
        texts,
    )
    numbers = {text for text, is_number, _ in verdicts if is_number}
    days = {text for text, _, is_date in verdicts if is_date and _HAS_DATE_MARKS.search(text)}

    def form(values: Sequence[str]) -> Form:
        # Bare digits are a date only if all are, as ids and prices can look like some.
        if all(map(_DAY_IN_DIGITS.fullmatch, values)) or all(map(_EPOCH_MS.fullmatch, values)):
            return "date"
        if all(map(_YEAR.fullmatch, values)):
            return "year"
        if len(numbers.intersection(values)) >= _MOSTLY * len(values):
            return "number"
        return "date" if len(days.intersection(values)) >= _MOSTLY * len(values) else "text"

    return [replace(c, form=form(values)) for c, values in zip(columns, tried, strict=True)]
