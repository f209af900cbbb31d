"""Reads of a company's calendar and people, of who may act for it, and of the links by which people first sign in."""

import hashlib
from datetime import date

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.urls import reverse
from django.utils.crypto import salted_hmac

from contracts.parties import hooks
from contracts.parties.models import CalendarDay, Company, Role, Side, User
from contracts.terms.calendar import Calendar


def calendar_of(tso: Company) -> Calendar:
    """A TSO's business calendar. A list of contracts should prefetch `tso__calendar_days`."""
    days = list(tso.calendar_days.all())

    def of(kind: str) -> frozenset[date]:
        return frozenset(entry.day for entry in days if entry.kind == kind)

    return Calendar(
        added_closing_days=of(CalendarDay.Kind.CLOSED),
        removed_closing_days=of(CalendarDay.Kind.OPEN),
        added_holidays=of(CalendarDay.Kind.HOLIDAY),
    )


def people_of(company: Company, *roles: str) -> list[User]:
    return [person for person in User.objects.filter(company=company, is_active=True) if person.can(*roles)]


def digest_of(secret: str) -> str:
    """The digest under which a token is stored. Tokens are long and random, so a fast hash is enough."""
    return hashlib.sha256(secret.encode()).hexdigest()


def invitation_url(person: User) -> str:
    """The link at which a person sets their password. It is derived from their state, so it works only once."""
    return settings.CHOSEI_URL + reverse("parties:join", args=[person.pk, default_token_generator.make_token(person)])


def is_unattended(company: Company) -> bool:
    """Whether nobody has joined the company yet, so that the TSO which entered it still acts for it."""
    return not any(person.has_usable_password() for person in company.people.all())


def may_act_for(actor: User, company: Company) -> bool:
    """Whether a TSO's person may edit a provider that nobody has joined, and invite its first administrator.

    Only the TSO that entered the provider may, and only while no other TSO has a contract, a draft or a succession with
    it, since acting for the provider would then reach that TSO's records.
    """
    if not actor.can(Role.CLERK, Role.ADMINISTRATOR, side=Side.TSO) or not is_unattended(company):
        return False
    first = {company.entered_by_id} if company.entered_by_id else set(company.known_to.values_list("pk", flat=True))
    return first | hooks.tsos_dealing_with(company) == {actor.company_id}


def setup_key() -> str:
    return salted_hmac("chosei.setup", "first administrator", algorithm="sha256").hexdigest()[:32]


def setup_url() -> str:
    """The link that sets up an empty installation. Only the server's console shows it, so no passer-by can use it."""
    return settings.CHOSEI_URL + reverse("parties:setup", args=[setup_key()])
