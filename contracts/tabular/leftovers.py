"""Account for what a table's reader does not take: other columns, and rows outside the table that look like its own."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import SequenceMatcher

from contracts.tabular import cells
from contracts.tabular.body import Body, reads
from contracts.tabular.companions import REMARKS, states_measure
from contracts.tabular.headers import normal
from contracts.tabular.measures import Statement, measure_of, notes_in, split_measure
from contracts.tabular.reading import row_list
from contracts.tabular.sheets import filled_cells, is_total
from contracts.tabular.spec import Column, Matcher
from contracts.tabular.stacked import holds_figures
from contracts.tabular.text import shown
from contracts.terms.text import msg

_NEAR = 0.66  # of the letters in two headings, the share that they have in common
_AMOUNTS = ("円", "円/kwh", "kw", "kwh")
# What a remark says when it stands in for a column that the table omits.
_STANDS_IN = {
    "exemption": re.compile("免除|免責|不可抗力|天災|天変地異|台風|地震"),
    "restricts_black_start": re.compile("ブラックスタート|bs制約"),
    **dict.fromkeys(("available_kw", "excused_kw"), re.compile(r"\d[千万]?(?:[km]w|キロ|メガ)")),
}
_TELLING = re.compile(r"\d(?:[千万億]|円|[km]w|%|:\d)|^[-\d,./]+$|免除|免責|不可抗力|取り?消|中止|削除|無効|訂正|誤")
_CANCELLED = re.compile(
    r"(?:取り?消し?|キャンセル|中止|削除|無効|廃止|記[入載]例|入力例|サンプル|cancell?ed|deleted|void)(?:済み?|フラグ)?"
)
_OTHER_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]|\+0?9)|世界時|世界標準時")


def settle_other_columns(body: Body, matcher: Matcher) -> list[Statement]:
    """Ask about each unmatched column that may be one of the table's own, and name every other that holds data.

    Returns what the remarks in those columns say about units.
    """
    reading, header = body.reading, body.header
    idle, said = [], []
    if not any(column.target for column in body.present):
        header.measures.clear()
    for place in range(max(map(len, body.rows), default=0)):
        if place in header.used or (header.spec.plan_rows and place in header.plans.values()):
            continue
        heading = header.cells[place].strip() if place < len(header.cells) else ""
        if place in header.idle and normal(heading) != "unit":
            idle.append(header.name(place))
            continue
        values = filled_cells(sorted({row[place] for row in body.rows if place < len(row)}))
        if not values or (len(values) == 1 and normal(values[0]) == "~"):  # as between a start and an end
            continue
        if any(column.target for column in body.present) and _gives_units(heading, values):
            header.cells += [""] * (place + 1 - len(header.cells))
            header.measures[place] = ""
            continue
        if _offer(body, place, _candidates(body, matcher, place, heading, values)):
            continue
        _ask_about_cancelled(body, place, heading, values)
        said += [replace(each, partial=True) for each in notes_in(cell for cell in values if not holds_figures([cell]))]
        if place in header.idle or (
            REMARKS.fullmatch(normal(heading)) and not any(map(_TELLING.search, map(normal, values)))
        ):
            idle.append(header.name(place))
        elif heading or not _is_serial(body, place):
            why = msg("この表では使わない見出しです。必要なデータなら、見出しをひな形に合わせてください。")
            reading.unread(
                why if heading else msg("見出しがありません。"), sheet=body.prefix, column=header.name(place)
            )
    for row in body.rows if len(header.cells) - 1 in header.measures else ():
        row += [""] * (len(header.cells) - len(row))
    if idle:
        listed = "、".join(idle[:10]) + ("…" if len(idle) > 10 else "")
        reading.note(msg("この表に必要のない列（%(columns)s）は読みませんでした。", columns=listed))
    return said


def _gives_units(heading: str, values: list[str]) -> bool:
    """Whether a column gives each row's unit, whatever its heading. A remark's may be about only its own row."""
    if normal(heading) in ("係数", "乗数"):
        return all(re.fullmatch(r"1(?:,?0)*", cell) for cell in values)
    measures = (measure_of(cell) for cell in values)
    if heading:
        return not REMARKS.fullmatch(normal(heading)) and all(each and each.base in _AMOUNTS for each in measures)
    return all(measure_of(cell) or states_measure(cell) for cell in values)


def _ask_about_cancelled(body: Body, place: int, heading: str, values: list[str]) -> None:
    """Ask about the rows that a column which is not read marks as cancelled, or as examples."""
    flags = _CANCELLED.fullmatch(normal(heading))
    words = {cell for cell in values if (not cells.means_none(cell) if flags else _CANCELLED.fullmatch(normal(cell)))}
    marked = {
        n: row[place] for n, row in zip(body.numbers, body.rows, strict=True) if words & {*row[place : place + 1]}
    }
    if not marked:
        return
    answer = body.reading.ask(
        f"cancelled-{body.address(place, min(marked))}",
        msg(
            "%(rows)s行目の列「%(column)s」に「%(value)s」とあり、この行を読むのかどうか分かりません。",
            rows=row_list(marked),
            column=body.name(place),
            value=shown(marked[min(marked)]),
        ),
        {"skip": msg("この行は読まない"), "read": msg("この行も読む")},
        fix=msg("読まない行は削除し、読む行からはその記載を消してください。"),
    )
    if answer == "skip":
        body.reading.unread(sheet=body.prefix, rows=list(marked))
        body.rows = [row for number, row in zip(body.numbers, body.rows, strict=True) if number not in marked]
        body.numbers = [number for number in body.numbers if number not in marked]


def refuse_other_zone(body: Body, numbers: Iterable[int]) -> None:
    """Refuse a table whose title or footnote puts its times in UTC, unless its cells say so too."""
    for number in numbers:
        if _OTHER_ZONE.search(normal(",".join(body.sheet.rows[number - 1]))) and not any(
            re.search(r"\d ?(?:Z|UTC|[-+]\d\d:?00)$", cell) for row in body.rows[:1] for cell in row
        ):
            message = msg("時刻が日本時間でないと書かれています。日本時間に直すか、各日時の後ろに Z を付けてください。")
            body.reading.fault(message, row=number)


def _is_serial(body: Body, place: int) -> bool:
    return all(row[place : place + 1] == [str(nth)] for nth, row in enumerate(body.rows, 1))


def _candidates(body: Body, matcher: Matcher, place: int, heading: str, values: list[str]) -> list[Column]:
    """The table's columns that an unmatched one may be. Descriptions are not asked about, since they move no money."""
    header = body.header
    taken = {key.partition(":")[0] for key in header.places}
    columns = [each for each in header.spec.columns if each.parse is not cells.text and ":" not in each.key]
    absent = [column for column in columns if column.key not in taken]
    if not heading:
        return [] if _is_serial(body, place) else [column for column in absent if column.omissible]
    name, measure = split_measure(heading)
    if place in header.plans.values() or (measure and measure.taxed and matcher.find(heading)):
        return []
    found = matcher.find(heading)
    rivals = [
        column
        for column in body.present
        if column.parse not in (cells.text, cells.slot)
        and ((found and found[1] == column.key) or (column.target and _holds(name, column)))
        and body.column(header.places[column.key]) != body.column(place)
        and any(reads(column.parse, cell) for cell in values)
    ]
    if rivals or found:
        return rivals
    near = [column for column in absent if _holds(name, column) or _likeness(name, column) >= _NEAR]
    if not near and holds_figures(values):
        base = measure.base if measure else "円" if name.endswith(("料金", "金額", "費")) else ""
        near = [column for column in absent if base.startswith("円") and column.target and column.target.base == base]
    if not near and place in header.spare and not measure:
        hints = [(column, _STANDS_IN[column.key]) for column in absent if column.omissible and column.key in _STANDS_IN]
        near = [column for column, hint in hints if any(hint.search(normal(cell)) for cell in (heading, *values))]
    return sorted(near, key=lambda column: -_likeness(name, column))


