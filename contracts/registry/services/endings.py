"""How a contract ends: demands, termination, the link between 電源Ⅰ and 電源Ⅱ, renewal and closing."""

from datetime import date, datetime

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import Refusal, require_text
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.parties.models import Role, User
from contracts.registry.hooks import follow_terms, issued_through
from contracts.registry.models import SPEAKERS, Contract, Demand
from contracts.registry.rules.periods import (
    PeriodAlreadyIssued,
    loses_period,
    may_take_back,
    refuse_issued,
    renewed_from,
    status_on,
)
from contracts.registry.rules.termination import (
    Ground,
    NoGround,
    grounds_for,
    lapsing_with,
    obstacles_to_closing,
    overdue_demands,
    power_i_end_days,
)
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.registry.services.notices import as_message, notify_parties
from contracts.terms.clock import DAY, day_of
from contracts.terms.deadlines import renewal_objection_by
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg


def lock_with_dependants(actor: User, contract: Contract) -> Contract:
    """Lock a contract and, in the order of their ids, the 電源Ⅰ contracts that its end would take with it."""
    family = Contract.objects.visible_to(actor).filter(Q(pk=contract.pk) | Q(energy_contract=contract))
    list(family.order_by("pk").select_for_update(of=("self",), no_key=True).values_list("pk"))
    return lock_contract(actor, contract, *SPEAKERS)


def end_early(
    actor: User | None, contract: Contract, day: date, ground: str, note: str, now: datetime, *, on_paper: bool = False
) -> None:
    """End a contract on a day, and those that lapse with it. Call it under `lock_with_dependants`.

    An end that was agreed `on_paper`, or that follows another contract's, may fall in the last issued period.
    """
    limit = contract.terminated_on - DAY if contract.terminated_on else contract.end
    if day > limit:
        raise Refusal(_("%(day)s 以前の日付にしてください。") % {"day": formats.day(limit)}, field="effective_on")
    if ground != Ground.LAPSED:
        if day < contract.start <= day_of(now):
            raise Refusal(_("提供は始まっています。提供開始日以降の日付にしてください。"), field="effective_on")
        if ground != Ground.WITH_POWER_I and not on_paper:
            refuse_issued(contract, day)
    before, through = snapshot(contract), issued_through(contract)
    contract.terminated_on, contract.termination_ground, contract.termination_note = day, ground, note
    if through and loses_period(contract, through):
        problem = _(
            "契約 %(number)s は %(month)s分まで発行済みのため、それより前の月には終了できません。"
            "その月以降の日付で合意により解約し、返す額は「協議により定めた金額」で精算してください。"
        )
        names = {"number": contract.number, "month": formats.month(through)}
        raise PeriodAlreadyIssued(problem % names, field="effective_on")
    contract.status = status_on(contract, day_of(now))
    contract.advance(None)
    contract.save()
    log(actor, msg("契約の中途終了を登録"), contract, contract=contract, before=before, at=now)
    if ground != Ground.AGREEMENT:
        news = msg(
            "%(day)s 付で終了します（%(ground)s）。", day=f"{day:%Y/%m/%d}", ground=as_message(Ground(ground).label)
        )
        notify_parties(contract, actor, news, key=f"contract:{contract.pk}:{contract.version}", now=now)
    inputs_changed(contract, day)
    follow_terms(contract, now)
    for linked in lapsing_with(contract, day):
        end_early(None, linked, day, Ground.LAPSED, contract.number, now)


@transaction.atomic
def terminate(
    *,
    actor: User,
    contract: Contract,
    ground: str,
    effective_on: date,
    reason: str,
    version: int | None = None,
    now: datetime,
) -> Contract:
    """End the contract without the other party's consent (解除). Days that are past can be cut off only by agreement."""
    contract, today = lock_with_dependants(actor, contract), day_of(now)
    contract.advance(version)
    reason = require_text(reason, "reason")
    if ground not in grounds_for(contract, actor.side, today):
        problem = _(
            "この事由では解除できません。契約違反によるときは、先に催告し、履行の期限が過ぎるのを待ってください。"
        )
        raise NoGround(problem, field="ground")
    if ground == Ground.WITH_POWER_I:
        if effective_on not in (days := power_i_end_days(contract)):
            problem = _("電源Ⅰ契約と同じ日（%(days)s）にしてください。")
            raise Refusal(problem % {"days": formats.joined(map(formats.day, days))}, field="effective_on")
    elif effective_on < today:
        problem = _(
            "解除日は今日以降にしてください。先に書面で解除したときは、「解約を申し出る」でその日付と書面を入力し、相手方の同意を得てください。"
        )
        raise Refusal(problem, field="effective_on")
    end_early(actor, contract, effective_on, ground, reason, now)
    for demand in overdue_demands(contract, actor.side, today) if ground == Ground.UNCURED else ():
        _close_demand(actor, demand, Demand.Status.ENFORCED, msg("催告に基づき解除"), now)
    return contract


