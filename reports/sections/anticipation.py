"""Whether the market moved before a policy began."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from estimators.periods import Calendar
from estimators.prices.anticipation.divergence import PLACEBO_MAPS
from reports.kit import charts
from reports.kit.blocks import Block, Figure, Section, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.shared import sensitivity, series
from storage.common.prose import listed, probability

_SERIES = {
    "sales": ("the number of sales", "Effect on log sales"),
    "land": ("land prices", "Effect on log price of vacant land"),
    "land_controls": ("land prices net of the controls", "Effect on log price of vacant land"),
}
_SPANS = {
    "pretrend_test": "up to {reference}",
    "anticipation_test": "between {reference} and the policy",
}
_WORDS = Words(
    {
        "anticipation_test": "Test of no move from the reference to the policy (Wald statistic)",
        "seasons_adjusted": "Adjusted for seasons (1 if so)",
        "season_years": "Whole years up to the reference",
    },
    {"sales": "Number of sales", "land": "Land prices", "land_controls": "Land, with controls"},
)


def section(stored: Stored) -> Section:
    tests = stored.estimates[stored.estimates.term.isin(_SPANS)]
    frequency = stored.settings["frequency"]
    caption = "The number of sales on each side, as counted."
    return Section(
        "Was the policy foreseen?",
        _finding(stored, tests),
        [
            *series.raw(stored, "sales", "sales", f"Sales a {frequency}", caption, "raw-sales"),
            *_placebos(stored),
        ],
        question="Did the market move before the policy began?",
        answer=_answer(stored, tests),
        detail={"The paper's event studies, and the tests": _blocks(stored, tests)},
        method=" ".join(_method(stored)),
        words=_WORDS,
    )


def _moved(stored: Stored, tests: pd.DataFrame) -> pd.DataFrame:
    """The tests that reject, by Bonferroni's rule."""
    return tests[tests.p_value < (1 - stored.settings["level"]) / len(tests)]


def _answer(stored: Stored, tests: pd.DataFrame) -> str:
    if tests.empty:
        return "The data cannot test whether the market moved before the policy."
    if (moved := _moved(stored, tests)).empty:
        return "There is no clear sign that the two sides moved apart before the policy."
    what = listed([*dict.fromkeys(_SERIES[spec][0] for spec in moved.spec)])
    return f"The two sides moved apart before the policy in {what}, for whatever reason."


def _method(stored: Stored) -> Iterator[str]:
    keys = stored.settings
    yield (
        f"Following Greenaway-McGrevy and Phillips (2023), the sales in '{keys['sales']}' were "
        f"compared by {keys['frequency']}, against {keys['reference']}."
    )
    if "sales" in stored.specs:
        yield "Their number was fitted by Poisson, with an effect for each side of an area."
    for is_adjusted in stored.rows("seasons_adjusted", "sales").estimate:
        yield (
            "The gap between the sides had seasons in earlier years, and those were taken out."
            if is_adjusted
            else "It was not adjusted for seasons, as the earlier years do not show any."
        )
    if "land" in stored.specs:
        yield (
            "The price of land is that of a sale with no buildings, from a regression of log price "
            "on the buildings' share of assessed value."
        )
    if "land_controls" in stored.specs:
        yield f"A second such regression also holds {listed(keys['controls'])} fixed."
    yield (
        f"Each joint test was repeated on {PLACEBO_MAPS} placebo maps (seed {keys['seed']}), and "
        "takes the larger of its two p-values. Bonferroni's rule allows for the number of tests."
    )


def _placebos(stored: Stored) -> Iterator[Figure]:
    if (rows := stored.table("placebo_tests")).empty:
        return
    tests, reference = rows.groupby(["spec", "term"], sort=False), stored.settings["reference"]
    figure, axes = charts.chart(
        "How far the sides moved apart (Wald statistic)", "", 1.6 + 0.42 * len(tests)
    )
    rows = rows.assign(row=tests.ngroup())
    fakes, real = rows[~rows.is_real], rows[rows.is_real]
    axes.plot(
        fakes.statistic, fakes.row, "|", color=charts.BLUE, alpha=0.35, ms=12, label="Placebo maps"
    )
    axes.plot(real.statistic, real.row, "o", color=charts.TREATED, label="The real map")
    labels = [
        f"{_WORDS.spec(spec)},\n{'up to' if term == 'pretrend_test' else 'after'} {reference}"
        for spec, term in rows.drop_duplicates("row")[["spec", "term"]].to_numpy()
    ]
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.set_xlim(left=0)
    charts.legend(figure)
    yield Figure.of(
        figure,
        "Each test on the real map, and on similar maps drawn elsewhere. A real move lies to the "
        "right of nearly all placebos. Every test ends before the policy.",
        name="placebos",
    )


def _finding(stored: Stored, tests: pd.DataFrame) -> str:
    if tests.empty:
        return "The data cannot test whether the market moved before the policy; see the warnings."
    allowing = f"Allowing for {len(tests)} joint tests, there" if len(tests) > 1 else "There"
    moved = _moved(stored, tests)
    if moved.empty:
        what = " or ".join(dict.fromkeys(_SERIES[spec][0] for spec in tests.spec))
        finding = (
            f"{allowing} is no clear sign that treated and control land moved apart before the "
            f"policy in {what} ({'smallest ' * (len(tests) > 1)}p-value "
            f"{probability(tests.p_value.min())}). That does not rule out a move within the "
            "intervals below."
        )
        if alone := (tests.p_value < 1 - stored.settings["level"]).sum():
            finding += f" The warnings take each test alone, and then {alone} would reject."
    else:
        signs = "; ".join(
            f"in {_SERIES[test.spec][0]} {_SPANS[test.term].format(**stored.settings)} "
            f"(p-value {probability(test.p_value)})"
            for test in moved.itertuples()
        )
        finding = (
            f"{allowing} is evidence that the two sides moved apart before the policy, by more "
            f"than on placebo maps: {signs}. The tests cannot say whether news of the policy or "
            "something else was the cause."
        )
    if "anticipation_test" not in set(tests.term):
        finding += (
            " Only earlier trends were tested: a test of anticipation needs a whole "
            f"{stored.settings['frequency']} between `announced` and the policy's date."
        )
    return finding


def _blocks(stored: Stored, tests: pd.DataFrame) -> Iterator[Block]:
    calendar = Calendar(stored.settings["frequency"])
    began = calendar.of(date.fromisoformat(stored.settings["date"]))
    step = began - calendar.index(stored.settings["reference"])
    for spec, (what, unit) in _SERIES.items():
        if spec in stored.specs:
            path = stored.rows("effect", spec)
            figure = charts.event_study(path, unit, calendar.frequency.title())
            figure.axes[0].axvline(step - 0.5, color=charts.TREATED, linewidth=1)
            yield Figure.of(
                figure,
                f"Treated less control land in {what}, against the reference {calendar.frequency} "
                f"(dashed), with {stored.level} intervals. The policy begins in the "
                f"{calendar.frequency} after the solid line. The intervals, unlike the tests, make "
                "no use of placebo maps, and may be too narrow.",
                name=f"event-study-{spec}",
            )
            yield from sensitivity.blocks(stored, unit, spec)
    if len(tests):
        caption = "Joint Wald tests. A p-value is the larger of its own and that from placebo maps."
        yield estimates_table(
            tests, {"spec": "Series", "term": "Test"}, caption, _WORDS, name="tests"
        )
