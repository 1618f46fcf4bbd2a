"""Studies that were written for earlier releases still give what they gave."""

import math
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache

import pytest

from tests.releases.record import FIGURES, STUDIES, recorded, run
from tests.support import ROOT

FIRST, SECOND = "a2dea75", "46108c3"
ERRORS = ("std_error", "ci_low", "ci_high", "p_value")


@dataclass(frozen=True)
class Correction:
    heading: str
    """Its section of the page on upgrading."""
    wrong_in: tuple[str, ...]
    subject: str
    """A pattern for `analysis/spec/term`, or for the name of a column or a source."""
    figures: tuple[str, ...] = ("*",)

    def covers(self, release, subject, figure):
        return (
            release in self.wrong_in
            and fnmatchcase(subject, self.subject)
            and any(fnmatchcase(figure, pattern) for pattern in self.figures)
        )


CORRECTIONS = [
    Correction("Verdicts", (SECOND,), "staged_building/verdict/change", ("verdict",)),
    Correction("Text stays text", (SECOND,), "coded_*"),
    Correction("Text stays text", (SECOND,), "source.*.landuse"),
    Correction("The errors of a trend break", (FIRST,), "building/trend_break/*", ERRORS),
    Correction("Conley errors", (FIRST,), "conley_prices/city/effect", ERRORS),
    Correction("Anticipation", (FIRST,), "foresight/sales/*"),
    Correction("Anticipation", (FIRST,), "foresight/land/*_test", ("p_value",)),
    Correction("The market estimate", (FIRST,), "market/*"),
    Correction("Land use", (FIRST,), "future/*"),
]


def facts(record):
    """Every figure of a record, by its subject, its name and its period."""
    found = {}
    for analysis, _, spec, term, period, step, *figures in record["estimates"]:
        for name, value in zip(FIGURES, figures, strict=True):
            found[f"{analysis}/{spec}/{term}", name, (period, step)] = value
    for table, column, kind in record["types"]:
        found[f"{table}.{column}", "type", None] = kind
    for source, *counts in record["rows"]:
        found[source, "rows", None] = counts
    for analysis, verdict in record.get("verdicts", ()):
        found[f"{analysis}/verdict/change", "verdict", None] = verdict
    return {key: value for key, value in found.items() if value is not None}


def differences(then, now):
    """Each figure that is gone or has moved. New figures are no difference."""
    for key, old in then.items():
        new = now.get(key)
        if isinstance(old, float) and isinstance(new, float):
            if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-9):
                yield key, old, new
        elif old != new:
            yield key, old, new


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    """For a study, how today's results differ from those of each release."""

    @cache
    def of(study):
        now = facts(run(study, tmp_path_factory.mktemp(study)))
        assert study in recorded(study), "a study needs the record of its own release"
        return [
            (release, subject, figure, when, old, new)
            for release, record in recorded(study).items()
            for (subject, figure, when), old, new in differences(facts(record), now)
        ]

    return of


@pytest.mark.parametrize("study", STUDIES)
def test_a_figure_differs_only_where_it_was_corrected(changes, study):
    unexplained = [
        change
        for change in changes(study)
        if not any(correction.covers(*change[:3]) for correction in CORRECTIONS)
    ]
    assert unexplained == []


@pytest.mark.parametrize("correction", CORRECTIONS, ids=lambda correction: correction.subject)
def test_a_correction_is_on_the_page_on_upgrading_and_changes_something(changes, correction):
    page = (ROOT / "docs" / "upgrading.md").read_text(encoding="utf-8")
    assert f"### {correction.heading}\n" in page
    for release in correction.wrong_in:
        moved = (change for study in STUDIES for change in changes(study) if change[0] == release)
        assert any(correction.covers(*change[:3]) for change in moved)


def test_the_fault_in_the_second_releases_typing_would_have_been_caught():
    first, second = (facts(recorded(FIRST)[release]) for release in (FIRST, SECOND))
    assert {key[:2] for key, *_ in differences(first, second)} >= {
        ("coded_prices/city/effect", "estimate"),
        ("coded_sales", "rows"),
        ("source.sales.landuse", "type"),
    }
