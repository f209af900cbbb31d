"""Issuing a run: its papers are numbered, stored and notified, all in one transaction or not at all."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.settlement.engine import Explanation, explain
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
from billing.statements.rules import figures
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.periods import agreed_consultation, current_documents, standing_documents
from billing.statements.services.filing import Draft, file_drafts
from billing.statements.services.runs import lapse, require_second_person, settlement_awaiting, stale
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify
from contracts.common.errors import Refusal
from contracts.common.formats import day
from contracts.common.snapshots import snapshot
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.registry.selectors import contract_as_of
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month, day_of
from contracts.terms.faults import BadInput
from contracts.terms.text import msg, period_name


class PeriodNotOver(Refusal):
    code = "period_not_over"


class NothingToCorrect(Refusal):
    code = "nothing_to_correct"


class ConsultationNeeded(Refusal):
    code = "consultation_needed"


def settlement_to_issue(run: Run, now: datetime) -> Settlement:
    """Raises whatever keeps everybody from issuing a run, short of settling it again."""
    settlement = settlement_awaiting(run)
    result = run.load_result()
    if day_of(now) <= result.last_day:
        problem = _("算定期間（%(day)sまで）が終わっていないため、まだ発行できません。")
        raise PeriodNotOver(problem % {"day": day(result.last_day)})
    if settlement.issue and not figures.changed_kinds(settlement.issue.run.load_result(), result):
        raise NothingToCorrect(_("発行済みの帳票と違いがないため、再発行は不要です。"))
    return settlement


def needs_consultation(settlement: Settlement) -> bool:
    return bool(
        settlement.issue
        and settlement.contract.form.documents.consult_before_recalculation
        and not agreed_consultation(settlement)
    )


def require_grounds(settlement: Settlement, reason: str, consulted: str) -> None:
    """A correction gives its reason, and follows consultation where the form asks for it."""
    if settlement.issue and not reason.strip():
        raise Refusal(_("訂正の理由を入力してください。再発行する帳票に記載されます。"), field="reason")
    if needs_consultation(settlement) and not consulted.strip():
        raise ConsultationNeeded(
            _(
                "この契約では、再発行の前に協議が必要です。協議を申し入れて合意を得るか、別に行った協議の日付と内容を記録してください。"
            ),
            field="consulted",
        )


@transaction.atomic
def issue(*, actor: User, run: Run, now: datetime, reason: str = "", consulted: str = "") -> Issue:
    """The period is settled once more under the lock, so no change of any kind can slip in after the run."""
    contract = run.contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    settlement = settlement_to_issue(run, now)
    require_second_person(actor, run)
    require_grounds(settlement, reason, consulted)
    explanation, previous = settled_again(run), settlement.issue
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
    standing = {document.kind: document for document in standing_documents(contract, run.period)}
    correction = Correction(previous.run.load_result(), issued.reason) if previous else None
    papers = papers_of(explanation, issued.notified_on, correction)
    if not previous and (notified := settlement.notified_result()):
        papers = [paper for paper in papers if paper.statement] + quantity_papers(explanation, notified)
    parties = contract_as_of(contract, explanation.result.last_day)
    documents = file_drafts([_draft(issued, paper, parties, standing.get(paper.kind)) for paper in papers])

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


def settled_again(run: Run) -> Explanation:
    period = Month.parse(run.period)
    try:
        explanation = explain(collect(run.contract, period), period)
    except BadInput as error:
        raise stale() from error
    if figures.digest(explanation) != run.figures_digest:
        raise stale()
    return explanation


def _draft(issued: Issue, paper: Paper, parties: Contract, replaces: Document | None) -> Draft:
    return Draft(
        contract=parties,
        period=issued.period,
        kind=paper.kind,
        issuer=parties.party(paper.issuer),
        template=paper.template,
        context=paper.context,
        data={"bundle_sha256": issued.run.bundle_sha256, "result": issued.run.result},
        now=issued.issued_at,
        replaces=replaces,
        issue=issued,
        consent_by=paper.consent_by,
        **{name: getattr(paper.statement, name, 0) for name in Document.AMOUNTS},
    )


def _close_disputes(actor: User, issued: Issue, documents: list[Document]) -> None:
    """An objection ends with the paper that it was against; the provider may object to the new one."""
    replaced = [document.replaces_id for document in documents if document.replaces_id]
    for objection in Objection.objects.filter(document__in=replaced, status__in=Objection.UNRESOLVED):
        before = snapshot(objection)
        objection.advance(None)
        objection.status = Objection.Status.CORRECTED
        objection.save()
        log(
            actor,
            msg("再発行により異議を終了"),
            objection,
            contract=issued.contract,
            before=before,
            at=issued.issued_at,
        )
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
    notify(
        issued.contract.provider,
        PROVIDER_ROLES,
        message,
        key=f"issue:{issued.pk}",
        url=issued.period_url,
        now=issued.issued_at,
    )
