"""Give each column of a series its unit of measure and its multiplier, from wherever the file states them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from contracts.tabular import cells
from contracts.tabular.headers import ENERGY, POWER, normal, split_unit, unit_label, units_in_titles
from contracts.tabular.measures import UNKNOWN, Measure, Statement, measure_of, split_measure, statements_in
from contracts.tabular.reading import FileReading
from contracts.tabular.series_columns import Layout, Note, Values
from contracts.tabular.series_kinds import names_values, said_in
from contracts.tabular.series_titles import plain, units_in
from contracts.tabular.sheets import filled_cells, is_remark, is_total
from contracts.tabular.text import shown
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

# Watt-hours in a slot for 1 of each unit. Power is the slot's average, so half an hour of it.
WATT_HOURS = {unit: factor * 1000 for unit, factor in ENERGY.items()} | {
    unit: factor * 500 for unit, factor in POWER.items()
}
_BASES = ("kwh", "kw")
_ANOTHER_FIGURE = re.compile(r"定格|契約|認可|容量|最大|最小|[合小総累月日]計|日量|無効|料金|単価|金額")
_APPLIED = re.compile(r"[乗倍]率.{0,12}(?:済|適用後|反映後|乗算後|乗じた|掛けた|かけた|込み)")
# Free text that would change the values by powers of ten, if it could be understood.
_SCALING = re.compile(r"(?<![\d.,])(?<!\d )(?:[MG]WH|[千万] ?KWH|1,?000 ?KWH)|(?<![\d.,])(?:1,?0+|千)倍|× ?1,?0+(?!\d)")
_LABELLED = re.compile(r"単位|[乗倍]率")

Unit = tuple[str, Decimal]  # a key of WATT_HOURS, and a multiple of it


def watt_hours_of(column: Values) -> Fraction:
    return Fraction(WATT_HOURS[column.measure]) * Fraction(column.size)


def with_measures(reading: FileReading, layout: Layout, values: list[Values]) -> list[Values]:
    """The columns with their units, or none after a fault or a question."""
    if Change.UNITS_WHEREVER_STATED in reading.rules:
        values = _wherever_stated(reading, layout, values)
    else:
        values = _by_version_1(reading, layout, values)
    for measure, size, times in sorted({(column.measure, column.size, column.times) for column in values}):
        if "measure" not in layout.header.places:
            note_measure(reading, measure)
        _note_times(reading, size * times)
    return values


def note_measure(reading: FileReading, measure: str) -> None:
    if measure in POWER:
        reading.note(msg("値は30分の平均電力（%(unit)s）として読み、kWh に換算しました。", unit=unit_label(measure)))
    else:
        reading.note(msg("値は30分の電力量（%(unit)s）として読みました。", unit=unit_label(measure)))


def _note_times(reading: FileReading, times: Decimal) -> None:
    if times != 1:
        reading.note(msg("ファイルにある倍率に従い、値を %(times)s 倍しました。", times=f"{times.normalize():f}"))


def states_measure(note: Note) -> bool:
    return any(statement.stated for statement in statements_in([note.cells]))


def row_scale(
    reading: FileReading, layout: Layout, measure: str | None, times: str | None
) -> tuple[Fraction | None, Fraction]:
    """The watt-hours in 1 of a row's own unit, if it has one, and its multiplier."""
    unit, factor, column = None, Decimal(1), layout.values[0]
    if measure is not None:
        found = measure_of(measure)
        if not found or not _usable(found):
            raise cells.CellError(
                msg("単位「%(value)s」は使えません。kWh、MWh、kW か MW にしてください。", value=shown(measure))
            )
        factor = Decimal(1) if found.base else found.factor
        if found.base:
            name, size = _unit(found)
            unit = Fraction(WATT_HOURS[name]) * Fraction(size)
            note_measure(reading, name)
            if column.stated and unit != watt_hours_of(column):
                message = msg(
                    "単位「%(value)s」が見出しや表題の単位と違います。どちらかにそろえてください。",
                    value=shown(measure),
                )
                raise cells.CellError(message)
    if times is not None and not _applied(layout):
        own = cells.number(re.sub(r"^[×xX*]|倍$", "", times.strip()))
        if own <= 0:
            raise cells.CellError(msg("乗率は0より大きい数にしてください。"))
        if column.times != 1 and own != column.times:
            raise cells.CellError(_two_multipliers())
        factor *= own / column.times
    _note_times(reading, factor)
    return unit, Fraction(factor)


def check_remarks(reading: FileReading, layout: Layout, remarks: Iterable[Note]) -> None:
    """Refuse a unit that is stated among the rows of a large file, where it was met too late to be applied."""
    if Change.UNITS_WHEREVER_STATED in reading.rules:
        seen = [filled_cells(note.cells) for note in (*layout.notes, *layout.footnotes)]
        used = {(column.measure, column.size) for column in layout.values}
        late = [note for note in remarks if filled_cells(note.cells) not in seen]
        for each in _statements(reading, layout, late):
            if each.stated and not (each.measure.base in _BASES and {_unit(each.measure)} == used):
                reading.fault(msg("表の途中に単位や倍率があります。見出しに書いてください。"), row=each.row)


