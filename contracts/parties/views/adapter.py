"""How django-allauth's sign-in pages are adapted to the portal."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter, get_adapter
from allauth.account.forms import ResetPasswordForm
from allauth.core import context
from allauth.mfa.base.forms import AuthenticateForm, ReauthenticateForm
from django.http import HttpRequest, HttpResponse

from contracts.parties.models import User
from contracts.parties.views import attempts


def _spend(purpose: str, account: User | str, request: HttpRequest | None = None) -> Any:
    if spent := attempts.spend(request or context.request, purpose, account):
        return spent
    raise get_adapter().validation_error("rate_limited" if purpose == "reset" else "too_many_login_attempts")


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        """People join by invitation."""
        return False

    def pre_authenticate(self, request: HttpRequest, **credentials: Any) -> None:
        # The library rolls this back when the password is right.
        self._login_failed_rl_usage = _spend("password", credentials.get("email", ""), request)

    def post_login(self, request: HttpRequest, user: User, **how: Any) -> HttpResponse:
        response: HttpResponse = super().post_login(request, user, **how)
        attempts.remember_browser(request, response, user)
        return response

    def set_password(self, user: User, password: str) -> None:
        super().set_password(user, password)
        if context.request:
            attempts.note_password_set(context.request, user)


class _CountsCodes:
    user: User

    def clean_code(self) -> str:
        spent = _spend("code", self.user)
        code: str = super().clean_code()  # type: ignore[misc]
        spent.rollback()
        return code


class CodeForm(_CountsCodes, AuthenticateForm):
    """The second factor, on signing in."""


class CodeAgainForm(_CountsCodes, ReauthenticateForm):
    """The second factor, before a change to the account."""


class ResetForm(ResetPasswordForm):
    def clean_email(self) -> str:
        email: str = super().clean_email()
        _spend("reset", email)
        return email
