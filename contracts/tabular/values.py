"""Turn a table's cells into values, each in the unit that its file states for it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from contracts.tabular import cells
from contracts.tabular.body import Body, reads
from contracts.tabular.headers import normal
from contracts.tabular.measures import UNKNOWN, Measure, Statement, measure_of, split_measure, statements_in
from contracts.tabular.numbers import may_be_thousands
from contracts.tabular.reading import row_list
from contracts.tabular.scales import Scale, Scales, factor_to
from contracts.tabular.sheets import check_scaled
from contracts.tabular.spec import Column
from contracts.tabular.text import narrow, shown
from contracts.terms.text import msg

_BLANK = cells.CellError(msg("空欄です。値を入力してください。"))
_WITH_UNIT = re.compile(r"([-+▲△]?[\d,.]*\d) ?([^\d,. ].*)")
_ROWS_ASKED = 10  # a doubtful word in more rows than this is asked about once
_MIXTURES = 20  # of the units that a table's rows state


def scaled_values(body: Body, said: Sequence[Statement], raw: dict[str, list[str]]) -> dict[str, list[Any]] | None:
    """Each column's values, with a `CellError` for a cell that has none. None if the table's units are in doubt."""
    values: dict[str, list[Any]] = {key: [None] * len(body.numbers) for key in raw}
    groups = _groups(body, raw)
    if len(groups) > _MIXTURES:
        body.reading.fault(
            msg("単位や倍率の種類が多すぎます。値を1つの単位にそろえてください。"), row=body.header.index + 1
        )
        return None
    usable = True
    for (stated, others), indexes in groups.items():
        columns = [_in_rows(column) if column.key in others else column for column in body.present]
        number = body.numbers[indexes[0]] if indexes and len(groups) > 1 else body.header.index + 1
        scales = _scales(body, columns, [*said, *_stated_in_row(body, stated)], number, others)
        for column in columns:
            if (scale := scales.of(column)) is None:
                usable = False
                continue
            own = raw[column.key] if len(groups) == 1 else [raw[column.key][index] for index in indexes]
            own = _as_thousands(body, column, scale, _as_percentages(body, column, scale, own, number), number)
            parsed = {cell: parse_cell(column, cell, scale.factor) for cell in set(own)}
            if len(groups) == 1:
                values[column.key] = list(map(parsed.__getitem__, own))
            else:
                for index, cell in zip(indexes, own, strict=True):
                    values[column.key][index] = parsed[cell]
    return values if usable else None


def check_thousands(body: Body, said: Sequence[Statement]) -> None:
    """Ask about cells that Excel shows in thousands, in columns whose file states no such multiple."""
    rows = range(body.numbers[0] - 1, body.numbers[-1]) if body.numbers else range(0)
    for column in body.present:
        if (place := body.header.places[column.key]) in body.sheet.scaled:
            scales = Scales(body.reading, body.header, body.present, said, "")
            check_scaled(body.reading, body.sheet, place, rows, scales.stated_factor(column))
            for number, row in zip(body.numbers, body.rows, strict=True):
                row[place : place + 1] = body.sheet.rows[number - 1][place : place + 1] or [""]


def _in_rows(column: Column) -> Column:
    assert column.otherwise
    return replace(column, measure=column.otherwise[2], header=f"{column.header}[{column.otherwise[2]}]")


def _scales(body: Body, columns: list[Column], said: list[Statement], number: int, others: tuple[str, ...]) -> Scales:
    """The scales of some rows. What is said of a column's usual measure is not about its rows that have another."""
    header, usual = body.header, {column.key: column.target for column in body.present}
    if any(column.otherwise for column in columns):
        said = _for_kind(said, starts=bool(others))
    if others:
        header = replace(header, cells=list(header.cells))
        bases = {target.base for key in others if (target := usual[key])}
        said = [each for each in said if each.measure.base not in bases]
        for key in others:
            name, own = split_measure(header.cells[header.places[key]])
            if own and own.base in bases:
                header.cells[header.places[key]] = name
    where = f"-{body.prefix}!{number}" if body.prefix else f"-{number}"
    return Scales(body.reading, header, columns, said, where)


