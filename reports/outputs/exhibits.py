"""The report's figures and tables, as files for a paper."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import pandas as pd

from reports.kit import images
from reports.kit.blocks import Figure, Table
from reports.outputs import latex
from storage.common.atomic import replacing
from storage.common.errors import InputError, listing
from storage.common.spreadsheets import inert

log = logging.getLogger("lotline")

INDEX = "exhibits.csv"
_STALE = " Stale: the study has changed since these results."


@dataclass
class Exhibits:
    """Gathers the files in memory, so that all can be vetted before any is written."""

    folder: Path
    _contents: dict[str, bytes] = field(default_factory=dict)
    _listed: list[tuple[str, str, str]] = field(default_factory=list)
    _stems: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if not self.folder.parent.is_dir() or (self.folder.exists() and not self.folder.is_dir()):
            raise InputError(
                f"{self.folder} cannot hold the exhibits. Name a folder, or a new one inside a "
                "folder that exists."
            )

    @property
    def files(self) -> list[Path]:
        return [self.folder / name for name in (*self._contents, INDEX)]

    def add(self, analysis: str, blocks: Iterable[Figure | Table], is_stale: bool = False) -> None:
        for block in blocks:
            stem, caption = self._claim(f"{analysis}-{block.name}"), block.caption
            caption += _STALE * is_stale
            if isinstance(block, Figure):
                contents = {"svg": images.svg(block.drawing)}
                if block.data is not None:
                    contents["csv"] = _csv(block.data)
            else:
                tex = latex.table(block, caption, stem)
                contents = {"csv": _csv(block.frame), "tex": tex.encode()}
            for suffix, content in contents.items():
                self._contents[f"{stem}.{suffix}"] = content
                self._listed.append((f"{stem}.{suffix}", analysis, caption))

    def write(self) -> None:
        outdated = self._outdated()
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder} cannot be made ({error.strerror}).") from error
        index = _csv(pd.DataFrame(self._listed, columns=["file", "analysis", "caption"]))
        for file, content in zip(self.files, [*self._contents.values(), index], strict=True):
            with replacing(file) as draft:
                draft.write_bytes(content)
        if outdated:
            log.warning(
                "%s holds earlier exhibits that this report does not have, and they were left as "
                "they are: %s.",
                self.folder,
                listing(outdated),
            )

    def _claim(self, stem: str) -> str:
        """Numbered if it is taken, even in other capitals, which some file systems ignore."""
        numbered = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        free = next(name for name in numbered if name.casefold() not in self._stems)
        self._stems.add(free.casefold())
        return free

    def _outdated(self) -> list[str]:
        with suppress(OSError, ValueError):
            earlier = pd.read_csv(self.folder / INDEX, usecols=["file"], dtype=str).file.dropna()
            return [n for n in earlier if n not in self._contents and (self.folder / n).exists()]
        return []


def _csv(rows: pd.DataFrame) -> bytes:
    """With no cell or header that a spreadsheet would run as a formula."""

    def as_text(cell: object) -> object:
        return inert(cell) if isinstance(cell, str) else cell

    safe = rows.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(as_text))
    return str(safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")).encode()
