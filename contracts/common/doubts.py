"""A doubt: something on record that may make an amount wrong, and that a person should look at.

Doubts are derived from the data, so one clears itself when its record is put right. An app defines
`doubts(contracts, now)` among its selectors, and `portal.wiring` lists it. Whatever cannot be undone shows them first:
a page through `ActionView.doubts`, and the API through `serializers.DoubtsField`. A step is shown them fresh from the
database; one that concerns some periods, or one record, asks for those alone (`narrowed_by`).
"""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, partial
from typing import Literal, Protocol, TypeVar

from contracts.common.containment import contained, named, passed_over
from contracts.common.formats import noted, yen
from contracts.terms.text import Message, msg

UNFOLDED = 3  # of many doubts of one kind, so many stand above the fold


class HasPage(Protocol):
    def get_absolute_url(self) -> str: ...


class _Contract(HasPage, Protocol):
    pk: int

    @property
    def number(self) -> str: ...


C = TypeVar("C", bound=_Contract)
Source = Callable[[Sequence[C], datetime], Iterable["Doubt"]]
S = TypeVar("S", bound=Callable[..., Iterable["Doubt"]])
Days = tuple[date, date]  # the first and the last


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """Both parties to the contract may read it, so it tells nothing that only one of them may see."""

    code: str  # its kind, for programs; it never changes
    contract_id: int
    message: Message  # names the record, what is doubtful, and what to do
    url: str  # of the page on which it is put right
    first_day: date | None = None  # the days whose settlement it bears on; None is unbounded
    last_day: date | None = None
    amount_yen: int | None = None  # what is at stake, where that is known
    needs_correction: bool = False  # a stored record that today's checks would refuse, as against an open question
    subject: str = ""  # the contract's number, for a page about several; `gather` fills it

    def __str__(self) -> str:
        return noted(self.message, yen(self.amount_yen)) if self.amount_yen else str(self.message)

    def touches(self, first_day: date, last_day: date) -> bool:
        return (self.first_day or date.min) <= last_day and first_day <= (self.last_day or date.max)

    @cached_property
    def said(self) -> str:
        """Its message in a form for comparing, whatever the reader's language."""
        return repr(self.message.to_json())

    @cached_property
    def key(self) -> str:
        """The same for as long as it says the same, so a page can tell which doubts its reader has seen."""
        said = (self.code, self.contract_id, self.message.to_json(), self.amount_yen)
        return hashlib.sha256(repr(said).encode()).hexdigest()[:12]


def narrowed_by(*names: Literal["days", "record"]) -> Callable[[S], S]:
    """Mark a source that takes those keywords, and saves work by them.

    Given `days`, it may leave out the doubts that touch none of them; the others say the same as without.
    Given a `record`, it gives those that lead to that record's page. A source that has any such must take it.
    """

    def mark(source: S) -> S:
        vars(source)["narrowed_by"] = names
        return source

    return mark


def follows_clock(source: S) -> S:
    """Mark a source whose doubts come and go within a day though nothing is written, so that no list keeps them."""
    vars(source)["follows_clock"] = True
    return source


def gather(
    sources: Iterable[Source[C]],
    contracts: Sequence[C],
    now: datetime,
    *,
    days: Days | None = None,
    record: object = None,
) -> list[Doubt]:
    """What a source could not read may hold a doubt, so that is a doubt too. The other contracts lose nothing by it."""
    found: list[Doubt] = []
    for source in sources:
        takes = getattr(source, "narrowed_by", ())
        if record is None or "record" in takes:
            given = {name: value for name, value in (("days", days), ("record", record)) if name in takes}
            found += _asked(partial(source, **given), source.__module__, contracts, now)
    numbers = {contract.pk: contract.number for contract in contracts}
    return [
        replace(doubt, subject=numbers.get(doubt.contract_id, ""))
        for doubt in found
        if not days or doubt.touches(*days)
    ]


def _asked(source: Source[C], name: str, contracts: Sequence[C], now: datetime) -> list[Doubt]:
    found: list[Doubt] = []
    with passed_over() as missing, contained(name):
        found.extend(source(contracts, now))
    if not missing:
        return found
    if len(contracts) != 1:
        return [doubt for contract in contracts for doubt in _asked(source, name, [contract], now)]
    problem = msg(
        "記録に不備があり、調べられなかった項目があります（%(names)s）。システムの管理者に連絡してください。",
        names=named(missing),
    )
    [contract] = contracts
    return [*found, Doubt(code="unreadable", contract_id=contract.pk, message=problem, url=contract.get_absolute_url())]


def _wording(message: Message) -> str:
    return message.template + "".join(_wording(each) for each in message.params.values() if isinstance(each, Message))


def folded(doubts: Iterable[Doubt]) -> list[tuple[list[Doubt], list[Doubt]]]:
    """Each contract's doubts of each kind: the first few, and the rest. One with an amount is never among the rest."""
    kinds: dict[tuple[int, str, str], list[Doubt]] = {}
    for doubt in doubts:
        kinds.setdefault((doubt.contract_id, doubt.code, _wording(doubt.message)), []).append(doubt)
    groups = []
    for alike in kinds.values():
        alike.sort(key=lambda doubt: not doubt.amount_yen)
        shown = max(UNFOLDED, sum(bool(doubt.amount_yen) for doubt in alike))
        groups.append((alike, []) if len(alike) <= shown + 1 else (alike[:shown], alike[shown:]))
    return groups
