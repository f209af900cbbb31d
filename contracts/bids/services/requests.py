"""Changes by agreement: the provider asks with a reason, and a clerk approves or rejects."""

from collections.abc import Sequence
from copy import copy
from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.approvals import decide, take_up
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.band_spans import band_spans_of
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, preview_approval
from contracts.bids.rules.gaps import GapDraft, preview_supply, supplier_for
from contracts.bids.rules.labels import week_name
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.services.receipts import record, record_week
from contracts.common.errors import Forbidden, Refusal, require_text
from contracts.common.formats import number
from contracts.common.models import Counter
from contracts.common.snapshots import snapshot
from contracts.parties.models import Role, Side, User
from contracts.parties.selectors import is_unattended
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import Message, cite, msg

Status = ChangeRequest.Status


def _tell(actor: User, request: ChangeRequest, news: Message, now: datetime) -> None:
    key, url = f"price-request:{request.pk}:{request.status}", request.get_absolute_url()
    sender = None if request.requested_by.side == Side.TSO else actor  # the other clerks must hear of it
    notify_counterparty(sender, request.contract, request.thread_roles, news, key=key, url=url, now=now)


def open_request(
    contract: Contract,
    week: date | None,
    entries: Sequence[PriceEntry],
    reason: str,
    *,
    actor: User,
    now: datetime,
    fills_gaps: bool = False,
    last_week: date | None = None,
) -> ChangeRequest:
    """Save a request and tell the TSO. The calling service holds the lock and has checked the entries."""
    serial = Counter.take(f"price-requests:{contract.pk}")
    request = ChangeRequest.objects.create(
        contract=contract,
        number=f"{contract.number}-PK{serial:03}",
        week=week,
        last_week=last_week,
        fills_gaps=fills_gaps,
        proposal=[entry.to_json() for entry in entries],
        reason=reason,
        requested_by=actor,
        requested_at=now,
    )
    log(actor, msg("単価の協議を申請"), request, contract=contract, after={"week": week, "reason": reason}, at=now)
    _tell(actor, request, msg("単価の協議 %(number)s が申請されました。", number=request.number), now)
    return request


@transaction.atomic
def request_change(
    *,
    actor: User,
    contract: Contract,
    week: date,
    entries: Sequence[PriceEntry],
    reason: str,
    seen: int | None = None,
    now: datetime,
) -> ChangeRequest:
    """Ask to change a week's prices, or to register them after the deadline. No price changes until it is approved.

    Where no change can be agreed, a request that brings a V3 which the week lacks asks to supply it.
    """
    contract = lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER)
    draft = ChangeDraft(contract, week, now)
    draft.check_week()
    negotiable = draft.terms.by_agreement and draft.first_open < draft.week_span[1]
    if not negotiable and now > draft.due_at and GapDraft(contract, week, now).lacks_v3_of(entries):
        return request_supply(
            actor=actor, contract=contract, week=week, entries=entries, reason=reason, seen=seen, now=now
        )
    if not draft.terms.by_agreement:
        problem = _(
            "この契約の単価に協議は要りません。期限内に登録した週は、ゲートクローズまで変更できます（%(clause)s）。"
        )
        raise errors.WrongProcedure(problem % {"clause": cite(draft.terms.clause)})
    draft.check_open()
    reason = require_text(reason, "reason", _("協議を申請する理由を入力してください。"))
    asked = [line.entry(prices) for line, prices in draft.match(entries, seen)]
    return open_request(contract, week, asked, reason, actor=actor, now=now)


@transaction.atomic
def request_supply(
    *,
    actor: User,
    contract: Contract,
    week: date,
    entries: Sequence[PriceEntry],
    reason: str,
    seen: int | None = None,
    last_week: date | None = None,
    now: datetime,
) -> ChangeRequest:
    """Ask to give a closed week, or each up to `last_week`, the prices that it lacks. No price that it has will change."""
    role, side = supplier_for(actor, contract)
    contract = lock_contract(actor, contract, role, side=side)
    draft = GapDraft(contract, week, now, last_week)
    draft.check_open()
    reason = require_text(reason, "reason", _("協議を申請する理由を入力してください。"))
    asked = [line.entry(line.part.prices_of(line.part.cells_of(prices))) for line, prices in draft.match(entries, seen)]
    return open_request(contract, week, asked, reason, actor=actor, now=now, fills_gaps=True, last_week=last_week)


