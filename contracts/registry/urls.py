from django.urls import path

from contracts.registry.views import contracts

app_name = "registry"
urlpatterns = [
    path("", contracts.ContractList.as_view(), name="contracts"),
    path("<int:pk>/", contracts.contract_page, name="contract"),
]
