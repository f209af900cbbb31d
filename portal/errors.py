"""Error pages that say what to do next, and the API's errors in its one shape."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from contracts.common.api import error_body


def _page(request: HttpRequest, status: int, code: str, title: str, advice: str) -> HttpResponse:
    if request.path.startswith("/api/v1/"):
        return JsonResponse(error_body(code, f"{title} {advice}"), status=status)
    context = {"title": title, "advice": advice, "status": status}
    if status in (400, 413, 500, 503):  # the database or the session may be what failed, so this page uses neither
        return HttpResponse(render_to_string("error.html", context), status=status)
    return render(request, "error.html", context, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    advice = _("送信内容が大きすぎるか、形式が正しくありません。前のページに戻ってやり直してください。")
    return _page(request, 400, "invalid", _("リクエストを受け付けられません"), advice)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    advice = str(exception) or _("必要な権限を自社の管理者に依頼してください。")
    return _page(request, 403, "forbidden", _("この操作の権限がありません"), advice)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    advice = _(
        "アドレスを確かめるか、ホームから探し直してください。表示できるのは自社が当事者である契約の記録だけです。"
    )
    return _page(request, 404, "not_found", _("ページが見つかりません"), advice)


def server_error(request: HttpRequest) -> HttpResponse:
    advice = _(
        "操作が途中まで保存されることはありません。少し待って結果を確かめ、続く場合はシステム管理者に時刻を伝えてください。"
    )
    return _page(request, 500, "server_error", _("サーバーでエラーが起きました"), advice)


def too_large(request: HttpRequest, size: int, fields: int, *, needs_sign_in: bool) -> HttpResponse:
    limit = f"{size // 2**20} MB" if size >= 2**20 else f"{size // 2**10} kB"
    advice = _("何も保存されていません。ここへ一度に送れるのは %(size)s、入力欄 %(fields)s 個までです。") % {
        "size": limit,
        "fields": f"{fields:,}",
    }
    fix = _("ログインしてから、もう一度送信してください。") if needs_sign_in else _("減らすか、分けて送ってください。")
    return _page(request, 413, "too_large", _("送信内容が大きすぎます"), f"{advice} {fix}")


def busy(request: HttpRequest) -> HttpResponse:
    advice = _("この操作は保存されていません。少し待ってからやり直し、続く場合はシステム管理者に時刻を伝えてください。")
    response = _page(request, 503, "busy", _("データベースが混み合っています"), advice)
    response["Retry-After"] = "10"
    return response


def expired_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    advice = _("何も保存されていません。前のページに戻って再読み込みし、もう一度送信してください。")
    return _page(request, 403, "forbidden", _("フォームの有効期限が切れました"), advice)
