from django.urls import path

from contracts.bids.views import editing, repairs, requests, versions, weeks

app_name = "bids"
urlpatterns = [
    path("", weeks.Board.as_view(), name="index"),
    path("register/", editing.RegisterPrices.as_view(), name="register"),
    path("contracts/<int:contract_pk>/", weeks.contract_page, name="contract"),
    path("contracts/<int:contract_pk>/export/", weeks.export_all, name="export-all"),
    path("contracts/<int:contract_pk>/initial/", editing.RegisterInitialPrices.as_view(), name="initial"),
    path("contracts/<int:contract_pk>/week/", weeks.week_page, name="week"),
    path("contracts/<int:contract_pk>/week/change/", editing.ChangePrices.as_view(), name="change"),
    path("contracts/<int:contract_pk>/week/export/", weeks.export_week, name="export"),
    path("contracts/<int:contract_pk>/week/supply/", editing.SupplyPrices.as_view(), name="supply"),
    path("contracts/<int:contract_pk>/repairs/", repairs.repairs_page, name="repairs"),
    path("contracts/<int:contract_pk>/repairs/restore/", repairs.RestorePrices.as_view(), name="restore"),
    path("units/<int:unit_pk>/timeline/", versions.timeline_page, name="timeline"),
    path("receipts/", versions.Receipts.as_view(), name="receipts"),
    path("receipts/<int:pk>/", versions.receipt_page, name="receipt"),
    path("requests/", requests.Requests.as_view(), name="requests"),
    path("requests/<int:pk>/", requests.request_page, name="request"),
    path("requests/<int:pk>/approve/", requests.ApprovePrices.as_view(), name="approve"),
    path("requests/<int:pk>/reject/", requests.RejectPrices.as_view(), name="reject"),
    path("requests/<int:pk>/withdraw/", requests.WithdrawPrices.as_view(), name="withdraw"),
]
