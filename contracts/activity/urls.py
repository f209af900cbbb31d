from django.urls import path

from contracts.activity import views

app_name = "activity"
urlpatterns = [
    path("log/", views.AuditLog.as_view(), name="log"),
    path("log/<int:pk>/", views.entry, name="entry"),
    path("notices/", views.Notices.as_view(), name="notices"),
    path("notices/read/", views.read_all, name="read-all"),
    path("notices/<int:pk>/", views.open_notice, name="notice"),
    path("comment/<str:subject_type>/<int:pk>/", views.PostComment.as_view(), name="comment"),
    path("attachments/<int:pk>/", views.attachment, name="attachment"),
    path("calendar/<slug:secret>.ics", views.feed, name="feed"),
]
