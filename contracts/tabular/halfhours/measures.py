"""Give each column of a series its unit of measure and its multiplier, from wherever the file states them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from contracts.tabular import cells
from contracts.tabular.halfhours.asides import factors_in
from contracts.tabular.halfhours.columns import Layout, Note, Values
from contracts.tabular.halfhours.kinds import names_values, said_in
from contracts.tabular.halfhours.statements import (
    APPLIED,
    BASES,
    SOME_ROWS,
    is_applied,
    is_filled,
    stated_and_mentioned,
    statements_of,
    times_above,
    units_of_totals,
)
from contracts.tabular.headers import ENERGY, POWER, normal, split_unit, unit_label, units_in_titles
from contracts.tabular.measures import UNKNOWN, Measure, measure_of, split_measure, statements_in
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells, is_total
from contracts.tabular.text import shown
from contracts.terms.text import Message, msg
from contracts.terms.versions import Change

# Watt-hours in a slot for 1 of each unit. Power is the slot's average, so half an hour of it.
WATT_HOURS = {unit: factor * 1000 for unit, factor in ENERGY.items()} | {
    unit: factor * 500 for unit, factor in POWER.items()
}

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
    if times is not None and not is_applied(layout):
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
        for each in statements_of(reading, layout, late):
            if each.stated and not (each.measure.base in BASES and {_unit(each.measure)} == used):
                reading.fault(msg("表の途中に単位や倍率があります。見出しに書いてください。"), row=each.row)


def _usable(measure: Measure) -> bool:
    return measure.base in (*BASES, "") and not measure.per


def _unit(measure: Measure) -> Unit:
    family = ENERGY if measure.base == "kwh" else POWER
    name = next((name for name, factor in family.items() if factor == measure.factor), None)
    return (name, Decimal(1)) if name else (measure.base, measure.factor)


def _wherever_stated(reading: FileReading, layout: Layout, values: list[Values]) -> list[Values]:
    header = layout.header
    own = {column.place: _own_measure(layout.parts[column.place]) for column in values}
    if wrong := [place for place, measure in own.items() if measure.base != UNKNOWN and not _usable(measure)]:
        return _not_energy(reading, layout, wrong[0])
    notes, found, covers = stated_and_mentioned(reading, layout, values)
    for key in ("measure", "times"):
        if key in header.places and not is_filled(layout, header.places[key]):
            del header.places[key]
    stated = [each for each in found if each.stated]
    headed = {_unit(measure) for measure in own.values() if measure.base in BASES}
    titled = {_unit(each.measure) for each in stated if each.measure.base in BASES}
    if len(headed) == 1:  # 出力はkW is about another column than 電力量[kWh]
        base = next(measure.base for measure in own.values() if measure.base in BASES)
        titled -= {_unit(each.measure) for each in stated if each.subject and each.measure.base in set(BASES) - {base}}
    bare = [column for column in values if not own[column.place].base]
    declared = titled if len(headed) > 1 or headed & titled else headed | titled
    declared = (headed & titled) if len(headed) == 1 and headed & titled else declared
    # 定格出力[kW] in a title may or may not be the values' unit, and a total's may differ from theirs.
    mentioned = [each.measure for each in (*found, *covers)] + [*units_of_totals(layout)]
    hinted = any(measure.base in BASES and _unit(measure) != ("kwh", 1) for measure in mentioned)
    doubt = "measure" not in header.places and (hinted or _may_be_power(layout, values))
    strange = [
        measure.text for measure in (*own.values(), *(each.measure for each in stated)) if measure.base == UNKNOWN
    ]
    default = next(iter(declared), ("kwh", Decimal(1)))
    # One unit's column may be in MWh without its neighbour's being so.
    others = not titled and headed - {("kwh", 1)} and {c.unit for c in bare} - {c.unit for c in values if c not in bare}
    asked = bool(strange or len(declared) > 1 or (bare and not declared and doubt) or others)
    if asked:
        partly = any(each.subject == SOME_ROWS and each.measure.text == strange[0] for each in stated if strange)
        if not (answer := _ask_measure(reading, strange[0] if strange else "", partly=partly)):
            return []
        default = answer, Decimal(1)
    multipliers = set() if is_applied(layout) else {each.measure.factor for each in stated if not each.measure.base}
    above = {} if is_applied(layout) else times_above(layout.notes, values)
    if not (
        multipliers
        or above
        or is_applied(layout)
        or "times" in header.places
        or any(not m.base and m.factor != 1 for m in own.values())
    ):
        elsewhere = [each.measure.factor for each in covers if not each.measure.base]
        if (factors := factors_in(reading, [*notes, *layout.elsewhere], elsewhere)) is None:
            return []
        multipliers = factors
    result = []
    for column in values:
        measure = own[column.place]
        name, size = _unit(measure) if measure.base in BASES and not (asked and len(headed) == 1) else default
        times = {*multipliers, above.get(column.place, Decimal(1)), Decimal(1) if measure.base else measure.factor} - {
            1
        }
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
        if measure and measure.base != "秒" and not APPLIED.search(part):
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
    for title in (normal("".join(note.cells)) for note in (*layout.notes, *layout.footnotes)):
        worded = re.search("平均(?:電力(?!量)|出力)|デマンド|出力(?:実績|計画)|時間換算", title)
        if worded and not re.search(r"量|最大|監視|レスポンス|kwh|[ドカ力]:?\d", title):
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


def _ask_measure(reading: FileReading, strange: str = "", *, partly: bool = False) -> str | None:
    if partly:
        message = msg(
            "「%(unit)s」が表の一部だけのことかを判断できません。行によって違うなら「単位」や「乗率」の列を加え、"
            "すべて同じなら単位を指定するか、見出しに書いてください。",
            unit=strange,
        )
    elif strange:
        message = msg(
            "単位「%(unit)s」を読めません。単位を指定するか、見出しを「電力量[kWh]」のようにしてください。",
            unit=strange,
        )
    else:
        message = msg("値の単位を判断できません。単位を指定するか、見出しを「電力量[kWh]」のようにしてください。")
    return reading.ask(
        "measure",
        message,
        {
            "kwh": msg("kWh（30分の電力量）"),
            "mwh": msg("MWh（30分の電力量）"),
            "kw": msg("kW（30分の平均電力）"),
            "mw": msg("MW（30分の平均電力）"),
            "万kw": msg("万kW（30分の平均電力）"),
        },
    )
