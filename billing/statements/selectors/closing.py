"""How far a contract has been issued, and what in its statements keeps it from closing."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Q

from billing.statements.models import Objection, Settlement
from billing.statements.selectors.periods import issued_periods
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.text import Message, msg, period_name


def issued_through(contract: Contract) -> date | None:
    """The last day of the latest period that has been issued."""
    periods = issued_periods(contract)
    return min(Month.parse(max(periods)).last, contract.last_day) if periods else None


def obstacles(contract: Contract) -> Iterator[Message]:
    """A closed contract takes no more writes, so nothing may be left in dispute or uncorrected."""
    for objection in Objection.objects.filter(document__contract=contract, status__in=Objection.UNRESOLVED):
        yield msg("帳票 %(number)s への異議が解決していません。", number=objection.document.number)
    doubtful = Settlement.objects.filter(Q(needs_correction=True) | Q(recheck_due=True), contract=contract)
    for settlement in doubtful.exclude(issue=None):
        yield msg("%(period)s分は、発行後の変更の確認か訂正が済んでいません。", period=period_name(settlement.period))
