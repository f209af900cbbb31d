"""The pages on which a TSO enters and edits its providers."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Count, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse, reverse_lazy
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Forbidden
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.forms import TaxRateForm
from contracts.parties.models import Company, Role, Side
from contracts.parties.selectors import is_unattended, may_act_for
from contracts.parties.services.companies import set_tax_rate
from contracts.registry.forms.contracts import NewProviderForm, ProviderForm
from contracts.registry.rules import contract_fields
from contracts.registry.selectors import contracts_of, knows_details
from contracts.registry.services import providers
from contracts.registry.views.base import RehearsedAction
from contracts.terms.clock import day_of, fiscal_year


def _url(provider: Company) -> str:
    return reverse("registry:provider", args=[provider.pk])


class ProviderList(ListPage):
    title = _("提供者")
    empty = _("提供者はまだありません。契約担当が「提供者を登録」から追加します。")
    search = ("name", "registration_number")
    columns = (
        Column(_("会社名"), "name", link=_url),
        Column(_("登録番号"), "registration_number"),
        Column(_("契約の数"), "contract_count", numeric=True),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[Company]:
        user = self.request.user
        user.require(side=Side.TSO)
        own = Q(provider_contracts__tso=user.company_id, provider_contracts__discarded=False)
        known = Company.objects.visible_to(user).filter(side=Side.PROVIDER)
        return known.annotate(contract_count=Count("provider_contracts", filter=own)).order_by("name", "pk")

    def actions(self) -> Iterator[Link]:
        if self.request.user.can(Role.CLERK):
            yield Link(_("提供者を登録"), reverse("registry:new-provider"), primary=True)


def provider_page(request: Request, pk: int) -> HttpResponse:
    user = request.user
    provider = get_visible(Company, user, pk=pk, side=Side.PROVIDER)
    user.require(side=Side.TSO)
    facts, known = [(_("登録番号"), provider.registration_number)], knows_details(user, provider)
    rates = (
        [(rate.valid_from, contract_fields.percent(rate.rate)) for rate in provider.tax_rates.all()] if known else ()
    )
    context = {
        "provider": provider,
        "facts": [*facts, (_("所在地"), provider.address)] if known else facts,
        "known": known,
        "rates": rates,
        "may_act": may_act_for(user, provider),
        "unattended": is_unattended(provider),
        "contracts": contracts_of(user).filter(provider=provider),
    }
    return render(request, "registry/provider.html", context)


class NewProvider(RehearsedAction):
    title = _("提供者を登録")
    back_url: Any = reverse_lazy("registry:providers")
    form_class = NewProviderForm
    roles, side = (Role.CLERK,), Side.TSO

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"valid_from": date(fiscal_year(day_of(self.request.now)), 4, 1)}}

    def cautions(self, form: Any) -> Iterator[Any]:
        if not self.created:
            caution = _(
                "この登録番号は「%(name)s」として登録済みです。その会社を取引先に加えます。入力した名称・所在地・税率は使いません。"
            )
            yield caution % {"name": self.provider.name}

    def summary(self, form: Any) -> Any:
        known = [(_("登録番号"), self.provider.registration_number), (_("会社名"), self.provider.name)]
        return super().summary(form) if self.created else known

    def perform(self, form: Any) -> Done:
        data = dict(form.cleaned_data)
        self.provider, self.created = providers.add_provider(
            actor=self.request.user, rate=data.pop("percent") / 100, now=self.request.now, **data
        )
        return Done(_url(self.provider), _("%(name)s を登録しました。") % {"name": self.provider.name})


class ProviderAction(ActionView):
    def load(self, **url_kwargs: Any) -> None:
        self.provider = get_visible(Company, self.request.user, pk=url_kwargs["pk"], side=Side.PROVIDER)
        self.versioned, self.back_url = self.provider, _url(self.provider)
        if not may_act_for(self.request.user, self.provider):
            raise Forbidden(_("この会社の情報は、その会社の管理者が変更します。"))


class EditProvider(ProviderAction):
    title = _("提供者の情報を変更")
    submit_label = _("変更する")
    form_class = ProviderForm

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {name: getattr(self.provider, name) for name in ProviderForm.base_fields}}

    def perform(self, form: Any) -> Done:
        call = {"actor": self.request.user, "provider": self.provider, "version": self.version, "now": self.request.now}
        providers.edit_provider(**call | form.cleaned_data)
        return Done(self.back_url, _("会社情報を変更しました。"))


class ProviderTaxRate(ProviderAction):
    title = _("事業税率を登録")
    intro = _("過去の日付から適用すると、影響を受ける発行済みの月が再算定の対象になります。")
    form_class = TaxRateForm

    def facts(self) -> list[tuple[Any, Any]]:
        return [(_("会社名"), self.provider.name)]

    def perform(self, form: Any) -> Done:
        day, rate = form.cleaned_data["valid_from"], form.cleaned_data["percent"] / 100
        set_tax_rate(actor=self.request.user, company=self.provider, valid_from=day, rate=rate, version=self.version)
        return Done(self.back_url, _("事業税率を登録しました。"))
