"""Decide what each column of numbers is measured in, from all that its file says, and ask where that leaves a doubt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from difflib import SequenceMatcher

from contracts.tabular import cells
from contracts.tabular.headers import normal
from contracts.tabular.measures import UNKNOWN, Measure, Statement, mark_of, measure_of, split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.spec import RATIO, Column, Header
from contracts.terms.text import Message, msg

_OFFERED = {
    "kw": ("kW", "MW", "万kW"),
    "kwh": ("kWh", "MWh", "万kWh"),
    "kv": ("kV", "V"),
    "円": ("円", "千円", "万円", "百万円"),
    "円/kwh": ("円/kWh", "銭/kWh", "円/MWh"),
    "%": ("%", RATIO),
    "秒": ("分", "時間"),
    "hz": ("Hz",),
}
_GENERAL = re.compile(
    r"(?:.*の|各|全)?(?:amounts?|金額|料金|費用|数値|数量|値|電力|出力|電力量|単価|価格|表中|上記|本表)?(?:すべて|全て|いずれも)?"
)
_TITLE = re.compile(r"一覧|別紙|表$|明細")
_EXCEPT = re.compile(r"以外|除[きく]|ただし|但し|のみ|だけ")
_SOME_ROWS = re.compile(r"[a-z]+\d+|\d+号|\d+月|\d+/\d+|以[降前後]")


@dataclass(frozen=True, slots=True)
class Scale:
    """What a column's bare numbers are multiplied by."""

    factor: Decimal
    percent: bool = False


def factor_to(target: Measure, given: Measure) -> Decimal | None:
    """What turns a number in `given` into one in `target`. None if nothing does, as from 円/月 to 円/年, or from 税込."""
    plain_price = target.base == "円/kwh" and given.base == "円" and given.factor <= 1
    misprint = (target.base, given.base, given.factor) == ("kv", "kw", 1)  # in Shikoku II's 別紙1
    if given.taxed or given.per not in ("", target.per):
        return None
    return given.factor / target.factor if given.base == target.base or plain_price or misprint else None


def _akin(target: Measure, given: Measure) -> bool:
    """Whether a measure could be meant for this column, rightly or wrongly."""
    if given.base or given.factor != 1:
        return given.base.partition("/")[0] == target.base.partition("/")[0]
    return target.base.startswith("円") or (target.base == "kwh" and given.per in ("時間", "日"))  # 税込, 月額


