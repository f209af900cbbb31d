"""Work out which columns of a series' table hold the values wanted, and whose they are."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

from contracts.tabular import cells
from contracts.tabular.halfhours.asides import FACTOR, are_the_values, ask_about_factor, is_energy_unit
from contracts.tabular.halfhours.clocks import as_time
from contracts.tabular.halfhours.columns import ENERGY_COLUMN, SAMPLE_ROWS, Layout, Note, Values, side_of
from contracts.tabular.halfhours.headers import is_number, label_of
from contracts.tabular.halfhours.keys import DITTOS
from contracts.tabular.halfhours.kinds import (
    Said,
    ask_about_kind,
    names_values,
    not_wanted,
    said_in,
    tells_kinds,
    warn_of_kind,
)
from contracts.tabular.halfhours.measures import with_measures
from contracts.tabular.halfhours.owners import column_owner, find_owner
from contracts.tabular.halfhours.slots import in_japan_time, slots_across, slots_are_sound
from contracts.tabular.halfhours.titles import is_short_date, period_in, plain, site_in, time_in, with_period
from contracts.tabular.headers import normal
from contracts.tabular.measures import measure_of, split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells, is_total
from contracts.tabular.spec import Matcher
from contracts.tabular.text import shown
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

_KIND_HEADING = re.compile(r"区分|種別|種類|項目|計画.?実績|実績.?計画|kind|type")
_MULTIPLIERS = re.compile(r".{0,6}[乗倍]率倍?")
_OTHER_AMOUNTS = re.compile(
    r"無効|差|インバランス|調整|制御|抑制|[上下]限|累[計積]|積算|指[示針令]|約定|入札|所内|損失|前[年月日]"
)
_NO_VALUES = re.compile(r"番号|コード|(?:no|id|code)\.?$|^#$|^項?番$|連番|^[年月日]$|曜|日量|備考|メモ|年度|日時")


def resolve(reading: FileReading, layout: Layout) -> bool:
    """Fill in the columns of values. False if a fault or an open question stands in the way."""
    header, matcher = layout.header, Matcher(layout.header.spec, reading)
    if layout.days or layout.day:
        header.spec = replace(header.spec, columns=[replace(c, optional=True) for c in header.spec.columns])
    header.repeated = [
        place
        for place in header.repeated
        if (matcher.find(header.cells[place]) or (0, ""))[1] != "energy" or not _by_kind(reading)
    ]
    if header.missing or header.repeated:
        return _report(reading, layout)
    if not layout.complete:
        _report(reading, layout)
        reading.missing.append("slot")
        message = msg("コマの列が見つかりません。「時刻コード」の列か、00:30 から 24:00 までの列を入れてください。")
        reading.fault(message, row=header.index + 1)
        return False
    layout.period = _period(layout)
    ignored = {place for place, cell in enumerate(header.cells) if matcher.by_hand.get(normal(cell)) == ""}
    _keys_by_content(reading, layout, [place for place in _free(layout) if place not in ignored])
    if layout.labels or layout.days:
        header.places.pop("energy", None)
        values = _slot_columns(reading, layout) if layout.labels else _day_columns(reading, layout)
    else:
        values = _value_columns(reading, layout, [place for place in _free(layout) if place not in ignored], matcher)
    if layout.day:
        values = [replace(column, day=layout.day) for column in values]
    _report(reading, layout)
    chosen = any(question.key == "column" for question in reading.questions)
    owned = any(column.unit for column in values) or find_owner(reading, layout, surely_the_units=not chosen)
    if not (values and owned and in_japan_time(reading, layout) and _within_a_month(reading, layout)):
        return False
    if _by_kind(reading) and not chosen and not are_the_values(reading, layout, values):
        return False
    layout.values = with_measures(reading, layout, values)
    layout.sparse = _sparse(layout)
    if Change.SERIES_BY_WHOLE_TABLE in reading.rules and not slots_are_sound(reading, layout):
        return False
    for place in _free(layout) if layout.values and not chosen else ():
        cell = header.cells[place]
        if place not in ignored and (matcher.find(cell) or (0, "energy"))[1] == "energy":
            _name_if_data(reading, layout, place)
    return bool(layout.values)


def _report(reading: FileReading, layout: Layout) -> bool:
    known = {column.key for column in layout.header.spec.columns}
    others = [place for key, place in layout.header.places.items() if key not in known]
    return layout.header.report(reading, unlisted=[*layout.labels, *layout.days, *others])


def _by_kind(reading: FileReading) -> bool:
    return reading.kind is not None and Change.SERIES_BY_WHOLE_TABLE in reading.rules


def _free(layout: Layout) -> list[int]:
    """The columns that are neither keys nor values that are read."""
    taken = {place for key, place in layout.header.places.items() if key != "energy"}
    return sorted(set(range(len(layout.header.cells))) - taken - {column.place for column in layout.values})


def _period(layout: Layout) -> tuple[int, int] | None:
    corner = [part for place, own in enumerate(layout.parts) if place not in layout.days for part in own]
    notes = [*layout.notes, Note(None, corner)]
    tab = Note(None, [layout.sheet.name])
    titled, named = period_in(notes), period_in([*notes, tab])
    if titled and titled[1] > 0:  # a copied sheet may have kept its old title
        return titled if layout.common or titled == named else None
    return period_in([*layout.common, tab, *notes])


def _keys_by_content(reading: FileReading, layout: Layout, free: list[int]) -> None:
    """Find the columns that their cells give away: kinds, units' ids, units of measure, and the slots' ends."""
    header, places, sample = layout.header, layout.header.places, layout.sample
    for place in (place for place in free if place not in layout.labels and place not in layout.days):
        column, heading = filled_cells([row[place] for row in sample]), normal(header.cells[place])
        if not column:
            continue
        distinct, throughout = set(column) - DITTOS, len(column) == len(sample)
        if _by_kind(reading) and (_KIND_HEADING.search(heading) or throughout or not heading) and tells_kinds(column):
            places.setdefault("kind2" if "kind" in places else "kind", place)
        elif Change.UNITS_WHEREVER_STATED in reading.rules and throughout and all(map(is_energy_unit, distinct)):
            places.setdefault("measure", place)
        elif Change.UNITS_WHEREVER_STATED in reading.rules and _MULTIPLIERS.fullmatch(heading):
            places.setdefault("times", place)
        elif "times" not in places and _is_factor(reading, header.cells[place], distinct):
            places["times"] = place
        elif "site" not in places and _holds_sites(reading, heading, distinct):
            places["site"] = place
        elif not layout.unit_places and reading.units and _names_units(reading, distinct):
            places["unit"] = place
        elif Change.SERIES_BY_WHOLE_TABLE in reading.rules and not layout.labels and _ends_slots(layout, place):
            places.setdefault("until", place)


def _is_factor(reading: FileReading, heading: str, column: set[str]) -> bool:
    """Whether a column such as 係数 is to be multiplied by, which only the user can say."""
    if (
        Change.UNITS_WHEREVER_STATED not in reading.rules
        or names_values(heading)
        or not re.fullmatch(FACTOR, normal(heading))
    ):
        return False
    return (
        any(cells.number(cell) != 1 for cell in column if is_number(cell))
        and ask_about_factor(reading, heading) == "apply"
    )


def _holds_sites(reading: FileReading, heading: str, column: set[str]) -> bool:
    worded = Change.NOTHING_DROPPED in reading.rules and any(
        word in heading for word in ("地点", "需要場所", "spid", "point")
    )
    return bool(worded and column) and all(map(site_in, column))


def _names_units(reading: FileReading, column: set[str]) -> bool:
    return not any(map(is_number, column)) and any(reading.find_unit(cell.strip()) for cell in column)


def _ends_slots(layout: Layout, place: int) -> bool:
    """Whether a column holds the ends of slots whose starts are in the slot's column."""
    first = layout.sample[0]
    spelt = as_time if layout.numbered else time_in
    start, end = (label_of(spelt(first[each]), compact=True) for each in (layout.slot_place, place))
    if not start or not start[0] or side_of(layout.header.cells[layout.slot_place]) == "end":
        return False
    return side_of(layout.header.cells[place]) == "end" or bool(end and end[0] and (end[1] - start[1]) % 48 == 1)


