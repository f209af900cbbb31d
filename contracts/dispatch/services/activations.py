"""Winter's market instructions, dispatches and stop orders, and the provider's answers (Art. 1, 7, 8, 16)."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TypedDict, Unpack

from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.bids.services.receipts import hold_decided_prices
from contracts.common.errors import Refusal, require_text
from contracts.common.formats import moment
from contracts.common.snapshots import snapshot
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.activations import (
    ACTIVATION_FIELDS,
    KIND_NAMES,
    AlreadyAnswered,
    Status,
    activation_changes,
    assessment_of,
    check_decline,
    check_issue,
    check_past,
    check_relief,
    check_replaceable,
    exemption_of,
    stop_times,
)
from contracts.dispatch.rules.storage import values_of
from contracts.dispatch.services.base import lock
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms import records
from contracts.terms.text import Message, msg


class ActivationValues(TypedDict, total=False):
    """What a clerk enters for an activation of the past."""

    kind: str
    start: datetime
    end: datetime
    stopped_from: datetime | None
    excused_kw: Decimal
    exemption: str
    note: str
    decided_at: datetime | None


def _next_serial(contract: Contract) -> int:
    return (contract.activations.aggregate(last=Max("serial"))["last"] or 0) + 1


def _reopen(
    actor: User, activation: Activation, role: str, version: int | None
) -> tuple[Activation, Mapping[str, object]]:
    """Lock the contract and read the activation afresh. Returns it with its snapshot for the log."""
    contract = lock(actor, activation.contract_id, role, "supply")
    row = contract.activations.get(pk=activation.pk)
    before = snapshot(row)
    row.advance(version)
    if not row.stands:
        raise AlreadyAnswered(
            _("この指令は「%(status)s」のため、変更できません。") % {"status": row.get_status_display()}
        )
    return row, before


def _hold_on_prices(row: Activation) -> object:
    return row.stands, row.kind, row.frozen_from, row.start, row.until


def _save(
    actor: User,
    row: Activation,
    action: Message,
    before: Mapping[str, object] | None,
    now: datetime,
    *,
    settles: bool = True,
) -> Activation:
    """Save, log, and tell the other party."""
    stored = Activation.objects.filter(pk=row.pk).first()
    row.save()
    contract = row.contract
    log(actor, action, row, contract=contract, before=before, at=now)
    message = msg(
        "%(action)s: %(contract)s %(label)s（%(start)s～%(end)s）",
        action=action,
        contract=contract.number,
        label=row.label,
        start=f"{timezone.localtime(row.start):%Y/%m/%d %H:%M}",
        end=f"{timezone.localtime(row.until):%H:%M}",
    )
    role = Role.OPERATOR if actor.side == Side.TSO else Role.CLERK
    key = f"activation:{row.pk}:{row.version}"
    notify_counterparty(actor, contract, [role], message, key=key, url=row.get_absolute_url(), now=now)
    if not stored or _hold_on_prices(stored) != _hold_on_prices(row):
        hold_decided_prices(contract, [(each.start, each.end) for each in (stored, row) if each], actor, now)
    if settles:
        inputs_changed(contract)  # it moves the count and later baselines, and Winter has one period
    return row


@transaction.atomic
def issue(
    *,
    actor: User,
    contract: Contract,
    kind: str,
    start: datetime,
    end: datetime,
    note: str = "",
    decided_at: datetime | None = None,
    now: datetime,
) -> Activation:
    """`decided_at` is when it was decided, if the provider was told before it is entered here."""
    contract = lock(actor, contract, Role.CLERK, "supply")
    row = Activation(contract=contract, kind=kind, start=start, end=end, note=note, issued_at=now, issued_by=actor)
    row.decided_at = decided_at
    check_issue(contract, row, now)
    row.grounds = [ground.to_json() for ground in assessment_of(row).grounds]
    row.serial, row.status = _next_serial(contract), Status.ISSUED
    return _save(actor, row, msg("%(kind)sを発令", kind=KIND_NAMES[kind]), None, now)


@transaction.atomic
def record_past(*, actor: User, contract: Contract, now: datetime, **values: Unpack[ActivationValues]) -> Activation:
    """Record an activation that was ordered outside the portal."""
    contract = lock(actor, contract, Role.CLERK, "supply")
    row = Activation(contract=contract, serial=_next_serial(contract), status=Status.RECORDED, **values)
    row.exemption = exemption_of(row.exemption)
    check_past(contract, row, now)
    return _save(actor, row, msg("%(kind)sを事後登録", kind=KIND_NAMES[row.kind]), None, now)


@transaction.atomic
def correct(
    *, actor: User, activation: Activation, version: int | None, now: datetime, **values: Unpack[ActivationValues]
) -> Activation:
    """Correct the record of a past activation. One that is still to come changes only by a stop order or a new activation."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    if not row.may_correct(now):
        raise Refusal(
            _("終了前の指令は訂正できません。短くするには終了指令を、延ばすには新しい指令を発令してください。")
        )
    confirmed = row.decided_at, row.start, row.end
    for name, value in values.items():
        setattr(row, name, value)
    row.decision_confirmed &= confirmed == (row.decided_at, row.start, row.end)
    if "exemption" in values:
        row.exemption = exemption_of(row.exemption)
    if row.stopped_from is None:
        row.stop_ordered_at = row.stop_acknowledged_at = None
    check_past(row.contract, row, now)
    return _save(actor, row, msg("指令の記録を訂正"), before, now)


