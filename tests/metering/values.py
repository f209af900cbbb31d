from datetime import date

from billing.metering.selectors.series import series_for
from contracts.tabular.series import WIDE_HEADERS, read_series
from contracts.tabular.writing import to_csv
from tests.tabular.saving import read_clean

JULY = date(2023, 7, 1), date(2023, 7, 31)


def file_of(days, value=100, unit="G1"):
    """A wide file for those days of July 2023. `value` is every slot's, or a list of the first slots'."""
    slots = (value + [None] * 48)[:48] if isinstance(value, list) else [value] * 48
    return to_csv(WIDE_HEADERS, [[unit, date(2023, 7, day), *slots] for day in days])


def series_of(*args, **kwargs):
    return read_clean(read_series, file_of(*args, **kwargs))


def stored(contract, kind="actual", **kwargs):
    """Each stored day of July, with its revision and its first two slots in Wh."""
    series = series_for(contract, kind, *JULY, **kwargs)
    rows = zip(series.day.tolist(), series.revision.tolist(), series.wh.tolist(), strict=True)
    return {date.fromordinal(day).day: (revision, *wh[:2]) for day, revision, wh in rows}
