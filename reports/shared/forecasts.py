"""The words of an analysis that looks ahead, from its rows of `forecasts`."""

import pandas as pd

from reports.kit.stored import Stored

_MOST_IN_SUMMARY = 3


def finding(stored: Stored) -> str:
    """A paragraph for each scenario, to open the section."""
    return "\n\n".join(_labelled(stored.forecasts, "answer"))


def answer(stored: Stored) -> str:
    """For the summary page: what the first scenarios add, and how far the model was tested."""
    rows = stored.forecasts
    sentences = _labelled(rows.head(_MOST_IN_SUMMARY), "summary")
    if len(rows) > _MOST_IN_SUMMARY:
        sentences.append(f"The section has all {len(rows)} scenarios.")
    return " ".join([*sentences, *rows.comparison.unique()])


def _labelled(rows: pd.DataFrame, column: str) -> list[str]:
    return [
        text if spec == "main" else f"`{spec}`: {text}"
        for spec, text in zip(rows.spec, rows[column], strict=True)
    ]