def _usable(measure: Measure) -> bool:
    return measure.base in (*_BASES, "") and not measure.per


def _unit(measure: Measure) -> Unit:
    family = ENERGY if measure.base == "kwh" else POWER
    name = next((name for name, factor in family.items() if factor == measure.factor), None)
    return (name, Decimal(1)) if name else (measure.base, measure.factor)


def _applied(layout: Layout) -> bool:
    """Whether the file says that its values have the 乗率 in them already."""
    texts = (*(note.cells for note in (*layout.notes, *layout.footnotes, *layout.common)), *layout.parts)
    return any(_APPLIED.search(normal("".join(each))) for each in texts)


def _statements(reading: FileReading, layout: Layout, notes: Iterable[Note]) -> list[Statement]:
    """What some notes say of the values' unit. What they say of another figure is only a mention."""
    found = []
    for note in notes:
        own, text = statements_in([note.cells]), " ".join(map(plain, filled_cells(note.cells)))
        unclear = _SCALING.search(text) and not _ANOTHER_FIGURE.search(text) and not _APPLIED.search(text)
        if unclear and not any(each.stated and each.measure.factor != 1 for each in own):
            own.append(Statement(Measure(UNKNOWN, text=shown(text)), "", stated=True))
        for each in own:
            measure, subject = each.measure, each.subject
            if measure.taxed is not None or (measure.base not in (*_BASES, "", UNKNOWN)) or measure.per:
                continue
            if (
                names_values(subject)
                and said_in(subject).planned is not None
                and said_in(subject).fit(reading.kind) < 0
            ):
                each = replace(each, stated=False)
            stated = each.stated and not _ANOTHER_FIGURE.search(subject[-6:])
            several = layout.unit_places or len(layout.values) > 1
            if stated and several and is_remark(note.cells[:1]) and units_in(reading, [subject]):
                measure = Measure(UNKNOWN, text=shown(" ".join(note.cells)))  # true of some units only
            found.append(Statement(measure, subject, stated, note.row))
    return found


def _spare_cells(layout: Layout, values: Sequence[Values]) -> list[Note]:
    """Cells beside the table's own that speak of units: in its header, or in a column that is not read."""
    header, rows = layout.header, layout.sheet.rows
    keys = {place for key, place in header.places.items() if key not in ("measure", "times")}
    used = {*header.places.values(), *(column.place for column in values), *layout.labels, *layout.days}
    spare = [place for place in range(len(header.cells)) if place not in used]
    notes = []
    for number, row in enumerate(rows[header.index : header.index + header.height], header.index + 1):
        for place in (place for place in (*spare, *keys) if place < len(row) and row[place].strip()):
            if _LABELLED.search(row[place]) or is_remark([row[place]]) or not _filled(layout, place):
                beside = place + 1 in spare and not _filled(layout, place + 1) and row[place].strip() == "単位"
                notes.append(Note(number, row[place : place + 1 + beside]))
    for place in spare:
        column = {row[place]: row for row in rows[layout.top : layout.end] if place < len(row)}
        said = [cell for cell in column if _LABELLED.search(cell) or cell.startswith("※")]
        notes += [Note(None, column[cell][place : place + 2]) for cell in said[:20]]
    for place in (header.places[key] for key in ("measure", "times") if key in header.places):
        if not _filled(layout, place):  # 単位 and MWh, side by side in the header
            notes.append(Note(header.index + 1, header.cells[place : place + 2]))
    return notes


def _filled(layout: Layout, place: int) -> bool:
    return not layout.sample or any(row[place].strip() for row in layout.sample)


