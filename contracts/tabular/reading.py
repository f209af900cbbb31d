"""The state of reading one file: its bytes, the choices that a person made, and the faults and notes that arose."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from operator import attrgetter
from pathlib import Path

from contracts.tabular import limits
from contracts.tabular.headers import normal
from contracts.tabular.text import shown
from contracts.terms.faults import BadInput, Fault
from contracts.terms.series import SeriesKind
from contracts.terms.text import Message, msg
from contracts.terms.versions import CURRENT, Rules

KnownUnits = Mapping[str, Iterable[str]] | Iterable[str]


@dataclass(slots=True)
class Choices:
    """The mappings and answers that a person gave by hand, where the file could not be understood alone."""

    columns: dict[str, str] = field(default_factory=dict)  # the file's header -> a column's key, or "" to ignore it
    units: dict[str, str] = field(default_factory=dict)  # the file's name -> a unit's id
    answers: dict[str, str] = field(default_factory=dict)  # a question's key -> an option's key


@dataclass(frozen=True, slots=True)
class Question:
    key: str
    message: Message
    options: Mapping[str, Message]
    answer: str | None
    fix: Message | None = None  # how to change the file so that nobody is asked, where the message does not say


class Unreadable(Exception):
    """A fault that ends the reading, raised inside this package and caught at its edge."""

    def __init__(self, message: Message, row: int | None = None) -> None:
        super().__init__(message)
        self.message, self.row = message, row


class FileReading:
    """One file while it is read.

    The readers return the records that they could read, and note faults, warnings and questions here. `check` raises
    them as `BadInput`.
    """

    def __init__(
        self,
        name: str,
        data: bytes | Path,
        *,
        units: KnownUnits | None = None,
        choices: Choices | None = None,
        rules: Rules = CURRENT,
        kind: SeriesKind | None = None,
    ) -> None:
        self.name = name
        self.kind = kind  # of a series, when the caller knows which one it wants
        self.ratings: dict[str, Decimal] = {}  # the rated kW of each unit's id, where it is known
        self.sites: dict[str, str] = {}  # the unit's id for each 供給地点特定番号 of a load's sites
        self.rules = rules
        self._data = data
        self.choices = choices or Choices()
        self.units: dict[str, tuple[str, ...]] | None = None
        if units is not None:
            self.units = {id_: tuple(units[id_]) if isinstance(units, Mapping) else () for id_ in units}
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.left_out: list[Fault] = []  # those of the warnings that name data which was not read
        self.sheets_seen: set[str] = set()  # that were read, or that a question or a warning names
        self.notes: list[Message] = []
        self.questions: list[Question] = []
        self.columns: dict[str, str] = {}  # the file's headers, and the key that each was read as, or ""
        self.wanted: dict[str, str] = {}  # the keys that a header can be mapped to, with their own headers
        self.missing: list[str] = []  # keys of required columns that were not found
        self.matched_units: dict[str, str] = {}  # names that were taken for a unit with another id
        self.unknown_units: Counter[str] = Counter()  # with their number of rows
        self._first_rows: dict[str, int | None] = {}
        self._skipped: list[Fault] = []

    def content(self, limit: int) -> bytes:
        try:
            if isinstance(self._data, Path):
                data = self._data.read_bytes() if self._data.stat().st_size <= limit else None
            else:
                data = self._data
        except OSError as error:
            raise Unreadable(msg("ファイルを開けません（%(cause)s）。", cause=error.strerror)) from None
        if data is None or len(data) > limit:
            raise Unreadable(too_large(limit))
        return data

    def fault(self, message: Message | str, *, row: int | None = None, column: str = "") -> None:
        self._add(self.faults, message, row, column)

    def warn(self, message: Message | str, *, row: int | None = None, column: str = "") -> None:
        self._add(self.warnings, message, row, column)

    def unread(self, why: Message | str = "", *, sheet: str = "", column: str = "", rows: Sequence[int] = ()) -> None:
        """Warn that something which looks like data was not read: some rows, or else a column, a sheet or the file.

        `why` is a sentence or two on the cause and the fix.
        """
        if rows:
            what = msg("%(rows)s行目は読んでいません。", rows=row_list(rows))
        elif column:
            what = msg("列「%(column)s」は読んでいません。", column=shown(column))
        elif sheet:
            what = msg("シート「%(sheet)s」は読んでいません。", sheet=sheet)
        else:
            what = msg("このファイルは読んでいません。")
        message = msg("%(what)s%(why)s", what=what, why=why) if why else what
        fault = Fault(message, self.name, min(rows, default=None), place_name(sheet, shown(column)))
        if len(self.left_out) < limits.MAX_FAULTS and fault not in self.left_out:
            self.left_out.append(fault)
            self.warnings.append(fault)

    def skip(self, message: Message | str, *, row: int | None = None, column: str = "") -> None:
        """Set aside a row that cannot be used. An upload goes on without it only on confirmation."""
        self._add(self._skipped, message, row, column)

    def note(self, message: Message | str) -> None:
        if (message := _message(message)) not in self.notes and len(self.notes) < 100:
            self.notes.append(message)

    def ask(
        self,
        key: str,
        message: Message | str,
        options: Mapping[str, Message | str],
        *,
        fix: Message | None = None,
        default: str | None = None,
    ) -> str | None:
        """Put a question, and give its answer if there is one. With a `default` it is shown, and stops nothing."""
        answer = self.choices.answers.get(key)
        answer = answer if answer in options else default
        if all(question.key != key for question in self.questions):
            labels = {name: _message(label) for name, label in options.items()}
            self.questions.append(Question(key, _message(message), labels, answer, fix))
        return answer

    def find_unit(self, name: str, *others: str) -> str | None:
        """The unit that a file's name means, trying `others` (shorter ways to write it) last."""
        if self.units is None or name in self.units:
            return name
        if name in self.choices.units:
            found = self.choices.units[name]
        else:
            found = next((self._by_name[key] for key in map(normal, (name, *others)) if key in self._by_name), "")
        if found not in self.units:
            return None
        self.matched_units[name] = found
        return found

    def unit(self, name: str, *others: str, row: int | None = None, rows: int = 1) -> str | None:
        """Find a unit as `find_unit` does, and list the rows of an unknown name as unusable."""
        found = self.find_unit(name, *others)
        if found is None:
            self.unknown_units[name] += rows
            self._first_rows.setdefault(name, row)
        return found

    @property
    def skipped(self) -> list[Fault]:
        unknown = [
            Fault(
                msg("設備「%(name)s」はこの契約にありません（%(count)s行）。", name=shown(name), count=count),
                self.name,
                self._first_rows[name],
            )
            for name, count in list(self.unknown_units.items())[: limits.MAX_FAULTS]
        ]
        return unknown + self._skipped

    @property
    def cautions(self) -> list[Fault]:
        """The warnings about what was read."""
        left_out = set(map(id, self.left_out))
        return [warning for warning in self.warnings if id(warning) not in left_out]

    @property
    def open_questions(self) -> list[Question]:
        return [question for question in self.questions if question.answer is None]

    @property
    def full(self) -> bool:
        """Whether there are so many faults that reading on would tell nothing more."""
        return len(self.faults) > limits.MAX_FAULTS

    def problems(self, wording: Callable[[Question], Message] = attrgetter("message")) -> list[Fault]:
        asked = [Fault(wording(question), self.name) for question in self.open_questions]
        return sorted(self.faults + self.skipped + asked, key=lambda fault: fault.row or 0)

    def check(self) -> None:
        if problems := self.problems():
            raise BadInput(problems)

    @cached_property
    def _by_name(self) -> dict[str, str]:
        """Each unit's id by its normalized names. A name that two units share matches neither."""
        found: dict[str, str] = {}
        for id_, names in (self.units or {}).items():
            for key in {normal(name) for name in (id_, *names)} - {""}:
                found[key] = "" if key in found else id_
        return found

    def _add(self, found: list[Fault], message: Message | str, row: int | None, column: str) -> None:
        if len(found) < limits.MAX_FAULTS:
            found.append(Fault(_message(message), self.name, row, column))
        elif len(found) == limits.MAX_FAULTS:
            found.append(Fault(msg("%(count)s件を超えたため、残りは省略します。", count=len(found)), self.name))


def place_name(sheet: str, column: str = "") -> str:
    """A fault's column, with the sheet's name if there is one."""
    return "!".join(filter(None, (sheet, column)))


def row_list(rows: Iterable[int]) -> str:
    """Rows' numbers for a message, with runs joined: 3、5-9. After ten runs it ends with an ellipsis."""
    runs: list[list[int]] = []
    for row in sorted(set(rows)):
        if runs and runs[-1][1] == row - 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    listed = (str(first) if first == last else f"{first}-{last}" for first, last in runs[:10])
    return "、".join(listed) + ("…" if len(runs) > 10 else "")


def too_large(limit: int) -> Message:
    return msg("ファイルが大きすぎます。%(limit)s MB 以下に分けてください。", limit=limit // limits.MEGABYTE)


def _message(message: Message | str) -> Message:
    return message if isinstance(message, Message) else Message(str(message))
