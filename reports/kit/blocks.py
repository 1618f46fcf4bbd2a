"""What a section of the report is made of. All text is plain, and is escaped by the template.

`reports/sections/METHOD.py` has one function, which runs with `charts.STYLE` in force:

    def section(stored: Stored) -> Section:
        words = Words(terms={"effect": "Effect (dwellings per area and year)"})
        return Section(
            "The effect on building",
            verdicts.finding(stored),
            [*expected.lead(stored), _map(stored)],
            question=f"Did {verdicts.policy(stored)} change how much is built?",
            answer=verdicts.answer(stored),
            detail={verdicts.EVIDENCE: verdicts.evidence(stored)},
            method=f"Permits were counted by {stored.settings['frequency']}. ...",
            words=words,
        )

A section that asks what a policy did leads with `expected.lead`, and its first fold holds
`verdicts.evidence`. Its `method` ends with `verdicts.method`. The page adds the checks, warnings,
notes and exclusions.

Each figure and table has a `name`, such as "raw-permits", which with its analysis's is that of its
exported file, and what docs/papers.md calls it. So it holds no figure that the data could change.
A table is given numbers as numbers, and functions that write them, so that its CSV has them whole.
Stored terms and specs reach a reader only through `reports.kit.words`.
"""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import matplotlib.figure
import pandas as pd

from reports.kit import images
from reports.kit.words import SHARED, Words
from storage.common.presentation import StreetMap
from storage.common.prose import number, probability

Format = Callable[[float], str]


@dataclass(frozen=True)
class Zoomable:
    """What the page needs to put a map that zooms in place of a picture."""

    document: Mapping[str, Any]
    aspect: float
    key_title: str
    key: Sequence[tuple[str, str]]
    """The label and colour of each entry in its legend."""
    streets: StreetMap


@dataclass(frozen=True, eq=False)
class Figure:
    name: str
    caption: str
    png: bytes
    drawing: matplotlib.figure.Figure
    data: pd.DataFrame | None = None
    """What it draws, in columns that are named for the reader."""
    zoomable: Callable[[], Zoomable | None] | None = None
    """Makes the same map for zooming, which only the page has a use for."""
    kind: ClassVar[str] = "figure"

    @classmethod
    def of(
        cls,
        drawn: matplotlib.figure.Figure,
        caption: str,
        *,
        name: str = "",
        data: pd.DataFrame | None = None,
    ) -> "Figure":
        return cls(_named(name, caption), caption, images.png(drawn), drawn, data)

    @property
    def uri(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    caption: str
    frame: pd.DataFrame
    """Whole, and unrounded."""
    formats: Sequence[Format | None]
    """What writes each column's numbers; None for one of text."""
    most: int
    """How many rows the page shows."""
    kind: ClassVar[str] = "table"

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        caption: str,
        most: int = 60,
        figure: Format = number,
        *,
        formats: Mapping[str, Format] | None = None,
        name: str = "",
    ) -> "Table":
        """A frame whose columns are named for the reader, with their units.

        `figure` writes each number, but for those of the columns in `formats`.
        """
        chosen = [
            (formats or {}).get(str(header), figure)
            if pd.api.types.is_any_real_numeric_dtype(kind)
            else None
            for header, kind in frame.dtypes.items()
        ]
        return cls(_named(name, caption), caption, frame, chosen, most)

    @property
    def shown_caption(self) -> str:
        if len(self.frame) <= self.most:
            return self.caption
        cut = f"The first {self.most} of {len(self.frame):,} rows; an export has them all."
        return f"{self.caption} {cut}"

    @property
    def headers(self) -> list[str]:
        return [str(header) for header in self.frame]

    @property
    def is_numeric(self) -> list[bool]:
        return [write is not None for write in self.formats]

    @property
    def rows(self) -> list[list[str]]:
        return self.written(self.frame.head(self.most))

    def written(self, rows: pd.DataFrame) -> list[list[str]]:
        return [
            [
                "" if pd.isna(cell) else (write or str)(cell)
                for cell, write in zip(row, self.formats, strict=True)
            ]
            for row in rows.itertuples(index=False)
        ]


@dataclass(frozen=True)
class Text:
    text: str
    kind: ClassVar[str] = "text"


Block = Figure | Table | Text


@dataclass
class Section:
    title: str
    finding: str
    """The result and its uncertainty, in plain sentences, which open the section."""
    blocks: Iterable[Block] = ()
    """The few that a reader must see. They follow the finding."""
    _: KW_ONLY
    question: str = ""
    """What the analysis asks, as a councillor would put it, in a line."""
    answer: str = ""
    """One sentence, of some 30 words at most, that can stand alone on the summary page."""
    detail: Mapping[str, Iterable[Block]] = field(default_factory=dict)
    """The other blocks, each folded away under its heading. An empty fold is dropped."""
    method: str = ""
    """How this was done: a paragraph with the settings that ran, citing as Author (year)."""
    words: Words = SHARED
    """Also names the specs of the analysis's warnings, notes and exclusions."""

    def __post_init__(self) -> None:
        self.blocks = list(self.blocks)
        folds = {heading: list(blocks) for heading, blocks in self.detail.items()}
        self.detail = {heading: blocks for heading, blocks in folds.items() if blocks}

    @property
    def every_block(self) -> list[Block]:
        return [block for blocks in (self.blocks, *self.detail.values()) for block in blocks]


def estimates_table(
    rows: pd.DataFrame,
    labels: dict[str, str],
    caption: str,
    words: Words = SHARED,
    *,
    name: str = "",
) -> Table:
    """Rows of `estimates`. `labels` gives the headers of the columns that tell them apart.

    The columns `spec` and `term` are put in words, and shares in percent.
    """
    measured = {
        "estimate": "Estimate",
        "std_error": "Std. error",
        "ci_low": "Low",
        "ci_high": "High",
    }
    figures = measured | {"p_value": "p-value", "n_obs": "Observations"}
    headers = labels | {key: header for key, header in figures.items() if rows[key].notna().any()}
    scale = rows.term.map(words.scale).to_numpy(float)
    rows = rows.assign(
        **{key: scale * rows[key] for key in measured},
        n_obs=rows.n_obs.astype("Int64"),
        spec=rows.spec.map(words.spec),
        term=rows.term.map(words.term),
    )
    shown = rows[list(headers)].rename(columns=headers)
    return Table.of(shown, caption, formats={"p-value": probability}, name=name)


def _named(name: str, caption: str) -> str:
    """Fit for a file's name. With none given, the caption's first words stand in."""
    words = re.findall(r"[^\W_]+", name) or re.findall(r"[^\W\d_]+", caption.partition(".")[0])[:6]
    return "-".join(words).lower()
