"""A Winter provider's reports: each month's delivered energy (Art. 13-3), and the breakdown of refunds (Art. 19)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.core.files import File
from django.db import transaction
from django.urls import reverse
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.activity.services.threads import post_comment
from contracts.common.errors import Refusal
from contracts.common.snapshots import snapshot
from contracts.dispatch import hooks
from contracts.dispatch.models import Report
from contracts.dispatch.services.base import lock, refuse_unstorable
from contracts.parties.models import Role, User
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of, days_touched
from contracts.terms.deadlines import provider_report_by, refund_breakdown_by
from contracts.terms.text import Message, msg


@dataclass(frozen=True)
class Duty:
    """A report that the contract asks for, with the latest one sent."""

    contract: Contract
    kind: str
    month: Month
    through: date  # the last day that it covers
    due: date | None
    latest: Report | None

    @property
    def title(self) -> Message:
        if self.kind == Report.Kind.REFUND:
            return msg("還元額の内訳（第19条）")
        return msg("%(month)s の供出実績電力量（第13条第3項）", month=self.month)

    @property
    def url(self) -> str:
        return reverse("dispatch:submit-report", args=[self.contract.pk, self.kind, self.month])


def duties_of(contract: Contract) -> list[Duty]:
    """One for each month with an activation, and the refunds'. Lists should prefetch `activations` and `reports`."""
    form, last = contract.form, contract.last_day
    latest = {(row.kind, Month.of(row.month)): row for row in contract.reports.all()}
    months = {
        Month.of(day)
        for row in contract.activations.all()
        if row.stands
        for day in days_touched(row.start, row.until)
        if contract.start <= day <= last
    } | {month for kind, month in latest if kind == Report.Kind.DELIVERY}
    asked = [(Report.Kind.DELIVERY, month, provider_report_by(form, month)) for month in sorted(months)]
    final = Month.of(last)
    asked.append((Report.Kind.REFUND, final, refund_breakdown_by(form, final, calendar_of(contract.tso))))
    return [
        Duty(contract, kind, month, min(month.last, last), due, latest.get((kind, month))) for kind, month, due in asked
    ]


def duty_of(contract: Contract, kind: str, month: str) -> Duty | None:
    return next((duty for duty in duties_of(contract) if (duty.kind, str(duty.month)) == (kind, month)), None)


def own_figure(contract: Contract, kind: str, month: Month) -> Decimal | int | None:
    """What the portal's records come to, to hold the report against. It is billing that works it out."""
    if kind == Report.Kind.REFUND:
        return hooks.refund_yen(contract)
    return hooks.delivered_kwh(contract, month)


@transaction.atomic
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
    duty = duty_of(contract, kind, str(month))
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
