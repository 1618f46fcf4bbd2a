"""What the sections that end in a verdict share."""

import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reports.kit import charts
from reports.kit.blocks import Block, Figure
from reports.kit.stored import Stored
from reports.kit.words import continued

AREA_INTERVALS = (
    "These intervals take areas to be independent. Neighboring areas rise and fall together, so "
    "they are too narrow to show an effect: the verdict is the test."
)
NOT_THE_FINDING = f"None of this is the finding. {AREA_INTERVALS}"
_QUALIFYING = ("But ", "Had ")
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
    """The verdict in one sentence: a claim with all that qualifies it, or a doubt's reason."""
    first, *rest = _sentences(stored)
    if rest and stored.verdict is not None and stored.verdict.verdict == "unclear":
        return f"The data cannot tell: {continued(rest[0])}"
    doubts = [said.partition(":")[0] for said in rest if said.startswith(_QUALIFYING)]
    return "; ".join(said.removesuffix(".") for said in [first, *map(continued, doubts)]) + "."


def _sentences(stored: Stored) -> list[str]:
    """A stop in a title, as in "St. Paul", ends none."""
    text = masked = finding(stored)
    for key, title in stored.settings.items():
        if key.endswith("title") and title:
            masked = masked.replace(title, title.replace(".", "x"))
    starts = [0, *(stop.end() for stop in re.finditer(r"(?<!\bSt)\. (?=[A-Z])", masked)), len(text)]
    return [text[start:end].strip() for start, end in pairwise(starts)]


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
        "data, and a break from any earlier trend."
    )


def failed_checks(stored: Stored) -> list[tuple[str, str]]:
    failed = stored.checks[stored.checks.passed.isin([False])]
    return list(zip(failed.check, failed.message, strict=True))


def evidence(stored: Stored, placebo: str = "map") -> Iterator[Block]:
    """The estimate among those of its placebos, each of which is a "map" or a "place"."""
    verdict, placebos = stored.verdict, stored.table("placebos")
    if verdict is None or placebos.empty or not np.isfinite(verdict.estimate):
        return
    unit = verdict.unit.removeprefix("proportional ")
    label = textwrap.fill(unit[0].upper() + unit[1:], 56)
    figure, axes = charts.chart(label, f"Placebo {placebo}s")
    found = placebos.estimate[np.isfinite(placebos.estimate)]
    bins = np.histogram_bin_edges([*found, verdict.estimate], 40)
    axes.hist(found, bins.tolist(), color=charts.GREY, label="Placebos")
    axes.axvline(verdict.estimate, color=charts.TREATED, linewidth=2, label="The real estimate")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if unit != verdict.unit:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    charts.legend(figure)
    yield Figure.of(figure, _PLACEBOS[placebo].format(len(placebos)), name="placebos")
