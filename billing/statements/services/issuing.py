"""Issuing a run: its papers are numbered, stored and notified, all in one transaction or not at all."""

from collections.abc import Mapping
from datetime import datetime
from typing import cast

from django.utils.translation import gettext as _

from billing.statements.exports.papers import Correction, Paper, papers_of, quantity_papers
from billing.statements.hooks import record_issue
from billing.statements.models import (
    PROVIDER_ROLES,
    TSO_ROLES,
    Consultation,
    Document,
    Issue,
    Objection,
    Run,
    Settlement,
)
from billing.statements.rules.issuing import (
    require_grounds,
    require_second_person,
    settled_again,
    settlement_to_issue,
)
from billing.statements.rules.objections import is_answered_by, line_in
from billing.statements.selectors.marks import period_mark
from billing.statements.selectors.periods import current_documents, documents_in_force
from billing.statements.services.filing import DocumentAmounts, DocumentDraft, file_drafts
from billing.statements.services.responses import tell_author
from billing.statements.services.runs import lapse
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.progress import step
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write, unlocked
from contracts.parties.models import Side, User
from contracts.registry.selectors import contract_as_of
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month, day_of
from contracts.terms.text import msg, period_name


@long_write
def issue(*, actor: User, run: Run, now: datetime, reason: str = "", consulted: str = "") -> Issue:
    """The period is settled once more, and again if anything changes meanwhile, so that no change can slip in."""
    contract = run.contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    settlement = settlement_to_issue(run, now)
    require_second_person(actor, run)
    require_grounds(settlement, reason, consulted)
    previous = settlement.issue
    in_force = {document.kind: document for document in documents_in_force(contract, run.period)}
    state = period_mark(contract, Month.parse(run.period)), settlement.issue_id, settlement.notified_run_id, in_force
    drafts = unlocked("drafts", state, lambda: _drafts(run, settlement, in_force, reason.strip(), now))
    issued = Issue.objects.create(
        contract=contract,
        period=run.period,
        run=run,
        sequence=previous.sequence + 1 if previous else 1,
        issued_by=actor,
        issued_at=now,
        notified_on=day_of(now),
        reason=reason.strip() if previous else "",
        consulted=consulted.strip() if previous else "",
    )
    for draft in drafts:
        draft.document.issue = issued
    documents = file_drafts(drafts)

    log(actor, msg("精算を再発行") if previous else msg("精算を発行"), issued, contract=contract, at=now)
    for document in documents:
        log(actor, msg("帳票を発行"), document, contract=contract, at=now)
    _close_disputes(actor, issued, documents)
    settlement.issue, settlement.needs_correction, settlement.recheck_due = issued, False, False
    if settlement.checked_at is None:
        settlement.checked_by, settlement.checked_at = actor, now
    settlement.save()
    record_issue(actor=actor, issue=issued, documents=current_documents(contract, run.period), now=now)
    _notify(issued, documents)
    return issued


def _drafts(
    run: Run, settlement: Settlement, in_force: Mapping[str, Document], reason: str, now: datetime
) -> list[DocumentDraft]:
    step(_("算定結果を確かめています"))
    explanation, previous = settled_again(run), settlement.issue
    papers = papers_of(explanation, day_of(now), Correction(previous.run.load_result(), reason) if previous else None)
    if not previous and (notified := settlement.notified_result()):
        papers = [paper for paper in papers if paper.statement] + quantity_papers(explanation, notified)
    parties = contract_as_of(run.contract, explanation.result.last_day)
    return [
        DocumentDraft(
            contract=parties,
            period=run.period,
            kind=paper.kind,
            issuer=parties.party(paper.issuer),
            template=paper.template,
            context=paper.context,
            data={"bundle_sha256": run.bundle_sha256, "result": run.result},
            now=now,
            replaces=in_force.get(paper.kind),
            consent_by=paper.consent_by,
            **_amounts(paper),
        )
        for paper in papers
    ]


def _amounts(paper: Paper) -> DocumentAmounts:
    return cast(DocumentAmounts, {name: getattr(paper.statement, name, 0) for name in Document.AMOUNTS})


def _close_disputes(actor: User, issued: Issue, documents: list[Document]) -> None:
    """An objection to a paper that is replaced ends if the reissue answers it, and otherwise passes to the new paper."""
    successors = {document.replaces_id: document for document in documents if document.replaces_id}
    for objection in Objection.objects.filter(document__in=successors, status__in=Objection.UNRESOLVED):
        before, result = snapshot(objection), issued.run.load_result()
        objection.advance(None)
        if is_answered_by(result, objection):
            objection.status, action = Objection.Status.CORRECTED, msg("項目の訂正により異議を終了")
        else:
            objection.line_key, objection.line_yen = line_in(result, objection)
            objection.document, action = successors[objection.document_id], msg("異議を訂正後の帳票に引継ぎ")
        objection.save()
        log(actor, action, objection, contract=issued.contract, before=before, at=issued.issued_at)
        tell_author(actor, objection, action, issued.issued_at)
    lapse(actor, Consultation.objects.filter(contract=issued.contract, period=issued.period), issued.issued_at)


def _notify(issued: Issue, documents: list[Document]) -> None:
    names = {"number": issued.contract.number, "period": period_name(issued.period)}
    message = (
        msg("契約 %(number)s の %(period)s分の帳票が訂正・再発行されました。", **names)
        if issued.sequence > 1
        else msg("契約 %(number)s の %(period)s分の帳票が発行されました。", **names)
    )
    if deadline := next((document.consent_by for document in documents if document.consent_by), None):
        message = msg(
            "%(notice)s%(day)s までに異議がなければ、同意したものとみなされます。",
            notice=message,
            day=f"{deadline:%Y/%m/%d}",
        )
    notify_counterparty(
        issued.issued_by,
        issued.contract,
        PROVIDER_ROLES,
        message,
        key=f"issue:{issued.pk}",
        url=issued.period_url,
        now=issued.issued_at,
    )
