from django.urls import path

from contracts.outages.views import amendments, detail, overview, plans, proposals, reliefs, reports

app_name = "outages"
urlpatterns = [
    path("", overview.OutageList.as_view(), name="index"),
    path("year/", overview.year, name="year"),
    path("rounds/new/", plans.CallForPlans.as_view(), name="call"),
    path("rounds/<int:pk>/settle/", plans.SettleRound.as_view(), name="settle-round"),
    path("contracts/<int:contract_pk>/", overview.ContractYear.as_view(), name="contract"),
    path("contracts/<int:contract_pk>/export/", overview.export, name="export"),
    path("contracts/<int:contract_pk>/capacity/", overview.capacity, name="capacity"),
    path("contracts/<int:contract_pk>/plan/", plans.SubmitPlan.as_view(), name="plan"),
    path("contracts/<int:contract_pk>/report/", reports.ReportOutage.as_view(), name="report"),
    path("contracts/<int:contract_pk>/confirm/", reports.ConfirmEnds.as_view(), name="confirm-ends"),
    path("contracts/<int:contract_pk>/<int:year>/submit/", plans.SubmitYear.as_view(), name="submit-year"),
    path("drafts/<int:pk>/", plans.SubmitPlan.as_view(), name="draft"),
    path("drafts/<int:pk>/discard/", plans.DiscardDraft.as_view(), name="discard-draft"),
    path("<int:pk>/", detail.outage, name="outage"),
    path("<int:pk>/propose/", proposals.ProposeDates.as_view(), name="propose"),
    path("<int:pk>/correct/", proposals.ProposeCorrection.as_view(), name="correct"),
    path("<int:pk>/cancel/", proposals.ProposeCancellation.as_view(), name="cancel"),
    path("<int:pk>/recovery/", reports.ReportRecovery.as_view(), name="recovery"),
    path("<int:pk>/actuals/", reports.ReportActuals.as_view(), name="actuals"),
    path("<int:pk>/relief/", reliefs.RequestRelief.as_view(), name="ask-relief"),
    path("<int:pk>/amend/", amendments.AmendAllowance.as_view(), name="amend"),
    path("<int:pk>/output/", amendments.ExplainOutput.as_view(), name="explain-output"),
    path("proposals/<int:pk>/approve/", proposals.ApproveProposal.as_view(), name="approve"),
    path("proposals/<int:pk>/reject/", proposals.RejectProposal.as_view(), name="reject"),
    path("proposals/<int:pk>/withdraw/", proposals.WithdrawProposal.as_view(), name="withdraw"),
    path("reliefs/<int:pk>/accept/", reliefs.AcceptRelief.as_view(), name="accept-relief"),
    path("reliefs/<int:pk>/reject/", reliefs.RejectRelief.as_view(), name="reject-relief"),
    path("reliefs/<int:pk>/revoke/", reliefs.RevokeRelief.as_view(), name="revoke-relief"),
    path("reliefs/<int:pk>/end/", amendments.EndRelief.as_view(), name="end-relief"),
]
