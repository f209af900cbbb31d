"""Creating, editing, signing and copying a contract."""

import re
from collections.abc import Iterator
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.flows import Done
from contracts.common.http import Request
from contracts.parties.models import Company, Role, Side
from contracts.registry.forms.contracts import ContractForm, CopyForm, SignedCopyForm, SignForm
from contracts.registry.models import Contract
from contracts.registry.rules import contract_fields, unit_fields
from contracts.registry.rules.periods import next_span
from contracts.registry.selectors import former_rates, table_on
from contracts.registry.services import drafts, requests
from contracts.registry.views.base import (
    ClerkAction,
    ContractAction,
    RehearsedAction,
    change_cautions,
    day_asked,
    former_rate_facts,
    span_of,
    yen_cautions,
)
from contracts.terms.clock import day_of
from contracts.terms.forms import FORMS


def choose_form(request: Request) -> HttpResponse:
    request.user.require(Role.CLERK, side=Side.TSO)
    forms = [(form, [charge.label for charge in form.charges]) for form in FORMS.values()]
    has_providers = Company.objects.visible_to(request.user).filter(side=Side.PROVIDER).exists()
    return render(request, "registry/choose_form.html", {"forms": forms, "has_providers": has_providers})


class NewContract(RehearsedAction):
    template_name = "registry/contract_form.html"
    title = _("契約を作成")
    submit_label = _("下書きを保存")
    form_class = ContractForm
    roles, side, confirm = (Role.CLERK,), Side.TSO, False

    def load(self, **url_kwargs: Any) -> None:
        self.form_id, self.back_url = url_kwargs["form_id"], reverse("registry:choose-form")
        if self.form_id not in FORMS:
            raise Http404

    def facts(self) -> list[tuple[Any, Any]]:
        return [(_("契約の種類"), str(FORMS[self.form_id].short_title))]

    def form_kwargs(self) -> dict[str, Any]:
        return {"user": self.request.user, "form_id": self.form_id}

    def perform(self, form: Any) -> Done:
        contract = drafts.create_contract(
            actor=self.request.user,
            form_id=self.form_id,
            provider=form.cleaned_data["provider"],
            number=form.cleaned_data["number"],
            values=form.values,
            now=self.request.now,
        )
        return Done(contract.get_absolute_url(), _("下書きを保存しました。続けて、別紙に設備を登録してください。"))


class EditContract(ContractAction):
    """A draft is saved as it is typed; under a signed contract the same form asks for a correction."""

    template_name = "registry/contract_form.html"
    form_class = ContractForm
    change: Any = None

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.day = day_asked(self.request, self.contract)
        self.confirm = self.contract.status != Contract.Status.DRAFT
        if self.confirm:
            self.title, self.submit_label = _("契約条件の誤記を訂正"), _("訂正を申請する")
            self.intro = _("契約書と違う入力を、契約の初めに遡って直します。相手方の同意で成立します。")
        else:
            self.request.user.require(Role.CLERK)
            self.title, self.submit_label = _("契約条件を編集"), _("下書きを保存")

    def form_kwargs(self) -> dict[str, Any]:
        rates = former_rates(self.contract, self.day)
        return {"user": self.request.user, "form_id": self.contract.form_id, "contract": self.contract, "rates": rates}

    def facts(self) -> Iterator[tuple[Any, Any]]:
        return former_rate_facts(self.contract, self.day)

    def cautions(self, form: Any) -> Iterator[Any]:
        yield from change_cautions(self.change, day_of(self.request.now))
        yield from yen_cautions(self.change, self.request)

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        for label, before, after in contract_fields.lines(
            self.contract.form_id, self.change.contract_before, self.change.contract_after
        ):
            yield label, f"{before} → {after}"
        yield _("理由"), self.change.reason

    def perform(self, form: Any) -> Done:
        if not self.confirm:
            drafts.edit_draft(**self.call, number=form.cleaned_data["number"], values=form.values)
            return self.done(_("下書きを保存しました。"))
        self.change = requests.request_correction(
            **self.call, values=form.values, as_of=self.day, reason=form.cleaned_data["reason"]
        )
        return self.requested(self.change)


class Sign(ClerkAction):
    title = _("締結を登録")
    intro = _("登録すると、単価の登録や精算が始まります。以後の変更と訂正には、相手方の同意が必要です。")
    submit_label = _("締結を登録する")
    form_class = SignForm

    def facts(self) -> list[tuple[Any, Any]]:
        contract = self.contract
        return [
            (_("提供者（甲）"), contract.provider.name),
            (_("提供期間"), span_of(contract)),
            (_("設備の数"), contract.units.count()),
        ]

    def cautions(self, form: Any) -> Iterator[Any]:
        contract = self.contract
        yield from contract_fields.warnings(contract)
        for code, values in table_on(contract, contract.start).items():
            yield from (f"{code}: {warning}" for warning in unit_fields.warnings(contract.form, values))
        for company, own in (
            (contract.provider, contract.revenue_tax_rate),
            (contract.tso, contract.business_tax_rate),
        ):
            if own is None and not company.tax_rates.filter(valid_from__lte=contract.start).exists():
                yield _("%(company)s には、提供開始日に有効な事業税率が登録されていません。") % {"company": company}
        if not contract.signed_copy_id:
            yield _("締結済みの契約書がまだ添付されていません。後からも添付できます。")

    def perform(self, form: Any) -> Done:
        drafts.sign(**self.call, **form.cleaned_data)
        return self.done(_("契約 %(number)s の締結を登録しました。") % {"number": self.contract.number})


class AttachSignedCopy(ClerkAction):
    title = _("締結済みの契約書を添付")
    submit_label = _("添付する")
    form_class = SignedCopyForm
    confirm = checks_version = False

    def perform(self, form: Any) -> Done:
        drafts.attach_signed_copy(**self.call, **form.cleaned_data)
        return self.done(_("契約書を添付しました。"))


class Discard(ClerkAction):
    title = _("下書きを破棄")
    intro = _("この下書きと、その別紙を破棄します。元には戻せません。")
    submit_label = _("破棄する")
    confirm, danger = False, True

    def perform(self, form: Any) -> Done:
        drafts.discard(**self.call)
        return Done(reverse("registry:contracts"), _("下書きを破棄しました。"))


class Copy(ClerkAction):
    title = _("翌年度の下書きに複写")
    intro = _(
        "契約条件と、提供の最終日の別紙を写します。料金は下書きで見直してください。単価・停止計画・計量値は写しません。"
    )
    submit_label = _("下書きを作成")
    form_class = CopyForm
    confirm = checks_version = False

    def form_kwargs(self) -> dict[str, Any]:
        start, end = next_span(self.contract)
        old, years = self.contract.number, start.year - self.contract.start.year
        number = re.sub(r"(?<!\d)20\d\d(?!\d)", lambda year: str(int(year[0]) + years), old, count=1)
        return {"initial": {"number": f"{old}-{start.year}" if number == old else number, "start": start, "end": end}}

    def perform(self, form: Any) -> Done:
        draft = drafts.copy_for_next_year(**self.call, **form.cleaned_data)
        return Done(draft.get_absolute_url(), _("下書き %(number)s を作成しました。") % {"number": draft.number})