def _sparse(layout: Layout) -> set[str]:
    """The keys that are blank on so many rows that they must be written only where they change."""
    places = layout.header.places
    rows = [row for row in layout.sample if not any(map(is_total, row[:8]))]
    blanks = {key: sum(not row[place].strip() for row in rows) for key, place in places.items()}
    keys = {"unit", "plant", "unit_name", "site", "day", "month", "year", "kind", "kind2", "measure", "times"}
    found = {key for key in keys & places.keys() if blanks[key] >= 0.4 * len(rows) > 0}
    return found - {"unit_name"} - ({"site"} if layout.unit_places and "unit" not in found else set())


def _within_a_month(reading: FileReading, layout: Layout) -> bool:
    """Refuse bare day numbers that start again, as from the 21st to the next month's 20th, under one month's title."""
    place = layout.header.places.get("day")
    written = [row[place] for row in layout.sample] if place is not None else list(layout.days.values())
    if "month" in layout.header.places or len({_column_month(layout, place) for place in layout.days}) > 1:
        return True
    numbers = [int(found[1]) for cell in written if (found := re.fullmatch(r"(\d\d?)(?:日.*|\(.*)?", plain(cell)))]
    if any(before > 27 and after == 1 for before, after in pairwise(numbers)) and numbers[0] > 1:
        message = msg("日にちが月をまたいでいます。2023/7/1 のように年月から入力してください。")
        reading.fault(message, row=layout.header.index + 1)
        return False
    return True


