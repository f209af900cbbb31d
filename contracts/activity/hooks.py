"""What the log, notices and comments need from the registry, and from their own background tasks."""

from typing import Protocol

from contracts.common.hooks import Hook
from contracts.parties.models import Company, User


class HasParties(Protocol):
    """A contract, as far as this app knows it."""

    @property
    def pk(self) -> int: ...

    def party(self, side: str) -> Company: ...


@Hook
def lock_unclosed_contract(actor: User, contract_id: int, *roles: str) -> HasParties:
    """Check that the actor may see the contract, a draft or a signed one, and holds a role; then lock it."""


@Hook
def queue_mail() -> None:
    """Have the outbox emptied once the transaction commits."""
