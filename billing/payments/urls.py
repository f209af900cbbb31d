from django.urls import path

from billing.payments.views import actions, bank, corrections, journal, overview

app_name = "payments"
urlpatterns = [
    path("", overview.PaymentList.as_view(), name="index"),
    path("balances/", overview.balances, name="balances"),
    path("contracts/<int:contract_pk>/", overview.ContractPaymentList.as_view(), name="contract"),
    path("contracts/<int:contract_pk>/settle/", actions.SettleCarried.as_view(), name="settle_carried"),
    path("contracts/<int:contract_pk>/recalculate/", corrections.Recalculate.as_view(), name="recalculate"),
    path("contracts/<int:contract_pk>/loaded/", corrections.EnterPaidAmounts.as_view(), name="loaded_amounts"),
    path("<int:pk>/", overview.payment, name="payment"),
    path("<int:pk>/invoice/", actions.RaiseInvoice.as_view(), name="invoice"),
    path("<int:pk>/receipt/", actions.RecordInvoice.as_view(), name="receipt"),
    path("<int:pk>/pay/", actions.RecordTransfer.as_view(), name="pay"),
    path("<int:pk>/offset/", actions.RecordOffset.as_view(), name="offset"),
    path("<int:pk>/interest/", actions.BillInterest.as_view(), name="interest"),
    path("<int:pk>/waive/", actions.WaiveInterest.as_view(), name="waive"),
    path("transfers/<int:pk>/reverse/", actions.ReverseTransfer.as_view(), name="reverse"),
    path("accounts/", bank.account_list, name="accounts"),
    path("accounts/new/", bank.RequestAccount.as_view(), name="request_account"),
    path("accounts/<int:pk>/approve/", bank.ApproveAccount.as_view(), name="approve_account"),
    path("accounts/<int:pk>/reject/", bank.RejectAccount.as_view(), name="reject_account"),
    path("bank-files/", bank.BankFileList.as_view(), name="bank_files"),
    path("bank-files/new/", bank.NewBankFile.as_view(), name="new_bank_file"),
    path("bank-files/<int:pk>/", bank.bank_file, name="bank_file"),
    path("bank-files/<int:pk>/download/", bank.download_bank_file, name="download_bank_file"),
    path("bank-files/<int:pk>/paid/", bank.RecordFilePaid.as_view(), name="bank_file_paid"),
    path("journal/", journal.journal_page, name="journal"),
    path("journal/accounts/", journal.EditChart.as_view(), name="chart"),
]
