"""Exact arithmetic for the rules, and the ways in which their figures and times are written in explanations."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from contracts.terms.clock import JST

Exact = Fraction | Decimal | int


def half_up(value: Fraction) -> int:
    """Round to the nearest integer. A half goes away from zero."""
    magnitude = int(abs(value) + Fraction(1, 2))
    return magnitude if value >= 0 else -magnitude


def cut(value: Exact, places: int = 6) -> Decimal:
    """Truncate a figure to at most `places` decimals, with no trailing zeros."""
    numerator, denominator = value.as_integer_ratio()
    digits = abs(numerator) * 10**places // denominator
    while places and not digits % 10:
        digits, places = digits // 10, places - 1
    return Decimal(f"{'-' if digits and numerator < 0 else ''}{digits}E-{places}")


def show(value: Exact, places: int = 6) -> str:
    """Write a figure with separators, and with an ellipsis where digits were cut: `1,139,240.506329…`."""
    shown = cut(value, places)
    return f"{shown:,f}" + ("" if shown.as_integer_ratio() == value.as_integer_ratio() else "…")


def term(value: Exact) -> str:
    """Write a figure for use in a formula, in brackets if it is negative."""
    return f"({show(value)})" if value < 0 else show(value)


def when(moment: datetime) -> str:
    return f"{moment.astimezone(JST):%Y-%m-%d %H:%M}"


def hours(start: datetime, end: datetime) -> Fraction:
    return Fraction((end - start) // timedelta.resolution, timedelta(hours=1) // timedelta.resolution)
