"""The columns that a series can have, and the record of where one table has them."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from contracts.tabular.columns import DAY, SLOT, UNIT
from contracts.tabular.headers import normal
from contracts.tabular.reading import place_name
from contracts.tabular.sheets import Sheet
from contracts.tabular.spec import Column, Header, Spec
from contracts.terms.versions import Change, Rules

START_HEADERS = ("開始時刻", "開始時間", "開始", "start", "start time", "from")
END_HEADERS = ("終了時刻", "終了時間", "終了", "end", "end time", "to")
MOMENT_HEADERS = ("日時", "開始日時", "終了日時", "datetime", "timestamp")
SAMPLE_ROWS = 100  # of a table's body, by which its columns are judged

_DAYS = ("計量日", "計量年月日", "対象年月日", "実績日", "使用日", "取引日", "月日", "日にち")
_MOMENTS = ("計量日時", "計測日時", "対象日時", "年月日時", "年月日時分", "日付時刻", "タイムスタンプ")
_SLOTS = ("時間コード", "コマNo", "コマNo.", "時限", "計量時刻", "計測時刻", "時分", "時間帯コード")
_STARTS = ("時刻(開始)", "コマ開始", "コマ開始時刻", "時刻(自)", "自")
_ENDS = ("時刻(終了)", "コマ終了", "コマ終了時刻", "時刻(至)", "至")
_SIDES = dict.fromkeys(map(normal, (*START_HEADERS, *_STARTS)), "start") | dict.fromkeys(
    map(normal, (*END_HEADERS, *_ENDS)), "end"
)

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
        Column(
            "site",
            "供給地点特定番号",
            aliases=("地点特定番号", "受電地点特定番号", "供給(受電)地点特定番号", "供給地点番号", "地点番号"),
            optional=True,
        ),
        replace(DAY, aliases=(*DAY.aliases, *MOMENT_HEADERS, *_DAYS, *_MOMENTS)),
        replace(SLOT, aliases=(*SLOT.aliases, *START_HEADERS, *END_HEADERS, *_SLOTS, *_STARTS, *_ENDS), optional=True),
        ENERGY_COLUMN,
        Column("measure", "単位", optional=True),
        Column("times", "乗率", aliases=("倍率", "計器乗率", "乗数", "multiplier"), optional=True),
        Column("revision", "版", optional=True),
    ],
)
_SINCE = {"site": Change.NOTHING_DROPPED, "times": Change.UNITS_WHEREVER_STATED}


def series_spec(rules: Rules) -> Spec:
    """The columns that those rules know."""
    return replace(SERIES, columns=[c for c in SERIES.columns if c.key not in _SINCE or _SINCE[c.key] in rules])


def side_of(heading: str) -> str | None:
    """`start` or `end`, if a heading says which end of the slot its times are."""
    words = (("開始|(?<![a-z])(?:start|begin)", "start"), ("終了|(?<![a-z])end", "end"))
    worded = [side for word, side in words if re.search(word, heading.lower())]
    return worded[0] if len(worded) == 1 else _SIDES.get(normal(heading))


class Note(NamedTuple):
    """A row of free text: a title, a footnote, or the spare cells of a row."""

    row: int | None
    cells: list[str]

    @classmethod
    def of(cls, number: int | None, row: list[str]) -> "Note":
        """A row as a note. In a CSV typed by hand, the comma of 1,000kWh has cut its cell in two."""
        return cls(number, re.sub(r"(?<=\d)\0(?=000(?!\d))", ",", "\0".join(row)).split("\0"))


@dataclass(frozen=True, slots=True)
class Values:
    """One column of numbers. Its slot, day and unit are fixed, or come from each row."""

    place: int
    slot: int | None = None
    unit: str | None = None
    measure: str = ""
    day: int | None = None
    size: Decimal = Decimal(1)  # the unit's multiple of `measure`, as in 0.1kWh
    times: Decimal = Decimal(1)  # a multiplier that is stated apart from the unit
    stated: bool = False  # whether the file gives the unit, rather than leaving it to the template


@dataclass(slots=True)
class Layout:
    """Where one table is in its sheet, and which of its columns hold what.

    The table is wide if it has `labels`, has its days across if it has `days`, and is long otherwise.
    """

    sheet: Sheet
    header: Header
    labels: dict[int, tuple[bool, int]]  # of a wide table: each column's `slot_label`
    values: list[Values] = field(default_factory=list)
    days: dict[int, str] = field(default_factory=dict)  # each column's date as written
    parts: list[tuple[str, ...]] = field(default_factory=list)  # each column's headings, from the top row down
    day: int | None = None  # of a table of one day, which its title gives
    timed: bool = False  # the cells of the date's column hold times
    whole: bool = True  # the sheet holds every row, and not only the first of a large text
    numbered: bool = False  # the slot's column holds times as plain numbers, such as 130
    start: int = 0  # the index of the body's first row, where that is not the row below the header
    end: int | None = None  # the index past its last row, where another table follows
    notes: list[Note] = field(default_factory=list)  # its own titles, the nearest last
    footnotes: list[Note] = field(default_factory=list)
    tail: list[Note] = field(default_factory=list)  # the footnotes that no row of data follows
    common: list[Note] = field(default_factory=list)  # the first titles and last footnotes of a sheet of several
    elsewhere: list[Note] = field(default_factory=list)  # on a cover, and the units of other sheets
    unit: str | None = None  # of rows that name none
    period: tuple[int, int] | None = None  # the year and month, or 0, of dates that are written without them
    sparse: set[str] = field(default_factory=set)  # the keys that are written only where they change
    _sample: list[list[str]] | None = field(default=None, init=False)

    @property
    def top(self) -> int:
        return self.start or self.header.index + self.header.height

    @property
    def sample(self) -> list[list[str]]:
        """The first rows of the body that have several cells, each as wide as the header."""
        if self._sample is None:
            width, rows = len(self.header.cells), self.sheet.rows[self.top : self.top + SAMPLE_ROWS]
            rows = rows[: self.end and self.end - self.top]
            self._sample = [row + [""] * (width - len(row)) for row in rows if len(row) - row.count("") > 1]
        return self._sample

    @property
    def unit_places(self) -> list[int]:
        places = self.header.places
        return [places[key] for key in (["unit"] if "unit" in places else ["plant", "unit_name"]) if key in places]

    @property
    def slot_place(self) -> int:
        """The column that gives the slot. If the slot has none of its own, it is the time in the date's column."""
        places = self.header.places
        return places["slot" if "slot" in places else "day"]

    @property
    def complete(self) -> bool:
        places = self.header.places
        if "day" not in places:
            return bool(self.days or self.day)
        return bool(self.labels) or "slot" in places or self.timed

    def name(self, place: int) -> str:
        """A column as a warning names it."""
        return place_name(self.sheet.name, self.header.name(place))
