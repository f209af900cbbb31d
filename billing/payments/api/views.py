from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from billing.payments.api import serializers
from billing.payments.api.filters import BankAccountFilter, BankFileFilter, PaymentApiFilter, TransferFilter
from billing.payments.models import BankAccount, BankFile, Payment, Transfer
from billing.payments.selectors.balances import UnknownBalance, balances_of
from billing.payments.selectors.bank_files import with_lines
from billing.payments.services import bank_files, invoicing, journal, transfers
from contracts.common.api import error_body
from contracts.common.containment import UNREADABLE
from contracts.common.http import download
from contracts.common.viewsets import ViewSet
from contracts.terms.clock import day_of

PAYMENT, FILE = serializers.PaymentDetailSerializer, serializers.BankFileDetailSerializer


class Readable(mixins.ListModelMixin, mixins.RetrieveModelMixin, ViewSet):
    area = "payments"
    detail_serializer_class: Any = None  # for one record, where that says more than a list can

    def get_serializer_class(self) -> Any:
        return (self.action != "list" and self.detail_serializer_class) or super().get_serializer_class()

    @property
    def call(self) -> dict[str, Any]:
        return {"actor": self.request.user, "now": self.request.now}

    def answer(self, record: Any, status: int = 200) -> Response:
        return Response(self.get_serializer(self.get_queryset().get(pk=record.pk)).data, status)


class Payments(Readable):
    """What one party is to pay the other by one date. Issuing a period's statements creates them."""

    queryset = Payment.objects.select_related("contract").prefetch_related("entries", "transfers", "papers")
    serializer_class = serializers.PaymentSerializer
    detail_serializer_class = PAYMENT
    filterset_class = PaymentApiFilter

    @extend_schema(request=None, responses=PAYMENT)
    @action(["post"], detail=True)
    def invoice(self, request: Any, pk: str) -> Response:
        """The payee raises its invoice. Fetch the PDF as a statement, by the last id in `papers`."""
        payment = self.get_object()
        invoicing.raise_invoice(payment=payment, **self.call)
        return self.answer(payment)

    @extend_schema(request=serializers.InvoiceReceiptSerializer, responses=PAYMENT)
    @action(["post"], detail=True, url_path="invoice-receipt")
    def invoice_receipt(self, request: Any, pk: str) -> Response:
        """Record the day on which an invoice made elsewhere reached the payer."""
        payment, data = self.get_object(), self.validated(serializers.InvoiceReceiptSerializer)
        return self.answer(invoicing.record_invoice(payment=payment, **data, **self.call))

    @extend_schema(request=serializers.NewTransferSerializer, responses=PAYMENT)
    @action(["post"], detail=True)
    def pay(self, request: Any, pk: str) -> Response:
        """Record money that has moved, in full or in part."""
        payment, data = self.get_object(), self.validated(serializers.NewTransferSerializer)
        transfers.record_transfer(payment=payment, **data, **self.call)
        return self.answer(payment)

    @extend_schema(request=serializers.OffsetSerializer, responses=PAYMENT)
    @action(["post"], detail=True)
    def offset(self, request: Any, pk: str) -> Response:
        """The TSO offsets this against a payment in the other direction (Chugoku I)."""
        payment, data = self.get_object(), self.validated(serializers.OffsetSerializer)
        transfers.record_offset(payment=payment, **data, **self.call)
        return self.answer(payment)

    @extend_schema(request=None, responses={201: PAYMENT})
    @action(["post"], detail=True, url_path="interest-notice")
    def interest_notice(self, request: Any, pk: str) -> Response:
        """The payee bills the interest accrued so far. The answer is the new payment of that interest."""
        return self.answer(invoicing.bill_interest(payment=self.get_object(), **self.call), 201)

    @extend_schema(request=serializers.PaymentReasonSerializer, responses=PAYMENT)
    @action(["post"], detail=True, url_path="interest-waiver")
    def interest_waiver(self, request: Any, pk: str) -> Response:
        """The payee gives up the interest accrued so far and not billed."""
        payment, data = self.get_object(), self.validated(serializers.PaymentReasonSerializer)
        return self.answer(invoicing.waive_interest(payment=payment, **data, **self.call))

    @extend_schema(responses=serializers.BalanceSerializer(many=True))
    @action(detail=False, filter_backends=[], pagination_class=None)
    def balances(self, request: Any) -> Response:
        """Today's balance with each counterparty. A positive sum is to be received.

        A balance that includes an unreadable payment has an `error` in place of its figures.
        """
        return Response(
            [
                {"company": each.company_id, "name": each.name, **error_body("unreadable", UNREADABLE)}
                if isinstance(each, UnknownBalance)
                else serializers.BalanceSerializer(each).data
                for each in balances_of(request.user, day_of(request.now))
            ]
        )

    @extend_schema(parameters=[serializers.JournalSpanSerializer], responses={(200, "text/csv"): OpenApiTypes.BINARY})
    @action(detail=False, filter_backends=[], pagination_class=None)
    def journal(self, request: Any) -> Any:
        """The journal of a span of days, as CSV. The download is logged."""
        span = self.validated(serializers.JournalSpanSerializer, request.query_params)
        return download(journal.export_journal(**span, **self.call), "journal.csv")


