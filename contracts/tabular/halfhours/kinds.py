"""The words by which a file tells plans from actuals, and output from pumping or charging."""

import re
from functools import lru_cache
from typing import NamedTuple

from contracts.tabular.headers import normal
from contracts.tabular.measures import split_measure
from contracts.tabular.reading import FileReading
from contracts.terms.series import SeriesKind
from contracts.terms.text import Message, msg

_PLAN = r"計画(?![課部室外]|停止|グループ)|予定|ベースライン|基準値|plan(?:ned)?(?!t)|baseline|schedule(?:d)?"
_ACTUAL = r"実績|実測|actuals?"
_METERED = r"計量|計測|検針|metered"  # says "actual" beside a plan, but alone it may head any values
_DEMAND = r"揚水(?!発電|式)|ポンプ|充電|pump(?:ing|ed)?|(?<!dis)charg(?:e|ing)"
_SUPPLY = r"発電(?![所機])|放電|generation|discharg(?:e|ing)"
_OTHER = (
    r"30分|使用|受給|[売買]電|正味|bg|需要|消費|受電|送電|供給|平均|速報|確定|最終|提出|[発送受]電端|ゲートクローズ|gc|時点|有効|揚水|動力|の|端"
    r"|電力量?|電気|出力|デマンド|データ|値|量|energy|value|usage|consumption|output|power"
)
_HEADING = re.compile(rf"(?:{_PLAN}|{_ACTUAL}|{_METERED}|{_DEMAND}|{_SUPPLY}|{_OTHER})+")
NAMES = {
    SeriesKind.ACTUAL: msg("実績"),
    SeriesKind.PLAN: msg("計画値・ベースライン"),
    SeriesKind.DEMAND_ACTUAL: msg("揚水・充電の実績"),
    SeriesKind.DEMAND_PLAN: msg("揚水・充電の計画値"),
}


class Said(NamedTuple):
    """What some words say of their values. None is for what they leave open, or say both ways."""

    planned: bool | None = None
    demand: bool | None = None
    firm: bool = False  # 計量値 and 発電量 are used loosely, but 実績, 計画 and 揚水 are not

    def fit(self, kind: SeriesKind | None) -> int:
        """How many of the two questions they answer as the kind does, or -1 if they answer one otherwise."""
        if kind is None:
            return 0
        wanted = (kind.endswith("plan"), kind.startswith("demand"))
        answers = [mine == theirs for mine, theirs in zip(self[:2], wanted, strict=True) if mine is not None]
        return len(answers) if all(answers) else -1


@lru_cache(maxsize=1024)
def said_in(text: str) -> Said:
    name = normal(text)
    plan, actual, metered, demand, supply = (
        bool(re.search(words, name)) for words in (_PLAN, _ACTUAL, _METERED, _DEMAND, _SUPPLY)
    )
    actual_too = actual or (metered and not plan)
    return Said(None if plan == actual_too else plan, None if demand == supply else demand, plan or actual or demand)


def said_in_title(text: str) -> Said:
    """As `said_in`, but 揚水 or 発電 in a title may be part of a plant's name."""
    return said_in(text) if names_values(text) else Said(said_in(text).planned)


@lru_cache(maxsize=1024)
def names_values(heading: str) -> bool:
    """Whether a heading is one of the many names for 30-minute values, such as 使用電力量 or 発電計画値(kWh)."""
    name = split_measure(heading)[0]
    return len(name) <= 24 and bool(_HEADING.fullmatch(name))


def kind_name(reading: FileReading) -> Message:
    return NAMES[reading.kind or SeriesKind.ACTUAL]


def not_wanted(reading: FileReading) -> Message:
    """The reason for leaving out another kind's column, rows or sheet."""
    return msg("読んでいるのは%(kind)sです。", kind=kind_name(reading))


def ask_about_kind(reading: FileReading, found: str) -> bool:
    """Ask whether to read values that the file calls another kind."""
    message = msg(
        "%(kind)sを読もうとしていますが、ファイルには「%(found)s」の値しかありません。"
        "ファイルと値の種類を確認し、正しければ見出しや区分を直してください。",
        kind=kind_name(reading),
        found=found,
    )
    return bool(reading.ask("kind", message, {"same": msg("%(kind)sとして読む", kind=kind_name(reading))}))


def warn_of_kind(reading: FileReading, found: str, row: int | None = None, column: str = "") -> None:
    message = msg(
        "「%(found)s」とありますが、%(kind)sとして読みました。ファイルと値の種類を確認してください。",
        found=found,
        kind=kind_name(reading),
    )
    reading.warn(message, row=row, column=column)


def fits_row(reading: FileReading, cell: str) -> bool:
    """Whether a row with this 区分 is of the kind being read. One such as 差分 is of no kind."""
    if reading.choices.answers.get("kind") == "same":
        return True
    said = said_in(cell)
    return said.fit(reading.kind) >= 0 and (said[:2] != (None, None) or names_values(cell))


def tells_kinds(column: list[str]) -> bool:
    """Whether a column's cells sort its rows into kinds. 揚水 beside 火力 is a kind of plant, not of value."""
    said = [said_in(cell) for cell in set(column) if names_values(cell)]
    return any(each.planned is not None for each in said) or {True, False} <= {each.demand for each in said}
