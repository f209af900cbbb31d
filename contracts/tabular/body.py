"""The cells under a header, as text: which rows are data, and what their empty cells stand for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter

from contracts.tabular import cells
from contracts.tabular.headers import column_letter, normal
from contracts.tabular.measures import statements_in
from contracts.tabular.reading import FileReading, place_name, row_list
from contracts.tabular.sheets import Sheet, filled_cells, is_remark, is_total, note_passed, overflow
from contracts.tabular.spec import Column, Header
from contracts.tabular.stacked import holds_figures
from contracts.tabular.text import shown
from contracts.tabular.times import split_moment
from contracts.terms.text import msg
from contracts.terms.versions import Change

DITTO = frozenset(("〃", "同上", "″"))
_SIGN_OFF = re.compile(r"-*以下余白-*|(?:合?計|全)?:?\d+件|(?:作成|確認|承認|担当|出力|印刷)(?:者|日時?)?:.*")


@dataclass(slots=True)
class Body:
    """The rows of data under one header, padded to its width."""

    reading: FileReading
    sheet: Sheet
    header: Header
    prefix: str = ""  # the sheet's name, if the file has tables on several
    numbers: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    passed: list[int] = field(default_factory=list)  # totals and remarks

    @property
    def present(self) -> list[Column]:
        columns = self.header.spec.columns
        return [column.under(self.reading.rules) for column in columns if column.key in self.header.places]

    def column(self, place: int) -> list[str]:
        return list(map(itemgetter(place), self.rows))

    def name(self, place: int) -> str:
        return place_name(self.prefix, self.header.name(place))

    def address(self, place: int, number: int) -> str:
        """A cell as Excel names it, for the key of a question."""
        return place_name(self.prefix, f"{column_letter(place)}{number}")


def is_note(filled: Sequence[str]) -> bool:
    """Whether a row's cells are a remark in two parts, or a unit of measure with no ※ before it."""
    if is_remark(filled) or re.fullmatch(r"[※*＊]\d?|[(（]?注[)）\d:：]*|備考", filled[0].strip()):
        return len(filled) < 3 or not holds_figures(filled)
    if all(_SIGN_OFF.fullmatch(normal(cell)) for cell in filled):
        return True
    if len(filled) > 2 or (holds_figures(filled) and not re.search("[乗倍]率", filled[0])):
        return False
    return any(statement.stated for statement in statements_in([filled]))


def take_rows(body: Body, end: int) -> None:
    """Fill in the rows that hold data, up to the sheet's row `end`."""
    reading, sheet, header = body.reading, body.sheet, body.header
    start, width = header.index + header.height, len(header.cells)
    named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    required = [column for column in body.present if not (column.blank or column.optional)]
    needed = [header.places[column.key] for column in required]
    typed = [header.places[column.key] for column in required if column.parse is not cells.text]
    blanks = {cell for cell in sheet.words if cells.is_blank(cell)}
    totals = {cell for cell in sheet.words if len(cell) < 40 and not cell[-1:].isdigit() and is_total(cell)}
    first, last = (min(needed), max(needed)) if len(needed) > 1 else (0, width - 1)
    remark = is_note if Change.UNITS_WHEREVER_STATED in reading.rules else is_remark
    for number, row in enumerate(sheet.rows[start:end], start + 1):
        if len(row) != width or row[first] in blanks or row[last] in blanks or (totals and not totals.isdisjoint(row)):
            filled = [cell for cell in row if cell not in blanks]
            if not filled:
                continue
            # A total's label takes the place of the first value, or follows where that is empty. Elsewhere it is a word.
            key = _cell(row, needed[0]) if needed else filled[0]
            labels = filled[:2] if key in blanks or not key else [key, *(_cell(row, place) for place in typed)]
            if remark(filled) or not totals.isdisjoint(labels):
                body.passed.append(number)
                continue
            if len(row) > width and not sheet.name and filled_cells(row[named:]):
                reading.fault(overflow(), row=number)
                continue
            row = row + [""] * (width - len(row))
        body.numbers.append(number)
        body.rows.append(row)
    note_passed(reading, body.passed)


