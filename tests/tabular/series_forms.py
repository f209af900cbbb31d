"""One set of 30-minute values, and the pieces from which the tests write it in many forms."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from contracts.tabular.reading import Choices, FileReading
from contracts.tabular.series import read_series
from contracts.terms.series import MISSING, SeriesKind
from contracts.terms.versions import CURRENT
from tests.tabular.saving import as_csv

UNITS = {"G1": ["東発電所 1号機"], "G2": ["西発電所"]}
DAYS = (1, 2)
SLOTS = range(1, 49)
LONG = ["設備ID", "日付", "時刻コード", "電力量[kWh]"]


def kwh(unit, day, slot):
    """No two units, days or slots have the same value, so any shift shows."""
    return int(unit[1]) * 100_000 + day * 1000 + slot


def mwh(unit, day, slot):
    return str(Decimal(kwh(unit, day, slot)).scaleb(-3))


def facts(units=("G1",), days=DAYS, slots=SLOTS):
    return {(u, date(2023, 4, d), s): kwh(u, d, s) for u in units for d in days for s in slots}


def time(half_hours):
    return f"{half_hours // 2}:{half_hours % 2 * 30:02}"


def span(slot):
    return f"{time(slot - 1)}～{time(slot)}"


def ymd(day):
    return f"2023/4/{day}"


def moment(day, half_hours):
    return datetime(2023, 4, day) + timedelta(minutes=30 * half_hours)  # noqa: DTZ001


def long(header, row, units=("G1",), days=DAYS, slots=SLOTS):
    return [header, *(row(u, d, s) for u in units for d in days for s in slots)]


def wide(header, keys, units=("G1",), days=DAYS, value=kwh, label=time):
    body = [[*keys(u, d), *(value(u, d, s) for s in SLOTS)] for u in units for d in days]
    return [[*header, *map(label, SLOTS)], *body]


def across(corner, heading=ymd, unit="G1", label=span, days=DAYS):
    return [[corner, *map(heading, days)], *([label(s), *(kwh(unit, d, s) for d in days)] for s in SLOTS)]


def read(data, kind="actual", units=UNITS, *, rules=CURRENT, ratings=None, sites=None, contracted=None, **choices):
    """The kWh of each unit, day and slot that has a value, and the reading."""
    content = data if isinstance(data, bytes) else as_csv(data)
    reading = FileReading("表", content, units=units, choices=Choices(**choices), kind=SeriesKind(kind), rules=rules)
    reading.ratings = ratings or {}
    series = read_series(reading, sites=sites, contracted=contracted)
    rows = zip(series.unit_index, series.day, series.wh.tolist(), strict=True)
    found = {
        (series.units[unit], date.fromordinal(day), slot): Decimal(wh) / 1000
        for unit, day, values in rows
        for slot, wh in enumerate(values, 1)
        if wh != MISSING
    }
    return found, reading


def clean(data, *arguments, **options):
    """The values of a file that raises no fault, question or warning."""
    found, reading = read(data, *arguments, **options)
    said = list(map(str, reading.problems() + reading.warnings))
    assert not said, said[:3]
    return found


def warned(data, *arguments, **options):
    found, reading = read(data, *arguments, **options)
    assert not reading.problems(), str(reading.problems()[0])
    return found, "\n".join(map(str, reading.warnings))


def asked(data, *arguments, **options):
    reading = read(data, *arguments, **options)[1]
    assert not reading.faults, str(reading.faults[0])
    return [question.key for question in reading.open_questions]


def refused(data, *arguments, **options):
    return "\n".join(map(str, read(data, *arguments, **options)[1].problems()))
