from django.urls import path

from contracts.outages.views import consulting, detail, overview, planning, relieving, reporting

app_name = "outages"
urlpatterns = [
    path("", overview.Index.as_view(), name="index"),
    path("year/", overview.year, name="year"),
    path("rounds/new/", planning.Call.as_view(), name="call"),
    path("rounds/<int:pk>/settle/", planning.SettleRound.as_view(), name="settle-round"),
    path("contracts/<int:contract_pk>/", overview.ContractYear.as_view(), name="contract"),
    path("contracts/<int:contract_pk>/export/", overview.export, name="export"),
    path("contracts/<int:contract_pk>/capacity/", overview.capacity, name="capacity"),
    path("contracts/<int:contract_pk>/plan/", planning.Plan.as_view(), name="plan"),
    path("contracts/<int:contract_pk>/report/", reporting.Report.as_view(), name="report"),
    path("contracts/<int:contract_pk>/<int:year>/submit/", planning.SubmitYear.as_view(), name="submit-year"),
    path("drafts/<int:pk>/", planning.Plan.as_view(), name="draft"),
    path("drafts/<int:pk>/discard/", planning.DiscardDraft.as_view(), name="discard-draft"),
    path("<int:pk>/", detail.outage, name="outage"),
    path("<int:pk>/propose/", consulting.Propose.as_view(), name="propose"),
    path("<int:pk>/correct/", consulting.Correct.as_view(), name="correct"),
    path("<int:pk>/cancel/", consulting.Cancel.as_view(), name="cancel"),
    path("<int:pk>/recovery/", reporting.Recovery.as_view(), name="recovery"),
    path("<int:pk>/actuals/", reporting.Actuals.as_view(), name="actuals"),
    path("<int:pk>/relief/", relieving.Ask.as_view(), name="ask-relief"),
    path("proposals/<int:pk>/approve/", consulting.Approve.as_view(), name="approve"),
    path("proposals/<int:pk>/reject/", consulting.Reject.as_view(), name="reject"),
    path("proposals/<int:pk>/withdraw/", consulting.Withdraw.as_view(), name="withdraw"),
    path("reliefs/<int:pk>/accept/", relieving.Accept.as_view(), name="accept-relief"),
    path("reliefs/<int:pk>/reject/", relieving.Reject.as_view(), name="reject-relief"),
    path("reliefs/<int:pk>/revoke/", relieving.Revoke.as_view(), name="revoke-relief"),
]