def _column_month(layout: Layout, place: int) -> tuple[int, int] | None:
    """The month of a column's day: the one above it in the header, or else the table's."""
    above = [part for part in layout.parts[place] if not is_short_date(part)]
    return (period_in([*layout.notes, Note(None, above)]) if above else None) or layout.period


def _said(layout: Layout, place: int) -> Said:
    """What a column's headings say of its kind. 揚水 in a unit's name says nothing."""
    whole, worded = said_in("、".join(layout.parts[place])), said_in("".join(filter(names_values, layout.parts[place])))
    return Said(whole.planned, worded.demand, worded.firm or (whole.firm and whole.planned is not None))


def _of_the_kind(reading: FileReading, layout: Layout, owners: dict[int, str | None]) -> list[int]:
    """Of the columns for each unit and slot or day, those that best fit the kind being read."""
    if not _by_kind(reading) or not owners:
        return list(owners)
    said = {place: _said(layout, place) for place in owners}
    fits = {place: min(each.fit(reading.kind), 2 * each.firm) for place, each in said.items()}
    if max(fits.values()) < 0:
        first = min(fits, key=lambda place: said[place].firm)
        heading = shown(" ".join(filter(names_values, layout.parts[first])) or layout.header.name(first))
        if not said[first].firm:
            warn_of_kind(reading, heading, layout.header.index + 1, layout.name(first))
        elif not ask_about_kind(reading, heading):
            return []
        return [place for place in owners if said[place] == said[first]]
    rivals = {place: (owner, layout.labels.get(place), layout.days.get(place)) for place, owner in owners.items()}
    best: dict[object, int] = {}
    for place, key in rivals.items():
        best[key] = max(best.get(key, 0), fits[place])
    return [place for place, key in rivals.items() if fits[place] == best[key]]


def _owners(reading: FileReading, layout: Layout, places: list[int]) -> dict[int, str | None]:
    """The columns with the unit that heads each, if any does. Then one of a unit not in the contract is left out."""
    if layout.unit_places or "site" in layout.header.places:
        return dict.fromkeys(places)
    found = {place: column_owner(reading, layout.parts[place]) for place in places}
    if not any(found.values()):
        return found
    for place in (place for place, owner in found.items() if not owner):
        names = [part for part in layout.parts[place] if not (names_values(part) or measure_of(part))]
        if names:
            reading.unit(names[0], row=layout.header.index + 1)
    return {place: owner for place, owner in found.items() if owner}


def _slot_columns(reading: FileReading, layout: Layout) -> list[Values]:
    header, labels = layout.header, layout.labels
    owners = _owners(reading, layout, list(labels))
    kept, values = _of_the_kind(reading, layout, owners), []
    stray = (own for place, own in enumerate(layout.parts) if place not in labels)
    if any(re.match(r"\d\d?:\d", plain(part)) for own in stray for part in own):
        message = msg("30分の区切りでない時刻の列があります。30分ごとの値（1日48コマ）を用意してください。")
        reading.fault(message, row=header.index + 1)
        return []
    for owner in dict.fromkeys(owners[place] for place in kept):
        places = [place for place in kept if owners[place] == owner]
        coded = [
            p
            for p in places
            if not any(re.search(r"\d[:時~〜-]|\dコマ|コマ\d", plain(part)) for part in layout.parts[p])
        ]
        coded = [place for place in coded if not labels[place][0]]
        if coded and (len(coded) % 48 or "0" in header.cells):  # 1 to 24 could be hours, and 1 to 31 days
            message = msg("時刻コードを見出しにする場合は、1 から 48 までのすべての列を入れてください。")
            reading.fault(message, row=header.index + 1)
            return []
        slots: dict[int, int] = {}
        for place, slot in slots_across(reading, layout, places).items():
            if slots.setdefault(slot, place) != place:
                reading.fault(msg("同じコマの列が2つあります。"), row=header.index + 1, column=header.name(place))
                return []
        if not slots:
            return []
        values += [Values(place, slot, owner) for slot, place in slots.items()]
    return values