def take_cells(body: Body) -> tuple[dict[str, list[str]], set[tuple[int, str]]]:
    """Each column's cells by its key, and the row and key of every cell whose value came from above."""
    header, present = body.header, body.present
    raw = {column.key: body.column(header.places[column.key]) for column in present}
    if header.spec.plan_rows:
        _take_plans(body, raw, *header.spec.plan_rows)
    filled = _fill_down(present, raw, body.numbers)
    keys = {place: key for key, place in header.places.items()}
    filled |= {(index + 1, keys[place]) for index, place in body.sheet.merged if place in keys}
    if Change.NOTHING_DROPPED in body.reading.rules:
        for column in present:
            own = raw[column.key]
            if column.parse is not cells.text or column.grouped:
                filled |= {(body.numbers[index], column.key) for index in _fill_dittos(own)}
            if column.grouped and not column.fill_down:
                filled |= {(number, column.key) for number in _fill_groups(body, header.places[column.key], own)}
        _ask_about_spans(body, raw, filled)
    if header.number is not None:
        pairs = list(zip(raw["unit"], body.column(header.number), strict=True))
        raw["unit"] = list(map(_unit_names(body.reading, set(pairs)).__getitem__, pairs))
    for key, place in header.days.items():
        days, shared = body.column(place), list(header.days.values()).count(place) > 1
        _fill_dittos(days)
        if shared:
            _fill_groups(body, place, days)
        raw[key] = [_moment(day, time, shared=shared) for day, time in zip(days, raw[key], strict=True)]
    if Change.CELLS_AS_SHOWN in body.reading.rules and body.sheet.merged:
        for column in present:
            _ask_about_merged(body, column, raw)
    return raw, filled


