"""Japan time, and the slots, weeks, months and fiscal years that the contracts count in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone

JST = timezone(timedelta(hours=9), "JST")
DAY = timedelta(days=1)
WEEK = timedelta(days=7)
SLOT = timedelta(minutes=30)
SLOTS_PER_DAY = 48
GATE_CLOSURE = timedelta(hours=1)
SATURDAY = 5
FIRST_YEAR, LAST_YEAR = 2000, 2098  # of a contract; holidays are known through the year after

_FIRST_MIDNIGHT = datetime(1, 1, 1, tzinfo=JST)


def at(day: date, clock: time = time(0)) -> datetime:
    return datetime.combine(day, clock, JST)


def day_of(moment: datetime) -> date:
    return moment.astimezone(JST).date()


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` through `last`."""
    return [first + DAY * offset for offset in range((last - first).days + 1)]


def days_touched(start: datetime, end: datetime) -> list[date]:
    """The days that share any time with a span; one that ends at midnight does not touch the next day."""
    return days_between(day_of(start), day_of(end - timedelta.resolution)) if start < end else []


def slot_start(day: date, slot: int) -> datetime:
    """The moment at which a day's slot starts. Slot 1 starts at 00:00."""
    return at(day) + SLOT * (slot - 1)


def slot_of(moment: datetime) -> tuple[date, int]:
    return day_and_slot(slot_number(moment))


def slot_label(slot: int) -> str:
    """A slot's times as text: slot 48 is `23:30–24:00`."""
    return "–".join(f"{edge // 2:02}:{edge % 2 * 30:02}" for edge in (slot - 1, slot))


def on_slot_edge(moment: datetime) -> bool:
    return not (moment - _FIRST_MIDNIGHT) % SLOT


def slot_number(moment: datetime) -> int:
    """The slot that holds a moment, numbered across days: `day.toordinal() * 48 + slot - 1`."""
    return (moment - _FIRST_MIDNIGHT) // SLOT + SLOTS_PER_DAY


def next_slot_number(moment: datetime) -> int:
    """The first slot that starts at or after a moment."""
    return SLOTS_PER_DAY - (_FIRST_MIDNIGHT - moment) // SLOT


def slot_numbers(start: datetime, end: datetime) -> range:
    """The slots that overlap a span."""
    return range(slot_number(start), next_slot_number(end)) if start < end else range(0)


def day_and_slot(number: int) -> tuple[date, int]:
    ordinal, index = divmod(number, SLOTS_PER_DAY)
    return date.fromordinal(ordinal), index + 1


def gate_closure(start: datetime, cutoff: timedelta = GATE_CLOSURE) -> datetime:
    return start - cutoff


def first_open_slot(now: datetime, cutoff: timedelta = GATE_CLOSURE) -> datetime:
    """The start of the first slot whose gate is still open. A gate is still open at the instant of its closure."""
    return slot_start(*day_and_slot(next_slot_number(now + cutoff)))


def week_of(day: date) -> date:
    """The Saturday that starts a day's week."""
    return day - DAY * ((day.weekday() - SATURDAY) % 7)


def saturdays(first: date, last: date) -> list[date]:
    return [day for day in days_between(first, last) if day.weekday() == SATURDAY]


def fiscal_year(day: date) -> int:
    return day.year - (day.month < 4)


def fiscal_year_span(year: int) -> tuple[date, date]:
    """The first and last day of a fiscal year."""
    return date(year, 4, 1), date(year + 1, 3, 31)


def days_in_fiscal_year(year: int) -> int:
    return (date(year + 1, 4, 1) - date(year, 4, 1)).days


@dataclass(frozen=True, order=True, slots=True)
class Month:
    """A calendar month. `str()` gives `2023-07`, the name of a period; adding an integer moves by months."""

    year: int
    month: int

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.year, day.month)

    @classmethod
    def parse(cls, text: str) -> "Month":
        if not re.fullmatch(r"(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])", text):
            raise ValueError(f"not a month: {text!r}")
        return cls(int(text[:4]), int(text[5:]))

    def __str__(self) -> str:
        return f"{self.year}-{self.month:02}"

    def __add__(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.month - 1 + months, 12)
        return Month(year, index + 1)

    @property
    def first(self) -> date:
        return date(self.year, self.month, 1)

    @property
    def last(self) -> date:
        return (self + 1).first - DAY

    @property
    def days(self) -> int:
        return self.last.day

    def day(self, number: int) -> date:
        """That day of the month, or its last if it is shorter."""
        return date(self.year, self.month, min(number, self.days))

    def through(self, last: "Month") -> Iterator["Month"]:
        month = self
        while month <= last:
            yield month
            month += 1