def _for_kind(said: list[Statement], *, starts: bool) -> list[Statement]:
    """What holds for the rows of V3, or for the other prices, in a table that has both in one column."""
    found = []
    for each in said:
        kinds = set(re.findall(r"v[1-4]", each.subject.replace("起動", "v3")))
        if kinds == {"v3"} or (not kinds and each.measure.per == "回"):
            found += [replace(each, subject="", topical=False)] * starts
        elif kinds and "v3" not in kinds:
            found += [replace(each, subject="", topical=False) if kinds >= {"v1", "v2"} else each] * (not starts)
        else:
            found.append(each)
    return found


def _groups(body: Body, raw: dict[str, list[str]]) -> dict[tuple[tuple[str, ...], tuple[str, ...]], Sequence[int]]:
    """The rows' indexes, by their cells in columns such as 単位, and by the keys that are in their other measure."""
    marks = []
    for column in body.present:
        if column.otherwise and (kinds := raw.get(column.otherwise[0])):
            words = {word for word in set(kinds) if normal(word) == normal(column.otherwise[1])}
            if words:
                marks.append((column.key, kinds, words))
    if not body.header.measures and not marks:
        return {((), ()): range(len(body.numbers))}
    sources = [*map(body.column, body.header.measures), *(kinds for _key, kinds, _words in marks)]
    by_cells: dict[tuple[str, ...], list[int]] = {}
    for index, own in enumerate(zip(*sources, strict=True)):
        by_cells.setdefault(own, []).append(index)
    groups: dict[tuple[tuple[str, ...], tuple[str, ...]], Any] = {}
    for own, indexes in by_cells.items():
        stated, kinds_here = own[: len(body.header.measures)], own[len(body.header.measures) :]
        others = tuple(key for (key, _kinds, words), word in zip(marks, kinds_here, strict=True) if word in words)
        groups.setdefault((stated, others), []).extend(indexes)
    return groups or {((), ()): []}


def _stated_in_row(body: Body, stated: tuple[str, ...]) -> list[Statement]:
    """What a row's own cells say. Of several such columns, each is about the column to its left."""
    header, found = body.header, []
    for (place, subject), cell in zip(header.measures.items(), stated, strict=False):
        heading = header.cells[place]
        twins = [each for each in header.measures if header.cells[each] == heading]
        if not subject and len(twins) > 1:
            subject = split_measure(header.cells[place - 1])[0]
        sure = not cells.is_blank(cell)
        for each in [cell] if sure else sorted(set(body.column(place))):  # an empty cell may mean "as above"
            if heading and reads(cells.number, each):
                measures = [Measure(factor=cells.number(each), text=f"×{shown(each)}")]
            elif cells.is_blank(each) or cells.means_none(each):
                measures = []
            else:
                measures = [measure] if (measure := measure_of(each)) else [s.measure for s in statements_in([[each]])]
                measures = measures or [Measure(UNKNOWN, text=shown(each))]
            sure &= not (reads(cells.number, each) and "単位" in heading)  # 1000 under 入札単位 is a lot's size
            found += [Statement(measure, subject, sure, topical=bool(subject)) for measure in measures]
    return [each for each in found if each.measure != Measure()]


def _as_percentages(body: Body, column: Column, scale: Scale, own: list[str], number: int) -> list[str]:
    """Ask whether a small number under % is a share of 1, as Excel holds a percentage."""
    if not scale.percent or not column.least:
        return own
    small = [cell for cell in own if reads(cells.number, cell) and 0 < cells.number(cell) * scale.factor < column.least]
    if not small:
        return own
    place, value = body.header.places[column.key], cells.number(small[0])
    percent, share = f"{value:f}%", f"{(value * 100).normalize():f}%"
    answer = body.reading.ask(
        f"percent-{body.address(place, number)}",
        msg(
            "%(row)s行目の列「%(column)s」の %(value)s は、%(percent)s か %(share)s かが分かりません。",
            row=body.numbers[body.column(place).index(small[0])],
            column=body.name(place),
            value=shown(small[0]),
            percent=percent,
            share=share,
        ),
        {"percent": percent, "share": share},
        fix=msg("値に %(sign)s を付けてください。", sign="%"),
    )
    return [f"{cells.number(cell) * 100:f}" if answer == "share" and cell in small else cell for cell in own]


