"""One's own company: its details, tax rates and calendar."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse, reverse_lazy
from django.utils.translation import gettext_lazy as _

from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.lists import Column, Link, ListPage
from contracts.parties.forms import CalendarDayForm, CompanyForm, TaxRateForm
from contracts.parties.models import CalendarDay, Role, Side
from contracts.parties.services import companies


def company(request: Request) -> HttpResponse:
    rates = [(rate.valid_from, rate.rate * 100) for rate in request.user.company.tax_rates.all()]
    return render(request, "parties/company.html", {"company": request.user.company, "rates": rates})


class CompanyAction(ActionView):
    def load(self, **url_kwargs: Any) -> None:
        self.versioned = self.request.user.company


class EditCompany(CompanyAction):
    title = _("会社情報を変更")
    intro = _("発行済みの帳票の記載は変わりません。")
    submit_label = _("変更する")
    back_url: Any = reverse_lazy("parties:company")
    form_class = CompanyForm
    roles = (Role.ADMINISTRATOR,)

    def form_kwargs(self) -> dict[str, Any]:
        return {"company": self.request.user.company}

    def perform(self, form: Any) -> Done:
        companies.update_company(actor=self.request.user, version=self.version, **form.cleaned_data)
        return Done(str(self.back_url), _("会社情報を変更しました。"))


class SetTaxRate(CompanyAction):
    title = _("事業税率を登録")
    intro = _("過去の日付から適用すると、影響を受ける発行済みの月が再算定の対象になります。")
    back_url: Any = reverse_lazy("parties:company")
    form_class = TaxRateForm
    roles = (Role.ADMINISTRATOR, Role.FINANCE)

    def perform(self, form: Any) -> Done:
        actor, data = self.request.user, form.cleaned_data
        companies.set_tax_rate(
            actor=actor,
            company=actor.company,
            valid_from=data["valid_from"],
            rate=data["percent"] / 100,
            version=self.version,
        )
        return Done(str(self.back_url), _("事業税率を登録しました。"))


class CalendarDayList(ListPage):
    template_name = "parties/list.html"
    title = _("営業日カレンダー")
    intro = _(
        "土日、国民の祝日、12月29日から1月3日までは初めから休みです。それと異なる日を登録します。すでに決まった単価の登録期限は動きません。"
    )
    empty = _("標準のカレンダーのままです。創立記念日などがあれば「日を登録」から追加します。")
    columns = (Column(_("日付"), "day"), Column(_("区分"), "kind"), Column(_("名称"), "name"))

    def rows(self, **url_kwargs: Any) -> QuerySet[CalendarDay]:
        self.request.user.require(side=Side.TSO)
        return CalendarDay.objects.visible_to(self.request.user).order_by("-day")

    def actions(self) -> list[Link]:
        if not self.request.user.can(*SetCalendarDay.roles):
            return []
        return [
            Link(_("日を登録"), reverse("parties:calendar-day"), primary=True),
            Link(_("祝日のファイルを取り込む"), reverse("uploads:new-own", args=["holidays"])),
        ]


class SetCalendarDay(CompanyAction):
    title = _("日を登録")
    back_url: Any = reverse_lazy("parties:calendar")
    form_class = CalendarDayForm
    roles = (Role.CLERK, Role.ADMINISTRATOR)
    side = Side.TSO

    def perform(self, form: Any) -> Done:
        data = form.cleaned_data
        entry = None if data["kind"] == "standard" else (data["kind"], data["name"])
        companies.set_calendar_days(actor=self.request.user, days={data["day"]: entry}, version=self.version)
        return Done(str(self.back_url), _("カレンダーを変更しました。"))