class Scales:
    """The scales of one table's columns under one set of statements.

    `where` tells this table from the file's others in a question's key.
    """

    def __init__(
        self, reading: FileReading, header: Header, columns: Sequence[Column], said: Sequence[Statement], where: str
    ) -> None:
        self.reading, self.header, self.where = reading, header, where
        self.columns = {header.places[column.key]: column for column in columns}
        self.targets = {place: target for place, column in self.columns.items() if (target := column.target)}
        self.own = {place: split_measure(cell)[1] for place, cell in enumerate(header.cells)}
        self.said: dict[int, list[Statement]] = {place: [] for place in self.targets}
        for statement in said:
            partial = statement.partial or self._about_some_rows(statement)
            for place, sure in self._reach(statement).items():
                self.said[place].append(
                    replace(statement, stated=statement.stated and sure and not partial, partial=partial)
                )

    def _about_some_rows(self, statement: Statement) -> bool:
        """Whether its subject picks out a unit, a kind or a date that no heading has, as G2の提供可能電力 does."""
        if not (statement.topical and statement.stated) and not _EXCEPT.search(statement.subject):
            return False
        headings = "".join(map(normal, self.header.cells))
        return any(word not in headings for word in _SOME_ROWS.findall(statement.subject))

    def _named(self, subject: str) -> set[int]:
        if _TITLE.search(subject) or _EXCEPT.search(subject):
            return set()
        pieces = [piece for piece in re.split("および|及び|ならびに|[,とやの]", subject) if len(piece) > 1]
        found = set()
        for place, cell in enumerate(self.header.cells):
            names = [cell, *self.columns[place].names] if place in self.targets else [cell]
            for name in (split_measure(each)[0] for each in names):
                shared = SequenceMatcher(None, name, subject).find_longest_match().size
                if shared >= 4 or (len(name) > 1 and name in subject) or any(piece in name for piece in pieces):
                    found.add(place)
        return found

    def _reach(self, statement: Statement) -> dict[int, bool]:
        """The columns that a statement bears on, and for each whether it surely does."""
        measure, subject = statement.measure, statement.subject
        general = bool(_GENERAL.fullmatch(subject)) and "の" not in subject
        akin = {place for place, target in self.targets.items() if _akin(target, measure)}
        named = self._named(subject) if subject else set()
        if general and akin:  # 金額 and 電力 mean every such column, unless one has just that heading
            named = {place for place in named & akin if split_measure(self.header.cells[place])[0] == subject}
        marked = {place for place, cell in enumerate(self.header.cells) if statement.mark == mark_of(cell) != ""}
        if marked and not named:
            return dict.fromkeys(marked & akin or (() if measure.base else marked & self.targets.keys()), True)
        if named & self.targets.keys() or (named and statement.topical):
            return dict.fromkeys(named & akin or named & self.targets.keys(), True)
        if any(self.own[place] == measure for place in named):
            return {}
        sure = (general or not statement.topical) and not _EXCEPT.search(subject)
        unlabelled = {place for place in self.targets if not ((own := self.own[place]) and own.base)}
        if not measure.base and measure.factor != 1:
            amounts = {place for place, target in self.targets.items() if target.base in ("円", "kw", "kwh")}
            return dict.fromkeys(amounts, sure and len({self.targets[place].base for place in amounts}) == 1)
        if not measure.base and measure.per and any(self.targets[place].per == measure.per for place in akin):
            return {}
        if not measure.base:
            return {} if measure in self.own.values() else dict.fromkeys(akin, True)
        if not akin:  # not understood, or kWh over a table of kW
            foreign = statement.stated and sure and measure.base in (UNKNOWN, "kw", "kwh")
            return dict.fromkeys(unlabelled if foreign and measure not in self.own.values() else (), False)
        fitting = {place for place in akin if self.targets[place].base == measure.base} or akin
        if fitting & unlabelled or any(own and _same(own, measure) for own in self.own.values()):
            fitting &= unlabelled  # a column's own unit is an exception to a general one that has another use
        if measure.taxed:
            fitting = akin
        return dict.fromkeys(fitting, sure)

    def stated_factor(self, column: Column) -> Decimal:
        """The largest multiple of its usual unit that the file states for a column."""
        place = self.header.places[column.key]
        stated = [self.own[place], *(each.measure for each in self.said.get(place, ()) if each.stated)]
        return max((each.factor for each in stated if each), default=Decimal(1))

    def of(self, column: Column) -> Scale | None:
        """A column's scale, or None after a fault or while a question is open."""
        place = self.header.places[column.key]
        if place not in self.targets:  # a constant has no unit, but may be headed ×10^-6
            times = self.own[place] if column.parse is cells.number else None
            return Scale(times.factor if times and not times.base else Decimal(1))
        target, own, name = self.targets[place], self.own[place], self.header.name(place)
        if own and own.base not in ("", UNKNOWN) and not _akin(target, own) and factor_to(target, own) is None:
            message = msg(
                "この列の単位を判断できません。見出しに「%(header)s」のように単位を付けてください。",
                header=_example(column, target),
            )
            self.reading.fault(message, row=self.header.index + 1, column=name)
            return None
        said = self.said[place]
        if any(each.stated and each.measure.base == target.base for each in said):  # as in 単位: 円/kWh、円/回
            said = [each for each in said if each.measure.base in (target.base, "", UNKNOWN) or each.measure.taxed]
        stated = [*([own] if own else []), *(each.measure for each in said if each.stated)]
        mentioned = [each for each in said if not each.stated]
        if target.base in ("円", "円/kwh", "kw", "kwh"):  # a unit on one heading may be meant for its neighbours too
            beside = (each for each in self.own.values() if each and each.base == target.base)
            mentioned += [Statement(Measure(each.base, each.factor, text=each.text), "", False) for each in beside]
        default = replace(target, factor=(split_measure(column.header)[1] or target).factor)
        given, doubt = _weigh(target, default, stated, mentioned)
        if doubt:
            answer = self._ask(column, target, doubt, given)
            if answer is None:
                return None
            given = answer
        factor = factor_to(target, given)
        assert factor is not None
        if factor != 1:
            label = given.text or default.text
            self.reading.note(msg("「%(column)s」は %(unit)s として読み、換算しました。", column=name, unit=label))
        elif not stated and not doubt and (usual := split_measure(column.header)[1]):
            self.reading.note(
                msg("「%(column)s」には単位がないため、%(unit)s として読みました。", column=name, unit=usual.text)
            )
        return Scale(factor, (given.base, given.factor) == ("%", 1))

    def _ask(self, column: Column, target: Measure, doubt: Message, given: Measure) -> Measure | None:
        offered = {label: measure for label in _OFFERED[target.base] if (measure := measure_of(label))}
        if factor_to(target, given) and all(each.factor != given.factor for each in offered.values()):
            offered[given.text] = given
        labels = {label.lower(): _option(label, target) for label in offered}
        if not self.own[self.header.places[column.key]]:
            doubt = msg(
                "%(doubt)s見出しにも「%(header)s」のような単位がありません。",
                doubt=doubt,
                header=_example(column, target),
            )
        question = msg(
            "%(row)s行目の列「%(column)s」: %(doubt)s",
            row=self.header.index + 1,
            column=self.header.name(self.header.places[column.key]),
            doubt=doubt,
        )
        fix = msg(
            "見出しを「%(header)s」のようにして値をその単位にそろえ、これと違う単位の記載は消してください。",
            header=_example(column, target),
        )
        answer = self.reading.ask(f"measure-{column.key}{self.where}", question, labels, fix=fix)
        return next((measure for label, measure in offered.items() if label.lower() == answer), None)


