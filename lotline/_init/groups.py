"""Which files are parts of one table. Of many that look alike, only a few are read."""

import filecmp
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from lotline._init.guesses import guess_kind
from lotline._init.matrices import Matrix, as_matrix
from lotline._init.panels import as_panel
from lotline._init.profile import Profile, profile, words
from lotline._init.sampling import glance
from lotline._init.wide import Wide, as_wide
from storage.warehouse import Warehouse

_VARYING = re.compile(
    r"\d+|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b"
)
_OVERLAP = 0.2
_LONG_RUN = 5
"""Fewer columns of periods on a map, such as three censuses, are only traits of its areas."""


@dataclass
class Group:
    files: list[Path]
    seen: Profile = field(default_factory=Profile)
    """Has the first file's columns, the samples' values and the rows of all."""
    matrix: Matrix | None = None
    samples: list[Profile] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The words that the files' names share; or, if that is none, their folder's."""
        names = [words(file.name.split(".")[0]).split() for file in self.files]
        if len(names) > 1 or not re.search(r"[^\W\d]{2}", "".join(names[0])):
            names = [_VARYING.sub("", " ".join(name)).split() for name in names]
        shared = " ".join(word for word in names[0] if all(word in name for name in names))
        folders = (words(folder.name) for folder in self.files[0].resolve().parents)
        return shared or next((name for name in folders if _VARYING.sub("", name).strip()), "")

    @property
    def wide(self) -> Wide | None:
        """Its columns of periods, unless they are only the history of a parcel or a sale."""
        if (wide := as_wide(self.seen)) is None:
            return None
        kind = guess_kind(self.title, self.seen)
        is_trait = kind not in ("table", "panel") and len(wide.periods) < _LONG_RUN
        if is_trait or kind in ("sales", "parcels", "commutes"):
            return None
        return wide if as_panel(wide.lengthened(self.seen)) else None

    @property
    def kind(self) -> str:
        if self.wide:
            return "panel"
        return self.matrix.kind if self.matrix else guess_kind(self.title, self.seen)


def grouped(db: Warehouse, files: Sequence[Path]) -> list[Group]:
    groups: list[Group] = []
    bundles: list[tuple[set[str], list[Path]]] = []
    for file in files:
        start = glance(file)
        if matrix := as_matrix(file.name, start):
            groups.append(Group([file], Profile(matrix.rows, start.share < 1), matrix))
            continue
        header = set(map(words, start.header))
        alike = (
            b for known, b in bundles if _family(b[0]) == _family(file) and _near(known, header)
        )
        if bundle := next(alike, None):
            bundle.append(file)
        else:
            bundles.append((header, [file]))
    # Files that are named for places, with the same header, are bundled by that alone.
    by_header: dict[object, list[Path]] = {}
    for number, (header, bundle) in enumerate(bundles):
        key = (frozenset(header), _hints(bundle[0])) if header else number
        by_header.setdefault(key, []).extend(bundle)
    for bundle in by_header.values():
        for group in _sampled(db, bundle):
            _add(groups, group)
    for group in groups:
        if group.samples[1:]:
            group.seen = group.seen.with_values_of(group.samples)
    order = {file: at for at, file in enumerate(files)}
    return sorted(map(_without_copies, groups), key=lambda group: order[group.files[0]])


def _sampled(db: Warehouse, files: list[Path]) -> Iterator[Group]:
    """One group if the first, middle and last files belong together, and else one for each."""

    def alone(file: Path) -> Group:
        seen = profile(db, file)
        return Group([file], seen, samples=[seen])

    read = {file: alone(file) for file in {files[0], files[len(files) // 2], files[-1]}}
    first, *rest = (read[file] for file in files if file in read)
    if len(files) > len(read) and all(_belong(first, other) for other in rest):
        per_byte = sum(g.seen.rows for g in read.values()) / max(_size(list(read)), 1)
        seen = replace(first.seen, rows=round(per_byte * _size(files)), is_estimate=True)
        yield Group(files, seen, samples=[group.seen for group in (first, *rest)])
    else:
        yield from (read.get(file) or alone(file) for file in files)


def _add(groups: list[Group], new: Group) -> None:
    if (home := next((group for group in groups if _belong(group, new)), None)) is None:
        groups.append(new)
        return
    home.files = sorted([*home.files, *new.files])
    home.samples += new.samples
    is_estimate = home.seen.is_estimate or new.seen.is_estimate
    home.seen = replace(home.seen, rows=home.seen.rows + new.seen.rows, is_estimate=is_estimate)


def _belong(a: Group, b: Group) -> bool:
    if a.matrix or b.matrix or _hints(a.files[0]) != _hints(b.files[0]):
        return False
    is_family = _family(a.files[0]) == _family(b.files[0])
    if a.seen.raw is None or b.seen.raw is None:
        return is_family and a.seen.raw is b.seen.raw
    ours, theirs = (set(map(words, raw.types)) for raw in (a.seen.raw, b.seen.raw))
    if not (ours == theirs or (is_family and _near(ours, theirs))):
        return False
    if a.seen.dimension != b.seen.dimension:
        return False
    if a.kind == "features" and not set(a.title.split()) & set(b.title.split()) and not is_family:
        return False  # stations and ramps
    # Polygons that cover the same land are two maps of it, such as an old zoning and a new one.
    is_map = a.seen.dimension == 2 and a.kind not in ("permits", "sales")
    return not is_map or all(b.seen.share_within(seen) < _OVERLAP for seen in a.samples)


def _near(a: set[str], b: set[str]) -> bool:
    """Publishers add a column now and then, and JSON leaves out those that are empty."""
    return len(a & b) >= 0.6 * len(a | b)


def _family(file: Path) -> tuple[str, str]:
    return "".join(_VARYING.sub("", words(file.stem)).split()), file.suffix.lower()


def _hints(file: Path) -> tuple[str, frozenset[str]]:
    """What must agree. Another format is most often the same table again."""
    kinds = re.findall(r"permit|sale|demoli|parcel|zon|tract", words(file.stem))
    return file.suffix.lower(), frozenset(kinds)


def _without_copies(group: Group) -> Group:
    """A file that was downloaded twice would count each row twice."""
    by_size: dict[int, list[Path]] = {}
    copies = []
    for file in sorted(group.files, key=lambda file: len(file.name)) if group.seen.raw else ():
        others = by_size.setdefault(file.stat().st_size, [])
        if any(filecmp.cmp(file, other, shallow=False) for other in others):
            copies.append(file)
        else:
            others.append(file)
    if not copies:
        return group
    kept = [file for file in group.files if file not in copies]
    remarks = [f"{file.name} is a copy of another file, and is left out." for file in copies]
    rows = round(group.seen.rows * _size(kept) / _size(group.files))
    seen = replace(group.seen, rows=rows, remarks=[*group.seen.remarks, *remarks])
    return replace(group, files=kept, seen=seen)


def _size(files: Sequence[Path]) -> int:
    return sum(file.stat().st_size for file in files)
