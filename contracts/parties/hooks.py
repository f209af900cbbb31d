"""What companies and people need from the audit log, the notices, the registry and prices."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

from django.db.models import Model

from contracts.common.hooks import Hook
from contracts.parties.models import Company, TaxRate, User
from contracts.terms.text import Message


@Hook
def log(
    actor: User | None,
    action: Message,
    subject: Model,
    *,
    company: Company,
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
    at: datetime | None = None,
) -> object:
    """Add an entry to the company's audit log."""


@Hook
def send_invitation(person: User, message: Message, now: datetime) -> None:
    """Mail a person the link at which they set their password."""


@Hook
def tsos_dealing_with(provider: Company) -> set[int]:
    """The ids of the TSOs that have a contract, a draft or a succession with the provider."""


@Hook
def lock_contracts(company: Company) -> list[int]:
    """Lock all of a company's contracts and return their ids. Call it before locking the company."""


@Hook
def tax_rate_changed(
    contract_ids: Sequence[int], actor: User, rate: TaxRate, before: Mapping[str, object] | None
) -> None:
    """Log the rate under each of these locked contracts, and have their periods checked again."""


@Hook
def before_calendar_change(tso: Company, now: datetime) -> None:
    """Store the price deadlines that were already announced, so that the change does not move them."""


@Hook
def holidays_changed(contract_ids: Sequence[int], first_day: date | None) -> None:
    """These locked contracts' calendar has changed: its holidays from `first_day`, or with None its closing days only."""
