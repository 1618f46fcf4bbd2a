"""An analysis's section, with what the page adds to every one."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import pandas as pd

from reports.kit.blocks import Figure, Section, Table
from reports.kit.images import styled
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.outputs.caveats import Caveat, by_message
from reports.shared.verdicts import failed_checks, next_step, shown_checks
from storage.common.errors import heeding_interrupts

log = logging.getLogger("lotline")


@dataclass(frozen=True)
class Chapter:
    stored: Stored
    section: Section
    checks: Table
    warnings: list[tuple[Caveat, str]]
    """All that bear on it, each with its words for this analysis."""
    remarks: list[str]
    exclusions: Table
    failed: list[tuple[str, str]]
    next_step: str | None

    @property
    def exhibits(self) -> list[Figure | Table]:
        own = [block for block in self.section.every_block if isinstance(block, Figure | Table)]
        return own + [table for table in (self.checks, self.exclusions) if len(table.frame)]


def chapter_of(stored: Stored, caveats: Sequence[Caveat]) -> Chapter:
    section = _section(stored)
    own = by_message(stored.notes("warning"), section.words)
    return Chapter(
        stored,
        section,
        _checks(stored),
        [
            (caveat, own.get(caveat.message) or caveat.quoted())
            for caveat in caveats
            if stored.name in caveat.analyses
        ],
        list(by_message(stored.notes("info"), section.words).values()),
        _exclusions(stored.exclusions, section.words),
        failed_checks(stored),
        next_step(stored),
    )


def _checks(stored: Stored) -> Table:
    rows = shown_checks(stored).set_axis(["Check", "Result", "Found"], axis=1)
    return Table.of(rows, "The checks behind the verdict.", name="checks")


def _exclusions(rows: pd.DataFrame, words: Words) -> Table:
    specs = [
        "The analysis" if spec == "main" else words.spec(spec) for spec in rows.spec.fillna("main")
    ]
    shown = pd.DataFrame({"Left out of": specs, "Reason": rows.reason, "Count": rows["count"]})
    if set(specs) == {"The analysis"}:
        del shown["Left out of"]
    return Table.of(shown, "What was left out.", name="exclusions")


def _section(stored: Stored) -> Section:
    if stored.run_id is None:
        return Section("No results", "This analysis has no results yet.")
    try:
        with heeding_interrupts(), styled():
            section: Section = import_module(f"reports.sections.{stored.method}").section(stored)
    except Exception:
        # The results are published by now, and the other analyses still deserve their report.
        log.exception("The report's section on %s could not be drawn.", stored.name)
        return Section("Not drawn", "This section could not be drawn. Its results are stored.")
    return section
