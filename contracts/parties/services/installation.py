"""The first company and its first administrator, whom nobody exists to invite."""

from collections.abc import Sequence

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.parties.hooks import log
from contracts.parties.models import Company, Role, Side, User
from contracts.parties.services.people import add_person
from contracts.terms.identifiers import normalize
from contracts.terms.text import msg


@transaction.atomic
def add_company_and_person(
    *,
    side: str,
    company_name: str,
    registration_number: str,
    email: str,
    name: str,
    roles: Sequence[str],
    password: str | None,
) -> User:
    """Add a person to the company with that number, entering the company if it is new."""
    number = normalize(registration_number)
    company = Company.objects.filter(side=side, registration_number=number).first()
    if company is None:
        company = Company(side=side, name=company_name, registration_number=number)
        company.full_clean()
        company.save()
        log(None, msg("会社を登録"), company, company=company)
    return add_person(actor=None, company=company, email=email, name=name, roles=roles, password=password)


@transaction.atomic
def set_up(*, company_name: str, registration_number: str, email: str, name: str, password: str) -> User:
    Counter.take("setup")  # a lock, since there is no row yet to hold
    if User.objects.exists():
        raise Refusal(_("初期設定はすでに済んでいます。ログインしてください。"))
    roles = [Role.ADMINISTRATOR, Role.CLERK]
    return add_company_and_person(
        side=Side.TSO,
        company_name=company_name,
        registration_number=registration_number,
        email=email,
        name=name,
        roles=roles,
        password=password,
    )
