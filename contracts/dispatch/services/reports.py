"""A Winter provider's reports: each month's delivered energy (Art. 13-3), and the breakdown of refunds (Art. 19)."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from django.core.files import File
from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.activity.services.threads import post_comment
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.common.transactions import restartable
from contracts.dispatch.models import Report
from contracts.dispatch.rules.reports import required_report
from contracts.dispatch.rules.storage import refuse_unstorable
from contracts.dispatch.services.base import lock
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of
from contracts.terms.text import msg


@restartable
def submit(
    *,
    actor: User,
    contract: Contract,
    kind: str,
    month: Month,
    total: Decimal | int,
    note: str = "",
    attachments: Sequence[File] = (),
    now: datetime,
) -> Report:
    """`total` is kWh delivered, or yen refunded. It is the provider's own figure: no charge is taken from it."""
    contract = lock(actor, contract, Role.OPERATOR, "supply")
    duty = required_report(contract, kind, str(month))
    if duty is None:
        raise Refusal(_("この月には、この報告は必要ありません。"))
    if day_of(now) < duty.through:
        raise Refusal(_("対象の期間が終わってから提出してください。"))
    row = Report(contract=contract, kind=kind, month=month.first, submitted_at=now, submitted_by=actor)
    row.revision = duty.latest.revision + 1 if duty.latest else 1
    if kind == Report.Kind.DELIVERY:
        row.delivered_kwh = Decimal(total)
    else:
        row.refund_yen = int(total)
    refuse_unstorable(row)
    row.save()
    log(actor, msg("報告を提出"), row, contract=contract, at=now)
    if note.strip() or attachments:
        post_comment(actor=actor, subject=row, text=note, files=attachments, now=now, quiet=True)
    message = msg("%(contract)s の報告が提出されました: %(title)s", contract=contract.number, title=duty.title)
    notify_counterparty(
        actor, contract, [Role.CLERK], message, key=f"report:{row.pk}", url=row.get_absolute_url(), now=now
    )
    return row


@transaction.atomic
def receive(*, actor: User, report: Report, now: datetime) -> Report:
    contract = lock(actor, report.contract_id, Role.CLERK, "supply")
    row = contract.reports.get(pk=report.pk)
    if row.received_at:
        raise Refusal(_("この報告は確認済みです。"))
    if row.is_replaced:
        raise Refusal(_("この報告は再提出されています。最新の版を確認してください。"))
    before = snapshot(row)
    row.received_at, row.received_by = now, actor
    row.save()
    log(actor, msg("報告を確認"), row, contract=contract, before=before, at=now)
    message = msg("%(contract)s の報告を乙が確認しました。", contract=contract.number)
    notify_counterparty(
        actor,
        contract,
        [Role.OPERATOR],
        message,
        key=f"report:{row.pk}:received",
        url=row.get_absolute_url(),
        now=now,
    )
    return row
