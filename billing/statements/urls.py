from django.urls import path, register_converter
from django.urls.converters import StringConverter

from billing.statements.filters import PERIOD_PATTERN
from billing.statements.views import boards, disputes, documents, issuing, periods, runs


class PeriodConverter(StringConverter):
    regex = PERIOD_PATTERN


register_converter(PeriodConverter, "period")
_PERIOD = "contracts/<int:contract_pk>/<period:period>/"

app_name = "statements"
urlpatterns = [
    path("", boards.board, name="board"),
    path("months/<period:period>/calculate/", boards.BulkCalculate.as_view(), name="bulk-calculate"),
    path("months/<period:period>/issue/", boards.BulkIssue.as_view(), name="bulk-issue"),
    path("jobs/<int:pk>/", boards.job, name="job"),
    path("jobs/<int:pk>/retry/", boards.Retry.as_view(), name="retry"),
    path("contracts/<int:contract_pk>/", boards.contract_periods, name="contract"),
    path(_PERIOD, periods.period_page, name="period"),
    path(_PERIOD + "calculate/", periods.Calculate.as_view(), name="calculate"),
    path(_PERIOD + "agreed-amount/", periods.AddAgreedAmount.as_view(), name="add-amount"),
    path(_PERIOD + "compare/", periods.compare, name="compare"),
    path(_PERIOD + "consent/", disputes.Agree.as_view(), name="agree"),
    path("agreed-amounts/<int:pk>/cancel/", periods.CancelAgreedAmount.as_view(), name="cancel-amount"),
    path("runs/<int:pk>/", runs.run_page, name="run"),
    path("runs/<int:pk>/bundle/", runs.bundle, name="bundle"),
    path("runs/<int:pk>/preview/<slug:kind>/", runs.preview, name="preview"),
    path("runs/<int:pk>/check/", issuing.Check.as_view(), name="check"),
    path("runs/<int:pk>/quantities/", issuing.NotifyQuantities.as_view(), name="notify-quantities"),
    path("runs/<int:pk>/issue/", issuing.IssueRun.as_view(), name="issue"),
    path("runs/<int:pk>/consult/", issuing.Consult.as_view(), name="consult"),
    path("documents/", documents.DocumentList.as_view(), name="documents"),
    path("documents/<int:pk>/", documents.document_page, name="document"),
    path("documents/<int:pk>/pdf/", documents.pdf, name="pdf"),
    path("documents/<int:pk>/object/", disputes.RaiseObjection.as_view(), name="object"),
    path("objections/<int:pk>/", disputes.objection_page, name="objection"),
    path("objections/<int:pk>/answer/", disputes.AnswerObjection.as_view(), name="answer"),
    path("objections/<int:pk>/withdraw/", disputes.WithdrawObjection.as_view(), name="withdraw"),
    path("objections/<int:pk>/review/", disputes.ReviewWithdrawal.as_view(), name="review-withdrawal"),
    path("consultations/<int:pk>/", disputes.consultation_page, name="consultation"),
    path("consultations/<int:pk>/reply/", disputes.Reply.as_view(), name="reply"),
]
