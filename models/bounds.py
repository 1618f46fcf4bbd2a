"""Checking that a parameter lies in its range."""

from numbers import Real

from storage.errors import InputError


def require(name: str, value: object, interval: str) -> None:
    """Refuse a value outside an interval, which is written as in `(0, 1]`."""
    low, high = map(float, interval[1:-1].split(","))
    is_inside = isinstance(value, Real) and (
        low < float(value) < high
        or (value == low and interval[0] == "[")
        or (value == high and interval[-1] == "]")
    )
    if not is_inside:
        raise InputError(f"`{name}` is {value}. Give a number in {interval}.")
