"""The pages of the audit log, notices and comments, and the calendar feed."""

from typing import Any

from django.apps import apps
from django.contrib.auth.decorators import login_not_required
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from contracts.activity.exports import calendar_feed
from contracts.activity.filters import LogFilter
from contracts.activity.forms import CommentForm
from contracts.activity.models import Attachment, AuditEntry, Notice
from contracts.activity.selectors.changes import changes_of
from contracts.activity.selectors.threads import contract_of
from contracts.activity.services.notices import mark_read
from contracts.activity.services.threads import WRITERS, log_download, post_comment
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request, download
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import User
from contracts.parties.selectors import digest_of


class AuditLog(ListPage):
    title = _("操作履歴")
    intro = _("自社と、自社が当事者である契約に対するすべての変更です。記録は誰にも変更・削除できません。")
    filterset_class = LogFilter
    search = ("actor_name", "subject_name")
    columns = (
        Column(_("日時"), "at"),
        Column(_("操作"), str, link=lambda entry: reverse("activity:entry", args=[entry.pk])),
        Column(_("対象"), "subject_name"),
        Column(_("契約"), "contract__number"),
        Column(_("操作者"), lambda entry: entry.actor_name or _("システム"), sort="actor_name"),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[AuditEntry]:
        return AuditEntry.objects.visible_to(self.request.user).select_related("contract")


def entry(request: Request, pk: int) -> HttpResponse:
    found = get_visible(AuditEntry, request.user, pk=pk)
    return render(request, "activity/entry.html", {"entry": found, "changes": changes_of(found)})


def _mail_state(notice: Notice) -> Any:
    if notice.mail_error:
        return _("再送待ち") if notice.mail_due_at else _("送信できませんでした")
    return _("送信済み") if notice.mailed_at else _("送信待ち") if notice.mail_due_at else None


class Notices(ListPage):
    template_name = "activity/notices.html"
    title = _("お知らせ")
    empty = _("お知らせはまだありません。申請や承認、期限が近い作業があると、ここに届きます。")
    columns = (
        Column(_("日時"), "created_at"),
        Column(
            _("状態"),
            lambda row: _("既読") if row.read_at else _("未読"),
            tone=lambda row: "neutral" if row.read_at else "info",
        ),
        Column(_("内容"), str, link=lambda notice: reverse("activity:notice", args=[notice.pk])),
        Column(_("メール"), _mail_state),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[Notice]:
        return Notice.objects.visible_to(self.request.user)


def open_notice(request: Request, pk: int) -> HttpResponse:
    notice = get_visible(Notice, request.user, pk=pk)
    mark_read(actor=request.user, notice=notice, now=request.now)
    return redirect(notice.url)


@require_POST
def read_all(request: Request) -> HttpResponse:
    mark_read(actor=request.user, now=request.now)
    return redirect("activity:notices")


class PostComment(ActionView):
    title = _("コメントを投稿")
    submit_label = _("投稿する")
    form_class = CommentForm
    roles = WRITERS
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        with_threads: dict[str, Any] = {
            model._meta.label_lower: model for model in apps.get_models() if hasattr(model, "thread_roles")
        }
        if url_kwargs["subject_type"] not in with_threads:
            raise Http404
        self.subject = get_visible(with_threads[url_kwargs["subject_type"]], self.request.user, pk=url_kwargs["pk"])
        self.contract = contract_of(self.subject)
        self.back_url = self.subject.get_absolute_url()

    def perform(self, form: Any) -> Done:
        post_comment(actor=self.request.user, subject=self.subject, now=self.request.now, **form.cleaned_data)
        return Done(self.back_url + "#thread", _("コメントを投稿しました。"))


def attachment(request: Request, pk: int) -> HttpResponseBase:
    found = get_visible(Attachment, request.user, pk=pk)
    log_download(actor=request.user, attachment=found, now=request.now)
    return download(found.file.open("rb"), found.name, content_type="application/octet-stream")


@login_not_required
def feed(request: Request, secret: str) -> HttpResponse:
    """A person's calendar, at an address that only they know."""
    person = get_object_or_404(User, feed_digest=digest_of(secret), is_active=True)
    content, headers = calendar_feed(person, request.now), {"Cache-Control": "private, no-store"}
    return HttpResponse(content, content_type="text/calendar; charset=utf-8", headers=headers)
