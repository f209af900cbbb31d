"""Work out from its header how a file lays out a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from contracts.tabular import cells, limits
from contracts.tabular.columns import DAY, SLOT, UNIT
from contracts.tabular.headers import ENERGY, POWER, normal, split_unit, unit_label, units_in_titles
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import Sheet, filled_cells, is_total
from contracts.tabular.spec import Column, Header, Matcher, Spec, is_unit
from contracts.tabular.text import shown
from contracts.tabular.times import slot_label
from contracts.terms.text import Message, msg

# Watt-hours in a slot for 1 of each unit. Power is the slot's average, so half an hour of it.
WATT_HOURS = {unit: factor * 1000 for unit, factor in ENERGY.items()} | {
    unit: factor * 500 for unit, factor in POWER.items()
}
START_HEADERS = ("開始時刻", "開始時間", "開始", "start", "start time", "from")
END_HEADERS = ("終了時刻", "終了時間", "終了", "end", "end time", "to")
MOMENT_HEADERS = ("日時", "開始日時", "終了日時", "datetime", "timestamp")

ENERGY_COLUMN = Column(
    "energy",
    "電力量[kWh]",
    aliases=(
        "発電電力量",
        "実績電力量",
        "計画電力量",
        "計量値",
        "平均電力",
        "平均出力",
        "出力",
        "電力",
        "energy",
        "value",
        "値",
    ),
    optional=True,
)
SERIES = Spec(
    "series",
    [
        replace(UNIT, optional=True),
        Column("plant", "発電所名", optional=True),
        Column("unit_name", "ユニット名", aliases=("号機",), optional=True),
        replace(DAY, aliases=(*DAY.aliases, *MOMENT_HEADERS)),
        replace(SLOT, aliases=(*SLOT.aliases, *START_HEADERS, *END_HEADERS), optional=True),
        ENERGY_COLUMN,
        Column("measure", "単位", optional=True),
        Column("revision", "版", optional=True),
    ],
)


@dataclass(frozen=True, slots=True)
class Values:
    """One column of numbers. Its slot and unit are fixed, or come from each row."""

    place: int
    slot: int | None = None
    unit: str | None = None
    measure: str = ""


@dataclass(slots=True)
class Layout:
    """Where a sheet's header is, and which of its columns hold the values."""

    sheet: Sheet
    header: Header
    labels: dict[int, tuple[bool, int]]  # of a wide table: each column's `slot_label`
    values: list[Values] = field(default_factory=list)

    @property
    def unit_places(self) -> list[int]:
        places = self.header.places
        return [places[key] for key in (["unit"] if "unit" in places else ["plant", "unit_name"]) if key in places]

    @property
    def slot_place(self) -> int:
        """The column that gives the slot. If the slot has none of its own, it is the time in the date's column."""
        return self.header.places.get("slot", self.header.places["day"])

    @property
    def complete(self) -> bool:
        places = self.header.places
        if "day" not in places:
            return False
        return bool(self.labels) or "slot" in places or normal(self.header.cells[places["day"]]) in MOMENT_HEADERS


def candidate_layouts(reading: FileReading, sheet: Sheet) -> list[Layout]:
    """Try each of a sheet's first rows as the header, and stop at the first that gives a complete layout."""
    matcher, rows, found = Matcher(SERIES, reading), sheet.rows, []
    for index, row in enumerate(rows[: limits.HEADER_SEARCH_ROWS]):
        if not filled_cells(row):
            continue
        header = matcher.match(row, index)
        below = rows[index + 1] if index + 1 < len(rows) else []
        keys = [place for key, place in header.places.items() if key in ("unit", "plant", "day")]
        if "day" in header.places and all(p >= len(below) or below[p].strip() in ("", row[p].strip()) for p in keys):
            if len(_labels(below)) > 1:  # the slots are on a second row, under a heading that spans them
                joined = [cell or (row[place] if place < len(row) else "") for place, cell in enumerate(below)]
                header = matcher.match(joined, index, 2)
            elif any(map(is_unit, below)):
                header = matcher.header_at(rows, index)
        found.append(Layout(sheet, header, _labels(header.cells)))
        if found[-1].complete:
            break
    return found


