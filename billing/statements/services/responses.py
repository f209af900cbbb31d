"""The provider's consent or objection to a statement, and the TSO's answer."""

from collections.abc import Sequence
from datetime import datetime

from django.core.files import File
from django.db import transaction
from django.utils.translation import gettext as _

from billing.statements.models import ALL_ROLES, PROVIDER_ROLES, TSO_ROLES, Consent, Document, Objection
from billing.statements.rules import figures
from billing.statements.rules.objections import line_in
from billing.statements.selectors.consent import ConsentState, consent_state_of
from billing.statements.selectors.overridden import overridden
from billing.statements.selectors.periods import documents_in_force
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty, notify_people
from contracts.activity.services.threads import post_comment
from contracts.common.errors import Refusal, require_text
from contracts.common.formats import day
from contracts.common.snapshots import snapshot
from contracts.common.transactions import restartable
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg

WITHDRAWAL = msg("異議を取下げ")


class NoLongerOpen(Refusal):
    code = "no_longer_open"


def lines_of(document: Document) -> dict[str, tuple[Message, int]]:
    """What can be objected to, by key: each line, either tax, or the whole (as when a line is missing)."""
    if not document.is_statement or document.issue is None:
        raise Refusal(_("同意や異議の対象は、料金を記載した帳票だけです。"))
    stated = figures.document_of(document.issue.run.load_result(), document.kind)
    return {line.key: (Message(line.description), line.amount) for line in stated.lines} | {
        "business_tax": (msg("収入割・事業税相当額"), stated.business_tax),
        "consumption_tax": (msg("消費税等相当額"), stated.consumption_tax),
        "total": (msg("合計（項目の記載漏れなど）"), stated.total),
    }


def require_open(document: Document, now: datetime) -> None:
    lines_of(document)
    problems = {
        ConsentState.REPLACED: _("%(document)s は訂正されています。訂正後の帳票を開いてください。"),
        ConsentState.AGREED: _(
            "%(document)s にはすでに同意しています。誤りがあれば、精算ページのやりとりで再算定を申し入れてください。"
        ),
        ConsentState.DEEMED: _(
            "%(document)s は、異議の申出期限（%(day)s）を過ぎ、同意したものとみなされています。"
            "誤りがあれば、精算ページのやりとりで再算定を申し入れてください。"
        ),
    }
    if problem := problems.get(consent_state_of(Document.objects.get(pk=document.pk), day_of(now))):
        raise NoLongerOpen(problem % {"document": document, "day": day(document.consent_by)})


@transaction.atomic
def agree(*, actor: User, documents: Sequence[Document], now: datetime) -> None:
    """Consent withdraws the actor's own objections. A colleague's stands, and keeps the statement objected to."""
    for document in documents:
        contract = lock_contract(actor, document.contract_id, *PROVIDER_ROLES, side=Side.PROVIDER)
        require_open(document, now)
        unresolved = document.objections.filter(status__in=Objection.UNRESOLVED)
        for objection in unresolved.filter(raised_by=actor):
            _set_status(actor, contract, objection, Objection.Status.WITHDRAWN, WITHDRAWAL, now)
        Consent.objects.get_or_create(document=document, defaults={"given_by": actor, "given_at": now})
        log(actor, msg("帳票に同意"), document, contract=contract, after={}, at=now)
        message = msg(
            "%(company)s が帳票 %(number)s に同意しました。", company=contract.provider.name, number=document.number
        )
        if left := unresolved.count():
            message = msg("%(notice)s他の担当者の異議（%(count)s件）は、未解決のままです。", notice=message, count=left)
        key = f"consent:{document.pk}:{left}"
        notify_counterparty(actor, contract, TSO_ROLES, message, key=key, url=document.get_absolute_url(), now=now)


@restartable
def object_to(
    *,
    actor: User,
    document: Document,
    line_key: str,
    reason: str,
    claimed_yen: int | None = None,
    attachments: Sequence[File] = (),
    now: datetime,
) -> Objection:
    contract = lock_contract(actor, document.contract_id, *PROVIDER_ROLES, side=Side.PROVIDER)
    require_open(document, now)
    lines = lines_of(document)
    if line_key not in lines:
        raise Refusal(
            _("この帳票にない項目です。%(keys)s から選んでください。") % {"keys": ", ".join(lines)}, field="line_key"
        )
    require_text(reason, "reason", _("異議の理由を入力してください。"))
    if document.objections.filter(line_key=line_key, status__in=Objection.UNRESOLVED).exists():
        raise Refusal(
            _("この項目には未解決の異議があります。追加の説明は、その異議のやりとりに書いてください。"),
            field="line_key",
        )
    description, amount = lines[line_key]
    objection = Objection.objects.create(
        document=document,
        line_key=line_key,
        line_description=description.template,
        line_yen=amount,
        claimed_yen=claimed_yen,
        reason=reason.strip(),
        raised_by=actor,
        raised_at=now,
    )
    log(actor, msg("異議を申出"), objection, contract=contract, at=now)
    if attachments:
        post_comment(actor=actor, subject=objection, text="", files=attachments, now=now, quiet=True)
    _notify(actor, contract, objection, msg("異議を申出"), now)
    return objection


