"""Which objections a reissue answers: the Reading `objection-answered`."""

from billing.settlement.results import Result
from billing.statements.models import Objection
from billing.statements.rules import figures
from contracts.terms.provisions import CHARGE_LABELS

SUMS = ("business_tax", "consumption_tax", "total")


def line_in(result: Result, objection: Objection) -> tuple[str, int]:
    """The key and the amount that the disputed line has in another result. A line that is gone has an amount of 0.

    An agreed amount is matched by its description, since its key is a position.
    """
    stated, key = figures.document_of(result, objection.document.kind), objection.line_key
    if key in SUMS:
        return key, getattr(stated, key)
    if key in CHARGE_LABELS:
        return key, sum(line.amount for line in stated.lines if line.key == key)
    alike = [line for line in stated.lines if line.description == objection.line_description]
    line = min(alike, key=lambda each: each.amount != objection.line_yen, default=None)
    return (line.key, line.amount) if line else (key, 0)


def is_answered_by(result: Result, objection: Objection) -> bool:
    """The line must change: to the amount claimed, or to any amount if none is and the TSO has not declined.

    Every correction changes the sums, so a change to one answers only an objection that the TSO has accepted.
    """
    _key, amount = line_in(result, objection)
    if amount == objection.line_yen:
        return False
    if objection.claimed_yen is not None:
        return amount == objection.claimed_yen
    if objection.status == Objection.Status.ACCEPTED:
        return True
    return objection.status == Objection.Status.OPEN and objection.line_key not in SUMS
