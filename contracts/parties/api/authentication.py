"""Signing in to the API with a bearer token."""

from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions

from contracts.parties.models import ApiToken, User
from contracts.parties.selectors import digest_of
from contracts.parties.services.people import note_token_use


def bearer_secret(request: Any) -> str | None:
    scheme, _space, secret = request.headers.get("Authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def live_token(secret: str) -> ApiToken | None:
    live = ApiToken.objects.filter(revoked_at=None, expires_at__gt=timezone.now(), user__is_active=True)
    return live.filter(digest=digest_of(secret)).select_related("user__company").first()


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Any) -> tuple[User, ApiToken] | None:
        if (secret := bearer_secret(request)) is None:
            return None
        token = live_token(secret)
        if token is None:
            raise exceptions.AuthenticationFailed(
                _("トークンが無効か、期限切れです。設定画面で新しく発行してください。")
            )
        note_token_use(token=token, now=timezone.now())
        return token.user, token

    def authenticate_header(self, request: Any) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, Any]:
        return {"type": "http", "scheme": "bearer"}
