"""Add up the sites of a load, which a file gives by 供給地点特定番号.

While a file is read, each site is a series of its own, under a name that `site_series` makes.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from contracts.tabular import cells
from contracts.tabular.reading import FileReading
from contracts.terms.series import MISSING, Series
from contracts.terms.text import msg

JOINT = "\0"


class Site(NamedTuple):
    """A 地点特定番号 that the 別紙 gives to a unit, from the day `first` through the day `last`."""

    number: str
    unit: str
    first: date = date.min
    last: date = date.max


def site_number(cell: str) -> str:
    number = "" if cells.is_blank(cell) else cells.code(cell)
    return number.zfill(22) if len(number) == 21 else number


def site_series(reading: FileReading, unit: str | None, number: str) -> str | None:
    """The name under which a site's values are gathered, or None for a site that the 別紙 does not have."""
    if not number:
        return unit
    if number in reading.sites:
        return f"{unit or ''}{JOINT}{number}"
    if reading.units and (named := reading.find_unit(number)):
        return f"{named}{JOINT}{number}"
    return None if not unit or unit in reading.sites.values() else f"{unit}{JOINT}{number}"


def sum_sites(reading: FileReading, series: Series, registered: Sequence[Site] | None) -> Series:
    """Make each unit's sites one series. A slot that lacks one of them has no value."""
    if not any(JOINT in name for name in series.units):
        return series
    days = _sites_by_day(reading, series, registered or ())
    sites_of: dict[str, set[str]] = defaultdict(set)
    for (unit, _), rows in days.items():
        sites_of[unit] |= rows.keys() - {""}
    listed: dict[str, list[Site]] = defaultdict(list)
    for site in registered or ():
        listed[site.unit].append(site)
    numbers = {unit: {site.number for site in own} for unit, own in listed.items()}
    units = {unit: index for index, unit in enumerate(dict.fromkeys(unit for unit, _ in days))}
    keys = sorted(days, key=lambda key: (units[key[0]], key[1]))
    wh = np.empty((len(keys), 48), np.int64)
    absent: dict[str, set[str]] = defaultdict(set)
    for index, (unit, day) in enumerate(keys):
        rows = days[unit, day]
        expected = sites_of[unit] - numbers.get(unit, set())
        expected |= {site.number for site in listed.get(unit, ()) if site.first <= day <= site.last}
        if "" in rows:
            expected = set()
            if len(rows) > 1:
                message = msg(
                    "設備「%(unit)s」の %(day)s に、供給地点特定番号のある行とない行があります。合計の行なら削除してください。",
                    unit=unit,
                    day=day,
                )
                reading.fault(message)
        absent[unit] |= expected - sites_of[unit]
        wh[index] = _sum(reading, series, unit, day, rows, expected & sites_of[unit])
    _report(reading, sites_of, absent, None if registered is None else set(numbers))
    unit_index = np.array([units[unit] for unit, _ in keys], np.int32)
    return Series(tuple(units), unit_index, np.array([day.toordinal() for _, day in keys], np.int32), wh)


def _sites_by_day(
    reading: FileReading, series: Series, registered: Sequence[Site]
) -> dict[tuple[str, date], dict[str, int]]:
    """For each unit and day, the row of each of its sites. A site belongs to the unit that has it on that day."""
    by_number: dict[str, list[Site]] = defaultdict(list)
    for site in registered:
        by_number[site.number].append(site)
    days: dict[tuple[str, date], dict[str, int]] = defaultdict(dict)
    for row, (index, ordinal) in enumerate(zip(series.unit_index.tolist(), series.day.tolist(), strict=True)):
        unit, _, number = series.units[index].partition(JOINT)
        day, owners = date.fromordinal(ordinal), {unit or reading.sites.get(number, "")}
        if number in by_number:
            owners = {
                each.unit for each in by_number[number] if each.first <= day <= each.last and unit in ("", each.unit)
            }
        if len(owners) > 1:
            message = msg(
                "地点 %(site)s は複数の設備（%(units)s）のものです。「設備ID」の列を入れてください。",
                site=number,
                units="、".join(sorted(owners)),
            )
            reading.fault(message)
        elif not owners:
            message = msg(
                "地点 %(site)s は、%(day)s の別紙ではこの設備にありません。設備IDと別紙を確認してください。",
                site=number,
                day=day,
            )
            reading.skip(message)
        elif days[owners.pop(), day].setdefault(number, row) != row:
            reading.fault(msg("地点 %(site)s の %(day)s の値が重複しています。", site=number, day=day))
    return days


def _sum(
    reading: FileReading, series: Series, unit: str, day: date, rows: dict[str, int], expected: set[str]
) -> np.typing.NDArray[np.int64]:
    values = series.wh[list(rows.values())]
    lacking = values == MISSING
    gaps = lacking.any(axis=0) | bool(expected - rows.keys())
    if (partial := gaps & ~lacking.all(axis=0)).any():
        slot = int(partial.argmax())
        without = (expected - rows.keys()) | {site for site, own in zip(rows, lacking, strict=True) if own[slot]}
        message = msg(
            "設備「%(unit)s」の %(day)s は、時刻コード %(slot)s など%(count)sコマで地点 %(site)s の値がなく、合計できません。"
            "使用がなければ 0 を入れてください。",
            unit=unit,
            day=day,
            slot=slot + 1,
            count=int(partial.sum()),
            site=min(without),
        )
        reading.skip(message)
    return np.where(gaps, MISSING, values.sum(axis=0, where=~lacking))


def _report(
    reading: FileReading, sites_of: dict[str, set[str]], absent: dict[str, set[str]], listed: set[str] | None
) -> None:
    for unit, sites in sites_of.items():
        if len(sites) > 1:
            reading.note(msg("設備「%(unit)s」は、%(count)s地点の値を合計しました。", unit=unit, count=len(sites)))
        if sites and listed is not None and unit not in listed:
            message = msg(
                "設備「%(unit)s」の別紙に地点特定番号がないため、地点がそろっているか確かめられません。"
                "このファイルの%(count)s地点の合計を設備の値とします。",
                unit=unit,
                count=len(sites),
            )
            reading.warn(message)
    if lacking := [f"{unit} {site}" for unit, sites in absent.items() for site in sorted(sites)]:
        message = msg(
            "別紙にある%(count)s地点（%(sites)s）の値がファイルにありません。別々に取り込んだ値は合計されず、"
            "後のものに置き換わります。設備のすべての地点を1つのファイルにまとめてください。",
            count=len(lacking),
            sites="、".join(lacking[:5]) + "…" * (len(lacking) > 5),
        )
        reading.ask("sites", message, {"all": msg("ファイルにない地点は 0 とし、ある地点の合計を設備の値とする")})
