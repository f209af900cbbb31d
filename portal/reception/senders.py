"""Who sent a request, found without writing anything and before its body is read."""

from dataclasses import dataclass

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.backends.db import SessionStore
from django.http import HttpRequest

from contracts.parties.api.authentication import bearer_secret, live_token
from contracts.parties.models import ApiToken, User


@dataclass(frozen=True)
class Sender:
    user: User
    token: ApiToken | None = None


def credential_of(request: HttpRequest) -> str:
    """What the request would sign in with, unchecked."""
    return bearer_secret(request) or request.COOKIES.get(settings.SESSION_COOKIE_NAME, "")


def sender_of(request: HttpRequest) -> Sender | None:
    """This decides only how much a request may send and where it waits. The view still checks who may do what."""
    if request.path.startswith("/api/") and (secret := bearer_secret(request)) is not None:
        token = live_token(secret)
        return Sender(token.user, token) if token else None
    pk = SessionStore(request.COOKIES.get(settings.SESSION_COOKIE_NAME)).get(SESSION_KEY)
    user = pk and User.objects.filter(pk=pk, is_active=True).select_related("company").first()
    return Sender(user) if user else None
