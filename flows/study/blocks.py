"""A study file, validated."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import Field, ValidationError, field_validator

from flows.study.file import NAME, NAME_RULE, StudyFile
from flows.study.policy import Policy
from storage.common.errors import InputError, suggest
from storage.common.presentation import MapSettings, Presentation
from storage.common.settings import Settings
from storage.common.tables import Table
from storage.sources.source import Source
from storage.warehouse.crs import in_metres

T = TypeVar("T")


class Heading(Settings):
    """The top level of the file."""

    name: str = Field(default="", min_length=1)
    """The study's name, which heads its report and names its warehouse."""
    description: str | None = None
    """A sentence or two about the study, for the top of the report."""
    warehouse: str | None = None
    """Where to keep the warehouse. By default it lies beside the study file."""
    currency: str | None = Field(default=None, min_length=1)
    """The symbol or code in which answers give money, such as "$" or "EUR"."""
    crs: str | None = None
    """The projected coordinate system in which distances are measured. By default Lotline picks one
    that fits the data."""
    memory_limit: str | None = Field(default=None, pattern=r"^\d+(\.\d+)? ?[MGT]i?B$")
    """The most memory that DuckDB may use, such as "4GB"."""
    maps: MapSettings = Field(default_factory=MapSettings)
    """What the report's maps show besides the results."""
    sources: dict[str, Any] = Field(default_factory=dict)
    """The study's data, with a block for each source."""
    policies: dict[str, Any] = Field(default_factory=dict)
    """Which land each policy covers, and from when."""
    analyses: dict[str, Any] = Field(default_factory=dict)
    """The questions to answer, with a block for each that names its `method`."""

    @field_validator("crs")
    @classmethod
    def _projected(cls, crs: str) -> str:
        in_metres(crs)
        return crs


class AnalysisBlock(Settings):
    """What is known of an `[analyses.NAME]` block, whatever its method."""

    method: str

    provides: ClassVar[Mapping[str, Table]] = {}
    """Those of its derived tables that other analyses can use, by what they can serve as."""


A = TypeVar("A", bound=AnalysisBlock, covariant=True)


@dataclass(frozen=True)
class Study(Generic[A]):
    """The blocks that are valid, with the problems of the rest."""

    file: StudyFile
    currency: str | None
    crs: str | None
    memory_limit: str | None
    maps: MapSettings
    sources: Mapping[str, Source]
    policies: Mapping[str, Policy]
    analyses: Mapping[str, A]
    problems: tuple[str, ...]

    @property
    def presentation(self) -> Presentation:
        return Presentation(maps=self.maps, sources=dict(self.sources))

    def is_invalid(self, section: str, name: str) -> bool:
        """Whether the file has this block, but it has problems of its own."""
        return name in _blocks(self.file, section) and name not in getattr(self, section)


def validate(file: StudyFile, find_method: Callable[[object], type[A]]) -> Study[A]:
    problems: list[str] = []

    def attempt(where: tuple[str, ...], parse: Callable[..., T], *given: Any) -> T | None:
        try:
            return parse(*given)
        except ValidationError as error:
            problems.extend(_describe(where, detail) for detail in error.errors())
        except InputError as error:
            problems.append(f"{'.'.join(where)}: {error}")
        return None

    def section(key: str, parse: Callable[[str, dict[str, Any]], T]) -> dict[str, T]:
        blocks = _blocks(file, key)
        spellings = Counter(name.casefold() for name in blocks)
        parsed = {}
        for name, block in blocks.items():
            if not NAME.fullmatch(name):
                problems.append(f"{key}.{name}: this cannot be a name. {NAME_RULE}")
            elif spellings[name.casefold()] > 1:
                problems.append(f"{key}.{name}: another name differs only in case. Rename one.")
            elif not isinstance(block, dict):
                problems.append(f"{key}.{name}: expected a block that starts [{key}.NAME].")
            elif (value := attempt((key, name), parse, name, block)) is not None:
                parsed[name] = value
        return parsed

    heading = attempt((), Heading.model_validate, file.data) or Heading()
    sources = section("sources", lambda name, block: Source.model_validate({"kind": name} | block))
    policies = section("policies", lambda _, block: Policy.model_validate(block))
    analyses = section(
        "analyses", lambda _, block: find_method(block.get("method")).model_validate(block)
    )
    if not _blocks(file, "sources") and not _blocks(file, "analyses"):
        problems.append("The study has no sources or analyses. `lotline init FILE...` writes some.")
    problems.extend(_unknown_map_sources(heading.maps, file))
    options = heading.currency, heading.crs, heading.memory_limit, heading.maps
    return Study(file, *options, sources, policies, analyses, tuple(problems))


def _unknown_map_sources(maps: MapSettings, file: StudyFile) -> Iterator[str]:
    known = _blocks(file, "sources")
    for key, names in (("landmarks", maps.landmarks), ("water", maps.water)):
        for name in names:
            if name not in known:
                yield f"maps.{key}: there is no source '{name}'. {suggest(name, known)}"


def _blocks(file: StudyFile, section: str) -> dict[str, Any]:
    blocks = file.data.get(section)
    return blocks if isinstance(blocks, dict) else {}


def _describe(where: tuple[str, ...], detail: Any) -> str:
    keys = [str(key) for key in (*where, *detail["loc"]) if not str(key).startswith("<")]
    if detail["type"] == "missing":
        return f"{'.'.join(keys)}: this key is required. Add it."
    if detail["type"] == "value_error":
        return f"{'.'.join(keys)}: {detail['ctx']['error']}"
    message = detail["msg"].replace("Input should", "should").replace("tuple", "list")
    if detail["type"].startswith("date_"):
        message = "should be a day, written like 2019-04-19"
    return f"{'.'.join(keys)}: {message}, but is {str(detail['input'])[:60]!r}."
