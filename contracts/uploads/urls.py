from django.urls import path

from contracts.uploads import views

app_name = "uploads"
urlpatterns = [
    path("", views.UploadList.as_view(), name="history"),
    path("<int:pk>/", views.UploadPage.as_view(), name="upload"),
    path("<int:pk>/original/", views.original, name="original"),
    path("contracts/<int:contract_pk>/<slug:key>/", views.NewUpload.as_view(), name="new"),
    path("contracts/<int:contract_pk>/<slug:key>/template/", views.template, name="template"),
    path("company/<slug:key>/", views.NewUpload.as_view(), name="new-own"),
    path("company/<slug:key>/template/", views.template, name="template-own"),
]
