"""Finding which calculated periods a changed input really touches.

A change marks every period that it could reach, in its own transaction. A job then settles each again and
compares, so only those whose figures move are shown as stale or in need of correction.
"""

from datetime import date, datetime

from django.db import transaction
from django.db.models import Q

from billing.settlement.engine import explain
from billing.statements.hooks import queue_recheck
from billing.statements.models import TSO_ROLES, Settlement
from billing.statements.rules import figures
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.periods import periods_of
from billing.statements.services.agreed_amounts import follow_periods
from contracts.activity.services.notices import notify
from contracts.common.containment import contained
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from contracts.terms.text import msg, period_name

ANY_STATUS = tuple(Contract.Status.values)


def mark_for_recheck(contract: Contract, first_day: date | None, last_day: date | None) -> None:
    """React to a changed input. The change may be to the contract's dates, so agreed amounts are moved first."""
    follow_periods(contract=contract)
    mark_periods(contract=contract, first_day=first_day, last_day=last_day)


def mark_periods(*, contract: Contract, first_day: date | None, last_day: date | None, **_ignored: object) -> None:
    """Mark the periods that a change to those days could reach, and queue their recheck. None means no limit.

    Other keywords are ignored, because release 0.1.0 took any.
    """
    rows = Settlement.objects.filter(contract=contract)
    if first_day:
        rows = rows.filter(period__gte=str(Month.of(first_day)))
    # Caps and carried rebates reach every later month; otherwise only the final month looks back.
    if last_day and not contract.form.availability:
        rows = rows.filter(Q(period__lte=str(Month.of(last_day))) | Q(period=str(periods_of(contract)[-1])))
    if rows.update(recheck_due=True):
        queue_recheck(contract.pk)


def recheck_due(now: datetime, contract_id: int | None = None) -> None:
    """Settle every marked period again. One that fails stays marked, for the next round."""
    rows = Settlement.objects.filter(recheck_due=True).order_by("period")
    for settlement in rows.filter(contract_id=contract_id) if contract_id else rows:
        with contained(settlement):
            _recheck(settlement, now)


def _recheck(settlement: Settlement, now: datetime) -> None:
    period = Month.parse(settlement.period)
    try:
        with transaction.atomic():
            read = lock_contract(None, settlement.contract_id, statuses=ANY_STATUS)
            if not Settlement.objects.filter(pk=settlement.pk, recheck_due=True).exists():
                return
            inputs = collect(read, period)
        explanation, faults = explain(inputs, period), []
    except BadInput as error:
        explanation, faults = None, error.faults

    with transaction.atomic():
        contract = lock_contract(None, settlement.contract_id, statuses=ANY_STATUS)
        settlement.refresh_from_db()
        run, issue, was_marked = settlement.run, settlement.issue, settlement.needs_correction
        if contract.inputs_revision != read.inputs_revision or run is None:
            return  # it stays marked, for the next round
        if explanation:
            settlement.run_is_stale = run.figures_digest != figures.digest(explanation)
        else:
            before = [str(fault) for fault in run.load_faults()]
            settlement.run_is_stale = before != [str(fault) for fault in faults]
        if issue:
            settlement.needs_correction = explanation is None or bool(
                figures.changed_kinds(issue.run.load_result(), explanation.result)
            )
        settlement.recheck_due = False
        settlement.save()
        if settlement.needs_correction and not was_marked:
            message = msg(
                "契約 %(number)s の %(period)s分は、発行後の変更により内容が変わります。再算定してください。",
                number=contract.number,
                period=period_name(settlement.period),
            )
            key = f"correction:{settlement.pk}:{contract.inputs_revision}"
            notify(contract.tso, TSO_ROLES, message, key=key, url=settlement.period_url, now=now)
