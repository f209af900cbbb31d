"""Who may sign in: invitations, roles, and each person's own settings and secrets."""

import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta

from allauth.mfa.models import Authenticator
from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.utils.translation import gettext as _

from contracts.common.errors import Forbidden, Refusal
from contracts.common.snapshots import snapshot
from contracts.common.visibility import get_visible
from contracts.parties.hooks import log, send_invitation
from contracts.parties.models import ROLES_OF_SIDE, ApiToken, Company, Role, User
from contracts.parties.selectors import digest_of, may_act_for, people_of
from contracts.parties.services.companies import lock_company
from contracts.terms.text import msg

MAX_TOKEN_DAYS = 366


def _check_roles(company: Company, roles: Sequence[str]) -> list[str]:
    allowed = ROLES_OF_SIDE[company.side]
    if not roles or set(roles) - set(allowed):
        raise Refusal(_("役割は %(roles)s から選んでください。") % {"roles": " / ".join(allowed)}, field="roles")
    return [role.value for role in allowed if role in roles]


@transaction.atomic
def add_person(
    *, actor: User | None, company: Company, email: str, name: str, roles: Sequence[str], password: str | None = None
) -> User:
    """With no password, the person sets one through their invitation. No actor means the installation's operator."""
    company = lock_company(company.pk)
    if actor and company.pk == actor.company_id:
        actor.require(Role.ADMINISTRATOR)
    elif actor and not may_act_for(actor, company):
        raise Forbidden(_("この会社の利用者は、その会社の管理者が招待します。"))
    person = User.objects.filter(email=email.lower()).first() or User(company=company, email=email.lower())
    if person.company_id != company.pk or (person.pk and person.has_usable_password()):
        raise Refusal(_("このメールアドレスはすでに使われています。別のアドレスを入力してください。"), field="email")
    if actor and company.pk != actor.company_id:
        company.people.update(is_active=False)  # an earlier invitation, perhaps to a mistyped address, ends here
    person.name, person.roles, person.is_active = name, _check_roles(company, roles), True
    person.set_password(password)  # an unusable one is random too, so earlier invitations lapse
    person.full_clean()
    person.save()
    log(actor, msg("利用者を追加"), person, company=company)
    return person


@transaction.atomic
def invite(*, actor: User, company: Company, email: str, name: str, roles: Sequence[str], now: datetime) -> User:
    person = add_person(actor=actor, company=company, email=email, name=name, roles=roles)
    message = msg("%(company)s から Chosei に招待されました。", company=actor.company.name)
    send_invitation(person, message, now)
    return person


@transaction.atomic
def accept_invitation(*, person: User, token: str, password: str) -> User:
    lock_company(person.company_id)
    person.refresh_from_db()
    if person.has_usable_password() or not person.is_active or not default_token_generator.check_token(person, token):
        raise Refusal(_("この招待は使用済みか期限切れです。招待した人に再送を依頼してください。"))
    person.set_password(password)
    person.save(update_fields=["password"])
    log(person, msg("招待を受諾"), person, company=person.company, after={})
    return person


@transaction.atomic
def update_person(
    *,
    actor: User,
    person: User,
    name: str,
    roles: Sequence[str],
    is_active: bool,
    version: int | None,
    reset_totp: bool = False,
) -> User:
    company = lock_company(actor.company_id)
    person = get_visible(User, actor, pk=person.pk)
    User.objects.get(pk=actor.pk).require(Role.ADMINISTRATOR)
    before = snapshot(person)
    person.advance(version)
    person.name, person.roles, person.is_active = name, _check_roles(company, roles), is_active
    person.save()
    if not any(other.has_usable_password() for other in people_of(company, Role.ADMINISTRATOR)):
        raise Refusal(_("管理者がいなくなります。先に別の人を管理者にしてください。"), field="roles")
    log(actor, msg("利用者を変更"), person, company=company, before=before)
    if reset_totp and Authenticator.objects.filter(user=person).delete()[0]:
        log(actor, msg("二段階認証を解除"), person, company=company, after={})
    return person


@transaction.atomic
def update_preferences(*, actor: User, wants_mail: bool) -> None:
    before = snapshot(actor)
    actor.wants_mail = wants_mail
    actor.save(update_fields=["wants_mail"])
    log(actor, msg("自分の設定を変更"), actor, company=actor.company, before=before)


def set_language(*, actor: User, language: str) -> None:
    """Set the language of a person's mail and calendar feed. One that the portal does not have is ignored."""
    if language in dict(settings.LANGUAGES):
        User.objects.filter(pk=actor.pk).update(language=language)


@transaction.atomic
def replace_feed(*, actor: User, revoke: bool = False) -> str:
    """Give the calendar feed a new secret, which is returned and not kept. Any earlier address stops working."""
    secret = "" if revoke else secrets.token_urlsafe(32)
    User.objects.filter(pk=actor.pk).update(feed_digest=secret and digest_of(secret))
    log(
        actor,
        msg("カレンダー配信を停止") if revoke else msg("カレンダー配信を発行"),
        actor,
        company=actor.company,
        after={},
    )
    return secret


@transaction.atomic
def create_token(*, actor: User, name: str, scopes: Sequence[str], days: int, now: datetime) -> str:
    """Make an API token. Its secret is returned once and not kept."""
    secret = f"chosei_{secrets.token_urlsafe(32)}"
    token = ApiToken.objects.create(
        company=actor.company,
        user=actor,
        name=name,
        prefix=secret[:12],
        digest=digest_of(secret),
        scopes=sorted(scopes),
        created_at=now,
        expires_at=now + timedelta(days=min(days, MAX_TOKEN_DAYS)),
    )
    log(actor, msg("APIトークンを発行"), token, company=actor.company, at=now)
    return secret


def note_token_use(*, token: ApiToken, now: datetime) -> None:
    """Keep a token's time of last use, to within ten minutes, so that not every API call writes."""
    if token.last_used_at is None or now - token.last_used_at > timedelta(minutes=10):
        ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)


@transaction.atomic
def revoke_token(*, actor: User, token: ApiToken, now: datetime) -> None:
    company = lock_company(actor.company_id)
    token = get_visible(ApiToken, actor, pk=token.pk)
    if token.revoked_at is None:
        before = snapshot(token)
        token.revoked_at = now
        token.save(update_fields=["revoked_at"])
        log(actor, msg("APIトークンを失効"), token, company=company, before=before, at=now)
