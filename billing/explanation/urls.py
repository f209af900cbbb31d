from django.urls import path

from billing.explanation.views import baselines, charges

app_name = "explanation"
urlpatterns = [
    path("runs/<int:pk>/charges/<slug:key>/", charges.charge, name="charge"),
    path("runs/<int:pk>/documents/<slug:kind>/", charges.document, name="document"),
    path("runs/<int:pk>/workbook/", charges.workbook, name="workbook"),
    path("contracts/<int:contract_pk>/baseline/", baselines.baseline, name="baseline"),
]