def resolve(reading: FileReading, layout: Layout) -> bool:
    """Fill in the columns of values. False if a fault or an open question stands in the way."""
    header = layout.header
    if not header.report(reading, unlisted=list(layout.labels)):
        return False
    if not layout.complete:
        reading.missing.append("slot")
        message = msg("コマの列が見つかりません。「時刻コード」の列か、00:30 から 24:00 までの列を入れてください。")
        reading.fault(message, row=header.index + 1)
        return False
    values = _slot_columns(reading, layout) if layout.labels else _value_columns(reading, layout)
    if not layout.unit_places and not any(column.unit for column in values):
        unit = _ask_unit(reading, header)
        values = [replace(column, unit=unit) for column in values] if unit else []
    layout.values = _with_measures(reading, layout, values) if values else []
    return bool(layout.values)


def ask_start_or_end(reading: FileReading) -> str | None:
    return reading.ask(
        "labels",
        msg("時刻がコマの開始か終了かを判断できません。どちらかを指定するか、時刻コード（1～48）で書いてください。"),
        {"start": msg("コマの開始時刻（9:00 は 9:00～9:30）"), "end": msg("コマの終了時刻（9:00 は 8:30～9:00）")},
    )


def note_labels(reading: FileReading, side: str) -> None:
    if side == "start":
        reading.note(msg("時刻はコマの開始（00:00～23:30）として読みました。"))
    else:
        reading.note(msg("時刻はコマの終了（00:30～24:00）として読みました。"))


def both_midnights() -> Message:
    return msg("時刻に 00:00 と 24:00 の両方があります。00:00～23:30 か 00:30～24:00 のどちらかにそろえてください。")


def hourly() -> Message:
    return msg("1時間ごとの値に見えます。30分ごとの値（1日48コマ）を用意してください。")


def _labels(row: Sequence[str]) -> dict[int, tuple[bool, int]]:
    found = {}
    for place, cell in enumerate(row):
        if any(map(str.isdigit, cell[:20])):
            try:
                found[place] = slot_label(split_unit(cell)[0] or cell)
            except cells.CellError:
                continue
    return found if len(found) > 1 else {}


def _slot_columns(reading: FileReading, layout: Layout) -> list[Values]:
    header, labels = layout.header, layout.labels
    times = [number for bare, number in labels.values() if bare]
    coded = [place for place in labels if split_unit(header.cells[place])[0].isdigit()]
    problem, side = None, "end"
    if coded and (len(coded) != 48 or "0" in header.cells):  # 1 to 24 could be hours, and 1 to 31 days
        problem = msg("時刻コードを見出しにする場合は、1 から 48 までのすべての列を入れてください。")
    elif any(
        ":" in split_unit(cell)[0] and cell.strip()[0].isdigit()
        for p, cell in enumerate(header.cells)
        if p not in labels
    ):
        problem = msg("30分の区切りでない時刻の列があります。30分ごとの値（1日48コマ）を用意してください。")
    elif 0 in times and 48 in times:
        problem = both_midnights()
    elif len(times) >= 12 and not any(number % 2 for number in times):
        problem = hourly()
    elif 0 in times:
        # Excel shows 24:00 as 0:00; it is then the neighbour of 23:30, not of 0:30.
        at = times.index(0)
        neighbours = times[max(at - 1, 0) : at + 2]
        side = "end" if 47 in neighbours and 1 not in neighbours and 1 in times else "start"
    elif times and 48 not in times:
        side = ask_start_or_end(reading) or ""
    if problem:
        reading.fault(problem, row=header.index + 1)
    if problem or not side:
        return []
    if times:
        note_labels(reading, side)
    values: dict[int, Values] = {}
    for place, (bare, number) in labels.items():
        slot = number + 1 if bare and side == "start" else number or 48
        if slot in values:
            reading.fault(msg("同じコマの列が2つあります。"), row=header.index + 1, column=header.name(place))
            return []
        values[slot] = Values(place, slot)
    return list(values.values())


