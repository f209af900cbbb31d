"""Winter's market instructions, dispatches and stop orders, and the provider's answers (Art. 1, 7, 8, 16)."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal, require_text
from contracts.common.formats import day, moment, number
from contracts.common.snapshots import snapshot
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.limits import Assessment, assess, response_time
from contracts.dispatch.selectors import activation_records, contract_kw_on
from contracts.dispatch.services.base import Changes, compare, lock, refuse_unstorable
from contracts.dispatch.services.loading import values_of
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms import records
from contracts.terms.clock import DAY, SLOT, day_of, first_open_slot, on_slot_edge
from contracts.terms.text import Message, msg

Kind, Status = Activation.Kind, Activation.Status
FIELDS = ("kind", "start", "end", "excused_kw", "exemption")
KIND_NAMES: dict[str, Message] = {Kind.MARKET: msg("市場供出指示"), Kind.DISPATCH: msg("発動指令")}
# Outside the provision period an activation only marks a day for baselines, which look back 120 days at most.
REACH = 120 * DAY
LONGEST = 2 * DAY


class TooSoon(Refusal):
    code = "response_time"


class AlreadyAnswered(Refusal):
    code = "already_answered"


class MustComply(Refusal):
    code = "must_comply"


def check(contract: Contract, row: Activation) -> None:
    """What holds for every activation, whether it is issued or recorded afterwards."""
    if row.kind == Kind.MARKET and contract.form.supply and contract.form.supply.dispatch_only:
        raise Refusal(_("発動指令のみの契約には、市場供出指示はありません。"), field="kind")
    for name in ("start", "end", "stopped_from"):
        if (edge := getattr(row, name)) and not on_slot_edge(edge):
            raise Refusal(_("発動は30分のコマ単位です。00分か30分にしてください。"), field=name)
    if row.end <= row.start:
        raise Refusal(_("終了は開始より後にしてください。"), field="end")
    if row.end - row.start > LONGEST:
        raise Refusal(_("1件の指令は48時間までです。終了を確認してください。"), field="end")
    if not contract.start - REACH <= day_of(row.start) <= contract.last_day + REACH:
        problem = _("提供期間（%(first)s～%(last)s）から離れすぎています。日付を確認してください。")
        raise Refusal(problem % {"first": day(contract.start), "last": day(contract.last_day)}, field="start")
    if row.stopped_from and not row.start <= row.stopped_from < row.end:
        raise Refusal(_("終了指令による終了は、開始以降で、当初の終了より前にしてください。"), field="stopped_from")
    _check_relief(contract, row)


def _check_relief(contract: Contract, row: Activation) -> None:
    refuse_unstorable(row)
    if row.excused_kw and row.kind != Kind.MARKET:
        raise Refusal(_("入札免除電力を設定できるのは市場供出指示だけです（第16条第3項）。"), field="excused_kw")
    if row.excused_kw and not 0 < row.excused_kw <= (most := contract_kw_on(contract, day_of(row.start))):
        problem = _("0から契約電力（%(kw)s kW）までの値にしてください。")
        raise Refusal(problem % {"kw": number(most)}, field="excused_kw")


def overlapping(row: Activation) -> Activation | None:
    """Another of its kind, for some of the same slots."""
    near = row.contract.activations.filter(kind=row.kind, status__in=Activation.STANDING, start__lt=row.end)
    others = near.filter(end__gt=row.start).exclude(pk=row.pk)
    return next((other for other in others if max(other.start, row.start) < other.until), None)


def assessment_of(row: Activation) -> Assessment:
    label = row.label if row.pk else ""
    return assess(
        row.contract,
        records.Activation(kind=records.ActivationKind(row.kind), start=row.start, end=row.until, label=label),
    )


def earliest_start(contract: Contract, kind: str, now: datetime) -> datetime:
    """A bid needs a slot whose gate is open; a dispatch needs the response time (Art. 7(1), (5))."""
    if kind == Kind.MARKET:
        return first_open_slot(now)
    return first_open_slot(now, response_time(contract, max(day_of(now), contract.start)) or timedelta(0))


def check_issue(contract: Contract, row: Activation, now: datetime) -> None:
    check(contract, row)
    if row.start < (earliest := earliest_start(contract, row.kind, now)):
        problem = (
            _("ゲートクローズを過ぎたコマには入札できません。開始は %(when)s 以降にしてください。")
            if row.kind == Kind.MARKET
            else _("指令応動時間を確保できません（第7条(5)）。開始は %(when)s 以降にしてください。")
        )
        raise TooSoon(problem % {"when": moment(earliest)}, field="start")
    if other := overlapping(row):
        problem = _("同じ時間に %(other)s があります。延長する場合は、その終了からの時間で発令してください。")
        raise Refusal(problem % {"other": other}, field="start")


def check_past(contract: Contract, row: Activation, now: datetime) -> None:
    check(contract, row)
    if row.start > now:
        raise Refusal(
            _("これから始まる指令は、事後登録や訂正ではなく、発令と終了指令で行ってください。"), field="start"
        )


def _next_serial(contract: Contract) -> int:
    return (contract.activations.aggregate(last=Max("serial"))["last"] or 0) + 1


def _reopen(actor: User, activation: Activation, role: str, version: int | None) -> tuple[Activation, dict[str, Any]]:
    """The activation as it is now, under its contract's lock, and its snapshot."""
    contract = lock(actor, activation.contract_id, role, "supply")
    row = contract.activations.get(pk=activation.pk)
    before = snapshot(row)
    row.advance(version)
    if not row.stands:
        raise AlreadyAnswered(
            _("この指令は「%(status)s」のため、変更できません。") % {"status": row.get_status_display()}
        )
    return row, before


