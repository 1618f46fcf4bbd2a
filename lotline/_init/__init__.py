"""Writing a first study file from the files that a user has."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from lotline._init.drafts import Draft, as_name, free_name
from lotline._init.groups import Group, grouped
from lotline._init.guesses import dwelling_doubts, guess_columns
from lotline._init.locating import with_locations
from lotline._init.panel_drafts import settle_panel
from lotline._init.panels import as_panel
from lotline._init.paths import as_patterns, data_files
from lotline._init.policies import suggested
from lotline._init.profile import doubts
from lotline._init.text import study_text
from storage.common.atomic import replacing
from storage.common.errors import InputError
from storage.parsing.survey import install_macros
from storage.sources.kinds import KINDS
from storage.warehouse import Warehouse
from storage.warehouse.publishing import throwaway


def write_study(given: Sequence[Path], study: Path, overwrite: bool = False) -> list[Draft]:
    """`given` are files, folders and globs."""
    if study.exists() and not overwrite:
        raise InputError(f"{study} exists already. Choose another --output, or pass --force.")
    files = data_files(given)
    if study.resolve() in {file.resolve() for file in files}:
        raise InputError(f"{study} is one of the data files. Choose another --output.")
    folder = study.absolute().parent
    drafts: list[Draft] = []
    with throwaway() as db:
        install_macros(db)
        for group in grouped(db, files):
            # A map with a column a year is both the areas and what happened in them.
            for kind in ["areas"] * bool(group.wide and group.seen.dimension == 2) + [group.kind]:
                drafts.append(_draft(db, group, kind, folder, [draft.name for draft in drafts]))
    drafts = with_locations(drafts)
    text = study_text(as_name(folder.name) or "study", drafts, suggested(drafts))
    with replacing(study) as draft:
        draft.write_text(text, encoding="utf-8")
    return drafts


def _draft(db: Warehouse, group: Group, kind: str, folder: Path, taken: Iterable[str]) -> Draft:
    seen, wide = group.seen, group.wide if kind == "panel" else None
    # A mapped column must be in every file.
    everywhere = [{name.casefold() for name in s.raw.types} for s in group.samples if s.raw]
    shared = [c for c in seen.columns if all(c.name.casefold() in names for names in everywhere)]
    usable = replace(seen, columns=shared)
    if wide:
        seen = usable = wide.lengthened(seen)
    columns = guess_columns(KINDS[kind], usable)
    name, paths = free_name(kind, group.title, taken), as_patterns(group.files, folder)
    draft = Draft(name, paths, kind, columns, seen, group.title, len(group.files), group.matrix)
    draft.remarks += dwelling_doubts(kind, group.title, seen, columns)
    if wide:
        draft.wide, draft.settings["wide"] = wide, wide.key
        draft.remarks += wide.doubts
    if kind == "panel" and (panel := as_panel(usable)):
        settle_panel(draft, panel)
    if not wide:
        draft.remarks += doubts(db, seen, kind, columns, draft.settings)
    return draft
