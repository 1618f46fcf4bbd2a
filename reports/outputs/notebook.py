"""One analysis's results as a notebook shows them. They hold no connection open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import pandas as pd

from reports.kit import blocks
from reports.kit.stored import stored_analyses
from reports.outputs.caveats import caveats
from reports.outputs.chapters import Chapter, chapter_of
from reports.outputs.display import html
from storage.common.atomic import replacing
from storage.common.errors import InputError, suggest
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Figure:
    """A chart or a map of the report."""

    caption: str
    png: bytes = field(repr=False)

    def save(self, file: str | PathLike[str]) -> Path:
        target = Path(file).expanduser()
        if target.suffix.lower() != ".png":
            raise InputError(f"Figures are PNG images. Name a .png file in place of {target}.")
        with replacing(target) as draft:
            draft.write_bytes(self.png)
        return target

    def _repr_png_(self) -> tuple[bytes, Mapping[str, int]]:
        return self.png, {"width": 560}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An analysis as it was published. In a notebook it shows as its section of the report."""

    analysis: str
    finding: str
    """Its verdict, or else its main result, in words."""
    stale_because: str | None
    estimates: pd.DataFrame
    checks: pd.DataFrame
    warnings: Sequence[str]
    """Its own, and those of the sources and tables that it rests on."""
    figures: Sequence[Figure]
    _chapter: Chapter

    @property
    def answer(self) -> str:
        """The finding in at most two sentences, for someone who will read nothing else."""
        return self._chapter.section.answer or self.finding

    @property
    def next_step(self) -> str | None:
        """What you can do about an unclear verdict or a failed check."""
        return self._chapter.next_step

    def __repr__(self) -> str:
        stale = [f"Stale: {self.stale_because}"] if self.stale_because else []
        failed = [f"Failed check: {what} {why}" for what, why in self._chapter.failed]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        step = [f"Next step: {self.next_step}"] if self.next_step else []
        return "\n  ".join([f"{self.analysis}: {self.answer}", *stale, *failed, *warnings, *step])

    def _repr_html_(self) -> str:
        return html("result", result=self, chapter=self._chapter)


def result_of(db: Warehouse, analysis: str) -> Result:
    known = {stored.name: stored for stored in stored_analyses(db)}
    if (stored := known.get(analysis)) is None:
        raise InputError(f"No analysis '{analysis}' is published. {suggest(analysis, known)}")
    chapter = chapter_of(stored, caveats(db))
    figures = tuple(
        Figure(block.caption, block.png)
        for block in chapter.section.every_block
        if isinstance(block, blocks.Figure)
    )
    return Result(
        analysis,
        chapter.section.finding,
        stored.stale_because,
        stored.estimates,
        stored.checks,
        tuple(text for _, text in chapter.warnings),
        figures,
        chapter,
    )