def _save(
    actor: User, row: Activation, action: Message, before: Any, now: datetime, *, settles: bool = True
) -> Activation:
    """Save, log, and tell the other party."""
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
    if settles:
        inputs_changed(contract)  # it moves the count and later baselines, and Winter has one period
    return row


@transaction.atomic
def issue(
    *, actor: User, contract: Contract, kind: str, start: datetime, end: datetime, note: str = "", now: datetime
) -> Activation:
    contract = lock(actor, contract, Role.CLERK, "supply")
    row = Activation(contract=contract, kind=kind, start=start, end=end, note=note, issued_at=now, issued_by=actor)
    check_issue(contract, row, now)
    row.grounds = [ground.to_json() for ground in assessment_of(row).grounds]
    row.serial, row.status = _next_serial(contract), Status.ISSUED
    return _save(actor, row, msg("%(kind)sを発令", kind=KIND_NAMES[kind]), None, now)


@transaction.atomic
def record_past(*, actor: User, contract: Contract, now: datetime, **values: Any) -> Activation:
    """One that was given outside the portal. `values` are `FIELDS`, `stopped_from` and `note`."""
    contract = lock(actor, contract, Role.CLERK, "supply")
    row = Activation(contract=contract, serial=_next_serial(contract), status=Status.RECORDED, **values)
    check_past(contract, row, now)
    return _save(actor, row, msg("%(kind)sを事後登録", kind=KIND_NAMES[row.kind]), None, now)


@transaction.atomic
def correct(*, actor: User, activation: Activation, version: int | None, now: datetime, **values: Any) -> Activation:
    """Put the record of the past right. What is still to come changes only by a stop order or a new activation."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    if not row.may_correct(now):
        raise Refusal(
            _("終了前の指令は訂正できません。短くするには終了指令を、延ばすには新しい指令を発令してください。")
        )
    for name, value in values.items():
        setattr(row, name, value)
    if row.stopped_from is None:
        row.stop_ordered_at = row.stop_acknowledged_at = None
    check_past(row.contract, row, now)
    return _save(actor, row, msg("指令の記録を訂正"), before, now)


@transaction.atomic
def void(*, actor: User, activation: Activation, reason: str, version: int | None, now: datetime) -> Activation:
    """For one that should never have been entered. It stays in the list, and counts for nothing."""
    row, before = _reopen(actor, activation, Role.CLERK, version)
    row.status, row.reason = Status.VOID, _reason(reason)
    return _save(actor, row, msg("指令の登録を取消"), before, now)


def _reason(text: str) -> str:
    require_text(text, "reason", _("理由を入力してください。"))
    return text


def stop_times(row: Activation, now: datetime) -> list[datetime]:
    """The slot edges from which it can be stopped. A slot that is over stays as it was."""
    edges = (row.start + SLOT * index for index in range((row.until - row.start) // SLOT))
    return [edge for edge in edges if now < edge + SLOT]


@transaction.atomic
def order_stop(
    *, actor: User, activation: Activation, stopped_from: datetime, version: int | None, now: datetime
) -> Activation:
    """Art. 7(6). Stopping from its start calls it off."""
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
    row.excused_kw, row.exemption = excused_kw, exemption.strip()
    _check_relief(row.contract, row)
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


def check_decline(row: Activation, now: datetime) -> None:
    if row.status != Status.ISSUED:
        raise AlreadyAnswered(_("辞退できるのは、応答待ちの指令だけです。"))
    if not row.grounds:
        raise MustComply(
            _(
                "この指令は運用要件（第7条）の範囲内のため、辞退できません。応じられない事情があれば、コメントで乙に連絡してください。"
            )
        )
    if not row.may_decline(now):
        raise MustComply(_("開始を過ぎた指令は辞退できません。コメントで乙と協議してください。"))


@transaction.atomic
def decline(*, actor: User, activation: Activation, reason: str, version: int | None, now: datetime) -> Activation:
    row, before = _reopen(actor, activation, Role.OPERATOR, version)
    check_decline(row, now)
    row.status, row.reason, row.answered_at, row.answered_by = Status.DECLINED, _reason(reason), now, actor
    return _save(actor, row, msg("指令を辞退"), before, now)


def changes_from(contract: Contract, incoming: Sequence[records.Activation]) -> Changes:
    """An activation is known by its number, or else by its kind and start."""
    rows = contract.activations.filter(status__in=Activation.STANDING)
    stored = ((row, each) for row in rows for each in activation_records(row))
    return compare(stored, incoming, lambda each: (each.kind, each.start))


def check_replaceable(row: Activation) -> None:
    if row.status != Status.RECORDED or row.stopped_from:
        raise Refusal(
            _("%(label)s はファイルでは訂正できません。その指令の画面から訂正してください。") % {"label": row.label}
        )


@transaction.atomic
def import_records(*, actor: User, contract: Contract, given: Sequence[records.Activation], now: datetime) -> None:
    contract = lock(actor, contract, Role.CLERK, "supply")
    changes = changes_from(contract, given)
    for row, each in changes.replaced:
        check_replaceable(row)
        correct(actor=actor, activation=row, version=None, now=now, **values_of(each, *FIELDS))
    for each in sorted(changes.added, key=lambda each: each.start):
        record_past(actor=actor, contract=contract, now=now, **values_of(each, *FIELDS))
