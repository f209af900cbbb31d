"""Comparing the records of a file or a form with the rows that are stored."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from contracts.terms.records import Record

R = TypeVar("R", bound=Record)
M = TypeVar("M")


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


def compare(stored: Iterable[tuple[M, R]], incoming: Sequence[R], key: Callable[[R], Hashable]) -> Changes[R, M]:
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