def _holds(name: str, column: Column) -> bool:
    return any(len(own := split_measure(each)[0]) > 1 and own in name for each in column.names)


def _likeness(name: str, column: Column) -> float:
    names = [split_measure(each)[0] for each in column.names]
    return max(1 if len(name) > 1 and name in own else SequenceMatcher(None, name, own).ratio() for own in names)


def _offer(body: Body, place: int, candidates: list[Column]) -> bool:
    """Ask which of these a column is. False if there are none, or if the answer is not to read it."""
    if not candidates:
        return False
    reading, header = body.reading, body.header
    answer = reading.ask(
        f"column-{body.address(place, header.index + 1)}",
        msg(
            "%(row)s行目の列「%(column)s」を「%(header)s」として読むのかどうか分かりません。",
            row=header.index + 1,
            column=body.name(place),
            header=candidates[0].header,
        ),
        {column.key: msg("「%(header)s」として読む", header=column.header) for column in candidates}
        | {"ignore": msg("この列は読まない")},
        fix=msg("読む列だけをその見出しにして、読まない列は削除してください。"),
    )
    if answer and answer != "ignore":
        if (former := header.places.get(answer)) is not None:
            header.idle.add(former)
            reading.unread(sheet=body.prefix, column=header.name(former))
            reading.columns[header.cells[former]] = ""
        header.cells += [""] * (place + 1 - len(header.cells))
        for row in body.rows:
            row += [""] * (len(header.cells) - len(row))
        header.places[answer] = place
        header.days.pop(answer, None)
        if header.cells[place].strip():
            reading.columns[header.cells[place]] = answer
    return answer != "ignore"


def name_passed_rows(body: Body, numbers: Iterable[int]) -> None:
    """Name those of the titles and totals that could be rows of the table."""
    places, present = body.header.places, body.present
    typed = [each for each in present if each.parse is not cells.text and not (each.blank or each.optional)]
    found = []
    for number in numbers:
        row = body.sheet.rows[number - 1]
        own = {column.key: row[places[column.key]] for column in present if places[column.key] < len(row)}
        if len(typed) > 1:
            alike = all(reads(column.parse, own.get(column.key, "")) for column in typed)
        else:
            filled = filled_cells(list(own.values()))
            alike = len(filled) > 2 and holds_figures(filled) and not any(map(is_total, filled))
        if alike:
            found.append(number)
    if found:
        why = msg(
            "表題か合計の行として扱いましたが、データのようにも見えます。データなら、見出しの下の行に直してください。"
        )
        body.reading.unread(why, sheet=body.prefix, rows=found)