@transaction.atomic
def void(*, actor: User, activation: Activation, reason: str, version: int | None, now: datetime) -> Activation:
    """Strike out an activation that was entered by mistake. It stays in the list, and counts for nothing."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    row.status, row.reason = Status.VOID, _reason(reason)
    return _save(actor, row, msg("指令の登録を取消"), before, now)


def _reason(text: str) -> str:
    require_text(text, "reason", _("理由を入力してください。"))
    return text


@transaction.atomic
def order_stop(
    *, actor: User, activation: Activation, stopped_from: datetime, version: int | None, now: datetime
) -> Activation:
    """Order an activation to stop (Art. 7(6)). Stopping from its start calls it off."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    times = stop_times(row, now)
    if not times:
        raise Refusal(_("この指令はすでに終了しています。記録が実際と異なる場合は、訂正してください。"))
    if stopped_from not in times:
        problem = _("%(first)s から %(last)s までの、00分か30分の時刻にしてください。")
        raise Refusal(problem % {"first": moment(times[0]), "last": moment(times[-1])}, field="stopped_from")
    row.stopped_from, row.stop_ordered_at, row.stop_acknowledged_at = stopped_from, now, None
    return _save(actor, row, msg("終了指令を発令"), before, now)


@transaction.atomic
def relieve(
    *, actor: User, activation: Activation, excused_kw: Decimal, exemption: str, version: int | None, now: datetime
) -> Activation:
    """Excuse part of the bid (Art. 16-3(1)), or exempt the whole activation from the shortfall rebate (Art. 16-1)."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    row.excused_kw, row.exemption = excused_kw, exemption_of(exemption)
    check_relief(row.contract, row)
    return _save(actor, row, msg("指令の免除を登録"), before, now)


@transaction.atomic
def acknowledge(*, actor: User, activation: Activation, version: int | None, now: datetime) -> Activation:
    """Acknowledge the activation, its stop order, or both."""
    row, before = _reopen(actor, activation, Role.OPERATOR, version)
    if not row.awaits_answer:
        raise AlreadyAnswered(_("この指令には、応答を待っているものはありません。"))
    if row.status == Status.ISSUED:
        row.status, row.answered_at, row.answered_by = Status.ACKNOWLEDGED, now, actor
    if row.stop_ordered_at:
        row.stop_acknowledged_at = now
    action = msg("終了指令を確認") if row.stop_ordered_at else msg("指令を受諾")
    return _save(actor, row, action, before, now, settles=False)


@transaction.atomic
def confirm_decision(*, actor: User, activation: Activation, version: int | None, now: datetime) -> Activation:
    """Agree that it was decided when the TSO says, so that its slots take the prices of that time."""
    row, before = _reopen(actor, activation, Role.OPERATOR, version)
    if not row.awaits_confirmation:
        raise AlreadyAnswered(_("この指令には、応答を待っているものはありません。"))
    row.decision_confirmed = True
    return _save(actor, row, msg("発動の決定日時を確認"), before, now, settles=False)


@transaction.atomic
def decline(*, actor: User, activation: Activation, reason: str, version: int | None, now: datetime) -> Activation:
    row, before = _reopen(actor, activation, Role.OPERATOR, version)
    check_decline(row, now)
    row.status, row.reason, row.answered_at, row.answered_by = Status.DECLINED, _reason(reason), now, actor
    return _save(actor, row, msg("指令を辞退"), before, now)


@transaction.atomic
def import_records(*, actor: User, contract: Contract, given: Sequence[records.Activation], now: datetime) -> None:
    contract = lock(actor, contract, Role.CLERK, "supply")
    changes = activation_changes(contract, given)
    for row, each in changes.replaced:
        check_replaceable(row)
        correct(actor=actor, activation=row, version=None, now=now, **values_of(each, *ACTIVATION_FIELDS))
    for each in sorted(changes.added, key=lambda each: each.start):
        record_past(actor=actor, contract=contract, now=now, **values_of(each, *ACTIVATION_FIELDS))
