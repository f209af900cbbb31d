"""How every write under a contract begins, and how one that can move money ends."""

from datetime import date

from django.db.models import F, Q
from django.dispatch import Signal
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.registry.hooks import mark_for_recheck, mark_loaded_payments
from contracts.registry.models import SIGNED, ChangeRequest, Contract

# For programs outside Chosei; billing is told through a hook. It is sent inside the writing transaction, with
# `contract`, `first_day` and `last_day` (None: unbounded).
inputs_were_changed = Signal()


class WrongStatus(Refusal):
    code = "contract_status"


def lock_contract(
    actor: User | None,
    contract: Contract | int,
    *roles: str,
    side: str | None = None,
    statuses: tuple[str, ...] = SIGNED,
) -> Contract:
    """Check that the actor may see the contract and holds a role, then lock it and return it freshly read.

    One lock orders all writes under a contract, so re-read the record to be changed after this. Lock several
    contracts in the order of their ids. No actor means the system itself: a command or a scheduled job.
    """
    rows = Contract.objects.visible_to(actor) if actor else Contract.objects.all()
    rows = rows.select_related("provider", "tso").select_for_update(of=("self",), no_key=True)
    locked: Contract = get_object_or_404(rows, pk=contract if isinstance(contract, int) else contract.pk)
    if actor:
        actor.require(*roles, side=side)
    if locked.status not in statuses:
        raise WrongStatus(
            _("契約 %(number)s は「%(status)s」のため、この操作はできません。")
            % {"number": locked.number, "status": locked.get_status_display()}
        )
    return locked


def lock_unclosed_contract(actor: User, contract_id: int, *roles: str) -> Contract:
    return lock_contract(actor, contract_id, *roles, statuses=(*SIGNED, Contract.Status.DRAFT))


def lock_contracts_of(company_id: int) -> list[Contract]:
    """Lock all of a company's contracts, for a write that may bear on any of them. Call it before locking the company.

    They include those that it has handed over or is to take over, since some of their periods are in its name.
    """
    successions = ChangeRequest.objects.filter(
        Q(predecessor=company_id) | Q(successor=company_id), status=ChangeRequest.Status.APPROVED
    )
    rows = Contract.objects.filter(
        Q(provider=company_id) | Q(tso=company_id) | Q(pk__in=successions.values("contract"))
    )
    return list(rows.order_by("pk").select_for_update(no_key=True))


def inputs_changed(contract: Contract, first_day: date | None = None, last_day: date | None = None) -> None:
    """Record that something which settlement reads has changed on those days."""
    Contract.objects.filter(pk=contract.pk).update(inputs_revision=F("inputs_revision") + 1)
    contract.refresh_from_db(fields=["inputs_revision"])
    mark_for_recheck(contract, first_day, last_day)
    mark_loaded_payments(contract, first_day)
    inputs_were_changed.send(Contract, contract=contract, first_day=first_day, last_day=last_day)
