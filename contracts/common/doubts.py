"""A doubt: something on record that may make an amount wrong, and that a person should look at.

Doubts are derived from the data, so one clears itself when its record is put right. An app defines
`doubts(contracts, now)` among its selectors, and `portal.wiring` lists it. Whatever cannot be undone shows them first.
"""

from dataclasses import dataclass
from datetime import date

from contracts.terms.text import Message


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

    def touches(self, first_day: date, last_day: date) -> bool:
        return (self.first_day or date.min) <= last_day and first_day <= (self.last_day or date.max)
