"""Limits on guessing a password or a code, counted so that a stranger's guesses do not lock the account's owner out.

A browser in which the person has signed in has an allowance of its own. Any other is counted by its address, and, unless
the person has signed in from that address, against one allowance for all strangers. `ACCOUNT_RATE_LIMITS` has the rates.
"""

import secrets
from datetime import timedelta

from allauth.account.utils import filter_users_by_email
from allauth.core.internal import ratelimit
from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.crypto import salted_hmac

from contracts.parties.models import User

KNOWN_FOR = timedelta(days=365)
_RESET_HERE = "password_set_here"


def _mark(user: User, *more: str) -> str:
    """It changes with the password, so whoever knew an earlier one is a stranger again."""
    return salted_hmac(__name__, repr((user.pk, user.password, *more)), algorithm="sha256").hexdigest()


def _cookie(user: User) -> str:
    return "known-" + salted_hmac(__name__, str(user.pk), algorithm="sha256").hexdigest()[:12]


def _device(request: HttpRequest, user: User) -> str | None:
    if request.session.get(_RESET_HERE) == _mark(user):
        return "reset"
    return request.get_signed_cookie(_cookie(user), None, salt=_mark(user), max_age=KNOWN_FOR)


def remember_browser(request: HttpRequest, response: HttpResponseBase, user: User) -> None:
    """Call it when a person has signed in, with their second factor if they have one."""
    response.set_signed_cookie(
        _cookie(user),
        _device(request, user) or secrets.token_hex(8),
        salt=_mark(user),
        max_age=KNOWN_FOR,
        path="/accounts/",
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )
    cache.set(f"known-address:{_mark(user, ratelimit.get_ip(request))}", True, KNOWN_FOR.total_seconds())


def note_password_set(request: HttpRequest, user: User) -> None:
    """Whoever has just set the password need not guess it: that is the way in while strangers are shut out."""
    request.session[_RESET_HERE] = _mark(user)


def spend(request: HttpRequest, purpose: str, account: User | str) -> ratelimit.RateLimitUsage | None:
    """Count an attempt on a person, or on an email address. None if there have been too many; roll back one that was right."""
    user = account if isinstance(account, User) else next(iter(filter_users_by_email(account)), None)
    key, address = f"{purpose}:{user.pk if user else f'@{account}'.lower()}", ratelimit.get_ip(request)
    if user and (device := _device(request, user)):
        allowances = {"attempts_from_one_place": f"{key}:device:{device}"}
    else:
        allowances = {"attempts_from_one_place": f"{key}:{address}", "attempts_on_any_account": f"{purpose}:{address}"}
        if not (user and cache.get(f"known-address:{_mark(user, address)}")):
            allowances["attempts_by_strangers"] = key
    spent = ratelimit.RateLimitUsage([])
    for action, counted in allowances.items():
        if not (usage := ratelimit.consume(request, app="allauth.account", action=action, key=counted)):
            spent.rollback()
            return None
        spent.usage += usage.usage
    return spent
