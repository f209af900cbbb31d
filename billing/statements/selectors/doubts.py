"""What is in doubt about periods that were issued."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.db.models import Q

from billing.statements.models import Consultation, Objection, Settlement
from billing.statements.selectors.periods import span_of
from contracts.common.doubts import Doubt
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.text import Message, msg, period_name

OBJECTION, CONSULTATION = "open_objection", "open_consultation"
CORRECTION, RECHECK = "period_needs_correction", "period_being_rechecked"


def doubts(contracts: Sequence[Contract], now: datetime) -> Iterator[Doubt]:
    by_id = {contract.pk: contract for contract in contracts}
    objections = Objection.objects.filter(document__contract__in=by_id, status__in=Objection.UNRESOLVED)
    for objection in objections.select_related("document").order_by("pk"):
        yield of_objection(by_id[objection.document.contract_id], objection)
    consultations = Consultation.objects.filter(contract__in=by_id, status=Consultation.Status.OPEN)
    for each in consultations.select_related("run", "issue__run").defer("run__result", "issue__run__result"):
        message = msg("%(period)s分の再算定の協議に、まだ回答がありません。", period=period_name(each.period))
        difference = abs((each.run.net_yen or 0) - (each.issue.run.net_yen or 0))
        yield about(by_id[each.contract_id], each.period, CONSULTATION, message, each.get_absolute_url(), difference)
    marked = Settlement.objects.filter(Q(needs_correction=True) | Q(recheck_due=True), contract__in=by_id)
    for settlement in marked.exclude(issue=None).order_by("period"):
        period = period_name(settlement.period)
        if settlement.needs_correction:
            code = CORRECTION
            message = msg("発行済みの%(period)s分は、いま算定すると内容が変わるため、訂正が必要です。", period=period)
        else:
            code, message = RECHECK, msg("発行済みの%(period)s分は、発行後の変更の影響を調べています。", period=period)
        yield about(by_id[settlement.contract_id], settlement.period, code, message, settlement.period_url)


def about(contract: Contract, period: str, code: str, message: Message, url: str, yen: int | None = None) -> Doubt:
    """A doubt that bears on one period."""
    first, last = span_of(contract, Month.parse(period))
    return Doubt(
        code=code, contract_id=contract.pk, message=message, url=url, first_day=first, last_day=last, amount_yen=yen
    )


def of_objection(contract: Contract, objection: Objection) -> Doubt:
    """At stake is the difference that is claimed, or the whole line where no amount is."""
    message = msg(
        "%(period)s分の帳票 %(number)s の「%(line)s」への異議が解決していません（%(status)s）。",
        period=period_name(objection.document.period),
        number=objection.document.number,
        line=Message(objection.line_description),
        status=objection.get_status_display(),
    )
    at_stake = abs(objection.line_yen - (objection.claimed_yen or 0))
    return about(contract, objection.document.period, OBJECTION, message, objection.get_absolute_url(), at_stake)
