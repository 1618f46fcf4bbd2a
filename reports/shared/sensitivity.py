"""The figures of an event study's sensitivity to earlier trends."""

from collections.abc import Iterator

from matplotlib.ticker import MaxNLocator

from reports.kit import charts
from reports.kit.blocks import Block, Figure
from reports.kit.stored import Stored
from storage.common.prose import number

_RESTRICTIONS = {
    "relative_magnitudes": (
        "Multiple of the largest earlier change",
        "the gap between the sides could move, in each period, by up to a multiple of its largest "
        "move before the policy",
    ),
    "smoothness": (
        "Largest change of slope in a period",
        "the gap between the sides followed its earlier trend, with a slope that could bend in "
        "each period",
    ),
}


def blocks(stored: Stored, y_label: str, spec: str = "main") -> Iterator[Block]:
    """A figure for each restriction; none if the analysis did not ask for them."""
    rows, plain = stored.table("sensitivity"), stored.one("mean_later_effect", spec)
    if rows.empty or plain is None:
        return
    for restriction, (x_label, supposing) in _RESTRICTIONS.items():
        own = rows[(rows.spec == spec) & (rows.restriction == restriction)]
        if own.empty:
            continue
        figure, axes = charts.chart(x_label, y_label, height=3)
        charts.zero_line(axes)
        axes.axhline(
            plain.estimate, color=charts.GREY, linestyle="--", label="With parallel trends"
        )
        axes.vlines(own.bound, own.ci_low, own.ci_high, color=charts.BLUE, linewidth=3)
        if breakdown := stored.one(f"breakdown_{restriction}", spec).estimate:
            axes.plot(breakdown, 0, "o", color=charts.VERMILION, label="First includes zero")
        axes.xaxis.set_major_locator(MaxNLocator(5))
        charts.legend(figure)
        first = (
            f"first include zero at {number(breakdown)}" if breakdown else "include zero at once"
        )
        yield Figure.of(
            figure,
            f"{stored.level} intervals for the mean later effect, if without the policy "
            f"{supposing} (Rambachan and Roth 2023). They {first}.",
            name=f"sensitivity-{spec}-{restriction}",
        )
