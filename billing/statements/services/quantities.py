"""Notifying a month's quantities ahead of its statements, for the forms in which they are due first."""

from datetime import datetime

from billing.statements.exports.papers import quantity_papers
from billing.statements.models import PROVIDER_ROLES, TSO_ROLES, Document, Run
from billing.statements.rules.issuing import (
    require_second_person,
    settled_again,
    settlement_to_notify,
)
from billing.statements.selectors.marks import period_mark
from billing.statements.selectors.periods import documents_in_force
from billing.statements.services.filing import file_document
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.transactions import long_write, unlocked
from contracts.parties.models import Side, User
from contracts.registry.selectors import contract_as_of
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.text import msg, period_name


@long_write
def notify_quantities(*, actor: User, run: Run, now: datetime) -> Document:
    """Issue the notice alone. It shows no amount and starts no deadline, and the provider still cannot see the run."""
    contract = run.contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    settlement = settlement_to_notify(run, now)
    require_second_person(actor, run)
    explanation = unlocked("settled", period_mark(contract, Month.parse(run.period)), lambda: settled_again(run))
    [paper] = quantity_papers(explanation, settlement.notified_result())
    parties = contract_as_of(contract, explanation.result.last_day)
    document = file_document(
        contract=parties,
        period=run.period,
        kind=paper.kind,
        issuer=parties.tso,
        template=paper.template,
        context=paper.context,
        data={"bundle_sha256": run.bundle_sha256, "quantities": explanation.result.to_json()["quantities"]},
        now=now,
        replaces=documents_in_force(contract, run.period).first(),
    )
    settlement.notified_run = run
    settlement.save(update_fields=["notified_run"])
    log(actor, msg("帳票を発行"), document, contract=contract, at=now)
    message = msg(
        "契約 %(number)s の %(period)s分の電力量等が通知されました。",
        number=contract.number,
        period=period_name(run.period),
    )
    notify_counterparty(
        actor,
        parties,
        PROVIDER_ROLES,
        message,
        key=f"quantities:{document.pk}",
        url=document.get_absolute_url(),
        now=now,
    )
    return document
