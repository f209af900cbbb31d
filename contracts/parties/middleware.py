from collections.abc import Callable

from allauth.mfa.utils import is_mfa_enabled
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from contracts.common.http import Request


def require_totp(get_response: Callable[[Request], HttpResponse]) -> Callable[[Request], HttpResponse]:
    """Where a company requires a second factor, a session without one reaches nothing but the page that sets it up."""

    def middleware(request: Request) -> HttpResponse:
        user = request.user
        exempt = request.path.startswith(("/accounts/", "/language/"))
        if exempt or not user.is_authenticated or not user.company.requires_totp or is_mfa_enabled(user):
            return get_response(request)
        messages.warning(request, _("あなたの会社は二段階認証を必須にしています。認証アプリを登録してください。"))
        return redirect("mfa_activate_totp")

    return middleware
