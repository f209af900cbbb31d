"""Calculating a period, and checking the calculation."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from typing import TypedDict

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.settlement.bundle.tables import TABLES
from billing.settlement.bundle.writing import write_bundle
from billing.settlement.engine import explain
from billing.settlement.inputs import Inputs
from billing.settlement.results import Json
from billing.statements.hooks import queue_recheck
from billing.statements.models import ALL_ROLES, TSO_ROLES, Consultation, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.issuing import require_second_person, settlement_awaiting
from billing.statements.rules.periods import require_period
from billing.statements.rules.readings import applied_to_records, with_readings
from billing.statements.rules.reproduction import proposing
from billing.statements.rules.rule_effects import installed_code, open_effect
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.marks import period_mark
from billing.statements.selectors.seals import seal_of
from billing.statements.services import rechecks
from billing.statements.services.filing import store
from contracts.activity.services.audit import log
from contracts.common.progress import step
from contracts.common.snapshots import snapshot
from contracts.common.transactions import TRIES, kept, long_write, one_state, step_out
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput
from contracts.terms.text import msg


class _Outcome(TypedDict, total=False):
    """The fields of a `Run` that a calculation fills: its result or its faults, and its bundle if it has one."""

    result: dict[str, Json]
    net_yen: int
    figures_digest: str
    faults: list[dict[str, object]]
    fault_count: int
    bundle: str
    bundle_sha256: str


@long_write
def calculate(*, actor: User | None, contract: Contract, period: Month, now: datetime) -> Run:
    """Bad input makes a failed run, not an exception. A provider's calculation is a trial that only it sees.

    It is done again if the period's inputs change meanwhile. If they keep changing, the last run is kept and marked
    for a recheck, since sums made under the lock would keep out the prices that are changing them.
    """
    contract = lock_contract(actor, contract, *ALL_ROLES)
    require_period(contract, period)
    tries, mark = kept("calculations"), period_mark(contract, period)
    if mark not in tries and len(tries) < TRIES:
        step_out(lambda: tries.update({mark: _calculated(contract.pk, period)}))
    outcome = tries.get(mark) or [*tries.values()][-1]
    run = _record(actor, contract, period, outcome, now)
    if mark not in tries:
        rechecks.mark_periods(contract=contract, first_day=period.first, last_day=period.last)
    return run


def _calculated(contract_id: int, period: Month) -> _Outcome:
    step(_("記録を読み込んでいます"))
    try:
        with one_state():
            contract = Contract.objects.select_related("provider", "tso").get(pk=contract_id)
            inputs, readings = collect(contract, period), applied_to_records(contract, period)
    except BadInput as error:
        return _failure(error, {})
    step(_("算定しています"))
    return _outcome(inputs, period, readings)


def _outcome(inputs: Inputs, period: Month, readings: set[str]) -> _Outcome:
    """Settle the period while a second thread writes the bundle: numpy and zlib release the interpreter's lock."""
    with ThreadPoolExecutor(1) as beside:
        bundle = beside.submit(write_bundle, inputs)
        outcome = _settled(inputs, period, readings)
    outcome["bundle"], outcome["bundle_sha256"] = store("bundles", ".zip", bundle.result())
    return outcome


def _settled(inputs: Inputs, period: Month, readings: set[str]) -> _Outcome:
    try:
        explanation = with_readings(explain(inputs, period), readings)
    except BadInput as error:
        return _failure(error, _tables_at_fault(inputs, period))
    result = explanation.result
    return {
        "result": result.to_json(),
        "net_yen": figures.net_yen(result),
        "figures_digest": figures.digest(explanation),
    }


def _failure(error: BadInput, tables: dict[str, str]) -> _Outcome:
    faults = [{**fault.to_json(), "table": tables.get(str(fault.message), "contract")} for fault in error.faults]
    return {"faults": faults, "fault_count": len(faults)}


def _tables_at_fault(inputs: Inputs, period: Month) -> dict[str, str]:
    """The table in which each fault lies, by its message, so that the run's page can link to where it is fixed.

    A fault names either its record or its table. The stored one names the record, so the period is settled again.
    """
    try:
        explain(replace(inputs, files={table: table for table in (*TABLES, "contract")}), period)
    except BadInput as error:
        return {str(fault.message): fault.file for fault in error.faults if fault.file}
    return {}


def _record(actor: User | None, contract: Contract, period: Month, outcome: _Outcome, now: datetime) -> Run:
    is_trial = actor is not None and actor.side == Side.PROVIDER
    run = Run.objects.create(
        contract=contract, period=str(period), is_trial=is_trial, calculated_by=actor, calculated_at=now, **outcome
    )
    log(
        actor,
        msg("料金を試算") if is_trial else msg("料金を算定"),
        run,
        contract=contract,
        company=contract.provider if is_trial else contract.tso,
        after=seal_of(run),
        at=now,
    )
    if is_trial:
        return run
    settlement, _created = Settlement.objects.get_or_create(contract=contract, period=str(period))
    settlement.run, settlement.checked_by, settlement.checked_at = run, None, None
    settlement.run_is_stale = settlement.recheck_due = False
    if settlement.issue:
        issued = settlement.issue.run.load_result()
        differs = run.failed or bool(figures.changed_kinds(issued, run.load_result()))
        if not differs and (effect := open_effect(settlement)) and effect.rereads_exemptions:
            settlement.recheck_due = True  # the mark stays while a record awaits correction, which a recheck sees
            queue_recheck(contract.pk)
        else:
            settlement.needs_correction = differs
            settlement.correction_yen = (
                None if run.failed else figures.net_yen(run.load_result()) - figures.net_yen(issued)
            )
    else:
        settlement.compared_by = installed_code()
    settlement.save()
    if not run.failed:
        proposals = Consultation.objects.filter(contract=contract, period=str(period))
        lapse(actor, proposals.exclude(pk__in=proposing(run, proposals)), now)
    return run


def lapse(actor: User | None, consultations: QuerySet[Consultation], now: datetime) -> None:
    """End whichever of these consultations are open, because other figures have superseded the ones they propose."""
    for consultation in consultations.filter(status=Consultation.Status.OPEN):
        before = snapshot(consultation)
        consultation.status = Consultation.Status.LAPSED
        consultation.save()
        log(actor, msg("再算定の協議を終了"), consultation, contract=consultation.contract, before=before, at=now)


@transaction.atomic
def check(*, actor: User, run: Run, now: datetime) -> Settlement:
    """Record that a second person has looked the run over. Issuing a run does so too."""
    run.contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    settlement = settlement_awaiting(run)
    require_second_person(actor, run)
    if settlement.checked_at is None:
        settlement.checked_by, settlement.checked_at = actor, now
        settlement.save()
        log(actor, msg("算定結果を確認"), run, contract=run.contract, company=actor.company, after={}, at=now)
    return settlement