def _wherever_stated(reading: FileReading, layout: Layout, values: list[Values]) -> list[Values]:
    header = layout.header
    own = {column.place: _own_measure(layout.parts[column.place]) for column in values}
    if wrong := [place for place, measure in own.items() if measure.base != UNKNOWN and not _usable(measure)]:
        return _not_energy(reading, layout, wrong[0])
    notes = [*layout.notes, *layout.footnotes, *_spare_cells(layout, values), Note(None, [layout.sheet.name])]
    for key in ("measure", "times"):
        if key in header.places and not _filled(layout, header.places[key]):
            del header.places[key]
    found = _statements(reading, layout, notes)
    if not any(each.stated for each in found):
        found += _statements(reading, layout, layout.common)
    stated = [each for each in found if each.stated]
    headed = {_unit(measure) for measure in own.values() if measure.base in _BASES}
    titled = {_unit(each.measure) for each in stated if each.measure.base in _BASES}
    if len(headed) == 1:  # 出力はkW is about another column than 電力量[kWh]
        base = next(measure.base for measure in own.values() if measure.base in _BASES)
        titled -= {_unit(each.measure) for each in stated if each.subject and each.measure.base in set(_BASES) - {base}}
    bare = [column for column in values if not own[column.place].base]
    declared = titled if len(headed) > 1 or headed & titled else headed | titled
    declared = (headed & titled) if len(headed) == 1 and headed & titled else declared
    totals = [split_measure(cell) for cell in header.cells]
    # 定格出力[kW] in a title may or may not be the values' unit, and a total's may differ from theirs.
    covers = [each for each in _statements(reading, layout, layout.elsewhere) if each.stated]
    mentioned = [each.measure for each in (*found, *covers)] + [
        each for name, each in totals if each and is_total(name)
    ]
    hinted = any(measure.base in _BASES and _unit(measure) != ("kwh", 1) for measure in mentioned)
    doubt = "measure" not in header.places and (hinted or _may_be_power(layout, values))
    strange = [
        measure.text for measure in (*own.values(), *(each.measure for each in stated)) if measure.base == UNKNOWN
    ]
    default = next(iter(declared), ("kwh", Decimal(1)))
    asked = bool(strange or len(declared) > 1 or (bare and not declared and (doubt or headed)))
    if asked:
        if not (answer := _ask_measure(reading, strange[0] if strange else "")):
            return []
        default = answer, Decimal(1)
    multipliers = set() if _applied(layout) else {each.measure.factor for each in stated if not each.measure.base}
    result = []
    for column in values:
        measure = own[column.place]
        name, size = _unit(measure) if measure.base in _BASES and not (asked and len(headed) == 1) else default
        times = (multipliers | ({measure.factor} if not measure.base else set())) - {1}
        if len(times) > 1 or (times and WATT_HOURS[name] * size not in (1000, 500, 1) and not asked):
            reading.fault(_two_multipliers(), row=header.index + 1, column=header.name(column.place))
            return []
        given = bool(declared or measure.base) and not asked
        result.append(replace(column, measure=name, size=size, times=max(times, default=Decimal(1)), stated=given))
    return result


def _own_measure(parts: Sequence[str]) -> Measure:
    found = Measure()
    for part in (re.sub(r"[(（]日[)）]", "", part) for part in parts):  # Sunday
        measure = measure_of(part) or split_measure(part)[1]
        # 1日 and 30分 tell when a value is, and not what it is.
        if measure and measure.base != "秒" and not _APPLIED.search(part):
            found &= measure
    return found


def _two_multipliers() -> Message:
    return msg("単位と倍率が重ねて書かれており、何倍するか判断できません。見出しの単位だけにしてください。")


def _not_energy(reading: FileReading, layout: Layout, place: int) -> list[Values]:
    message = msg("この列の単位は電力量ではありません。kWh、MWh、平均の kW か MW にしてください。")
    reading.fault(message, row=layout.header.index + 1, column=layout.header.name(place))
    return []


def _may_be_power(layout: Layout, values: list[Values]) -> bool:
    """Whether headings with no unit might mean power: they say 出力 or 電力, or nothing that means energy."""
    texts = {normal("".join(layout.parts[column.place])) for column in values}
    if any(re.search(r"電力(?!量)|出力|デマンド|power|output", text) and "量" not in text for text in texts):
        return True
    alone = not layout.labels and not layout.days and not values[0].unit
    return alone and not all(
        "量" in text or "30分値" in text or "kwh" in text or (names_values(text) and said_in(text).planned is not None)
        for text in texts
    )


def _by_version_1(reading: FileReading, layout: Layout, values: list[Values]) -> list[Values]:
    """A column's own unit, or else that of the other columns or the titles, or else kWh."""
    header = layout.header
    own = {column.place: split_unit(header.cells[column.place])[1] for column in values}
    if wrong := [place for place, unit in own.items() if unit and unit not in WATT_HOURS]:
        return _not_energy(reading, layout, wrong[0])
    default = ""
    if not all(own.values()):
        titled = units_in_titles(layout.sheet.rows[: header.index + header.height - 1])
        totals = {split_unit(cell)[1] for cell in header.cells if is_total(split_unit(cell)[0])}
        declared = {*own.values(), *titled.stated} & WATT_HOURS.keys()
        hinted = (titled.mentioned | totals) & WATT_HOURS.keys() - {"kwh"}
        doubt = hinted or ("measure" not in header.places and not layout.labels and _may_be_power(layout, values))
        if len(declared) > 1 or (doubt and not declared):
            default = _ask_measure(reading) or ""
            if not default:
                return []
        else:
            default = declared.pop() if declared else "kwh"
    return [replace(column, measure=own[column.place] or default) for column in values]


def _ask_measure(reading: FileReading, strange: str = "") -> str | None:
    return reading.ask(
        "measure",
        msg(
            "単位「%(unit)s」を読めません。単位を指定するか、見出しを「電力量[kWh]」のようにしてください。",
            unit=strange,
        )
        if strange
        else msg("値の単位を判断できません。単位を指定するか、見出しを「電力量[kWh]」のようにしてください。"),
        {
            "kwh": msg("kWh（30分の電力量）"),
            "mwh": msg("MWh（30分の電力量）"),
            "kw": msg("kW（30分の平均電力）"),
            "mw": msg("MW（30分の平均電力）"),
            "万kw": msg("万kW（30分の平均電力）"),
        },
    )
