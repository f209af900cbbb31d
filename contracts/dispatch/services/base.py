"""What the services of this app have in common."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Generic, TypeVar

from django.db import models
from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.dispatch.services.loading import unstorable
from contracts.parties.models import User
from contracts.registry.hooks import issued_through
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms.clock import day_of
from contracts.terms.records import Record

R = TypeVar("R", bound=Record)
M = TypeVar("M")


class NotInForm(Refusal):
    code = "not_in_form"


def lock(actor: User, contract: Contract | int, role: str, provision: str) -> Contract:
    """Lock a contract whose form has that provision, `energy` or `supply`."""
    locked = lock_contract(actor, contract, role)
    if not getattr(locked.form, provision):
        raise NotInForm(
            _("契約 %(number)s（%(form)s）には、この記録はありません。契約を確認してください。")
            % {"number": locked.number, "form": locked.form.title}
        )
    return locked


def refuse_unstorable(row: models.Model) -> None:
    for message in unstorable(row):
        raise Refusal(message)


def changed_at(contract: Contract, *moments: datetime) -> None:
    inputs_changed(contract, day_of(min(moments)), day_of(max(moments)))


def issued_warnings(contract: Contract, first_day: date) -> list[str]:
    """A change may reach back into a period that is already issued; the person should know before making it."""
    if first_day <= (issued_through(contract) or date.min):
        return [_("帳票を発行済みの期間にかかります。確定すると、その期間は再算定の対象になります。")]
    return []


@dataclass
class Changes(Generic[R, M]):
    """What a file's records would do to the stored rows."""

    added: list[R] = field(default_factory=list)
    replaced: list[tuple[M, R]] = field(default_factory=list)
    unchanged: int = 0
    untouched: list[M] = field(default_factory=list)  # stored rows that no record matched

    @property
    def new(self) -> list[R]:
        return [*self.added, *(record for _row, record in self.replaced)]


def compare(stored: Iterable[tuple[M, R]], incoming: Sequence[R], key: Callable[[Any], Hashable]) -> Changes[R, M]:
    """An equal record changes nothing; another with a stored row's key or number corrects it; the rest are new.

    The number matters when an export is edited: a start whose time was changed must not be charged twice.
    """
    free: dict[Hashable, list[tuple[M, R]]] = {}
    for row, record in stored:
        free.setdefault(key(record), []).append((row, record))
    changes: Changes[R, M] = Changes()
    differing = []
    for record in incoming:
        rivals = free.get(key(record), [])
        if same := next((pair for pair in rivals if pair[1] == record), None):
            rivals.remove(same)
            changes.unchanged += 1
        else:
            differing.append(record)
    moved = []
    for record in differing:
        if rivals := free.get(key(record), []):
            changes.replaced.append((rivals.pop(0)[0], record))
        else:
            moved.append(record)
    left = [pair for rivals in free.values() for pair in rivals]
    numbered = {record.label: place for place, (_row, record) in enumerate(left) if record.label}
    taken = set()
    for record in moved:
        if (place := numbered.pop(record.label, None)) is None:
            changes.added.append(record)
        else:
            changes.replaced.append((left[place][0], record))
            taken.add(place)
    changes.untouched = [row for place, (row, _record) in enumerate(left) if place not in taken]
    return changes
