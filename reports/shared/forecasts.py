"""The words of an analysis that looks ahead, from its rows of `forecasts`."""

from collections.abc import Iterator

import pandas as pd

from reports.kit.blocks import Table
from reports.kit.stored import Stored
from reports.kit.words import plain
from storage.common.prose import aligned

_MOST_IN_SUMMARY = 3
_NONE_STORED = "These results have no answer in words, as they are old. Refresh the study for one."


def finding(stored: Stored) -> str:
    """A paragraph for each scenario, to open the section."""
    return "\n\n".join(_labelled(stored.forecasts, "answer")) or _NONE_STORED


def answer(stored: Stored) -> str:
    """For the summary page: what the first scenarios add, and how far the model was tested."""
    rows = stored.forecasts
    sentences = _labelled(rows.head(_MOST_IN_SUMMARY), "summary")
    if len(rows) > _MOST_IN_SUMMARY:
        sentences.append(f"The section has all {len(rows)} scenarios.")
    return " ".join([*sentences, *rows.comparison.unique()]) or _NONE_STORED


def runs(stored: Stored, floorspace: str, price: str) -> Iterator[Table]:
    """The runs behind the ranges, if there are any. The arguments are two columns' headers."""
    rows = stored.table("forecast_runs")
    if rows.empty or rows.assumption.isna().all():
        return
    headers = {"floorspace": floorspace, "price": price, "welfare": "Welfare"}
    headers["employment"] = "Employment"
    effects = 100 * rows[list(headers)].rename(columns=lambda key: f"{headers[key]} (%)")
    labels = {
        "Scenario": rows.spec.map(plain),
        "With": rows.setting.fillna("the study's own values"),
    }
    yield Table.of(
        pd.DataFrame(labels).join(effects),
        "Each scenario's effects, with one assumption changed at a time and the model refitted.",
        most=len(rows),
        figure=aligned,
        name="assumptions",
    )


def _labelled(rows: pd.DataFrame, column: str) -> list[str]:
    return [
        text if spec == "main" else f"`{spec}`: {text}"
        for spec, text in zip(rows.spec, rows[column], strict=True)
    ]
