from django.urls import path

from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.views import activations, orders, overview, reports, starts, trades

app_name = "dispatch"
CONTRACT = "contracts/<int:contract_pk>/"

urlpatterns = [
    path("", overview.Index.as_view(), name="index"),
    path(CONTRACT, overview.contract_page, name="contract"),
    path(f"{CONTRACT}starts/", starts.Starts.as_view(), name="starts"),
    path(f"{CONTRACT}overpower/", starts.OverpowerRuns.as_view(), name="overpower"),
    path(f"{CONTRACT}activations/", activations.Activations.as_view(), name="activations"),
    path(f"{CONTRACT}activations/issue/", orders.Issue.as_view(), name="issue"),
    path(f"{CONTRACT}activations/new/", orders.RecordPast.as_view(), name="record-activation"),
    path("activations/<int:pk>/", activations.detail, name="activation"),
    path("activations/<int:pk>/acknowledge/", orders.Acknowledge.as_view(), name="acknowledge"),
    path("activations/<int:pk>/confirm-decision/", orders.ConfirmDecision.as_view(), name="confirm-decision"),
    path("activations/<int:pk>/decline/", orders.Decline.as_view(), name="decline"),
    path("activations/<int:pk>/stop/", orders.Stop.as_view(), name="stop"),
    path("activations/<int:pk>/relieve/", orders.Relieve.as_view(), name="relieve"),
    path("activations/<int:pk>/correct/", orders.CorrectActivation.as_view(), name="correct-activation"),
    path("activations/<int:pk>/void/", orders.Void.as_view(), name="void"),
    path(f"{CONTRACT}trades/", trades.Trades.as_view(), name="trades"),
    path(f"{CONTRACT}trades/new/", trades.ChooseDay.as_view(), name="choose-day"),
    path(f"{CONTRACT}trades/<slug:day>/", trades.TradeDay.as_view(), name="trade-day"),
    path(f"{CONTRACT}reports/", reports.reports, name="reports"),
    path(f"{CONTRACT}reports/<slug:kind>/<slug:month>/", reports.Submit.as_view(), name="submit-report"),
    path("reports/<int:pk>/", reports.detail, name="report"),
    path("reports/<int:pk>/receive/", reports.Receive.as_view(), name="receive-report"),
]
for model in (Start, Overpower):
    section, stem, _form = starts.ROUTES[model]
    urlpatterns += [
        path(f"{CONTRACT}{section}/new/", starts.NewRecord.as_view(model=model), name=f"record-{stem}"),
        path(f"{section}/<int:pk>/", starts.detail, {"model": model}, name=stem),
        path(f"{section}/<int:pk>/correct/", starts.CorrectRecord.as_view(model=model), name=f"correct-{stem}"),
        path(f"{section}/<int:pk>/remove/", starts.RemoveRecord.as_view(model=model), name=f"remove-{stem}"),
    ]
