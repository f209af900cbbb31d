import hashlib

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.urls import reverse

from contracts.parties.models import CalendarDay, Company, User
from contracts.terms.calendar import Calendar


def calendar_of(tso: Company) -> Calendar:
    """Lists should prefetch `tso__calendar_days`."""
    days = list(tso.calendar_days.all())

    def of(kind: str) -> frozenset:
        return frozenset(entry.day for entry in days if entry.kind == kind)

    return Calendar(
        added_closing_days=of(CalendarDay.Kind.CLOSED),
        removed_closing_days=of(CalendarDay.Kind.OPEN),
        added_holidays=of(CalendarDay.Kind.HOLIDAY),
    )


def people_of(company: Company, *roles: str) -> list[User]:
    return [person for person in User.objects.filter(company=company, is_active=True) if person.can(*roles)]


def digest_of(secret: str) -> str:
    """Tokens are long and random, so a fast hash is enough."""
    return hashlib.sha256(secret.encode()).hexdigest()


def invitation_url(person: User) -> str:
    """It is derived from the person's present state, so nothing is stored and it works once."""
    return settings.CHOSEI_URL + reverse("parties:join", args=[person.pk, default_token_generator.make_token(person)])


def is_unattended(company: Company) -> bool:
    """Whether nobody has joined it yet, so that the TSO which entered it still acts for it."""
    return not any(person.has_usable_password() for person in company.people.all())
