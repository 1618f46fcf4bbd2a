"""Numbers as a reader wants them."""

import math
from numbers import Integral


def number(value: float, digits: int = 3) -> str:
    """To about `digits` significant figures, keeping every digit before the point."""
    if isinstance(value, Integral) or value == 0:
        text = f"{int(value):,}"
    elif not math.isfinite(value):
        text = "unknown" if math.isnan(value) else "\u221e" if value > 0 else "-\u221e"
    elif abs(value) < 1e-5:
        text = f"{value:.1e}"
    else:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.replace("-", "\u2212")


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "\u2212")


def aligned(value: float) -> str:
    """To two decimals, so that percentages line up; levels from a thousand up are whole."""
    return fixed(value, 2 if abs(value) < 1000 else 0)


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def probability(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def about(value: float, digits: int = 3) -> str:
    """As `number`, but with the digits before the point rounded too: 9,720 for 9,716."""
    rounded = float(f"{value:.{digits}g}")
    return number(int(rounded) if isinstance(value, Integral) else rounded, digits)


def money(amount: float, currency: str, digits: int = 3) -> str:
    """A sign goes before the amount, and a word after it."""
    text = about(amount, digits)
    return f"{text} {currency}" if currency[-1:].isalpha() else f"{currency}{text}"


def capitalised(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def listed(items: list[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, one: str, many: str | None = None) -> str:
    """A count with its noun, or its noun and verb: "1 row", "2,000 rows", "1 row is"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