@transaction.atomic
def serve_demand(
    *, actor: User, contract: Contract, breach: str, served_on: date | None = None, paper: str = "", now: datetime
) -> Demand:
    """Serve a demand today, or record one that reached the other party on paper, on `served_on`."""
    contract, today = lock_contract(actor, contract, *SPEAKERS), day_of(now)
    served_on = _day_served(contract, served_on, paper, today)
    demand = Demand.objects.create(
        contract=contract,
        side=actor.side,
        breach=require_text(breach, "breach"),
        served_on=served_on,
        paper=paper.strip(),
        cure_by=served_on + DAY * contract.form.life.cure_days,
    )
    log(actor, msg("履行を催告"), demand, contract=contract, at=now)
    news = msg("履行の催告が届きました。期限は %(day)s です。", day=f"{demand.cure_by:%Y/%m/%d}")
    if served_on < today:
        days = {"served": f"{served_on:%Y/%m/%d}", "day": f"{demand.cure_by:%Y/%m/%d}"}
        news = msg("%(served)s に書面で届けた催告が登録されました。期限は %(day)s です。", **days)
    notify_parties(contract, actor, news, key=f"demand:{demand.pk}", url=demand.get_absolute_url(), now=now)
    return demand


@transaction.atomic
def resolve_demand(*, actor: User, demand: Demand, now: datetime) -> Demand:
    """Close a demand: its sender accepts that the breach is cured, or drops it."""
    contract = lock_contract(actor, demand.contract_id, *SPEAKERS, side=demand.side)
    demand = contract.demands.get(pk=demand.pk)
    if demand.status != Demand.Status.OPEN:
        raise Refusal(_("この催告はすでに「%(status)s」です。") % {"status": demand.get_status_display()})
    _close_demand(actor, demand, Demand.Status.CURED, msg("催告を解消"), now)
    key, url = f"demand:{demand.pk}:cured", demand.get_absolute_url()
    notify_parties(contract, actor, msg("催告は解消されました。"), key=key, url=url, now=now)
    return demand


def _close_demand(actor: User, demand: Demand, status: str, action: Message, now: datetime) -> None:
    before = snapshot(demand)
    demand.status = status
    demand.save()
    log(actor, action, demand, contract=demand.contract, before=before, at=now)