def _take_up(actor: User, request: ChangeRequest, role: str, side: str) -> ChangeRequest:
    contract = lock_contract(actor, request.contract_id, role, side=side)
    request = take_up(actor, copy(request), own=side == request.side)
    request.contract = contract
    return request


def _fill_closed_weeks(request: ChangeRequest, actor: User, now: datetime) -> Receipt:
    """Give a price to the closed weeks that have none. Sheets with no start rank lowest, so no other price changes."""
    draft = InitialDraft(request.contract, now)
    draft.kind = Receipt.Kind.AGREED
    units, asked = request.contract.units.in_bulk(), {entry.unit_id: entry.prices for entry in request.entries}
    for part in band_spans_of(request.contract, draft.terms, *draft.provided):
        if part.exceeds_cap(asked.get(part.unit.pk, Prices()).v1):
            problem = _(
                "%(unit)s のV1が上限電力量単価の %(cap)s円を超えています。却下し、申請し直してもらってください。"
            )
            raise Refusal(problem % {"unit": part.unit, "cap": number(part.cap, 2)})
    sheets = [Sheet(unit=units[entry.unit_id], figures=entry.prices.to_json()) for entry in request.entries]
    return record(draft, sheets, msg("単価のない期間に初期登録単価を適用"), actor)


def _check_written_consent(actor: User, request: ChangeRequest, answer: str) -> None:
    """Prices that a clerk entered for a provider need a second person, who names the paper in which it gave them."""
    if not is_unattended(request.contract.provider):
        raise Refusal(_("提供者に利用者が加わりました。却下し、提供者の運用担当に申請してもらってください。"))
    if actor == request.requested_by:
        raise Forbidden(_("提供者に代わって入力した単価は、別の契約担当が承認してください。"))
    require_text(answer, "answer", _("相手方から書面で得た回答の日付と文書名を入力してください。"))


@transaction.atomic
def approve(*, actor: User, request: ChangeRequest, answer: str = "", now: datetime) -> ChangeRequest:
    """The prices take effect from the first slot whose gate is open at this moment, unless they only fill gaps."""
    request = _take_up(actor, request, Role.CLERK, Side.TSO)
    before = snapshot(request)
    if request.requested_by.side == Side.TSO:
        _check_written_consent(actor, request, answer)
    if request.week and request.fills_gaps:
        draft, sheets, _warnings = preview_supply(request, request.week, now)
        action = msg("協議により不足単価を補充（%(week)s）", week=week_name(request.week, request.last_week))
        request.receipt = record(draft, sheets, action, actor)
    elif request.week:
        action = msg("協議により申出単価を登録（%(week)s）", week=week_name(request.week))
        request.receipt = record_week(*preview_approval(request, request.week, now), action, actor)
    else:
        request.receipt = _fill_closed_weeks(request, actor, now)
    approved = msg("単価の協議を承認")
    decide(actor, request, Status.APPROVED, approved, answer=answer, contract=request.contract, before=before, now=now)
    _tell(actor, request, msg("単価の協議 %(number)s が承認されました。", number=request.number), now)
    return request


@transaction.atomic
def reject(*, actor: User, request: ChangeRequest, answer: str, now: datetime) -> ChangeRequest:
    request = _take_up(actor, request, Role.CLERK, Side.TSO)
    require_text(answer, "answer", _("却下の理由を入力してください。"))
    decide(actor, request, Status.REJECTED, msg("単価の協議を却下"), answer=answer, contract=request.contract, now=now)
    _tell(actor, request, msg("単価の協議 %(number)s が却下されました。", number=request.number), now)
    return request


@transaction.atomic
def withdraw(*, actor: User, request: ChangeRequest, now: datetime) -> ChangeRequest:
    request = _take_up(actor, request, Role.OPERATOR, Side.PROVIDER)
    decide(actor, request, Status.WITHDRAWN, msg("単価の協議を取下げ"), contract=request.contract, now=now)
    _tell(actor, request, msg("単価の協議 %(number)s が取り下げられました。", number=request.number), now)
    return request