def _as_thousands(body: Body, column: Column, scale: Scale, own: list[str], number: int) -> list[str]:
    """Ask whether the point in 500.000 yen separates thousands."""
    target = column.target
    if not target or target.base != "円" or target.per == "回" or target.factor * scale.factor != 1:
        return own
    if not (pointed := [cell for cell in own if may_be_thousands(cell)]):
        return own
    place = body.header.places[column.key]
    answer = body.reading.ask(
        f"point-{body.address(place, number)}",
        msg(
            "列「%(column)s」の %(value)s は、「.」が小数点か桁区切りかが分かりません。",
            column=body.name(place),
            value=shown(pointed[0]),
        ),
        {"decimal": msg("小数点として読む"), "thousands": msg("桁区切りとして読む")},
        fix=msg("金額は「.」を使わずに、円単位の整数で書いてください。"),
    )
    commas = {} if answer == "decimal" else {cell: narrow(cell).replace(".", ",") for cell in pointed}
    return [commas.get(cell, cell) for cell in own]


def parse_cell(column: Column, cell: str, scale: Decimal, *, lenient: bool = True) -> Any:
    """A cell's value, or its `CellError`. A unit in the cell takes the place of `scale`."""
    if cells.is_blank(cell := column.prepare(cell)):
        return None if column.blank or column.optional else _BLANK
    try:
        if scale == 1:
            try:
                return column.parse(cell)
            except cells.CellError:
                if not (lenient and column.target):
                    raise
        convert = partial(_converted, column.target if lenient else None, scale)
        parts = re.split(column.separator, narrow(cell.replace("\n", "/"))) if column.separator else [cell]
        return column.parse(" / ".join(map(convert, parts)))
    except cells.CellError as error:
        optional = (column.blank or column.optional) and not isinstance(error, cells.Doubtful)
        unlimited = column.target and re.search("制約|影響", cell)  # 制約なし is all of the power, not none of it
        none = cells.means_none(cell) and not cells.is_doubtful(cell) and not unlimited
        return None if lenient and optional and none else error


def _converted(target: Measure | None, scale: Decimal, cell: str) -> str:
    if not target or not cells.has_unit(cell) or re.search("[~〜～]", cell):
        value = cells.number(cell) * scale
    else:
        found = _WITH_UNIT.fullmatch(narrow(cell))
        given = found and measure_of(found[2])
        if found and given and (factor := factor_to(target, given)):
            value = cells.number(found[1]) * factor
        else:
            value = cells.quantity(cell, "%" if target.base == "%" else target.text, bare=scale)
    return f"{(round(value, 12) if target and target.base == '秒' else value).normalize():f}"


def report_errors(body: Body, column: Column, raw: list[str], values: list[Any]) -> set[int]:
    """Report a column's unreadable cells, and ask about its doubtful words. Returns the rows that have no value."""
    bad: set[int] = set()
    if not any(issubclass(kind, cells.CellError) for kind in set(map(type, values))):
        return bad
    reading, place = body.reading, body.header.places[column.key]
    doubtful: dict[str, list[int]] = {}
    for index, (number, value) in enumerate(zip(body.numbers, values, strict=True)):
        if isinstance(value, cells.Doubtful):
            doubtful.setdefault(raw[index], []).append(index)
        elif isinstance(value, cells.CellError):
            bad.add(number)
            report = reading.skip if isinstance(value, cells.Undecided) else reading.fault
            report(value.message, row=number, column=_name_at_fault(body, column, index))
    few = sum(map(len, doubtful.values())) <= _ROWS_ASKED
    for indexes in [[index] for own in doubtful.values() for index in own] if few else doubtful.values():
        doubt, numbers = values[indexes[0]], [body.numbers[index] for index in indexes]
        yes, no = (msg("有"), msg("無")) if doubt.if_yes is True else (msg("免除する"), msg("免除しない"))
        question = msg(
            "%(rows)s行目の列「%(column)s」: %(doubt)s",
            rows=row_list(numbers),
            column=body.name(place),
            doubt=doubt.message,
        )
        answer = reading.ask(f"word-{body.address(place, numbers[0])}", question, {"yes": yes, "no": no})
        for index in indexes:
            values[index] = doubt.if_yes if answer == "yes" else doubt.if_no
        bad.update(() if answer else numbers)
    return bad


def _name_at_fault(body: Body, column: Column, index: int) -> str:
    """The column of a cell that cannot be read. Of a date and a time in two columns, it is the one at fault."""
    day = body.header.days.get(column.key)
    wrong_day = day is not None and not reads(cells.moment_or_midnight, body.rows[index][day])
    return body.name(day if wrong_day and day is not None else body.header.places[column.key])
