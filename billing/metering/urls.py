from django.urls import path

from billing.metering.views import days, months, notices

app_name = "metering"
urlpatterns = [
    path("", months.MeteredContractList.as_view(), name="index"),
    path("<int:contract_pk>/", months.Coverage.as_view(), name="contract"),
    path("<int:contract_pk>/missing/", months.Missing.as_view(), name="missing"),
    path("<int:contract_pk>/differences/", months.Differences.as_view(), name="differences"),
    path("<int:contract_pk>/market/", months.MarketPrices.as_view(), name="market"),
    path("<int:contract_pk>/submit/<slug:month>/", notices.SubmitValues.as_view(), name="submit"),
    path("units/<int:unit_pk>/<slug:day>/", days.unit_day, name="day"),
    path("units/<int:unit_pk>/<slug:day>/<slug:kind>/", days.ReviseDay.as_view(), name="revise"),
]
