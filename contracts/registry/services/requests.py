"""What one party asks for and the other consents to: amendments, corrections, agreed ends and succession."""

from collections.abc import Sequence
from copy import copy
from datetime import date, datetime
from typing import TypedDict, Unpack

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from contracts.activity.services.approvals import decide, take_up
from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import Refusal, require_text
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.parties.models import Company, Role, Side, User
from contracts.registry.hooks import follow_terms, issued_through, prices_follow_terms
from contracts.registry.models import SPEAKERS, ChangeRequest, Contract, UnitTerms
from contracts.registry.rules import contract_fields, unit_changes
from contracts.registry.rules.periods import loses_period, refuse_issued, renewed_against_correction, status_on
from contracts.registry.rules.unit_fields import number_in
from contracts.registry.selectors import former_rates, nearest_day, table_on, terms_in_force
from contracts.registry.services import endings, succession
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.registry.services.notices import as_message, notify_parties
from contracts.registry.services.rehearsals import rehearsal
from contracts.registry.services.units import apply_patches, log_patches
from contracts.terms.clock import DAY, day_of
from contracts.terms.deadlines import last_day_provided
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg

Kind, Status = ChangeRequest.Kind, ChangeRequest.Status


class _Content(TypedDict, total=False):
    """The fields of a `ChangeRequest` that only some kinds have."""

    unit_patches: list[unit_changes.Patch]
    contract_before: contract_fields.GivenValues
    contract_after: contract_fields.GivenValues
    paper: str
    predecessor: Company
    successor: Company


class NothingChanged(Refusal):
    code = "nothing_changed"

    def __init__(self) -> None:
        super().__init__(_("今の内容と同じです。変更する項目を入力してください。"))


def may_decide(user: User, change: ChangeRequest) -> bool:
    return change.may_be_decided_by(user)


@transaction.atomic
def request_amendment(
    *,
    actor: User,
    contract: Contract,
    units: unit_changes.Wanted,
    effective_on: date,
    reason: str,
    offset: str = "",
    paper: str = "",
    version: int | None = None,
    now: datetime,
) -> ChangeRequest:
    """Ask to change units from a day on.

    `offset` names a unit that gives up, or takes over, the contract kW by which the others change. `paper` names
    the document in which the parties have already agreed to it, and lets the day be in the past.
    """
    contract = _open(actor, contract, version)
    if effective_on < day_of(now) and not paper.strip():
        problem = _(
            "適用日は今日以降にしてください。過去の入力の誤りは「誤記の訂正」で直します。"
            "先に書面で合意した変更であれば、その書面を入力してください。"
        )
        raise Refusal(problem, field="effective_on")
    _within_provision(contract, effective_on)
    changes = unit_changes.diff(contract, effective_on, _with_offset(contract, effective_on, units, offset))
    if not changes:
        raise NothingChanged
    return _submit(
        actor, contract, Kind.AMENDMENT, effective_on, reason, now, unit_patches=changes, paper=paper.strip()
    )


@transaction.atomic
def request_correction(
    *,
    actor: User,
    contract: Contract,
    units: unit_changes.Wanted | None = None,
    values: contract_fields.GivenValues | None = None,
    as_of: date | None = None,
    reason: str,
    version: int | None = None,
    now: datetime,
) -> ChangeRequest | None:
    """Put right, back to when it began, what was entered wrongly. `as_of` is a day on which the wrong value holds.

    Descriptions that a clerk adds where there were none need no consent: they are written at once, with no request.
    """
    contract = _open(actor, contract, version)
    day = nearest_day(contract, as_of or day_of(now))
    changes = unit_changes.diff(contract, day, units or {})
    if any(patch["after"] is None for patch in changes):
        raise Refusal(_("設備を外すには、一部解約を申し出てください。"))
    old = contract_fields.values_of(contract) | former_rates(contract, day)
    new = contract_fields.plain(contract.form_id, values or {})
    after = {name: value for name, value in new.items() if value != old.get(name)}
    if not changes and not after and "end" in new and renewed_against_correction(contract):
        after = {"end": new["end"]}  # the parties confirm the renewal
    if not changes and not after:
        raise NothingChanged
    if not after and actor.can(Role.CLERK) and unit_changes.only_fills_blanks(changes):
        apply_patches(contract, changes, day, dated=False)
        contract.advance(None)
        contract.save()
        log_patches(actor, contract, msg("別紙の空欄を補記"), changes, now)
        notify_parties(
            contract,
            actor,
            msg("別紙の空欄が補記されました。"),
            key=f"contract:{contract.pk}:{contract.version}",
            now=now,
        )
        return None
    before = {name: old.get(name) for name in after}
    return _submit(
        actor,
        contract,
        Kind.CORRECTION,
        day,
        reason,
        now,
        unit_patches=changes,
        contract_before=before,
        contract_after=after,
    )


