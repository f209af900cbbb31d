from typing import Any

from django.db.models import QuerySet
from django.urls import path
from django.utils.translation import gettext_lazy as _

from contracts.common.job_pages import job_page
from contracts.common.lists import Column, ListPage
from contracts.common.models import PageJob


class JobList(ListPage):
    title = _("処理の状況")
    intro = _("自分が始めた取込・算定・発行・書き出しです。終わってから1日の間、結果を開けます。")
    empty = _("この1日に始めた処理はありません。")
    columns = (
        Column(_("受付日時"), "requested_at"),
        Column(_("処理"), "title", link=PageJob.get_absolute_url),
        Column(_("契約"), "subject"),
        Column(_("状態"), "status", tone=lambda job: job.tone),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[PageJob]:
        return PageJob.objects.visible_to(self.request.user)


app_name = "jobs"
urlpatterns = [
    path("", JobList.as_view(), name="list"),
    path("<int:pk>/", job_page, name="job"),
]