class Transfers(Readable):
    """Money that moved, and offsets."""

    queryset = Transfer.objects.all()
    serializer_class = serializers.TransferSerializer
    filterset_class = TransferFilter

    @extend_schema(request=serializers.PaymentReasonSerializer, responses=serializers.TransferSerializer)
    @action(["post"], detail=True)
    def reverse(self, request: Any, pk: str) -> Response:
        """Undo a record made by mistake."""
        transfer, data = self.get_object(), self.validated(serializers.PaymentReasonSerializer)
        return self.answer(transfers.reverse_transfer(transfer=transfer, **data, **self.call))


class BankAccounts(Readable):
    """The accounts in use: your own, and your counterparties'. They change only on the pages, by two people."""

    queryset = BankAccount.objects.filter(status=BankAccount.Status.ACTIVE)
    serializer_class = serializers.BankAccountSerializer
    filterset_class = BankAccountFilter


class BankFiles(Readable):
    """全銀 総合振込 files of your own company."""

    queryset = with_lines(BankFile.objects.all())
    serializer_class = serializers.BankFileSerializer
    detail_serializer_class = FILE
    filterset_class = BankFileFilter

    @extend_schema(request=serializers.NewBankFileSerializer, responses={201: FILE})
    def create(self, request: Any) -> Response:
        """Refused with `already_exported` if an earlier file may yet pay a payment, unless `again` is set."""
        return self.answer(
            bank_files.create_bank_file(**self.validated(serializers.NewBankFileSerializer), **self.call), 201
        )

    @extend_schema(request=serializers.BankFilePaidSerializer, responses=FILE)
    @action(["post"], detail=True)
    def paid(self, request: Any, pk: str) -> Response:
        """Record that the bank has carried the file out: every line in full, even if the file is stale."""
        file, data = self.get_object(), self.validated(serializers.BankFilePaidSerializer)
        bank_files.record_file_paid(file=file, **data, **self.call)
        return self.answer(file)

    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    @action(detail=True)
    def content(self, request: Any, pk: str) -> Any:
        """The file itself, in Shift_JIS. The download is logged. A stale file is refused with `stale_bank_file`."""
        file = self.get_object()
        return download(
            bank_files.download_bank_file(file=file, **self.call), str(file), content_type="application/octet-stream"
        )


router = SimpleRouter()
router.register("payments", Payments, "payment")
router.register("transfers", Transfers, "transfer")
router.register("bank-accounts", BankAccounts, "bank-account")
router.register("bank-files", BankFiles, "bank-file")