@transaction.atomic
def request_termination(
    *,
    actor: User,
    contract: Contract,
    effective_on: date,
    reason: str,
    codes: Sequence[str] = (),
    offset: str = "",
    paper: str = "",
    version: int | None = None,
    now: datetime,
) -> ChangeRequest:
    """Propose to end the contract by agreement; with `codes`, for those units alone."""
    contract = _open(actor, contract, version)
    if not codes:
        return _submit(actor, contract, Kind.TERMINATION, effective_on, reason, now, paper=paper.strip())
    day = _first_day_without(contract, effective_on)
    _within_provision(contract, day)
    changes = unit_changes.diff(contract, day, _with_offset(contract, day, dict.fromkeys(codes), offset))
    return _submit(
        actor, contract, Kind.PARTIAL_TERMINATION, effective_on, reason, now, unit_patches=changes, paper=paper.strip()
    )


@transaction.atomic
def request_succession(
    *, actor: User, contract: Contract, registration_number: str, effective_on: date, reason: str, now: datetime
) -> ChangeRequest:
    """Give notice that the actor's own company is to be succeeded."""
    contract = _open(actor, contract, None)
    companies = Company.objects.filter(side=actor.side, registration_number=registration_number)
    if actor.side == Side.PROVIDER:
        companies = companies.filter(Q(known_to=contract.tso) | Q(provider_contracts__tso=contract.tso))
    successor = companies.first()
    if successor is None:
        problem = _(
            "この登録番号の会社は登録されていません。先に、一般送配電事業者の契約担当に登録を依頼してください。"
        )
        raise Refusal(problem, field="registration_number")
    if successor == actor.company:
        raise Refusal(_("自社の登録番号です。承継先の登録番号を入力してください。"), field="registration_number")
    return _submit(
        actor, contract, Kind.SUCCESSION, effective_on, reason, now, predecessor=actor.company, successor=successor
    )


@long_write
def approve(*, actor: User, change: ChangeRequest, answer: str = "", now: datetime) -> ChangeRequest:
    endings.lock_with_dependants(actor, change.contract)
    contract, change = _decide(actor, change, Status.APPROVED, answer, now)
    _carry_out(actor, contract, change, now)
    return change


@transaction.atomic
def reject(*, actor: User, change: ChangeRequest, answer: str, now: datetime) -> ChangeRequest:
    return _decide(actor, change, Status.REJECTED, require_text(answer, "answer"), now)[1]


@transaction.atomic
def withdraw(*, actor: User, change: ChangeRequest, answer: str = "", now: datetime) -> ChangeRequest:
    return _decide(actor, change, Status.WITHDRAWN, answer, now)[1]


def _open(actor: User, contract: Contract, version: int | None) -> Contract:
    contract = endings.lock_with_dependants(actor, contract)
    contract.advance(version)  # refuses a stale form; asking changes nothing, so the version stays
    contract.version -= 1
    return contract


def _within_provision(contract: Contract, day: date) -> None:
    if not contract.start <= day <= contract.last_day:
        span = {"start": formats.day(contract.start), "end": formats.day(contract.last_day)}
        raise Refusal(_("提供期間（%(start)s～%(end)s）の中の日付にしてください。") % span, field="effective_on")


