"""Pages that show what is owed."""

from typing import Any

from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from billing.payments.filters import ContractPaymentFilter, PaymentFilter
from billing.payments.models import Entry, Payment
from billing.payments.rules.payments import can_raise_invoice, can_record_invoice
from billing.payments.selectors import payments
from billing.payments.selectors.accounts import account_of
from billing.payments.selectors.balances import AGES, UnknownBalance, balances_of, total_of
from billing.payments.selectors.doubts import doubts_before
from billing.payments.selectors.payments import carried_entries, offsets_for
from billing.payments.selectors.schedules import CALENDAR, due_if_invoiced, due_text, schedule_of
from contracts.common.containment import UNREADABLE, warn_of_passed_over
from contracts.common.http import Request, download
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED, Contract
from contracts.tabular.writing import to_xlsx
from contracts.terms.clock import day_of
from contracts.terms.readings import reading_texts
from contracts.terms.records import Party


class PaymentList(ListPage):
    template_name = "payments/list.html"
    title = _("支払")
    empty = _("支払はまだありません。「精算・帳票」で帳票を発行すると、ここに並びます。")
    filterset_class = PaymentFilter
    search = ("number", "invoice_number", "period", "contract__provider__name", "contract__tso__name")

    def rows(self, **url_kwargs: Any) -> Any:
        side = self.request.user.side
        other = "provider" if side == Side.TSO else "tso"
        whose = [Column(_("契約"), "contract__number"), Column(_("取引先"), f"contract__{other}__name")]
        self.columns = [
            Column(_("内容"), lambda row: str(row.title), sort="period", link=Payment.get_absolute_url),
            *([Column(_("支払番号"), "number")] if self.contract else whose),
            Column(_("入出金"), lambda row: gettext("出金") if row.payer == side else gettext("入金"), sort="payer"),
            Column(_("支払額[円]"), "amount", numeric=True),
            Column(_("未払額[円]"), lambda row: row.outstanding, numeric=True),
            Column(_("支払期日"), "due_on" if "export" in self.request.GET else due_text, sort="due_on"),
            Column(_("状態"), lambda row: row.state_label, tone=lambda row: row.tone),
        ]
        return payments.payments_of(self.request.user).prefetch_related(CALENDAR)

    def context(self) -> dict[str, Any]:
        with warn_of_passed_over(self.request):
            balances = balances_of(self.request.user, day_of(self.request.now), self.contract)
        return {"total": total_of(balances)}


class ContractPaymentList(PaymentList):
    filterset_class = ContractPaymentFilter

    def rows(self, **url_kwargs: Any) -> Any:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        return super().rows().filter(contract=self.contract)

    def context(self) -> dict[str, Any]:
        return super().context() | {"waiting": carried_entries(self.contract)}


@require_safe
def payment(request: Request, pk: int) -> HttpResponse:
    user, today = request.user, day_of(request.now)
    payment = get_object_or_404(payments.payments_of(user).prefetch_related("transfers__recorded_by__company"), pk=pk)
    contract, receives = payment.contract, user.side == payment.payee
    acts = user.can(Role.FINANCE) and contract.status in SIGNED
    terms = contract.form.payment_terms(Party(payment.terms_payer))
    unbilled, interest = payment.interest_unbilled(today), payments.interest_lines(payment, today)
    own = payment.kind == Payment.Kind.REGULAR
    elsewhere = payment.consequences.all()
    if own:
        differences = contract.ledger_entries.filter(period=payment.period, kind=Entry.Kind.DIFFERENCE)
        elsewhere |= differences.filter(stream__in=["", payment.terms_payer])
    elsewhere = elsewhere.exclude(payment=payment).select_related("payment__contract")
    schedule = schedule_of(payment, payment.invoiced_on)
    applies = {
        "late-invoice-bank-day": own and schedule.days_late and terms.days_after_late_invoice is None,
        "unpaid-first": payment.entries.filter(kind=Entry.Kind.DIFFERENCE).exists(),
        "own-payment-due": not own,
        "interest-needs-invoice": not payment.was_invoiced and payment.due_on < (payment.paid_on or today),
        "receipt-confirmed": payment.interest_after,
        "partial-interest": interest and payment.paid and interest[0].part != payment.amount,
        "interest-on-total": interest and not terms.interest_on_subtotal,
    }
    context = {
        "payment": payment,
        "contract": contract,
        "receives": receives,
        "schedule": schedule,
        "due_if_invoiced": due_if_invoiced(payment, today),
        "doubts": doubts_before([payment], request.now),
        "lines": payments.lines_of(payment),
        "transfers": [(each, acts and each.may_be_reversed_by(user)) for each in payment.transfers.all()],
        "interest": interest,
        "percent": terms.interest_rate * 100,
        "on_subtotal": terms.interest_on_subtotal,
        "accrued": payment.interest_accrued(today),
        "unbilled": unbilled,
        "elsewhere": elsewhere,
        "origin": Payment.objects.filter(consequences__payment=payment).first() if not own else None,
        "papers": payment.papers.all(),
        "account": account_of(payment.payee_company),
        "exports": payment.exports.filter(file__company=user.company_id).select_related("file"),
        "readings": reading_texts((name for name, applied in applies.items() if applied), contract.form),
        "may": {
            "invoice": acts and receives and can_raise_invoice(payment),
            "receipt": acts and can_record_invoice(payment),
            "pay": acts and payment.outstanding,
            "overpay": acts and not payment.outstanding,
            "export": acts and payment.outstanding and not receives,
            "offset": acts and user.side == Side.TSO and offsets_for(payment).exists(),
            "interest": acts and receives and unbilled and (payment.invoiced_on or not payment.outstanding),
        },
    }
    return render(request, "payments/payment.html", context)


@require_safe
def balances(request: Request) -> HttpResponseBase:
    today = day_of(request.now)
    with warn_of_passed_over(request):
        found = balances_of(request.user, today)
    ages = [label for label, _days in AGES]
    if "export" in request.GET:
        headers = [
            _("取引先"),
            *(f"{side} {age}" for side in (_("入金予定"), _("出金予定")) for age in ages),
            *(_("繰り越した差額"), _("未通知の延滞利息"), _("差引残高")),
        ]
        rows = [
            [row.name, *[str(UNREADABLE)] * (len(headers) - 1)]
            if isinstance(row, UnknownBalance)
            else [row.name, *row.receivable, *row.payable, row.carried, row.interest, row.net]
            for row in found
        ]
        return download(to_xlsx(list(map(str, headers)), rows), f"{_('取引先別残高')}_{today:%Y%m%d}.xlsx")
    context = {"balances": found, "total": total_of(found), "ages": ages, "today": today}
    return render(request, "payments/balances.html", context)
