"""Forms that act on one payment."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, ClassVar

from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.payments import forms
from billing.payments.models import Payment, Transfer
from billing.payments.rules.bank_files import doubts_about_line
from billing.payments.rules.ledger import growth_since
from billing.payments.rules.payments import check_interest, check_offset, check_receipt, check_transfer, claimed_on
from billing.payments.selectors import payments
from billing.payments.selectors.accounts import account_of
from billing.payments.selectors.doubts import doubts_before, doubts_touching
from billing.payments.selectors.payments import carried_entries, offsets_for
from billing.payments.selectors.schedules import differs, due_text, recalculated, schedule_of
from billing.payments.services import invoicing, transfers
from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.formats import day, noted, yen
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, Side
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.services.rehearsals import payments_moved
from contracts.terms.clock import day_of
from contracts.terms.text import cite

Facts = Iterator[tuple[Any, Any]]


class FinanceAction(ActionView):
    roles: ClassVar[Sequence[str]] = (Role.FINANCE,)

    @property
    def today(self) -> date:
        return day_of(self.request.now)


class PaymentAction(FinanceAction):
    payee_only = False  # these are the steps that cannot be undone

    def load(self, **url_kwargs: Any) -> None:
        stored = get_object_or_404(payments.payments_of(self.request.user), pk=url_kwargs["pk"])
        self.payment: Payment = recalculated(stored, stored.transfers.all())  # as the service will have it
        self.is_outdated = differs(stored, self.payment, self.today)
        self.versioned, self.contract = self.payment, self.payment.contract
        self.back_url = self.payment.get_absolute_url()
        if self.payee_only:
            self.request.user.require(Role.FINANCE, side=self.payment.payee)

    @property
    def call(self) -> dict[str, Any]:
        return {"actor": self.request.user, "payment": self.payment, "version": self.version, "now": self.request.now}

    def facts(self) -> Facts:
        yield _("内容"), noted(self.payment.title, self.payment.number)
        yield _("支払者"), self.payment.payer_company.name
        yield _("未払額"), yen(self.payment.outstanding)
        yield _("支払期日"), due_text(self.payment, self.today)

    def doubts(self, form: Any) -> list[Doubt]:
        return doubts_before([self.payment], self.request.now) if self.payee_only or self.is_outdated else []

    def moved_due_date(self, invoiced_on: date) -> Iterator[str]:
        due_on = schedule_of(self.payment, invoiced_on).due_on
        if due_on != self.payment.due_on:
            names = {"limit": day(self.payment.invoice_by), "day": day(due_on)}
            yield gettext("請求期限は %(limit)s です。この請求日では、支払期日が %(day)s に変わります。") % names


class RaiseInvoice(PaymentAction):
    template_name = "payments/invoice.html"
    title = _("請求書を発行する")
    intro = _("発行すると相手方に届き、変更や削除はできません。")
    submit_label = _("請求書を発行する")
    skips_empty_form = True
    payee_only = True

    def context(self, form: Any) -> dict[str, Any]:
        return {"payment": self.payment, "lines": payments.lines_of(self.payment)}

    def review(self, form: Any) -> Iterator[str]:
        yield from self.moved_due_date(self.payment.invoiced_on or self.today)
        if not account_of(self.request.user.company):
            yield gettext("自社の銀行口座が承認されていないため、請求書に振込先が載りません。")

    def perform(self, form: Any) -> Done:
        document = invoicing.raise_invoice(**self.call)
        return Done(self.back_url, gettext("請求書 %(number)s を発行しました。") % {"number": document.number})


class RecordInvoice(PaymentAction):
    title = _("請求書の受領を記録する")
    intro = _("Chosei の外で作られた請求書について記録します。請求書の写しは、この支払のコメントに添付できます。")
    submit_label = _("記録する")
    form_class = forms.ReceiptForm

    def form_kwargs(self) -> dict[str, Any]:
        return {
            "initial": {"invoiced_on": self.payment.invoiced_on or self.today, "number": self.payment.invoice_number}
        }

    def review(self, form: Any) -> Iterator[str]:
        payment, invoiced_on = self.payment, form.cleaned_data["invoiced_on"]
        check_receipt(payment, invoiced_on, self.today)
        yield from self.moved_due_date(invoiced_on)
        if growth := growth_since(payment, invoiced_on)[0]:
            warning = gettext("この日より後に増えた %(amount)s は請求書に含まれないため、次回の支払で精算します。")
            yield warning % {"amount": yen(growth)}
        due_on = schedule_of(payment, invoiced_on).due_on
        certain = claimed_on(payment, self.request.user.side, invoiced_on, self.today)
        if certain and (until := schedule_of(payment, certain).due_on) > due_on:
            warning = gettext("支払う側がこの受領日を記録するまで、%(day)s までの延滞利息は付きません。")
            yield warning % {"day": day(until)}
        elif payment.interest_base and due_on < (payment.paid_on or self.today):
            yield gettext("この受領日では、%(day)s の翌日から延滞利息が付きます。") % {"day": day(due_on)}

    def perform(self, form: Any) -> Done:
        payment = invoicing.record_invoice(**self.call, **form.cleaned_data)
        return Done(
            self.back_url, gettext("受領を記録しました。支払期日は %(day)s です。") % {"day": day(payment.due_on)}
        )


class RecordTransfer(PaymentAction):
    title = _("支払・入金を記録する")
    intro = _("振込が済んでから記録します。甲乙のどちらか一方が記録すれば、両方に反映されます。")
    submit_label = _("記録する")
    form_class = forms.TransferForm
    template_name = "payments/pay.html"

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"paid_on": self.today, "amount": f"{self.payment.outstanding:,}"}}

    def doubts(self, form: Any) -> list[Doubt]:
        return super().doubts(form) + doubts_about_line(self.request.user, self.payment, form.cleaned_data["amount"])

    def review(self, form: Any) -> Iterator[str]:
        payment, amount, paid_on = self.payment, form.cleaned_data["amount"], form.cleaned_data["paid_on"]
        check_transfer(payment, amount, paid_on, form.cleaned_data["carry_excess"], self.today)
        left = payment.outstanding - amount
        if left > 0:
            yield gettext("一部の支払です。%(amount)s が未払のまま残ります。") % {"amount": yen(left)}
        if left < 0:
            yield gettext("%(amount)s の過払です。次回の支払で精算します。") % {"amount": yen(-left)}
        if interest := payment.interest_on(min(amount, payment.outstanding), paid_on):
            names = {"days": (paid_on - payment.late_after).days, "amount": yen(interest)}
            yield gettext("支払期日を%(days)s日過ぎているため、この額の延滞利息は %(amount)s です。") % names
        if payment.notified_on and paid_on < payment.notified_on:
            yield gettext("支払日が、金額の通知日より前です。")
        if not calendar_of(self.contract.tso).is_bank_day(paid_on):
            yield gettext("支払日が金融機関の休業日です。")
        if payment.transfers.filter(amount=amount, reversed_on=None).exists():
            yield gettext("同じ金額の支払がすでに記録されています。二重の記録でないか確かめてください。")

    def perform(self, form: Any) -> Done:
        transfer = transfers.record_transfer(**self.call, **form.cleaned_data)
        return Done(self.back_url, gettext("%(amount)s の支払を記録しました。") % {"amount": yen(transfer.amount)})


class RecordOffset(PaymentAction):
    title = _("相殺を記録する")
    submit_label = _("相殺する")
    form_class = forms.OffsetForm
    side = Side.TSO

    @property
    def intro(self) -> str:
        text = gettext("ペナルティ料金と乙が支払う料金を、同じ額だけ相殺日に支払ったものとします（%(clause)s）。")
        return text % {"clause": cite(self.contract.form.offset_clause)}

    def form_kwargs(self) -> dict[str, Any]:
        choices = offsets_for(self.payment)
        return {"choices": choices, "initial": {"offset_on": self.today, "against": choices.first()}}

    def doubts(self, form: Any) -> list[Doubt]:
        both = (self.payment, form.cleaned_data["against"])
        return super().doubts(form) + [
            doubt for each in both for doubt in doubts_about_line(self.request.user, each, 0)
        ]

    def summary(self, form: Any) -> Facts:
        against = form.cleaned_data["against"]
        amount = check_offset(self.payment, **form.cleaned_data, today=self.today)
        yield _("相殺する支払"), noted(against.title, against.number)
        yield _("相殺日"), form.cleaned_data["offset_on"]
        yield _("相殺する額"), yen(amount)

    def perform(self, form: Any) -> Done:
        transfer = transfers.record_offset(**self.call, **form.cleaned_data)
        return Done(self.back_url, gettext("%(amount)s を相殺しました。") % {"amount": yen(transfer.amount)})


class ReverseTransfer(FinanceAction):
    title = _("支払の記録を取り消す")
    intro = _("誤って入力した記録を取り消します。取り消した記録も、理由とともに残ります。")
    submit_label = _("取り消す")
    form_class = forms.LedgerReasonForm
    danger = True

    def load(self, **url_kwargs: Any) -> None:
        self.transfer = get_visible(Transfer, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.transfer.payment.contract, self.transfer.payment.get_absolute_url()

    def facts(self) -> Facts:
        yield _("内容"), str(self.transfer.payment.title)
        yield _("支払日"), self.transfer.paid_on
        yield _("方法"), self.transfer.get_method_display()
        yield _("金額"), yen(self.transfer.amount)

    def review(self, form: Any) -> list[str]:
        return payments_moved(self.contract, lambda: self.perform(form), self.today)

    def perform(self, form: Any) -> Done:
        transfers.reverse_transfer(
            actor=self.request.user, transfer=self.transfer, now=self.request.now, **form.cleaned_data
        )
        return Done(self.back_url, gettext("支払の記録を取り消しました。"))


class InterestAction(PaymentAction):
    payee_only = True

    def facts(self) -> Facts:
        yield from super().facts()
        yield _("未通知の延滞利息"), yen(self.payment.interest_unbilled(self.today))

    def review(self, form: Any) -> Iterator[str]:
        check_interest(self.payment, self.today)
        if self.payment.outstanding:
            yield gettext("未払額が残っているため、延滞利息は明日以降も増えます。対象になるのは今日までの分です。")


class BillInterest(InterestAction):
    template_name = "payments/interest.html"
    title = _("延滞利息を通知する")
    intro = _("延滞利息通知書を発行します。延滞利息は、料金とは別の支払になります。")
    submit_label = _("通知書を発行する")

    def perform(self, form: Any) -> Done:
        own = invoicing.bill_interest(**self.call)
        message = gettext("延滞利息通知書 %(number)s を発行しました。") % {"number": own.invoice_number}
        return Done(own.get_absolute_url(), message)


class WaiveInterest(InterestAction):
    title = _("延滞利息を免除する")
    intro = _("免除した延滞利息は、後から請求できません。")
    submit_label = _("免除する")
    form_class = forms.LedgerReasonForm
    danger = True

    def perform(self, form: Any) -> Done:
        invoicing.waive_interest(**self.call, **form.cleaned_data)
        return Done(self.back_url, gettext("延滞利息を免除しました。"))


class SettleCarried(FinanceAction):
    title = _("繰り越した差額を単独で精算する")
    intro = _("次回の支払を待たずに、差額だけの支払を作ります。相手方と合意してから行ってください。")
    submit_label = _("単独の支払にする")
    side = Side.TSO

    def load(self, **url_kwargs: Any) -> None:
        self.contract = get_visible(Contract, self.request.user, pk=url_kwargs["contract_pk"])
        self.back_url = reverse("payments:contract", args=[self.contract.pk])

    def facts(self) -> Facts:
        total = sum(entry.amount for entry in carried_entries(self.contract))
        yield _("支払者"), (self.contract.tso if total > 0 else self.contract.provider).name if total else None
        yield _("金額"), yen(abs(total))

    def doubts(self, form: Any) -> list[Doubt]:
        periods = set(carried_entries(self.contract).values_list("contract", "period"))
        return doubts_touching([self.contract], periods, self.request.now)

    def perform(self, form: Any) -> Done:
        payment = transfers.settle_carried(actor=self.request.user, contract=self.contract, now=self.request.now)
        return Done(payment.get_absolute_url(), gettext("支払 %(number)s を作りました。") % {"number": payment.number})