def _unit_names(reading: FileReading, pairs: set[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """Each plant and 号機 as one name. A plant with one 号機 in the file may be known by its own name."""
    counts, names = Counter(plant for plant, _number in pairs), {}
    for plant, number in pairs:
        name = plant if cells.is_blank(plant) or cells.is_blank(number) else f"{plant.strip()} {number.strip()}"
        alone = counts[plant] == 1 and not reading.find_unit(name) and reading.find_unit(plant.strip())
        names[plant, number] = plant if alone else name
    return names


def _take_plans(body: Body, raw: dict[str, list[str]], key: str, value: object) -> None:
    parse = next(column.parse for column in body.present if column.key == key)
    words = {word for word in set(raw[key]) if reads(parse, word) and parse(word) == value}
    for other, place in body.header.plans.items():
        for index, word in enumerate(raw[key]):
            if word in words:
                raw[other][index] = body.rows[index][place]


def reads(parse: object, cell: str) -> bool:
    """Whether a parser accepts a cell."""
    assert callable(parse)
    try:
        parse(cell)
    except cells.CellError:
        return False
    return True


def _moment(day: str, time: str, *, shared: bool) -> str:
    """A date and a time of day as one cell. Two that disagree give text that no parser takes."""
    if cells.is_blank(time):
        return "" if shared else day
    if cells.is_blank(day) or not reads(split_moment, day):
        return time if cells.is_blank(day) else day
    date, own = split_moment(day)
    if reads(split_moment, time):  # a time's cell may hide a date
        return time if shared or split_moment(time)[0] == date else f"{day} {time}"
    if own and reads(cells.clock, own) and reads(cells.clock, time) and cells.clock(own) in (0, cells.clock(time)):
        own = ""
    return f"{day} {time}" if own else f"{date} {time.strip()}"


def _fill_down(columns: list[Column], raw: dict[str, list[str]], numbers: list[int]) -> set[tuple[int, str]]:
    """Fill empty and ditto cells from the row above, and return the row and key of each that was filled.

    A new value in one column stops the filling of the later columns: a new plant has its own address.
    """
    keys = [column.key for column in columns if column.fill_down]
    filled: set[tuple[int, str]] = set()
    for index in range(1, len(numbers) if keys else 0):
        same_group = True
        for key in keys:
            cell, above = raw[key][index].strip(), raw[key][index - 1]
            if cell in DITTO or (same_group and not cell and above.strip()):
                raw[key][index] = above
                filled.add((numbers[index], key))
            elif cell and cell != above.strip():
                same_group = False
    return filled


def _fill_dittos(own: list[str]) -> list[int]:
    dittos = [] if DITTO.isdisjoint(own) else [index for index, cell in enumerate(own) if index and cell in DITTO]
    for index in dittos:
        own[index] = own[index - 1] or own[index]
    return dittos


def _fill_groups(body: Body, place: int, own: list[str]) -> list[int]:
    """Fill a column that is written once for each group. One that repeats itself anywhere has only been left empty."""
    if "" not in own or any(cell and cell == above for above, cell in pairwise(own)):
        return []
    filled = []
    for index, number in enumerate(body.numbers):
        if index and not own[index] and own[index - 1] and body.numbers[index - 1] == number - 1:
            own[index] = own[index - 1]
            filled.append(number)
    message = msg("空欄（%(rows)s行目）は、上の行と同じ値として読みました。", rows=row_list(filled))
    if filled and all(
        warning.message != message or warning.column != body.name(place) for warning in body.reading.warnings
    ):
        body.reading.warn(message, row=filled[0], column=body.name(place))
    return filled


def _ask_about_spans(body: Body, raw: dict[str, list[str]], filled: set[tuple[int, str]]) -> None:
    """Prices with no dates are the initial ones. In a row that leaves its unit to the row above, so may the dates be."""
    keys = [column.key for column in body.present if column.parse is cells.moment_or_midnight and column.blank]
    continued = {number for number, _key in filled} if keys else set()
    for index, number in enumerate(body.numbers if continued else ()):
        if index and number in continued and all(raw[key][index - 1] and not raw[key][index] for key in keys):
            question = msg(
                "%(row)s行目などの適用期間が空欄で、上の行と同じ期間か、初期登録単価かが分かりません。", row=number
            )
            answer = body.reading.ask(
                f"span-{body.address(body.header.places[keys[0]], body.header.index + 1)}",
                question,
                {"above": msg("上の行と同じ期間"), "initial": msg("初期登録単価")},
                fix=msg("すべての行に設備IDと適用期間を書いてください。"),
            )
            for key in keys if answer != "initial" else ():
                raw[key][index] = raw[key][index - 1]


def _ask_about_merged(body: Body, column: Column, raw: dict[str, list[str]]) -> None:
    """An amount that is merged over several records may be their total. A price or a date is each one's."""
    place, target = body.header.places[column.key], column.target
    if not target or target.base not in ("円", "kw", "kwh") or target.per == "回" or column.separator:
        return
    identity = [raw[key] for key in body.header.spec.identity if key in raw]
    runs: dict[int, list[int]] = {}
    first = 0
    for index, number in enumerate(body.numbers):
        if (number - 1, place) not in body.sheet.merged:
            first = index
        elif not identity or any(own[index] not in ("", own[first]) for own in identity):
            runs.setdefault(first, []).append(index)
    for first, others in runs.items():
        value, rows = raw[column.key][first], row_list(body.numbers[index] for index in (first, *others))
        if (not reads(cells.number, value) and not cells.has_unit(value)) or value == "0":
            continue
        shares = _shares(column, raw, [first, *others])
        total = msg("全体の合計（契約電力の比で分ける）") if shares else msg("全体の合計（ファイルを直す）")
        answer = body.reading.ask(
            f"merged-{body.address(place, body.numbers[first])}",
            msg(
                "列「%(column)s」の %(value)s は、%(rows)s行目のセルが結合されており、全体の合計か各行の値かが分かりません。",
                column=body.name(place),
                value=f"{cells.number(value):,f}" if reads(cells.number, value) else shown(value),
                rows=rows,
            ),
            {"total": total, "each": msg("各行の値（すべての行に計上する）")},
            fix=msg("結合を解除して、行ごとの値を入力してください。"),
        )
        if answer == "total" and not shares:
            problem = msg("精算には行ごとの値が必要です。結合を解除して、行ごとの値を入力してください。")
            body.reading.fault(problem, row=body.numbers[first], column=body.name(place))
        for index, share in shares.items() if answer != "each" else ():
            raw[column.key][index] = share


def _shares(column: Column, raw: dict[str, list[str]], indexes: list[int]) -> dict[int, str]:
    """A fee divided by its units' contract kW, so that each lost kW earns the same rebate. Empty if it cannot be."""
    fee, powers = raw[column.key][indexes[0]], [raw["contract_kw"][index] for index in indexes if "contract_kw" in raw]
    if not (powers and column.target and column.target.base == "円" and reads(cells.integer, fee)):
        return {}
    if not all(reads(cells.non_negative, kw) and cells.number(kw) for kw in powers):
        return {}
    weights = list(map(cells.number, powers))
    rest = [cells.integer(fee) * weight // sum(weights) for weight in weights[1:]]
    return dict(zip(indexes, (f"{share:f}" for share in (cells.number(fee) - sum(rest), *rest)), strict=True))


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""
