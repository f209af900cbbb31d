"""Consulting the provider before a period is reissued."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.statements.models import PROVIDER_ROLES, TSO_ROLES, Consultation, Run
from billing.statements.rules.issuing import settlement_to_issue
from billing.statements.rules.reproduction import proposing
from contracts.activity.services.approvals import decide, take_up
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal, require_text
from contracts.parties.models import Side, User
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import msg, period_name


@transaction.atomic
def propose(*, actor: User, run: Run, reason: str, now: datetime) -> Consultation:
    """The provider is shown how the run differs from what was issued, and not the run itself."""
    contract = lock_contract(actor, run.contract_id, *TSO_ROLES, side=Side.TSO)
    issued = settlement_to_issue(run, now).issue
    if issued is None:
        raise Refusal(_("まだ発行していない期間に、再算定の協議は要りません。"))
    require_text(reason, "reason", _("訂正の理由を入力してください。"))
    same = proposing(run, issued.consultations.all())
    if same.filter(status__in=[Consultation.Status.OPEN, Consultation.Status.AGREED]).exists():
        raise Refusal(_("この内容での協議はすでに申し入れています。"))
    consultation = Consultation.objects.create(
        contract=contract,
        period=run.period,
        issue=issued,
        run=run,
        reason=reason.strip(),
        proposed_by=actor,
        proposed_at=now,
    )
    log(actor, msg("再算定の協議を申入れ"), consultation, contract=contract, at=now)
    message = msg(
        "契約 %(number)s の %(period)s分について、再算定の協議の申入れがあります。",
        number=contract.number,
        period=period_name(run.period),
    )
    key = f"consultation:{consultation.pk}"
    notify_counterparty(actor, contract, PROVIDER_ROLES, message, key=key, url=consultation.get_absolute_url(), now=now)
    return consultation


@transaction.atomic
def reply(*, actor: User, consultation: Consultation, agree: bool, text: str, now: datetime) -> Consultation:
    contract = lock_contract(actor, consultation.contract_id, *PROVIDER_ROLES, side=Side.PROVIDER)
    take_up(actor, consultation)
    if not agree:
        require_text(text, "text", _("同意しない理由を入力してください。"))
    status = Consultation.Status.AGREED if agree else Consultation.Status.DECLINED
    decide(actor, consultation, status, msg("再算定の協議に回答"), answer=text, contract=contract, now=now)
    message = msg(
        "契約 %(number)s の %(period)s分の再算定の協議に、回答がありました。",
        number=contract.number,
        period=period_name(consultation.period),
    )
    key = f"consultation:{consultation.pk}:answer"
    notify_counterparty(actor, contract, TSO_ROLES, message, key=key, url=consultation.get_absolute_url(), now=now)
    return consultation
