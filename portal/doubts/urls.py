from django.urls import path

from portal.doubts import views

app_name = "doubts"
urlpatterns = [
    path("", views.DoubtList.as_view(), name="index"),
    path("<slug:kind>/<int:pk>/", views.LeaveRecord.as_view(), name="leave"),
]
