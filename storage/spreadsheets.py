"""Text that a spreadsheet would otherwise run as a formula."""

import re

FORMULA = r"^[=@\t\r]|^[+-].*[^\d.,%\s]"
"""Signed figures are left alone, since they cannot call anything."""


def inert(text: str) -> str:
    """With a leading apostrophe if it needs one, which is how spreadsheets mark text."""
    return f"'{text}" if re.search(FORMULA, text, re.DOTALL) else text
