"""Notifying a month's quantities ahead of its statements, for the forms in which they are due first."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.statements.exports.papers import quantity_papers
from billing.statements.models import PROVIDER_ROLES, TSO_ROLES, Document, Run, Settlement
from billing.statements.rules import figures
from billing.statements.selectors.periods import early_notice_by, standing_documents
from billing.statements.services.filing import file_document
from billing.statements.services.issuing import settled_again, settlement_to_issue
from billing.statements.services.runs import AlreadyIssued, require_second_person
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify
from contracts.common.errors import Refusal
from contracts.parties.models import Side, User
from contracts.registry.selectors import contract_as_of
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.text import msg, period_name


def settlement_to_notify(run: Run, now: datetime) -> Settlement:
    """Raises whatever keeps everybody from notifying a run's quantities by themselves."""
    settlement = settlement_to_issue(run, now)
    if settlement.issue or not early_notice_by(run.contract, Month.parse(run.period)):
        raise Refusal(_("この期間の電力量等は、帳票の発行とあわせて通知します。"))
    if figures.QUANTITY_NOTICE not in figures.changed_kinds(settlement.notified_result(), run.load_result()):
        raise AlreadyIssued(_("この算定の電力量等は、すでに通知しています。"))
    return settlement


@transaction.atomic
def notify_quantities(*, actor: User, run: Run, now: datetime) -> Document:
    """The run stays the TSO's own: the paper carries no amount, and starts no time for objection or payment."""
    contract = run.contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    settlement = settlement_to_notify(run, now)
    require_second_person(actor, run)
    explanation = settled_again(run)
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
        replaces=standing_documents(contract, run.period).first(),
    )
    settlement.notified_run = run
    settlement.save(update_fields=["notified_run"])
    log(actor, msg("帳票を発行"), document, contract=contract, at=now)
    message = msg(
        "契約 %(number)s の %(period)s分の電力量等が通知されました。",
        number=contract.number,
        period=period_name(run.period),
    )
    notify(
        parties.provider,
        PROVIDER_ROLES,
        message,
        key=f"quantities:{document.pk}",
        url=document.get_absolute_url(),
        now=now,
    )
    return document