@transaction.atomic
def set_renewal(
    *,
    actor: User,
    contract: Contract,
    renew: bool,
    served_on: date | None = None,
    paper: str = "",
    side: str = "",
    version: int | None = None,
    now: datetime,
) -> Contract:
    """Object to the coming renewal or, while there is still time to object, take the objection back.

    An objection that arrived on paper counts from `served_on`, and undoes a renewal that it came in time to stop and
    that has not begun. `side` made it, if the actor's own did not.
    """
    contract, today = lock_contract(actor, contract, *SPEAKERS, statuses=(Contract.Status.IN_FORCE,)), day_of(now)
    before, side, renewed_end = snapshot(contract), side or actor.side, contract.end
    contract.advance(version)
    if contract.form.life.renewal_notice_months is None or contract.terminated_on:
        raise Refusal(_("この契約は自動では更新されません。"))
    served_on = today if renew else _day_served(contract, served_on, paper, today)
    contract.end = _end_stopped_at(contract, served_on)
    if renew and not may_take_back(actor, contract):
        raise Refusal(_("取り下げられるのは、自社の申出だけです。"))
    if not renew and contract.renewal_stopped_by and contract.end == renewed_end:
        raise Refusal(_("更新しない旨は、すでに申し出られています。"))
    if side != actor.side:
        require_text(paper, "paper", _("相手方の申出を登録するときは、どの書面がどう届いたかを入力してください。"))
    contract.renewal_stopped_by, contract.renewal_stopped_on = ("", None) if renew else (side, served_on)
    contract.renewal_paper = "" if renew else paper.strip()
    action = msg("更新しない旨の申出を取下げ") if renew else msg("更新しない旨を申出")
    news = msg("更新しない旨の申出が取り下げられました。") if renew else msg("更新しない旨の申出がありました。")
    if contract.end != renewed_end:
        if contract.end < today:
            problem = _(
                "更新後の提供が始まっているため、相手方の同意が必要です。"
                "「契約条件の誤記を訂正」で、提供終了日を %(day)s にする申請をしてください。"
            )
            raise Refusal(problem % {"day": formats.day(contract.end)}, field="served_on")
        days = {"served": f"{served_on:%Y/%m/%d}", "day": f"{contract.end:%Y/%m/%d}"}
        news = msg(
            "%(served)s の書面による更新しない旨の申出が登録されました。自動更新は取り消され、提供は %(day)s までです。",
            **days,
        )
    contract.save()
    log(actor, action, contract, contract=contract, before=before, at=now)
    notify_parties(contract, actor, news, key=f"contract:{contract.pk}:{contract.version}", now=now)
    if contract.end != renewed_end:
        inputs_changed(contract, contract.end)
        follow_terms(contract, now)
    return contract


def _end_stopped_at(contract: Contract, served_on: date) -> date:
    """The first of the contract's ends for which an objection of that day is in time."""
    for end in (renewed_from(contract) or contract.end, contract.end):
        deadline = renewal_objection_by(contract.form, end) or date.min
        if served_on <= deadline:
            return end
    problem = _("申出の期限（%(day)s）を過ぎています。相手方と協議してください。")
    raise Refusal(problem % {"day": formats.day(deadline)})


def _day_served(contract: Contract, served_on: date | None, paper: str, today: date) -> date:
    """The day on which a notice reached the other party. One of the past needs its paper."""
    served_on, earliest = served_on or today, min(contract.signed_on or contract.start, today)
    if served_on > today:
        raise Refusal(_("今日以前の日付にしてください。"), field="served_on")
    if served_on < earliest:
        raise Refusal(_("%(day)s 以降にしてください。") % {"day": formats.day(earliest)}, field="served_on")
    if served_on < today:
        require_text(paper, "paper", _("過去の日付にするときは、どの書面をどう届けたかを入力してください。"))
    return served_on


@long_write
def close(*, actor: User, contract: Contract, now: datetime) -> Contract:
    """A contract stays in force until every debt under it is paid."""
    contract = lock_contract(actor, contract, Role.CLERK, statuses=(Contract.Status.ENDED,))
    if obstacles := obstacles_to_closing(contract):
        raise BadInput(map(Fault, obstacles))
    return _set_status(
        actor, contract, Contract.Status.CLOSED, msg("契約を完了"), msg("すべての支払が済み、完了しました。"), now
    )


@transaction.atomic
def reopen(*, actor: User | None, contract: Contract, reason: str, now: datetime) -> Contract:
    """Undo the closing of a contract, so that a fault found after closing can be corrected and paid."""
    contract = lock_contract(actor, contract, Role.CLERK, statuses=(Contract.Status.CLOSED,))
    if status_on(contract, day_of(now)) == Contract.Status.CLOSED:
        raise Refusal(_("提供開始の前に終了した契約には、精算するものがありません。"))
    action = msg("契約の完了を取消し（%(reason)s）", reason=require_text(reason, "reason"))
    return _set_status(actor, contract, Contract.Status.ENDED, action, msg("完了が取り消されました。"), now)


def _set_status(
    actor: User | None, contract: Contract, status: str, action: Message, news: Message, now: datetime
) -> Contract:
    before = snapshot(contract)
    contract.status = status
    contract.advance(None)
    contract.save()
    log(actor, action, contract, contract=contract, before=before, at=now)
    notify_parties(contract, actor, news, key=f"contract:{contract.pk}:{contract.version}", now=now)
    return contract
