"""What the sections that end in a verdict share."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reports.kit import charts
from reports.kit.blocks import Block, Figure, Table
from reports.kit.stored import Stored
from storage.common.prose import capitalised, probability

EVIDENCE = "The evidence behind the verdict"
AREA_INTERVALS = (
    "These intervals take areas to be independent. Neighboring areas rise and fall together, so "
    "they are too narrow to show an effect: the verdict is the test."
)
NOT_THE_FINDING = f"None of this is the finding. {AREA_INTERVALS}"
_PLACEBOS = {
    "map": "The change on the real map, and on {:,} similar maps drawn elsewhere. The test sets "
    "each against its own error, so a large change on a noisy map counts for less.",
    "place": "The real change, and the same for {:,} placebos in which donors pass for the "
    "treated. An effect should stand clear of them.",
}


def finding(stored: Stored) -> str:
    if stored.verdict is None:
        return "These results have no verdict. Refresh the study to get one."
    return str(stored.verdict.sentence)


def answer(stored: Stored) -> str:
    """At most two plain sentences. Older results have only the full text."""
    if (
        stored.verdict is not None
        and isinstance(short := stored.verdict.get("answer"), str)
        and short
    ):
        return short
    return finding(stored)


def policy(stored: Stored) -> str:
    """What the verdict calls it."""
    return stored.settings.get("title") or "the policy"


def method(stored: Stored, areas: str = "areas", treated: str = "land") -> str:
    """How a verdict was tested against placebo maps, for a section's `method`."""
    if stored.verdict is None:
        return ""
    maps = len(stored.table("placebos"))
    against = (
        f"It was set against the same on {maps:,} placebo maps (seed {stored.settings['seed']}), "
        f"which keep the real one's share of treated {treated}, and against "
        if maps
        else "No placebo maps were drawn. It is otherwise set against "
    )
    return (
        f"The estimate was divided by its jackknife error over {areas}. {against}Student's t. A "
        f"verdict needs a p-value under {1 - stored.settings['level']:.3g} from each, enough "
        "data, and a break from any earlier trend. It must also hold without the periods next to "
        "the policy's date, and against places with a similar history where those were compared."
    )


def shown_checks(stored: Stored) -> pd.DataFrame:
    """Each check's `statement`, `result` and `message`, as a reader sees them."""
    checks = stored.checks
    passed = checks.passed.astype("boolean")
    is_warning = checks.is_warning.astype("boolean").fillna(~passed).fillna(False)
    cases = [passed.isna(), passed.fillna(False), is_warning]
    result = np.select(
        [case.to_numpy(bool) for case in cases], ["Does not apply", "Passed", "Failed"], "Unclear"
    )
    statement = checks.statement.where(checks.statement.notna(), checks.check.astype(str) + ".")
    return pd.DataFrame({"statement": statement, "result": result, "message": checks.message})


def failed_checks(stored: Stored) -> list[tuple[str, str]]:
    """The statement and message of each that warns of something other than chance."""
    failed = shown_checks(stored).query("result == 'Failed'")
    return list(zip(failed.statement, failed.message, strict=True))


def next_step(stored: Stored) -> str | None:
    step = None if stored.verdict is None else stored.verdict.get("next_step")
    return step if isinstance(step, str) else None


def evidence(stored: Stored, placebo: str = "map") -> Iterator[Block]:
    """The estimate among its placebos, each a "map" or a "place", and the verdict as a table."""
    yield from _among_placebos(stored, placebo)
    if stored.verdict is not None:
        yield _table(stored)


def _table(stored: Stored) -> Table:
    """All that a paper must report of the verdict."""
    verdict, change = stored.verdict, stored.one("change", "verdict")
    unit = verdict.unit.removeprefix("proportional ")
    scale, unit = (1, unit) if unit == verdict.unit else (100, f"{unit} (%)")
    results = shown_checks(stored).result
    row = {
        "Verdict": verdict.verdict.capitalize(),
        "Estimate": scale * verdict.estimate,
        "Low": scale * verdict.ci_low,
        "High": scale * verdict.ci_high,
        "p-value": verdict.p_value,
        "Observations": None if change is None else change.n_obs,
        "Placebos": len(stored.table("placebos")),
        "Checks passed": (results == "Passed").sum(),
        "Checks failed": (results == "Failed").sum(),
    }
    failed = " ".join(statement for statement, _ in failed_checks(stored))
    caption = f"The verdict on the {unit}, with its {stored.level} interval. {failed}".strip()
    rows = pd.DataFrame([row]).astype({"Observations": "Int64"})
    return Table.of(rows, caption, formats={"p-value": probability}, name="verdict")


def _among_placebos(stored: Stored, placebo: str) -> Iterator[Figure]:
    verdict, placebos = stored.verdict, stored.table("placebos")
    if verdict is None or placebos.empty or not np.isfinite(verdict.estimate):
        return
    unit = verdict.unit.removeprefix("proportional ")
    label = textwrap.fill(capitalised(unit), 56)
    figure, axes = charts.chart(label, f"Placebo {placebo}s")
    found = placebos.estimate[np.isfinite(placebos.estimate)]
    bins = np.histogram_bin_edges([*found, verdict.estimate], 40)
    axes.hist(found, bins.tolist(), color=charts.GREY, label="Placebos")
    axes.axvline(verdict.estimate, color=charts.TREATED, linewidth=2, label="The real estimate")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if unit != verdict.unit:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    charts.legend(figure)
    data = placebos.rename(columns={"estimate": capitalised(verdict.unit)})
    yield Figure.of(figure, _PLACEBOS[placebo].format(len(placebos)), name="placebos", data=data)
