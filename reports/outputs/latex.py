"""A table for LaTeX. It needs the packages booktabs, graphicx and longtable."""

import re

from reports.kit.blocks import Table

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": "$<$",
        ">": "$>$",
        # At the start of a row, these would be read as part of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\u2212": "$-$",
        "\u221e": r"$\infty$",
        "\u00b2": r"\textsuperscript{2}",
        "\u2026": r"\dots{}",
    }
)
_SHRUNK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_LINES_ON_A_PAGE = 40
_LETTERS_IN_A_LINE = 75
_NARROWEST_PARAGRAPH = 16


def escaped(text: str) -> str:
    """What stands between backticks is set as code, and straight quotes are made to open."""
    text = " ".join(text.split()).translate(_ESCAPES)
    text = re.sub(r"`([^`]+)`", r"\\texttt{\1}", text)
    return re.sub(r"(?<![^\s(])'(?=\S)", "`", text)


def table(block: Table, caption: str, label: str) -> str:
    """Every row, with its numbers written as on the page."""
    cells = block.written(block.frame)
    columns = "".join(_alignments(block, cells))
    title = rf"\caption{{{escaped(caption)}}}\label{{tab:{label}}}"
    head = [r"\toprule", _row(block.headers), r"\midrule"]
    body = [*map(_row, cells), r"\bottomrule"]
    if len(cells) * (2 if "p" in columns else 1) > _LINES_ON_A_PAGE:
        start = [rf"\begin{{longtable}}{{{columns}}}", rf"{title} \\", *head, r"\endfirsthead"]
        lines = [*start, *head, r"\endhead", *body, r"\end{longtable}"]
    else:
        start = [
            r"\begin{table}",
            r"\centering",
            title,
            _SHRUNK,
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines = [*start, *head, *body, r"\end{tabular}}", r"\end{table}"]
    return "\n".join([*lines, ""])


def _row(cells: list[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"


def _alignments(block: Table, cells: list[list[str]]) -> list[str]:
    """If the table would be too wide, its columns of long text wrap, in the room that is left."""
    kinds = ["r" if numeric else "l" for numeric in block.is_numeric]
    widths = [2 + max(map(len, column)) for column in zip(block.headers, *cells, strict=True)]
    long = [at for at, kind in enumerate(kinds) if kind == "l" and widths[at] > 30]
    if (excess := sum(widths) - _LETTERS_IN_A_LINE) > 0:
        kept = 1 - excess / max(sum(widths[at] for at in long), 1)
        for at in long:
            share = max(kept * widths[at] - 2, _NARROWEST_PARAGRAPH) / _LETTERS_IN_A_LINE
            kinds[at] = rf"p{{{share:.2f}\linewidth}}"
    return kinds
