"""The list of contracts, and each one's own page."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.http import Request
from contracts.common.lists import Column, Link, ListPage
from contracts.parties.models import Role, Side, User
from contracts.registry.filters import ContractFilters
from contracts.registry.models import SIGNED, SPEAKERS, ChangeRequest, Contract, Demand
from contracts.registry.rules import contract_fields
from contracts.registry.rules.periods import fixed_ends, may_take_back, renewed_from
from contracts.registry.rules.termination import obstacles_to_closing, power_i_end_days
from contracts.registry.selectors import contracts_of, nearest_day, units_on
from contracts.registry.views.base import span_of
from contracts.terms.clock import DAY, day_of
from contracts.terms.deadlines import renewal_objection_by
from contracts.terms.forms import FORMS
from contracts.terms.overrides import terms_for

UNITS_SHOWN = 15


class ContractList(ListPage):
    template_name = "registry/contracts.html"
    title = _("契約")
    filterset_class = ContractFilters
    search = ("number", "provider__name", "tso__name")

    def rows(self, **url_kwargs: Any) -> QuerySet[Contract]:
        user = self.request.user
        other = "provider" if user.side == Side.TSO else "tso"
        self.columns = (
            Column(_("契約番号"), "number", link=Contract.get_absolute_url),
            Column(_("契約の種類"), lambda contract: str(FORMS[contract.form_id].short_title), sort="form_id"),
            Column(_("相手方"), f"{other}__name"),
            Column(_("提供開始日"), "start"),
            Column(_("提供終了日"), lambda contract: contract.last_day, sort="end"),
            Column(_("状態"), "status", tone=lambda contract: contract.tone),
        )
        self.empty = (
            _("契約はまだありません。「提供者」から相手の会社を登録し、「契約を作成」へ進んでください。")
            if user.can(Role.CLERK)
            else _("契約はまだありません。一般送配電事業者の契約担当が登録すると、ここに表示されます。")
        )
        return contracts_of(user).order_by("-end", "number", "pk")

    def actions(self) -> Iterator[Link]:
        yield Link(_("申請の一覧"), reverse("registry:requests"))
        if self.request.user.side == Side.TSO:
            yield Link(_("提供者"), reverse("registry:providers"))
        if self.request.user.can(Role.CLERK):
            yield Link(_("契約を作成"), reverse("registry:choose-form"), primary=True)

    def context(self) -> dict[str, Any]:
        handed_over = ChangeRequest.objects.filter(predecessor=self.request.user.company_id).exclude(applied_at=None)
        return {"handed_over": handed_over.select_related("contract", "successor")}


def _facts(contract: Contract) -> Iterator[tuple[Any, Any]]:
    yield _("契約の種類"), str(FORMS[contract.form_id].short_title)
    for side in Side:
        company = contract.party(side)
        yield side.label, formats.noted(company.name, company.registration_number)
    yield _("提供期間"), span_of(contract)
    if contract.signed_on:
        yield _("締結日"), contract.signed_on
    if contract.terminated_on:
        yield _("解約・解除日"), contract.terminated_on
        if contract.termination_ground:
            yield _("終了の事由"), f"{contract.get_termination_ground_display()}\n{contract.termination_note}"
    elif contract.renewal_stopped_by:
        stopped = gettext("%(company)s の申出により、更新しません。")
        yield _("自動更新"), stopped % {"company": contract.party(contract.renewal_stopped_by)}
        if contract.renewal_stopped_on:
            yield _("申出日"), f"{formats.day(contract.renewal_stopped_on)} {contract.renewal_paper}".strip()
    elif fixed_ends([contract]).get(contract.pk) == contract.end:
        yield _("自動更新"), gettext("申出の期限の後に提供終了日を訂正したため、更新しません。")
    elif contract.status == Contract.Status.IN_FORCE and (last := renewal_objection_by(contract.form, contract.end)):
        yield _("自動更新"), gettext("%(day)s までに申出がなければ、1年更新されます。") % {"day": formats.day(last)}


def _terms(contract: Contract) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]]]:
    """What this contract sets, and what it leaves as the form has it."""
    values, form = contract_fields.values_of(contract), contract.form
    terms = {term.key: term for term in terms_for(contract.form_id) if term.applies_to(form)}
    own: list[tuple[str, Any]] = []
    usual: list[tuple[str, Any]] = []
    for name in (*terms, *contract_fields.RATES):
        chosen = own if values[name] is not None or (name in terms and terms[name].blank) else usual
        chosen.append((contract_fields.label_of(name), contract_fields.shown(contract.form_id, name, values[name])))
    return own, usual


def _steps(user: User, contract: Contract, today: date) -> Iterator[Link]:
    """What this person can do next, the commonest first."""
    clerk, status = user.can(Role.CLERK), contract.status
    draft, signed = status == Contract.Status.DRAFT, status in SIGNED and user.can(*SPEAKERS)
    deadline = None if contract.terminated_on else renewal_objection_by(contract.form, contract.end)
    renewing = signed and deadline is not None and today <= deadline
    # An objection on paper may be recorded after its deadline, even one that came before the last renewal.
    may_object = signed and deadline is not None and status == Contract.Status.IN_FORCE
    may_object = may_object and (not contract.renewal_stopped_by or bool(renewed_from(contract)))
    steps = (
        ("edit", _("契約条件を編集"), clerk and draft),
        ("attach", _("締結済みの契約書を添付"), clerk and status != Contract.Status.CLOSED),
        ("copy", _("翌年度の下書きに複写"), clerk and not draft),
        ("edit", _("契約条件の誤記を訂正"), signed),
        ("stop-renewal", _("更新しない旨を申し出る"), may_object),
        ("resume-renewal", _("更新しない旨の申出を取り下げる"), renewing and may_take_back(user, contract)),
        ("agree-end", _("解約を申し出る（全部・一部）"), signed),
        ("succession", _("承継を通知する"), signed),
        ("serve-demand", _("履行を催告する"), signed),
        ("terminate", _("契約を解除する"), signed),
        ("discard", _("下書きを破棄"), clerk and draft),
        ("reopen", _("完了を取り消す"), clerk and status == Contract.Status.CLOSED),
    )
    yield from (
        Link(label, reverse(f"registry:{route}", args=[contract.pk])) for route, label, offered in steps if offered
    )
    successions = contract.change_requests.filter(kind=ChangeRequest.Kind.SUCCESSION, effective_on__gt=contract.start)
    for change in successions.exclude(applied_at=None) if signed else ():
        label = gettext("承継前（%(company)s）の税率を訂正") % {"company": change.predecessor}
        yield Link(label, f"{reverse('registry:edit', args=[contract.pk])}?on={change.effective_on - DAY}")


def contract_page(request: Request, pk: int) -> HttpResponse:
    user, today = request.user, day_of(request.now)
    contract = get_object_or_404(contracts_of(user), pk=pk)
    units, visible = units_on(contract, nearest_day(contract, today)), Contract.objects.visible_to(user)
    changes, demands = contract.change_requests.all(), list(contract.demands.all())
    own_terms, usual_terms = _terms(contract)
    related = (
        (_("電力量を精算する電源Ⅱ契約"), visible.filter(availability_contracts=contract)),
        (_("この契約で電力量を精算する電源Ⅰ契約"), visible.filter(energy_contract=contract)),
        (_("複写元の契約"), visible.filter(copies=contract)),
        (_("この契約から複写した契約"), visible.filter(copied_from=contract)),
    )
    context = {
        "contract": contract,
        "facts": list(_facts(contract)),
        "own_terms": own_terms,
        "usual_terms": usual_terms,
        "units": units[:UNITS_SHOWN],
        "unit_count": units.count(),
        "changes": changes[:10],
        "pending": changes.filter(status=ChangeRequest.Status.PENDING),
        "demands": demands,
        "open_demands": [demand for demand in demands if demand.status == Demand.Status.OPEN],
        "related": [(label, rows) for label, rows in related if rows],
        "steps": list(_steps(user, contract, today)),
        "may_follow": contract.status in SIGNED and not contract.terminated_on and power_i_end_days(contract),
        "gaps": contract_fields.missing_inputs(contract) if contract.status == Contract.Status.DRAFT else (),
        "obstacles": obstacles_to_closing(contract) if contract.status == Contract.Status.ENDED else (),
    }
    return render(request, "registry/contract.html", context)
