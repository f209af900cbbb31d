from rest_framework import serializers

from billing.payments import forms
from billing.payments.models import BankAccount, BankFile, BankFileLine, Entry, Payment, Transfer
from billing.payments.rules.bank_files import doubts_about_file, doubts_about_line
from billing.payments.selectors.bank_files import stale_reasons
from billing.payments.selectors.doubts import doubts_before
from billing.payments.selectors.payments import is_unrecorded
from billing.payments.services import accounts
from contracts.common.api import VisibleField
from contracts.common.doubts import Doubt
from contracts.common.serializers import DoubtsField, like
from contracts.terms.clock import day_of

AGEING = "Not yet due, then 1-30, 31-60, 61-90 and more days overdue."


class TransferSerializer(serializers.ModelSerializer):
    class Meta:
        model = Transfer
        fields = read_only_fields = (
            "id", "payment", "method", "payer", "amount", "excess", "paid_on", "note", "reversed_on", "reversal_reason",
        )  # fmt: skip


class LedgerEntrySerializer(serializers.ModelSerializer):
    amount = serializers.IntegerField(read_only=True, help_text="Positive when the TSO owes it.")

    class Meta:
        model = Entry
        fields = read_only_fields = ("kind", "period", "amount", "booked_on")


class PaymentSerializer(serializers.ModelSerializer):
    state = serializers.ChoiceField(Payment.State.choices, read_only=True)
    outstanding = serializers.IntegerField(read_only=True)
    interest_accrued = serializers.SerializerMethodField(help_text="Through today, whether billed or not.")
    entries = LedgerEntrySerializer(many=True, read_only=True)
    transfers = TransferSerializer(many=True, read_only=True)
    papers = serializers.SerializerMethodField(help_text="Ids of its invoices or its interest notice, oldest first.")

    class Meta:
        model = Payment
        fields = read_only_fields = (
            "id", "contract", "number", "kind", "period", "payer", "state", "amount", "paid", "outstanding",
            "notified_on", "invoice_by", "invoiced_on", "invoice_number", "due_on", "paid_on", "interest_after",
            "interest_base", "interest_accrued", "interest_billed", "interest_waived", "entries", "transfers", "papers",
        )  # fmt: skip

    def get_interest_accrued(self, payment: Payment) -> int:
        return payment.interest_accrued(day_of(self.context["request"].now))

    def get_papers(self, payment: Payment) -> list[int]:
        return sorted(paper.pk for paper in payment.papers.all())


class PaymentDetailSerializer(PaymentSerializer):
    doubts = DoubtsField(help_text="What is open about the periods in this payment.")

    class Meta(PaymentSerializer.Meta):
        fields = read_only_fields = (*PaymentSerializer.Meta.fields, "doubts")  # type: ignore[assignment]

    def get_doubts(self, payment: Payment) -> list[Doubt]:
        request = self.context["request"]
        return doubts_before([payment], request.now) + doubts_about_line(request.user, payment, payment.outstanding)


class InvoiceReceiptSerializer(serializers.Serializer):
    invoiced_on = like(forms.ReceiptForm, "invoiced_on")
    number = like(forms.ReceiptForm, "number")


class NewTransferSerializer(serializers.Serializer):
    amount = like(forms.TransferForm, "amount")
    paid_on = like(forms.TransferForm, "paid_on")
    note = like(forms.TransferForm, "note")
    carry_excess = serializers.BooleanField(default=False, help_text="Accept an overpayment, and carry the excess.")


class OffsetSerializer(serializers.Serializer):
    against = VisibleField(Payment)
    amount = like(forms.OffsetForm, "amount", help_text="By default, as much as both payments allow.")
    offset_on = like(forms.OffsetForm, "offset_on")


class PaymentReasonSerializer(serializers.Serializer):
    reason = like(forms.LedgerReasonForm, "reason")


class BalanceSerializer(serializers.Serializer):
    company = serializers.IntegerField(source="company_id")
    name = serializers.CharField()
    receivable = serializers.ListField(child=serializers.IntegerField(), help_text=AGEING)
    payable = serializers.ListField(child=serializers.IntegerField(), help_text=AGEING)
    carried = serializers.IntegerField(help_text="Differences that wait for the next payment.")
    interest = serializers.IntegerField(help_text="Accrued, and neither billed nor waived.")
    net = serializers.IntegerField()


class JournalSpanSerializer(serializers.Serializer):
    first = like(forms.JournalForm, "first")
    last = like(forms.JournalForm, "last")


class BankAccountSerializer(serializers.ModelSerializer):
    class Meta:
        model = BankAccount
        fields = read_only_fields = ("id", "company", *accounts.FIELDS, "decided_at")


class BankFileLineSerializer(serializers.ModelSerializer):
    recorded = serializers.SerializerMethodField()

    class Meta:
        model = BankFileLine
        fields = read_only_fields = ("payment", "amount", "recorded")

    def get_recorded(self, line: BankFileLine) -> bool:
        return not is_unrecorded(line)


class BankFileSerializer(serializers.ModelSerializer):
    lines = BankFileLineSerializer(many=True, read_only=True)
    stale_reasons = serializers.SerializerMethodField(help_text="While there is any, the file does not download.")

    class Meta:
        model = BankFile
        fields = read_only_fields = ("id", "number", "transfer_on", "total", "created_at", "lines", "stale_reasons")

    def get_stale_reasons(self, file: BankFile) -> list[str]:
        return [str(reason) for reason in stale_reasons(file)]


class BankFileDetailSerializer(BankFileSerializer):
    doubts = DoubtsField(help_text="What to look at before the file goes to the bank.")

    class Meta(BankFileSerializer.Meta):
        fields = read_only_fields = (*BankFileSerializer.Meta.fields, "doubts")  # type: ignore[assignment]

    def get_doubts(self, file: BankFile) -> list[Doubt]:
        request = self.context["request"]
        return doubts_about_file(request.user, file, request.now)


class BankFilePaidSerializer(serializers.Serializer):
    paid_on = like(forms.PaidOnForm, "paid_on")
    separate = serializers.BooleanField(
        default=False, help_text="A transfer already entered for a line's amount was other money, so record both."
    )


class NewBankFileSerializer(serializers.Serializer):
    payments = serializers.ListField(child=VisibleField(Payment), min_length=1, max_length=1000)
    transfer_on = like(forms.BankFileForm, "transfer_on")
    client_code = like(forms.BankFileForm, "client_code")
    line_ends = serializers.BooleanField(default=True, help_text="CRLF after each record.")
    again = serializers.BooleanField(default=False, help_text="Include payments that are in an earlier file.")
