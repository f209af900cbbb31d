"""Requests that wait for the other party, and the answers to them."""

from collections.abc import Iterator
from typing import Any, ClassVar

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.flows import Done
from contracts.common.http import Request
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.selectors import is_unattended
from contracts.registry.filters import ContractRequestFilters
from contracts.registry.forms.contracts import AgreedEndForm, ChangeAnswerForm, SuccessionForm
from contracts.registry.hooks import unpaid_sums
from contracts.registry.models import SPEAKERS, ChangeRequest
from contracts.registry.rules import contract_fields, unit_changes
from contracts.registry.rules.termination import dependants
from contracts.registry.selectors import doubts_about_change, table_on
from contracts.registry.services import requests
from contracts.registry.views.base import (
    ContractAction,
    RehearsedAction,
    change_cautions,
    day_asked,
    former_rate_facts,
    lapse_cautions,
    yen_cautions,
)
from contracts.terms.deadlines import last_day_provided

Kind, Status = ChangeRequest.Kind, ChangeRequest.Status


class RequestList(ListPage):
    title = _("契約の申請")
    intro = _("契約変更、誤記の訂正、解約、承継の申請です。相手方が同意すると成立します。")
    empty = _("申請はまだありません。契約のページや、別紙の設備から申請できます。")
    filterset_class = ContractRequestFilters
    search = ("reason", "contract__number")
    columns = (
        Column(_("申請"), str, sort="kind", link=ChangeRequest.get_absolute_url),
        Column(_("契約"), "contract__number"),
        Column(
            _("適用日"), lambda change: None if change.kind == Kind.CORRECTION else change.effective_on, "effective_on"
        ),
        Column(_("申請した会社"), "requested_by__company__name"),
        Column(_("申請日時"), "requested_at"),
        Column(_("状態"), "status", tone=lambda change: change.tone),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[ChangeRequest]:
        return ChangeRequest.objects.visible_to(self.request.user).select_related("contract", "requested_by__company")


def request_facts(change: ChangeRequest) -> Iterator[tuple[Any, Any]]:
    yield _("申請の種類"), change.get_kind_display()
    if change.kind == Kind.CORRECTION:
        yield _("適用"), _("誤った値が入った初めの日に遡る")
        if change.contract_after.keys() & set(contract_fields.RATES):
            yield from former_rate_facts(change.contract, change.effective_on)
    elif change.kind == Kind.SUCCESSION:
        for label, company in ((_("承継元"), change.predecessor), (_("承継先"), change.successor)):
            yield label, company and formats.noted(company.name, company.registration_number)
        yield _("承継日"), change.effective_on
    elif change.kind == Kind.AMENDMENT:
        yield _("適用日"), change.effective_on
    else:
        yield _("解約日"), change.effective_on
        yield _("提供の最終日"), last_day_provided(change.contract.form, change.contract.end, change.effective_on)
    if change.paper:
        yield _("先に取り交わした書面"), change.paper
    yield _("理由"), change.reason


def details(change: ChangeRequest) -> dict[str, Any]:
    terms = contract_fields.lines(change.contract.form_id, change.contract_before, change.contract_after)
    return {"patches": unit_changes.with_lines(change.unit_patches), "term_lines": terms}


def consequences(change: ChangeRequest) -> Iterator[Any]:
    """What a person should know before asking for this, or consenting to it."""
    contract = change.contract
    yield from change_cautions(change, timezone.localdate())
    if change.kind == Kind.TERMINATION:
        yield from lapse_cautions(contract, change.effective_on)
    elif change.kind == Kind.SUCCESSION:
        names = {"old": change.predecessor, "new": change.successor, "day": formats.day(change.effective_on)}
        yield (
            _(
                "%(day)s から、%(new)s が過去の単価や帳票を含めてこの契約のすべてを見られます。未払いの金額も引き継ぎます。"
            )
            % names
        )
        for side, yen in unpaid_sums(contract).items():
            parts = {"company": contract.party(side), "amount": formats.yen(yen)}
            yield _("%(company)s の未払額は、いま %(amount)s です。") % parts
        yield (
            _(
                "%(old)s は、この契約を開けなくなります。自社名義の帳票は引き続きダウンロードできます。別紙と仕訳は、その前に保存してください。"
            )
            % names
        )
        for linked in filter(None, [contract.energy_contract, *dependants(contract)]):
            if linked.party(change.side) == change.predecessor:
                yield _("関連する契約 %(number)s の承継は、別に通知してください。") % {"number": linked.number}


def request_page(request: Request, pk: int) -> HttpResponse:
    user = request.user
    change = get_visible(ChangeRequest, user, pk=pk)
    pending, facts = change.status == Status.PENDING, list(request_facts(change))
    for label, person, when in (
        (_("申請"), change.requested_by, change.requested_at),
        (change.get_status_display(), change.decided_by, change.decided_at),
    ):
        if person:
            facts.append((label, formats.noted(f"{formats.moment(when)} {person.name}", person.company.name)))
    if change.answer:
        facts.append((_("回答の内容"), change.answer))
    context = {
        "contract": change.contract,
        "change": change,
        "facts": facts,
        "consequences": list(consequences(change)) if pending else (),
        "may_decide": pending and requests.may_decide(user, change),
        "may_withdraw": change.can_be_withdrawn and user.can(*SPEAKERS, side=change.side),
        "on_paper": pending and is_unattended(change.contract.counterparty(change.side)),
    }
    return render(request, "registry/request.html", context | details(change))


class AnswerChange(RehearsedAction):
    template_name = "registry/request_form.html"
    form_class = ChangeAnswerForm
    roles = SPEAKERS
    service: ClassVar[Any]
    needs_reason = by_requester = False

    def load(self, **url_kwargs: Any) -> None:
        user = self.request.user
        self.change = get_visible(ChangeRequest, user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.change.contract, self.change.get_absolute_url()
        user.require(*SPEAKERS, side=self.change.side if self.by_requester else None)
        if not self.by_requester:
            self.change.check_decider(user)

    def form_kwargs(self) -> dict[str, Any]:
        on_paper = not self.by_requester and self.request.user.side == self.change.side
        return {"required": self.needs_reason, "on_paper": on_paper}

    def facts(self) -> Iterator[tuple[Any, Any]]:
        return request_facts(self.change)

    def context(self, form: Any) -> dict[str, Any]:
        return details(self.change)

    def perform(self, form: Any) -> Done:
        change = self.service(actor=self.request.user, change=self.change, now=self.request.now, **form.cleaned_data)
        parts = {"request": change, "status": change.get_status_display()}
        return Done(self.back_url, _("「%(request)s」は「%(status)s」になりました。") % parts)


class ApproveChange(AnswerChange):
    title = _("申請に同意")
    submit_label = _("同意する")
    service = staticmethod(requests.approve)

    def review(self, form: Any) -> list[Any]:
        super().review(form)  # any refusal comes first
        return [*consequences(self.change), *yen_cautions(self.change, self.request)]

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_about_change(self.change, self.request.now)


class RejectChange(AnswerChange):
    title = _("申請に同意しない")
    submit_label = _("同意しないと回答する")
    service = staticmethod(requests.reject)
    needs_reason = danger = True


class WithdrawChange(AnswerChange):
    title = _("申請を取り下げる")
    submit_label = _("取り下げる")
    service = staticmethod(requests.withdraw)
    by_requester = danger = True


class RequestChange(ContractAction):
    """A form that makes a request. Its confirmation step shows the request as the other party will see it."""

    template_name = "registry/request_form.html"
    submit_label = _("申請する")
    change: Any = None

    def cautions(self, form: Any) -> Iterator[Any]:
        yield from consequences(self.change)
        yield from yen_cautions(self.change, self.request)

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        return request_facts(self.change)

    def context(self, form: Any) -> dict[str, Any]:
        return details(self.change) if self.change else {}


class AgreeEnd(RequestChange):
    title = _("解約を申し出る")
    intro = _("相手方が同意すると、契約の全部または一部の設備の提供が終わります。")
    form_class = AgreedEndForm
    shows_doubts = True

    def form_kwargs(self) -> dict[str, Any]:
        table = table_on(self.contract, day_asked(self.request, self.contract))
        return {"contract": self.contract, "table": table}

    def perform(self, form: Any) -> Done:
        data = {name: value for name, value in form.cleaned_data.items() if name != "scope"}
        self.change = requests.request_termination(**self.call, **data)
        return self.requested(self.change)


class Succession(RequestChange):
    title = _("承継を通知する")
    intro = _("自社の契約上の地位を、他の会社に引き継ぎます。相手方の承認で成立し、承継日に切り替わります。")
    form_class = SuccessionForm
    shows_doubts = True
    checks_version = False

    def perform(self, form: Any) -> Done:
        self.change = requests.request_succession(**self.call, **form.cleaned_data)
        return self.requested(self.change)
