"""One contract's period: everything about it on one page, its agreed amounts, and the provider's own values priced."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.statements.forms import AgreedAmountForm
from billing.statements.hooks import payments_of_period
from billing.statements.models import (
    ALL_ROLES,
    PROVIDER_ROLES,
    TSO_ROLES,
    AgreedAmount,
    Consultation,
    Document,
    Issue,
    Objection,
    Run,
    Settlement,
)
from billing.statements.rules.rule_effects import open_effect
from billing.statements.selectors.board import rows_of
from billing.statements.selectors.comparison import MeterComparison
from billing.statements.selectors.consent import consent_state_of, is_open, with_consent_state
from billing.statements.selectors.doubts import doubts_about_period
from billing.statements.selectors.periods import issued_periods, periods_of, signed_contracts
from billing.statements.services import agreed_amounts, rechecks, runs
from contracts.common import formats
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request, download
from contracts.common.visibility import get_visible
from contracts.parties.models import Side, User
from contracts.registry.models import SIGNED, Contract
from contracts.tabular.writing import to_xlsx
from contracts.terms.clock import Month, day_of
from contracts.terms.faults import BadInput

EXEMPT_BY_NONE = ("outage_exempt_by_none", "exemption_means_none")  # until corrected, a new run changes nothing


def get_period(user: User, contract_pk: int, period: str) -> tuple[Contract, Month]:
    contract, month = get_object_or_404(signed_contracts(user), pk=contract_pk), Month.parse(period)
    if (
        month not in periods_of(contract)
        and not Run.objects.visible_to(user).filter(contract=contract, period=period).exists()
    ):
        raise Http404
    return contract, month


def period_page(request: Request, contract_pk: int, period: str) -> HttpResponse:
    user, today = request.user, day_of(request.now)
    contract, month = get_period(user, contract_pk, period)
    here = {"contract": contract, "period": period}
    documents = sorted(with_consent_state(Document.objects.filter(**here)), key=attrgetter("is_replaced", "pk"))
    live, periods = contract.status in SIGNED, periods_of(contract)
    calculated = (
        Run.objects.visible_to(user).filter(**here).select_related("calculated_by", "issue").defer("result", "faults")
    )
    for settlement in Settlement.objects.filter(**here):
        rechecks.catch_up(settlement, request.now)
    row = rows_of(user, [contract], [month], today)[0]
    effect = open_effect(row.settlement)
    doubts = doubts_about_period(contract, month, request.now) if effect else []
    if effect and not effect.moves_figures and not any(doubt.code == "payment_outdated" for doubt in doubts):
        effect = None  # the payment has today's date. The run's page still explains the date on the papers
    context = here | {
        "row": row,
        "rule_effect": effect,
        "to_correct": [doubt for doubt in doubts if doubt.needs_correction],
        "exempted": next((doubt for doubt in doubts if doubt.code in EXEMPT_BY_NONE), None),
        "neighbours": [str(each) if each in periods else "" for each in (month + -1, month + 1)],
        "documents": [(document, consent_state_of(document, today)) for document in documents],
        "issues": Issue.objects.filter(**here, sequence__gt=1),
        "runs": calculated[:20],
        "objections": Objection.objects.filter(document__in=documents).select_related("document"),
        "consultations": Consultation.objects.filter(**here),
        "amounts": AgreedAmount.objects.filter(**here),
        "payments": payments_of_period(contract, period),
        "can_calculate": live and user.can(*ALL_ROLES),
        "can_settle": live and user.can(*TSO_ROLES, side=Side.TSO),
        "can_agree": live
        and user.can(*PROVIDER_ROLES, side=Side.PROVIDER)
        and any(is_open(each, today) for each in documents),
    }
    return render(request, "statements/period.html", context)


class PeriodAction(ActionView):
    def load(self, **url_kwargs: Any) -> None:
        self.contract, self.month = get_period(self.request.user, **url_kwargs)
        self.back_url = reverse("statements:period", kwargs=url_kwargs)

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("対象期間"), formats.month(self.month.first)


class Calculate(PeriodAction):
    title = _("料金を算定")
    intro = _("いま登録されている計量値・単価・停止などで算定します。算定しただけでは、相手方には表示されません。")
    submit_label = _("算定する")
    roles = ALL_ROLES
    confirm = False
    is_long = True

    def job_title(self) -> str:
        return formats.noted(self.title, formats.month(self.month.first))

    def perform(self, form: Any) -> Done:
        run = runs.calculate(actor=self.request.user, contract=self.contract, period=self.month, now=self.request.now)
        done = _("試算しました。") if run.is_trial else _("算定しました。")
        return Done(run.get_absolute_url(), "" if run.failed else done)


def _correction_warning(contract: Contract, period: str) -> Iterator[str]:
    if period in issued_periods(contract):
        yield gettext("この期間は発行済みです。帳票に反映するには、再算定して再発行する必要があります。")


class AddAgreedAmount(PeriodAction):
    title = _("協議により定めた金額を登録")
    intro = _("算式によらず甲乙で合意した金額を、この期間の帳票に加えます。")
    form_class = AgreedAmountForm
    roles = TSO_ROLES
    side = Side.TSO

    def review(self, form: Any) -> Iterator[str]:
        return _correction_warning(self.contract, str(self.month))

    def perform(self, form: Any) -> Done:
        amount = agreed_amounts.add(
            actor=self.request.user,
            contract=self.contract,
            period=self.month,
            now=self.request.now,
            **form.cleaned_data,
        )
        return Done(
            self.back_url,
            gettext("登録しました（記録番号 %(label)s）。次の算定から帳票に載ります。") % {"label": amount.label},
        )


class CancelAgreedAmount(ActionView):
    title = _("協議により定めた金額を取消")
    submit_label = _("取り消す")
    roles = TSO_ROLES
    side = Side.TSO
    danger = True

    def load(self, **url_kwargs: Any) -> None:
        self.amount = get_visible(AgreedAmount, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.amount.contract, self.amount.period_url

    def facts(self) -> Iterator[tuple[Any, Any]]:
        yield _("内容"), str(self.amount)
        yield _("金額（税抜）"), formats.yen(self.amount.amount_yen)

    def review(self, form: Any) -> Iterator[str]:
        return _correction_warning(self.contract, self.amount.period)

    def perform(self, form: Any) -> Done:
        agreed_amounts.cancel(actor=self.request.user, amount=self.amount, now=self.request.now)
        return Done(self.back_url, gettext("%(label)s を取り消しました。") % {"label": self.amount.label})


def compare(request: Request, contract_pk: int, period: str) -> HttpResponseBase:
    contract, month = get_period(request.user, contract_pk, period)
    context: dict[str, Any] = {"contract": contract, "period": period}
    context["can_upload"] = request.user.can(*PROVIDER_ROLES, side=Side.PROVIDER)
    try:
        priced: Any = MeterComparison(contract, month)
    except BadInput as error:
        return render(request, "statements/compare.html", context | {"faults": error.faults})
    if request.GET.get("export"):
        headers = [
            _("設備ID"),
            _("種類"),
            _("日付"),
            _("時刻コード"),
            _("乙の値[kWh]"),
            _("甲の値[kWh]"),
            _("差[kWh]"),
            _("料金の差[円]"),
        ]
        rows = [
            [each.difference.unit, str(each.series), each.difference.day, each.difference.slot, *each.kwh, each.yen]
            for each in priced[:]
        ]
        return download(
            to_xlsx(list(map(str, headers)), rows), f"{_('計量値の差と金額')}_{contract.number}_{period}.xlsx"
        )
    context |= {"priced": priced, "page": Paginator(priced, 100).get_page(request.GET.get("page"))}
    return render(request, "statements/compare.html", context)