def _first_day_without(contract: Contract, terminated_on: date) -> date:
    return last_day_provided(contract.form, date.max, terminated_on) + DAY


def _with_offset(contract: Contract, day: date, units: unit_changes.Wanted, offset: str) -> unit_changes.Wanted:
    if not offset:
        return units
    table = table_on(contract, day)
    if offset in units or offset not in table:
        raise Refusal(_("振替先には、適用日の別紙にある他の設備を選んでください。"), field="offset")
    left = number_in(table[offset], "contract_kw")
    for code, values in units.items():
        old = table.get(code, {})
        left += number_in(old, "contract_kw") - number_in({} if values is None else {**old, **values}, "contract_kw")
    if left < 0:
        raise Refusal(_("振替先の契約電力が足りません。"), field="offset")
    return {**units, offset: {"contract_kw": left} if left else None}


def _submit(
    actor: User,
    contract: Contract,
    kind: str,
    effective_on: date,
    reason: str,
    now: datetime,
    **content: Unpack[_Content],
) -> ChangeRequest:
    alone = kind in (Kind.TERMINATION, Kind.SUCCESSION)
    waiting = contract.change_requests.filter(kind=kind, status__in=[Status.PENDING, Status.APPROVED], applied_at=None)
    if alone and (earlier := waiting.first()):
        raise Refusal(_("「%(request)s」が進行中です。先にそちらを済ませてください。") % {"request": earlier})
    change = ChangeRequest.objects.create(
        contract=contract,
        number=contract.change_requests.count() + 1,  # under the contract's lock; none is ever deleted
        kind=kind,
        effective_on=effective_on,
        reason=require_text(reason, "reason"),
        side=actor.side,
        requested_by=actor,
        requested_at=now,
        **content,
    )
    with rehearsal():  # so that nobody is asked to consent to what cannot be done
        try_out(actor, change, now)
    what = as_message(Kind(kind).label)
    facts = {"effective_on": effective_on, "reason": change.reason}
    log(actor, msg("%(kind)sを申請", kind=what), change, contract=contract, after=facts, at=now)
    news = msg("%(kind)sの申請が届きました。内容を確かめて回答してください。", kind=what)
    notify_parties(contract, actor, news, key=f"change:{change.pk}", url=change.get_absolute_url(), now=now)
    return change


def _decide(
    actor: User, change: ChangeRequest, status: str, answer: str, now: datetime
) -> tuple[Contract, ChangeRequest]:
    contract = lock_contract(actor, change.contract_id, *SPEAKERS)
    withdrawing = status == Status.WITHDRAWN
    change = take_up(actor, copy(change), own=withdrawing)
    change.contract = contract
    if actor.side == change.side and not withdrawing:
        require_text(answer, "answer", _("相手方から書面で得た回答の日付と文書名を入力してください。"))
    news = msg(
        "%(kind)s 第%(number)s号が「%(status)s」になりました。",
        kind=as_message(Kind(change.kind).label),
        number=change.number,
        status=as_message(Status(status).label),
    )
    actions: dict[str, Message] = {
        Status.APPROVED: msg("申請に同意"),
        Status.REJECTED: msg("申請に不同意"),
        Status.WITHDRAWN: msg("申請を取下げ"),
    }
    decide(actor, change, status, actions[status], answer=answer, contract=contract, now=now)
    notify_parties(contract, actor, news, key=f"change:{change.pk}:{status}", url=change.get_absolute_url(), now=now)
    return contract, change


def try_out(actor: User, change: ChangeRequest, now: datetime) -> None:
    """Do what consent to a request would do. Call it within a `rehearsal`."""
    contract = endings.lock_with_dependants(actor, change.contract)
    _carry_out(actor, contract, ChangeRequest.objects.get(pk=change.pk), now)


