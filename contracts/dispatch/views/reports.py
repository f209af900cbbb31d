"""A Winter provider's reports (Art. 13-3, 19): the list, one report's page, and sending and receiving one."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.flows import ActionView, Done
from contracts.common.formats import month as month_text
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.dispatch.forms.records import ProviderReportForm
from contracts.dispatch.models import Report
from contracts.dispatch.rules.reports import calculated_total, required_report, required_reports
from contracts.dispatch.selectors import contract_with, trimmed
from contracts.dispatch.services.reports import receive, submit
from contracts.dispatch.views.base import may_write, sections_of, url_of
from contracts.parties.models import Role
from contracts.registry.models import Contract
from contracts.terms.clock import Month, day_of


def reports(request: Request, contract_pk: int) -> HttpResponse:
    contract = contract_with("supply", request.user, contract_pk)
    context = {
        "contract": contract,
        "sections": sections_of(contract, "reports"),
        "duties": required_reports(contract),
        "today": day_of(request.now),
        "writable": may_write(request.user, contract, Role.OPERATOR),
    }
    return render(request, "dispatch/reports.html", context)


def _own_facts(contract: Contract, kind: str, month: Month, reported: Any = None) -> Iterator[tuple[Any, Any]]:
    own = calculated_total(contract, kind, month)
    label = _("ポータルの計算値[円]") if kind == Report.Kind.REFUND else _("ポータルの計算値[kWh]")
    yield label, _("計量値や単価がそろっていないため、まだ計算できません。") if own is None else own
    if own is not None and reported is not None:
        yield _("報告値 − 計算値"), reported - own or _("一致")


def _facts(row: Report) -> list[tuple[Any, Any]]:
    if row.delivered_kwh is None:
        total: tuple[Any, Any] = (_("還元額の合計[円]"), row.refund_yen)
    else:
        total = (_("供出実績電力量の合計[kWh]"), trimmed(row.delivered_kwh))
    facts = [(_("対象月"), month_text(row.month)), (_("版"), row.revision), total]
    facts += _own_facts(row.contract, row.kind, Month.of(row.month), total[1])
    facts += [(_("提出日時"), row.submitted_at), (_("提出者"), str(row.submitted_by))]
    return [*facts, (_("確認日時"), row.received_at), (_("確認者"), str(row.received_by))] if row.received_at else facts


def detail(request: Request, pk: int) -> HttpResponse:
    row = get_visible(Report, request.user, pk=pk)
    versions = row.contract.reports.filter(kind=row.kind, month=row.month).exclude(pk=row.pk)
    context = {"contract": row.contract, "row": row, "facts": _facts(row), "versions": versions}
    context["receivable"] = may_write(request.user, row.contract, Role.CLERK) and not (
        row.received_at or row.is_replaced
    )
    return render(request, "dispatch/report.html", context)


class Submit(ActionView):
    roles = (Role.OPERATOR,)
    form_class = ProviderReportForm
    submit_label = _("提出する")
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("supply", self.request.user, url_kwargs["contract_pk"])
        duty = required_report(self.contract, url_kwargs["kind"], url_kwargs["month"])
        if duty is None:
            raise Http404
        self.duty, self.title, self.back_url = duty, duty.title, url_of("reports", self.contract)
        if duty.latest:
            self.intro = _("提出済みの報告を、新しい版で置き換えます。前の版も残ります。")

    def facts(self) -> Iterable[tuple[Any, Any]]:
        if self.duty.due:
            yield _("提出期限"), self.duty.due
        yield from _own_facts(self.contract, self.duty.kind, self.duty.month)

    def form_kwargs(self) -> dict[str, Any]:
        return {"kind": self.duty.kind}

    def perform(self, form: Any) -> Done:
        row = submit(
            actor=self.request.user,
            contract=self.contract,
            kind=self.duty.kind,
            month=self.duty.month,
            now=self.request.now,
            **form.cleaned_data,
        )
        return Done(
            row.get_absolute_url(),
            gettext("第%(revision)s版として提出し、乙に通知しました。") % {"revision": row.revision},
        )


class Receive(ActionView):
    roles = (Role.CLERK,)
    title = _("報告を確認済みにする")
    intro = _(
        "料金は、計量値と入札・約定から算定します。報告の値が算定と異なるときは、コメントで甲に知らせてください。"
    )
    submit_label = _("確認済みにする")
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        self.row = get_visible(Report, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.row.contract, self.row.get_absolute_url()

    def facts(self) -> Iterable[tuple[Any, Any]]:
        return _facts(self.row)

    def perform(self, form: Any) -> Done:
        receive(actor=self.request.user, report=self.row, now=self.request.now)
        return Done(self.back_url, _("報告を確認済みにしました。"))