@transaction.atomic
def answer(
    *, actor: User, objection: Objection, accept: bool, text: str, version: int | None, now: datetime
) -> Objection:
    """The objection stays unresolved until a reissue answers it, it is withdrawn, or its author agrees."""
    contract = lock_contract(actor, objection.document.contract_id, *TSO_ROLES, side=Side.TSO)
    objection.refresh_from_db()
    require_text(text, "text", _("回答を入力してください。"))
    status = Objection.Status.ACCEPTED if accept else Objection.Status.DECLINED
    _set_status(actor, contract, objection, status, msg("異議に回答"), now, version=version, text=text.strip())
    _notify(actor, contract, objection, msg("異議に回答"), now)
    return objection


@transaction.atomic
def withdraw(*, actor: User, objection: Objection, version: int | None, now: datetime) -> Objection:
    contract = lock_contract(actor, objection.document.contract_id, *PROVIDER_ROLES, side=Side.PROVIDER)
    objection.refresh_from_db()
    action = WITHDRAWAL if objection.raised_by_id == actor.pk else msg("他の担当者の異議を取下げ")
    _set_status(actor, contract, objection, Objection.Status.WITHDRAWN, action, now, version=version)
    _notify(actor, contract, objection, WITHDRAWAL, now)
    tell_author(actor, objection, WITHDRAWAL, now)
    return objection


@transaction.atomic
def review_withdrawal(
    *, actor: User, objection: Objection, restore: bool, version: int | None = None, now: datetime
) -> Objection:
    """Restore an objection that was `overridden`, or confirm its end. The TSO can only restore it."""
    contract = lock_contract(actor, objection.document.contract_id, *ALL_ROLES)
    objection.refresh_from_db()
    if not overridden(Objection.objects.filter(pk=objection.pk)):
        raise NoLongerOpen(_("この異議に、確かめることは残っていません。"))
    if not restore:
        actor.require(*PROVIDER_ROLES, side=Side.PROVIDER)
    before = snapshot(objection)
    objection.advance(version)
    if restore:
        paper = documents_in_force(contract, objection.document.period).get(kind=objection.document.kind)
        assert paper.issue
        objection.line_key, objection.line_yen = line_in(paper.issue.run.load_result(), objection)
        objection.status, objection.document = Objection.Status.OPEN, paper
    objection.save()
    action = msg("異議を復活") if restore else msg("異議の終了を確認")
    log(actor, action, objection, contract=contract, before=before, at=now)
    if restore:
        _notify(actor, contract, objection, action, now)
    tell_author(actor, objection, action, now)
    return objection


def tell_author(actor: User, objection: Objection, action: Message, now: datetime) -> None:
    """Tell whoever raised an objection what another person did to it, unless their company has since left the contract."""
    author = objection.raised_by
    if author != actor and author.is_active and author.company_id == objection.document.contract.provider_id:
        names = {"action": action, "number": objection.document.number, "person": actor.name}
        message = msg("あなたの異議について: %(action)s（帳票 %(number)s、%(person)s）", **names)
        key = f"objection:{objection.pk}:{objection.version}"
        notify_people([author], message, key=key, url=objection.get_absolute_url(), now=now)


def _set_status(
    actor: User,
    contract: Contract,
    objection: Objection,
    status: str,
    action: Message,
    now: datetime,
    *,
    version: int | None = None,
    text: str = "",
) -> None:
    before = snapshot(objection)
    objection.advance(version)
    if objection.status not in Objection.UNRESOLVED:
        raise NoLongerOpen(_("この異議は「%(status)s」で終了しています。") % {"status": objection.get_status_display()})
    objection.status, objection.answer = status, text or objection.answer
    objection.save()
    log(actor, action, objection, contract=contract, before=before, at=now)


def _notify(actor: User, contract: Contract, objection: Objection, action: Message, now: datetime) -> None:
    message = msg(
        "%(action)s: 帳票 %(number)s（%(company)s）",
        action=action,
        number=objection.document.number,
        company=actor.company.name,
    )
    key = f"objection:{objection.pk}:{objection.version}"
    notify_counterparty(
        actor,
        contract,
        objection.thread_roles,
        message,
        key=key,
        url=objection.get_absolute_url(),
        now=now,
    )
