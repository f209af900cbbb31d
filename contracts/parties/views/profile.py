"""A person's own settings: mail, the calendar feed and API tokens."""

from typing import Any

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse, reverse_lazy
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.lists import Column, Link, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.forms import PreferencesForm, TokenForm
from contracts.parties.models import ApiToken
from contracts.parties.services import people


class Preferences(ActionView):
    template_name = "parties/own.html"
    form_class = PreferencesForm
    confirm = False

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"wants_mail": self.request.user.wants_mail}}

    def context(self, form: Any) -> dict[str, Any]:
        return {"has_totp": is_mfa_enabled(self.request.user)}

    def perform(self, form: Any) -> Done:
        people.update_preferences(actor=self.request.user, **form.cleaned_data)
        return Done(self.request.path, _("設定を保存しました。"))


@require_POST
@never_cache
def feed(request: Request) -> HttpResponse:
    secret = people.replace_feed(actor=request.user, revoke="revoke" in request.POST)
    if not secret:
        return redirect("parties:own")
    context = {
        "title": _("カレンダー配信のアドレス"),
        "advice": _(
            "カレンダーアプリの「URLで追加」に貼り付けてください。アドレスを知っている人は誰でも予定を読めます。"
        ),
        "secret": settings.CHOSEI_URL + reverse("activity:feed", args=[secret]),
        "back": reverse("parties:own"),
    }
    return render(request, "parties/secret.html", context)


def _is_live(token: ApiToken) -> bool:
    return token.revoked_at is None and token.expires_at > timezone.now()


class Tokens(ListPage):
    template_name = "parties/list.html"
    title = _("APIトークン")
    intro = _("自社のシステムから単価を登録したり帳票を取得したりするための鍵です。")
    empty = _("トークンはまだありません。「トークンを発行」から作れます。")
    columns = (
        Column(
            _("用途"),
            "name",
            link=lambda token: reverse("parties:revoke-token", args=[token.pk]) if _is_live(token) else "",
        ),
        Column(
            _("状態"),
            lambda token: _("有効") if _is_live(token) else _("失効"),
            tone=lambda token: "good" if _is_live(token) else "neutral",
        ),
        Column(_("利用者"), "user__name"),
        Column(_("先頭の文字"), "prefix"),
        Column(_("スコープ"), lambda token: " ".join(token.scopes)),
        Column(_("有効期限"), "expires_at"),
        Column(_("最終利用"), "last_used_at"),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[ApiToken]:
        return ApiToken.objects.visible_to(self.request.user).select_related("user")

    def actions(self) -> list[Link]:
        return [
            Link(_("トークンを発行"), reverse("parties:new-token"), primary=True),
            Link(_("APIの説明"), reverse("api-docs")),
        ]


@never_cache
def new_token(request: Request) -> HttpResponse:
    """Make a token and show its secret. This is no `ActionView`, since that would store the secret in its answer."""
    form = TokenForm(request.POST if request.method == "POST" else None)
    back = reverse("parties:tokens")
    if not form.is_valid():
        view = {"title": _("トークンを発行"), "submit_label": _("発行する"), "back_url": back}
        return render(request, "common/action.html", {"form": form, "view": view})
    data = form.cleaned_data
    secret = people.create_token(
        actor=request.user, name=data["name"], scopes=form.scopes, days=data["days"], now=request.now
    )
    advice = _("リクエストの Authorization ヘッダーに「Bearer」に続けて指定します。")
    return render(
        request, "parties/secret.html", {"title": _("APIトークン"), "advice": advice, "secret": secret, "back": back}
    )


class RevokeToken(ActionView):
    title = _("トークンを失効させる")
    intro = _("このトークンを使うシステムは、すぐに接続できなくなります。")
    submit_label = _("失効させる")
    back_url: Any = reverse_lazy("parties:tokens")
    confirm = False
    danger = True

    def load(self, **url_kwargs: Any) -> None:
        self.token = get_visible(ApiToken, self.request.user, **url_kwargs)

    def facts(self) -> list[tuple[Any, Any]]:
        return [
            (_("用途"), self.token.name),
            (_("利用者"), self.token.user.name),
            (_("最終利用"), self.token.last_used_at),
        ]

    def perform(self, form: Any) -> Done:
        people.revoke_token(actor=self.request.user, token=self.token, now=self.request.now)
        return Done(str(self.back_url), _("トークンを失効させました。"))
