"""Pre-trend tests and contamination in simulated cities."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure as Drawing

from reports.kit import charts
from reports.kit.blocks import Figure, Section, Table
from reports.kit.stored import Stored
from storage.common.prose import counted, listed, number, percent

_HEADERS = {
    "sigma": "Nesting parameter",
    "base_sd": "Base shocks",
    "time_sd": "Time shocks",
    "idiosyncratic_sd": "Idiosyncratic shocks",
    "significant_pretrends": "Significant pre-trends",
    "contamination_share": "Contamination (%)",
}


def section(stored: Stored) -> Section:
    grid, settings = stored.table("contamination_simulations"), stored.settings
    count, tested = stored.one("significant_pretrends"), settings["periods_before"] - 1
    by_chance, shares = tested * (1 - settings["level"]), grid.contamination_share
    finding = (
        f"In simulated cities, contamination is {percent(shares.min())} to {percent(shares.max())} "
        f"of the effect. On average {number(count.estimate)} of {tested} pre-trend coefficients "
        f"are significant ({stored.interval(count.ci_low, count.ci_high)}), where "
        f"chance alone would give {number(by_chance)}. A test of pre-trends cannot see "
        "contamination, which starts with the policy."
    )
    grid = grid.assign(contamination_share=100 * shares).sort_values(list(_HEADERS))
    table = grid[list(_HEADERS)].rename(columns=_HEADERS)
    caption = f"Means over {settings['draws']:,} cities each. Shocks are std. deviations."
    return Section(
        "Pre-trends and contamination in simulated cities",
        finding,
        [
            _by_shock(grid, "contamination_share", "Contamination (% of the effect)"),
            _by_shock(
                grid, "significant_pretrends", f"Significant pre-trends, of {tested}", by_chance
            ),
        ],
        question="Does a passed test of earlier trends rule out contamination?",
        answer=(
            f"No. In simulated cities, comparing the two sides misses {percent(shares.min())} to "
            f"{percent(shares.max())} of the effect, while "
            f"{percent(count.estimate / tested, 2)} of the earlier periods show a clear gap."
        ),
        detail={
            "One simulated city": _example(stored),
            "Every size of shocks": [
                *(
                    _squares(rows, rank)
                    for rank, (_, rows) in enumerate(grid.groupby("base_sd"), 1)
                ),
                Table.of(table, caption, name="grid"),
            ],
        },
        method=(
            f"Following appendix C of Alves, Burton and Fleitas (2024), {settings['draws']:,} "
            f"cities were simulated (seed {settings['seed']}) for each of "
            f"{counted(len(grid), 'setting')} of the nesting parameter and the shocks. Each has "
            f"{settings['neighborhoods']} neighborhoods in {counted(settings['nests'], 'nest')}. "
            f"After {settings['periods_before']} periods, {settings['subsidised']} get a subsidy "
            f"of {100 * settings['subsidy']:g}%. Amenities are sums of normal shocks, and costs of "
            "lognormal ones, for the neighborhood, the period and both."
        ),
    )


def _example(stored: Stored) -> Iterator[Figure]:
    if "example" not in stored.specs:
        return
    rows = stored.estimates[stored.estimates.spec == "example"].dropna(subset="step")
    rows = rows.assign(period=(rows.step + stored.settings["periods_before"]).astype(str))
    prices = rows[rows.term != "effect"]
    prices = prices.assign(treated=prices.term == "subsidised_price", value=prices.estimate)
    sigma, *shocks = (f"{stored.one(key, 'example').estimate:g}" for key in list(_HEADERS)[:4])
    yield Figure.of(
        charts.sides(prices, 1, "Mean price", labels=("Subsidised", "Control")),
        f"Prices in one simulated city, with a nesting parameter of {sigma}, and base, time and "
        f"idiosyncratic shocks of {listed(shocks)}.",
        name="example-prices",
    )
    yield Figure.of(
        charts.event_study(rows[rows.term == "effect"], "Subsidised less control prices"),
        f"That city's event study, with {stored.level} intervals clustered by neighborhood.",
        name="example-event-study",
    )


def _squares(rows: pd.DataFrame, rank: int) -> Figure:
    """One size of base shocks, with a column of panels for each nesting parameter."""
    figure, by_sigma = Drawing(figsize=(5.2, 4.2)), rows.groupby("sigma")
    panels = figure.subplots(2, len(by_sigma), sharex=True, sharey=True, squeeze=False)
    for row, term in zip(panels, ("significant_pretrends", "contamination_share"), strict=True):
        scale = {"vmin": rows[term].min(), "vmax": rows[term].max()}
        for axes, (sigma, own) in zip(row, by_sigma, strict=True):
            cells = own.pivot_table(term, "time_sd", "idiosyncratic_sd")
            image = axes.imshow(cells, origin="lower", aspect="auto", **scale)
            axes.set_xticks(range(cells.shape[1]), [f"{sd:g}" for sd in cells.columns], fontsize=8)
            axes.set_yticks(range(len(cells)), [f"{sd:g}" for sd in cells.index], fontsize=8)
            axes.set_title(f"Nesting {sigma:g}", fontsize=9)
            axes.grid(visible=False)
        figure.colorbar(image, ax=row).set_label(_HEADERS[term], fontsize=9)
    figure.supxlabel("Idiosyncratic shocks (std. deviation)", fontsize=10)
    figure.supylabel("Time shocks (std. deviation)", fontsize=10)
    caption = f"Pre-trends and contamination, with base shocks of {rows.base_sd.iloc[0]:g}."
    return Figure.of(figure, caption, name=f"shocks-{rank}")


def _by_shock(grid: pd.DataFrame, term: str, y_label: str, chance: float | None = None) -> Figure:
    figure, axes = charts.chart("Idiosyncratic shocks (std. deviation)", y_label)
    for sigma, rows in grid.groupby("sigma"):
        values = rows.groupby("idiosyncratic_sd")[term].agg(["mean", "min", "max"])
        (line,) = axes.plot(values["mean"], "o-", markersize=4, label=f"Nesting {sigma:g}")
        band = values.index, values["min"], values["max"]
        axes.fill_between(*band, color=line.get_color(), alpha=0.15, linewidth=0)
    if chance is not None:
        axes.axhline(chance, color=charts.INK, linestyle="--", linewidth=1, label="By chance")
    axes.set_ylim(bottom=0)
    charts.legend(figure, 3)
    return Figure.of(
        figure, f"{y_label}. Bands span the sizes of the base and time shocks.", name=term
    )
