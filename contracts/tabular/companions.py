"""The columns that go with a matched one: a date's time, a plant's 号機, a figure's 単位, an actual's plan."""

import re
from typing import TYPE_CHECKING

from contracts.tabular import cells
from contracts.tabular.headers import normal
from contracts.tabular.measures import measure_of, split_measure, statements_in
from contracts.tabular.stacked import PLANNED

if TYPE_CHECKING:
    from contracts.tabular.spec import Column, Header, Matcher

_NUMBERS = ("号機", "ユニット", "ユニット名")
_SHARED_DAY = ("日付", "年月日", "対象日", "date")
_OF_MEASURES = re.compile(
    r"(.*?)の?(?:単位|乗率|倍率)(.*)|消?費?税区分|税込/?税[抜別](?:区分)?|税[抜別]/?税込(?:区分)?|通貨"
)
REMARKS = re.compile(
    r"(?:備考|メモ|コメント|注記|特記事項|補足|remarks?|notes?|memo|comments?)(?:欄|等|\d|メモ|.{1,10}など)?"
)
# Headings that cannot be another name for a column which the table may omit.
_DESCRIPTIVE = re.compile(
    r"摘要|(?:作業|工事|点検)(?:内容|件?名)|件名|(?:停止|発動|継続)(?:時間|日数)[分h]?|(?:登録|更新|作成|入力|連絡|申請|提出)(?:日時?|者名?)"
    r"|(?:停止|発動|作業)の?(?:理由|事由|原因|内容)|理由|事由|原因|免[除責].{0,3}"
    r"|状態|ステータス|エリア|部署|連絡先|(?:定格出力|契約電力)万?[km]?w?"
)
_INCIDENTAL = re.compile(
    r"no[.,]?|[#~]|通し番号|行番号|番号|項番|連番|通番|行|曜日?|事業者名?|会社名|担当者?名?|契約番号"
)


def match_companions(matcher: "Matcher", header: "Header") -> None:
    """Fill in what a header's other cells are, once its own columns are placed."""
    for column in matcher.moments:
        _pair(matcher, header, column)
    _name_in_two(matcher, header)
    _sort_others(matcher, header)


def _pair(matcher: "Matcher", header: "Header", column: "Column") -> None:
    """Find a date and its time in two columns: 開始日 with 開始時刻 or a 時刻 beside it, or one 日付 for the row."""
    key, names = column.key, [normal(cell) for cell in header.cells]
    free = [place for place in range(len(names)) if place not in header.places.values()]
    days, times = ([p for p in free if matcher.half(header.cells[p]) == (key, half)] for half in (False, True))
    whole = header.places.get(key)
    if whole is not None and names[whole].endswith("日時"):
        return
    shared = [place for place in free if names[place] in _SHARED_DAY]
    if whole is not None and days and not times:
        times = [whole]
    elif whole is not None:
        days = [whole]
    times = times or [p + 1 for p in days if p + 1 in free and names[p + 1] in ("時刻", "時間", "time")]
    header.repeated += days[1:] + times[1:]
    if days and times:
        header.days[key], header.places[key] = days[0], times[0]
    elif times or (days and column.parse is cells.moment):  # 適用終了日 alone may mean the end of that day
        header.places[key] = (times or days)[0]
        if len(shared) == 1:
            header.days[key] = shared[0]


def _name_in_two(matcher: "Matcher", header: "Header") -> None:
    """Find a unit's name in two columns, as 発電所名 and 号機. Beside an id, a name is not needed."""
    names = {
        place: normal(cell) for place, cell in enumerate(header.cells) if (matcher.find(cell) or "  ")[1] == "unit"
    }
    numbers = [place for place, name in names.items() if name in _NUMBERS]
    plants = [place for place, name in names.items() if name.startswith(("発電所", "契約"))]
    if numbers and plants and header.places["unit"] in (numbers[0], plants[0]):
        header.places["unit"], header.number = plants[0], numbers[0]
    header.idle |= names.keys() - header.used


def _sort_others(matcher: "Matcher", header: "Header") -> None:
    """Tell the columns of units, the plan's columns and those that no table needs from the unknown ones."""
    for place in set(range(len(header.cells))) - header.used - header.idle:
        cell = header.cells[place]
        name = normal(cell)
        if (
            matcher.by_hand.get(name) == ""
            or _INCIDENTAL.fullmatch(name)
            or (name and matcher.spec.unused and re.fullmatch(matcher.spec.unused, name))
        ):
            header.idle.add(place)
        elif not name or matcher.find(cell) or measure_of(cell) or states_measure(cell):
            header.spare.add(place)
        elif (found := _OF_MEASURES.fullmatch(name)) and (not found[2] or re.search(r"[(（\[]", cell)):
            header.measures[place] = (found[1] or "") + (found[2] or "")
        elif REMARKS.fullmatch(name) or _DESCRIPTIVE.fullmatch(name):
            header.spare.add(place)
        elif (rest := PLANNED.sub("", name, count=1)) != name and (plan := matcher.find(rest) or matcher.half(rest)):
            key = plan[1] if isinstance(plan[1], str) else str(plan[0])
            header.spare.add(place)
            if key in header.places and (key not in header.days or plan[1] is True):
                header.plans[key] = place


def states_measure(cell: str) -> bool:
    """Whether a cell among headings is a note such as （単位：千円）, and not a heading with its unit."""
    if (measure := measure_of(cell)) and measure.base != "秒" and cell.strip()[0] in "(（[［【":
        return True
    noted = re.search(r"単位|[※は]|乗率|倍率", cell) and not (
        split_measure(cell)[0] and split_measure(cell)[1] and "※" not in cell
    )
    return bool(noted) and any(statement.stated for statement in statements_in([[cell]]))
