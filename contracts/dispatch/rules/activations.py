"""When an activation may be issued, recorded, stopped or declined (Art. 1, 7, 8, 16)."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.common.formats import day, moment, number
from contracts.dispatch.models import Activation
from contracts.dispatch.rules.comparison import Changes, compare
from contracts.dispatch.rules.limits import LimitAssessment, assess, response_time, supply_of
from contracts.dispatch.rules.storage import refuse_unstorable
from contracts.dispatch.selectors import activation_records, contract_kw_on
from contracts.registry.models import Contract
from contracts.tabular.cells import CellError, exemption
from contracts.terms import records
from contracts.terms.clock import DAY, SLOT, at, day_of, days_touched, first_open_slot, on_slot_edge
from contracts.terms.text import Message, cite, msg

Kind, Status = Activation.Kind, Activation.Status
ACTIVATION_FIELDS = ("kind", "start", "end", "excused_kw", "exemption")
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


def check_activation(contract: Contract, row: Activation) -> None:
    """The checks on every activation, whether it is issued or recorded afterwards."""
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
    if row.decided_at and row.decided_at > min(row.start, row.issued_at or row.start):
        raise Refusal(_("発動の決定日時は、開始と発令より前にしてください。"), field="decided_at")
    check_relief(contract, row)


def check_relief(contract: Contract, row: Activation) -> None:
    refuse_unstorable(row)
    if row.excused_kw and row.kind != Kind.MARKET:
        problem = _("入札免除電力を設定できるのは市場供出指示だけです（%(clause)s）。")
        raise Refusal(problem % {"clause": cite(supply_of(contract).clauses.excused_bid)}, field="excused_kw")
    if row.excused_kw and not 0 < row.excused_kw <= (most := contract_kw_on(contract, day_of(row.start))):
        problem = _("0から契約電力（%(kw)s kW）までの値にしてください。")
        raise Refusal(problem % {"kw": number(most)}, field="excused_kw")


def exemption_of(text: str) -> str:
    """Any reason exempts, so a word for "none" is no reason, and a doubtful one is refused as it is in a file."""
    try:
        return exemption(text)
    except CellError as error:
        raise Refusal(error, field="exemption") from None


def days_in_reach(contract: Contract, start: datetime, end: datetime) -> list[date]:
    """The days of a span that are near enough to the provision period to bear on it. Only a bundle brings others."""
    first, stop = at(contract.start - REACH), at(contract.last_day + DAY + REACH + LONGEST)
    return days_touched(max(start, first), min(end, stop))


def overlapping(row: Activation) -> Activation | None:
    """Another standing activation of the same kind that shares a slot with this one."""
    near = row.contract.activations.filter(kind=row.kind, status__in=Activation.STANDING, start__lt=row.end)
    others = near.filter(end__gt=row.start).exclude(pk=row.pk)
    return next((other for other in others if max(other.start, row.start) < other.until), None)


def assessment_of(row: Activation) -> LimitAssessment:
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
    check_activation(contract, row)
    if row.decided_at and row.decided_at > now:
        raise Refusal(_("発動の決定日時は、開始と発令より前にしてください。"), field="decided_at")
    if row.start < (earliest := earliest_start(contract, row.kind, now)):
        problem = (
            _("ゲートクローズを過ぎたコマには入札できません。開始は %(when)s 以降にしてください。")
            if row.kind == Kind.MARKET
            else _("指令応動時間を確保できません（%(clause)s）。開始は %(when)s 以降にしてください。")
        )
        clause = cite(supply_of(contract).clauses.response_time)
        raise TooSoon(problem % {"when": moment(earliest), "clause": clause}, field="start")
    if other := overlapping(row):
        problem = _("同じ時間に %(other)s があります。延長する場合は、その終了からの時間で発令してください。")
        raise Refusal(problem % {"other": other}, field="start")


def check_past(contract: Contract, row: Activation, now: datetime) -> None:
    check_activation(contract, row)
    if row.start > now:
        raise Refusal(
            _("これから始まる指令は、事後登録や訂正ではなく、発令と終了指令で行ってください。"), field="start"
        )


def stop_times(row: Activation, now: datetime) -> list[datetime]:
    """The slot edges from which an activation can be stopped. A slot that is over stays as it was."""
    edges = (row.start + SLOT * index for index in range((row.until - row.start) // SLOT))
    return [edge for edge in edges if now < edge + SLOT]


def check_decline(row: Activation, now: datetime) -> None:
    if row.status != Status.ISSUED:
        raise AlreadyAnswered(_("辞退できるのは、応答待ちの指令だけです。"))
    if not row.grounds:
        problem = _(
            "この指令は運用要件（%(clause)s）の範囲内のため、辞退できません。応じられない事情があれば、コメントで乙に連絡してください。"
        )
        raise MustComply(problem % {"clause": cite(supply_of(row.contract).clauses.requirements)})
    if not row.may_decline(now):
        raise MustComply(_("開始を過ぎた指令は辞退できません。コメントで乙と協議してください。"))


def activation_changes(
    contract: Contract, incoming: Sequence[records.Activation]
) -> Changes[records.Activation, Activation]:
    """What a file would change. A row matches a stored activation by its kind and start, or by its number."""
    rows = contract.activations.filter(status__in=Activation.STANDING)
    stored = ((row, each) for row in rows for each in activation_records(row))
    return compare(stored, incoming, lambda each: (each.kind, each.start))


def check_replaceable(row: Activation) -> None:
    if row.status != Status.RECORDED or row.stopped_from:
        raise Refusal(
            _("%(label)s はファイルでは訂正できません。その指令の画面から訂正してください。") % {"label": row.label}
        )