def _value_columns(reading: FileReading, layout: Layout) -> list[Values]:
    header = layout.header
    if "energy" in header.places:
        return [Values(header.places["energy"])]
    free = {
        place: cell for place, cell in enumerate(header.cells) if cell.strip() and place not in header.places.values()
    }
    if len(bare := [place for place, cell in free.items() if is_unit(cell)]) == 1:
        return [Values(bare[0])]
    if layout.unit_places or not free:
        reading.missing.append("energy")
        reading.fault(msg("列「%(header)s」が見つかりません。", header=ENERGY_COLUMN.header), row=header.index + 1)
        return []
    if reading.units and any(reading.find_unit(cell.strip(), split_unit(cell)[0]) for cell in free.values()):
        units = {
            place: reading.unit(cell.strip(), split_unit(cell)[0], row=header.index + 1)
            for place, cell in free.items()
            if not is_total(split_unit(cell)[0])
        }
        return [Values(place, unit=unit) for place, unit in units.items() if unit]
    answer = reading.ask(
        "column",
        msg("「電力量[kWh]」の列がありません。値として読む列を決めてください。"),
        {normal(cell): Message(shown(cell)) for cell in free.values()},
    )
    return [Values(place) for place, cell in free.items() if normal(cell) == answer][:1]


def _ask_unit(reading: FileReading, header: Header) -> str | None:
    if not reading.units:
        reading.missing.append("unit")
        reading.fault(msg("列「%(header)s」が見つかりません。", header=UNIT.header), row=header.index + 1)
        return None
    if not reading.choices.answers.get("unit"):
        reading.missing.append("unit")  # another column may hold it
    return reading.ask(
        "unit",
        msg("「設備ID」の列がありません。どの設備の値かを決めてください。"),
        {unit: Message(" ".join((unit, *names[:1]))) for unit, names in reading.units.items()},
    )


def _with_measures(reading: FileReading, layout: Layout, values: list[Values]) -> list[Values]:
    """Give each column its unit of measure: its own, or else that of the other columns or the titles, or else kWh."""
    header = layout.header
    own = {column.place: split_unit(header.cells[column.place])[1] for column in values}
    if wrong := [place for place, unit in own.items() if unit and unit not in WATT_HOURS]:
        message = msg("この列の単位は電力量ではありません。kWh、MWh、平均の kW か MW にしてください。")
        reading.fault(message, row=header.index + 1, column=header.name(wrong[0]))
        return []
    default = ""
    if not all(own.values()):
        titled = units_in_titles(layout.sheet.rows[: header.index + header.height - 1])
        totals = {split_unit(cell)[1] for cell in header.cells if is_total(split_unit(cell)[0])}
        declared = {*own.values(), *titled.stated} & WATT_HOURS.keys()
        # 定格出力[kW] in a title may or may not be the values' unit, and a total's may differ from theirs.
        doubt = (titled.mentioned | totals) & WATT_HOURS.keys() - {"kwh"} or _names_power(header, values)
        if len(declared) > 1 or (doubt and not declared):
            default = _ask_measure(reading) or ""
            if not default:
                return []
        else:
            default = declared.pop() if declared else "kwh"
    values = [replace(column, measure=own[column.place] or default) for column in values]
    if "measure" not in header.places:
        for measure in sorted({column.measure for column in values}):
            note_measure(reading, measure)
    return values


def note_measure(reading: FileReading, measure: str) -> None:
    if measure in POWER:
        reading.note(msg("値は30分の平均電力（%(unit)s）として読み、kWh に換算しました。", unit=unit_label(measure)))
    else:
        reading.note(msg("値は30分の電力量（%(unit)s）として読みました。", unit=unit_label(measure)))


def _names_power(header: Header, values: list[Values]) -> bool:
    """Whether the values might be power: they are in a column whose header does not call them energy (電力量)."""
    if values[0].slot or "measure" in header.places:
        return False
    return not any("電力量" in header.cells[column.place] for column in values)


def _ask_measure(reading: FileReading) -> str | None:
    return reading.ask(
        "measure",
        msg("値の単位を判断できません。単位を指定するか、見出しを「電力量[kWh]」のようにしてください。"),
        {
            "kwh": msg("kWh（30分の電力量）"),
            "mwh": msg("MWh（30分の電力量）"),
            "kw": msg("kW（30分の平均電力）"),
            "mw": msg("MW（30分の平均電力）"),
            "万kw": msg("万kW（30分の平均電力）"),
        },
    )
