"""Finding which calculated periods a changed input really touches.

A change marks every period that it could reach, in its own transaction. A job then settles each again and
compares, so only those whose figures move are shown as stale or in need of correction. An upgrade is a change that
could reach every period.
"""

import hashlib
import time
from datetime import date, datetime

from django.db import transaction
from django.db.models import Q

from billing.settlement import codec
from billing.settlement.engine import explain, settle
from billing.statements.hooks import queue_recheck
from billing.statements.models import TSO_ROLES, Settlement
from billing.statements.rules import figures
from billing.statements.rules.reproduction import has_faults, has_figures
from billing.statements.rules.rule_effects import (
    RuleEffect,
    as_read_today,
    effect_on,
    installed_code,
    open_effect,
    recorded_effect,
)
from billing.statements.selectors.files import stored_digest
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.marks import period_mark
from billing.statements.selectors.periods import periods_of
from billing.statements.services.agreed_amounts import follow_periods
from contracts.activity.services.notices import notify
from contracts.common.containment import contained
from contracts.common.transactions import TRIES, one_state
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from contracts.terms.text import msg, period_name

ANY_STATUS = tuple(Contract.Status.values)
ROUND_SECONDS = 20  # spent on an upgrade's periods in one round, so that other scheduled work is not held up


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
    if contract_id is None:
        _follow_upgrade(now)


def _follow_upgrade(now: datetime) -> None:
    """Settle again, newest first, as many of an upgrade's periods as one round has time for."""
    until = time.monotonic() + ROUND_SECONDS
    for pk in list(Settlement.objects.exclude(compared_by=installed_code()).values_list("pk", flat=True)):
        if time.monotonic() > until:
            return
        catch_up(Settlement.objects.get(pk=pk), now)


def catch_up(settlement: Settlement, now: datetime) -> None:
    """Settle a period again if other code than this last settled it. A failure leaves it for the next round."""
    if settlement.compared_by != installed_code():
        with contained(settlement):
            _compare_rules(settlement)
            _recheck(settlement, now)


def _compare_rules(settlement: Settlement) -> None:
    """Store what today's rules would change in the issue, and mark the period for a recheck."""
    issue = settlement.issue
    if issue and stored_digest(issue.run.bundle.name or "") != issue.run.bundle_sha256:
        raise OSError(f"{issue.run.bundle.name} does not match its digest")
    effect = effect_on(issue) if issue else None
    with transaction.atomic():
        lock_contract(None, settlement.contract_id, statuses=ANY_STATUS)
        Settlement.objects.filter(pk=settlement.pk, issue=issue).update(
            compared_by=installed_code(), rule_effect=codec.encode(effect), recheck_due=True
        )


def _recheck(settlement: Settlement, now: datetime) -> None:
    """A period whose inputs keep changing stays marked, for the next round."""
    for _try in range(TRIES):
        if _rechecked(settlement, now):
            return


def _rechecked(settlement: Settlement, now: datetime) -> bool:
    period = Month.parse(settlement.period)
    try:
        with one_state():
            read = Contract.objects.select_related("provider", "tso").get(pk=settlement.contract_id)
            settlement.refresh_from_db()
            if not settlement.recheck_due:
                return True
            mark = period_mark(read, period)
            inputs = collect(read, period)
        explanation, faults = explain(inputs, period), []
        results = [explanation.result]
        if (found := recorded_effect(settlement)) and found.rereads_exemptions:
            results.append(settle(as_read_today(inputs), period))
    except BadInput as error:
        explanation, faults = None, error.faults

    with transaction.atomic():
        contract = lock_contract(None, settlement.contract_id, statuses=ANY_STATUS)
        settlement.refresh_from_db()
        run, issue, was_marked = settlement.run, settlement.issue, settlement.needs_correction
        if run is None:
            return True
        if period_mark(contract, period) != mark:
            return False
        settlement.run_is_stale = not (has_figures(run, explanation) if explanation else has_faults(run, faults))
        if issue:
            issued = issue.run.load_result()
            settlement.needs_correction = not explanation or any(
                figures.changed_kinds(issued, each) for each in results
            )
            settlement.correction_yen = figures.net_yen(results[-1]) - figures.net_yen(issued) if explanation else None
        settlement.recheck_due = False
        settlement.save()
        if effect := open_effect(settlement):
            _tell_of_rules(contract, settlement, effect, now)
        if settlement.needs_correction and not was_marked and not (effect and effect.moves_figures):
            message = msg(
                "契約 %(number)s の %(period)s分は、発行後の変更により内容が変わります。再算定してください。",
                number=contract.number,
                period=period_name(settlement.period),
            )
            key = f"correction:{settlement.pk}:{contract.inputs_revision}"
            notify(contract.tso, TSO_ROLES, message, key=key, url=settlement.period_url, now=now)
    return True


def _tell_of_rules(contract: Contract, settlement: Settlement, effect: RuleEffect, now: datetime) -> None:
    """Tell the TSO once of each effect, however many rechecks and upgrades find it again."""
    names = {"number": contract.number, "period": period_name(settlement.period)}
    message = (
        msg("契約 %(number)s の %(period)s分は、算定ルールの変更により内容が変わります。訂正してください。", **names)
        if effect.moves_figures
        else msg("契約 %(number)s の %(period)s分は、算定ルールの変更により支払期日が変わります。", **names)
    )
    key = f"rules:{hashlib.sha256(repr(effect).encode()).hexdigest()[:32]}"
    notify(contract.tso, TSO_ROLES, message, key=key, url=settlement.period_url, now=now)