def _carry_out(actor: User, contract: Contract, change: ChangeRequest, now: datetime) -> None:
    if change.kind == Kind.SUCCESSION:
        succession.schedule(contract, change, now)
        return
    if change.kind == Kind.TERMINATION:
        ground, on_paper = Contract.Ground.AGREEMENT, bool(change.paper)
        endings.end_early(actor, contract, change.effective_on, ground, change.reason, now, on_paper=on_paper)
    elif change.kind == Kind.CORRECTION:
        _correct(actor, contract, change, now)
    else:
        _amend(actor, contract, change, now)
    contract_fields.refuse_double_energy(contract, {patch["code"] for patch in change.unit_patches if patch["after"]})
    change.applied_at = now
    change.save(update_fields=["applied_at"])


def _amend(actor: User, contract: Contract, change: ChangeRequest, now: datetime) -> None:
    day = change.effective_on
    if change.kind == Kind.PARTIAL_TERMINATION:
        day = _first_day_without(contract, day)
    if day < day_of(now).replace(day=1) and not change.paper:
        problem = _("適用日が先月以前です。過去の月は変えられないため、今月以降の日付で申請してください。")
        raise Refusal(problem, field="effective_on")
    _within_provision(contract, day)
    if not change.paper:  # what was agreed holds from its day, and the issued months are marked for correction
        refuse_issued(contract, day)
    apply_patches(contract, change.unit_patches, day, dated=True)
    if not table_on(contract, day):
        raise Refusal(_("設備が1つも残りません。契約の全部の解約を申し出てください。"))
    contract.advance(None)
    contract.save()
    log_patches(actor, contract, msg("別紙を %(day)s から変更", day=f"{day:%Y/%m/%d}"), change.unit_patches, now)
    # After an amendment of bands the provider registers anew; a cap holds whether it does or not.
    capped = [patch["code"] for patch in change.unit_patches if "price_cap" in (patch["after"] or {})]
    rows = terms_in_force(day, date.max).filter(unit__contract=contract, unit__code__in=capped)
    prices_follow_terms(contract, list(rows) if contract.form.supply else [], actor, now, past=bool(change.paper))
    inputs_changed(contract, day)


def _correct(actor: User, contract: Contract, change: ChangeRequest, now: datetime) -> None:
    before, limits = snapshot(contract), _price_limits(contract)
    current = contract_fields.values_of(contract) | former_rates(contract, change.effective_on)
    for name, old in change.contract_before.items():
        if current.get(name) != old:
            raise unit_changes.Overtaken(contract_fields.label_of(name))
    if values := succession.correct_former_rates(actor, contract, change, now):
        known_gaps = set(map(str, contract_fields.missing_inputs(contract)))
        through = issued_through(contract)
        contract_fields.assign(contract, values)
        if through and ("start" in values or loses_period(contract, through)):
            problem = _("精算を発行済みの期間に関わるため、提供期間はこのようには訂正できません。")
            way = _("早く終えるには「解約を申し出る」を使い、差額は「協議により定めた金額」で精算してください。")
            raise Refusal(f"{problem} {way}")
        if gaps := [gap for gap in contract_fields.missing_inputs(contract) if str(gap) not in known_gaps]:
            raise BadInput(gaps)
        contract.status = status_on(contract, day_of(now))
    apply_patches(contract, change.unit_patches, change.effective_on, dated=False)
    contract.advance(None)
    contract.save()
    if values:
        contract_fields.refuse_double_energy(contract)
        log(actor, msg("契約条件を訂正"), contract, contract=contract, before=before, at=now)
    log_patches(actor, contract, msg("別紙を訂正"), change.unit_patches, now)
    moved = [row for row, now_holds in _price_limits(contract).items() if limits.get(row, now_holds) != now_holds]
    prices_follow_terms(contract, moved, actor, now, past=True)
    inputs_changed(contract)
    if values:
        follow_terms(contract, now)


def _price_limits(contract: Contract) -> dict[UnitTerms, object]:
    """The bands and the cap that each row sets for prices."""
    usual = contract.form.prices.price_cap if contract.form.prices else None
    return {
        row: (row.output_edges, row.downtime_edges, usual if row.price_cap is None else row.price_cap)
        for row in UnitTerms.objects.filter(unit__contract=contract).select_related("unit")
    }