def _same(one: Measure, other: Measure) -> bool:
    return (one.base, one.factor) == (other.base, other.factor)


def _weigh(
    target: Measure, default: Measure, stated: list[Measure], mentioned: list[Statement]
) -> tuple[Measure, Message | None]:
    """The likeliest measure, and why it is in doubt if it is."""
    units = [each for each in stated if each.base]
    times = list(dict.fromkeys(each for each in stated if not each.base and each.factor != 1))
    unit = units[0] if units else default
    given = unit & times[0] if times else unit
    for each in stated:
        if each.taxed:
            return given, msg("「%(unit)s」とありますが、この列には税抜の額が必要です。", unit=each.text)
        if each.base == UNKNOWN:
            return given, msg("単位「%(unit)s」が分かりません。", unit=each.text)
        if factor_to(target, each if each.base else replace(each, base=target.base)) is None:
            return given, msg("「%(unit)s」は、この列の単位（%(own)s）と合いません。", unit=each.text, own=target.text)
    others = [each for each in units if each.factor != unit.factor] + times[1:]
    if others or (times and unit.factor != default.factor):  # 千円 with ×1000 may say one thing twice
        texts = "、".join(dict.fromkeys(each.text for each in (*units, *times)))
        return given, msg("単位の記載（%(units)s）が食い違っています。", units=texts)
    for statement in mentioned:
        each = statement.measure
        differs = factor_to(target, each if each.base else unit & each) != factor_to(target, given)
        if differs and (not units or not each.base or each.taxed or statement.partial):
            likely = given if each.base else unit & each
            return likely, msg("ファイルにある「%(unit)s」が、この列の単位かどうか分かりません。", unit=each.text)
    return given, None


def _example(column: Column, target: Measure) -> str:
    return (
        column.header
        if split_measure(column.header)[1] or column.measure == RATIO
        else f"{column.header}[{target.text}]"
    )


def _option(label: str, target: Measure) -> Message:
    if label == RATIO:
        return msg("割合（0.042 は %(percent)s）として読む", percent="4.2%")
    unit = f"{label}/{target.per}" if target.per else label
    if target.base.startswith("円"):
        return msg("書かれた数を、税抜の %(unit)s として読む", unit=unit)
    return msg("書かれた数を %(unit)s として読む", unit=unit)