def _day_columns(reading: FileReading, layout: Layout) -> list[Values]:
    header = layout.header
    values: list[Values] = []
    owners = _owners(reading, layout, list(layout.days))
    for place in _of_the_kind(reading, layout, owners):
        try:
            day = cells.day(with_period(layout.days[place], _column_month(layout, place)))
        except cells.CellError as error:
            if values and not any(filled_cells(row[place : place + 1]) for row in layout.sample):
                continue  # the 31st, in a form that serves every month
            reading.fault(error.message, row=header.index + 1, column=header.name(place))
            return []
        values.append(Values(place, unit=owners[place], day=day.toordinal()))
    return values


def _value_columns(reading: FileReading, layout: Layout, free: list[int], matcher: Matcher) -> list[Values]:
    header, matched = layout.header, layout.header.places.get("energy")
    free = [place for place in free if layout.parts[place] and (place == matched or not _is_total(layout, place))]
    owners = _owners(reading, layout, [p for p in free if not _NO_VALUES.search(normal(header.cells[p])[-4:])])
    if any(owners.values()) and (matched is None or matched in owners or _by_kind(reading)):
        header.places.pop("energy", None)
        return [Values(place, unit=owners[place]) for place in _of_the_kind(reading, layout, owners)]
    if matched is not None and not _by_kind(reading):
        return [Values(matched)]
    by_hand = matched is not None and normal(header.cells[matched]) in matcher.by_hand
    if by_hand and matched is not None and _said(layout, matched).fit(reading.kind) >= 0:
        return [Values(matched)]
    named = [p for p in free if p == matched or all(names_values(part) or measure_of(part) for part in layout.parts[p])]
    filled = [place for place in free if any(row[place].strip() for row in layout.sample)]
    named = [place for place in named if place in filled or not measure_of(header.cells[place])]  # 単位：MWh is a note
    free = [place for place in free if place in filled or place in named] or free
    if not named and (layout.unit_places or sum(_has_figures(layout, place) for place in free) == 1):
        named = [place for place in free if _might_be_energy(header.cells[place])]
    # The columns of a TSO's area file are many, and one such as 揚水 is not thereby the one wanted.
    if matched is None and not layout.unit_places and any(map(partial(_has_figures, layout), {*free} - {*named})):
        named = [place for place in named if "量" in header.cells[place] or _said(layout, place).planned is not None]
    header.places.pop("energy", None)
    found = _of_the_kind(reading, layout, dict.fromkeys(named))
    if named and not found:
        return []
    if not free or (layout.unit_places and not found):
        reading.missing.append("energy")
        reading.fault(msg("列「%(header)s」が見つかりません。", header=ENERGY_COLUMN.header), row=header.index + 1)
        return []
    for preferred in (lambda name: name == "電力量", lambda name: not re.search("電力(?!量)|出力|デマンド", name)):
        found = [place for place in found if preferred(split_measure(header.cells[place])[0])] or found
    if len(found) > 1 and len({normal(header.cells[place]) for place in found}) == 1:
        header.repeated = found[1:]
        return []
    if len(found) != 1:
        answer = reading.ask(
            "column",
            msg("「電力量[kWh]」の列がありません。値として読む列を決めてください。"),
            {normal(header.cells[place]): Message(header.name(place)) for place in found or free},
            fix=msg("読む列の見出しを「電力量[kWh]」にしてください。"),
        )
        return [Values(place) for place in found or free if normal(header.cells[place]) == answer][:1]
    header.places["energy"] = found[0]
    return [Values(found[0])]


def _might_be_energy(heading: str) -> bool:
    measure = split_measure(heading)[1]
    worded = "電力量" in heading or "kwh" in normal(heading) or bool(measure and measure.base == "kwh")
    return worded and not _OTHER_AMOUNTS.search(heading)


def _is_total(layout: Layout, place: int) -> bool:
    return any(is_total(split_measure(part)[0]) for part in layout.parts[place])


def _has_figures(layout: Layout, place: int) -> bool:
    return any(is_number(row[place]) for row in layout.sample)


def _name_if_data(reading: FileReading, layout: Layout, place: int) -> None:
    heading, sample = layout.header.cells[place], layout.sample
    figures = _has_figures(layout, place) or (len(sample) == SAMPLE_ROWS and names_values(heading))
    if not figures or _is_total(layout, place) or _NO_VALUES.search(split_measure(heading)[0]):
        return
    other = _said(layout, place).fit(reading.kind) < 0
    name = layout.header.name(place)
    if other and (place in layout.labels or place in layout.days):  # one warning for them all
        name = " ".join(filter(names_values, layout.parts[place])) or name
    reading.unread(not_wanted(reading) if other else "", sheet=layout.sheet.name, column=name)
