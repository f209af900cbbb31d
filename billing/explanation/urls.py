from django.urls import path

from billing.explanation import baselines, views

app_name = "explanation"
urlpatterns = [
    path("runs/<int:pk>/charges/<slug:key>/", views.charge, name="charge"),
    path("runs/<int:pk>/documents/<slug:kind>/", views.document, name="document"),
    path("runs/<int:pk>/workbook/", views.workbook, name="workbook"),
    path("contracts/<int:contract_pk>/baseline/", baselines.baseline, name="baseline"),
]
