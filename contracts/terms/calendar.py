"""National holidays, a TSO's business days, and bank days."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache

from contracts.terms.clock import DAY, SATURDAY, Month, days_between


@cache
def national_holidays(year: int) -> dict[date, str]:
    """The year's holidays under the 祝日法, with their Japanese names."""
    import holidays

    return dict(holidays.country_holidays("JP", years=year, language="ja"))


def is_usual_closing_day(day: date) -> bool:
    return not (1, 3) < (day.month, day.day) < (12, 29)


@dataclass(frozen=True, slots=True)
class Calendar:
    """One TSO's calendar. With no edits it closes from 29 December to 3 January."""

    added_closing_days: frozenset[date] = frozenset()
    removed_closing_days: frozenset[date] = frozenset()
    added_holidays: frozenset[date] = frozenset()

    def is_holiday(self, day: date) -> bool:
        return day in self.added_holidays or day in national_holidays(day.year)

    def is_weekday(self, day: date) -> bool:
        """Whether a day is neither a Saturday, a Sunday nor a national holiday."""
        return day.weekday() < SATURDAY and not self.is_holiday(day)

    def is_closing_day(self, day: date) -> bool:
        return day in self.added_closing_days or (is_usual_closing_day(day) and day not in self.removed_closing_days)

    def is_business_day(self, day: date) -> bool:
        return self.is_weekday(day) and not self.is_closing_day(day)

    def is_bank_day(self, day: date) -> bool:
        return self.is_weekday(day) and (1, 3) < (day.month, day.day) < (12, 31)

    def business_day_on_or_before(self, day: date) -> date:
        return _nearest(day, -1, self.is_business_day)

    def bank_day_on_or_before(self, day: date) -> date:
        return _nearest(day, -1, self.is_bank_day)

    def bank_day_on_or_after(self, day: date) -> date:
        return _nearest(day, 1, self.is_bank_day)

    def nth_business_day(self, month: Month, number: int) -> date:
        """A month's nth business day, counted from 1. In a month with fewer, its last business day."""
        days = [day for day in days_between(month.first, month.last) if self.is_business_day(day)]
        return days[:number][-1] if days else month.last


def _nearest(day: date, step: int, fits: Callable[[date], bool]) -> date:
    while not fits(day):
        day += DAY * step
    return day


STANDARD = Calendar()
