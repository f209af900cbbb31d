"""On what grounds a contract may be ended, which others end with it, and what keeps it from closing."""

from datetime import date

from contracts.common.errors import Refusal
from contracts.parties.models import Side
from contracts.registry import hooks
from contracts.registry.models import SIGNED, ChangeRequest, Contract, Demand
from contracts.terms.text import Message, msg

Ground = Contract.Ground


COMMON_GROUNDS = (
    Ground.IMPOSSIBLE,
    Ground.INSOLVENCY,
    Ground.EXECUTION,
    Ground.DISHONOUR,
    Ground.TAX_ARREARS,
    Ground.ANTISOCIAL,
)


class NoGround(Refusal):
    code = "no_ground"


def dependants(contract: Contract) -> list[Contract]:
    """The signed 電源Ⅰ contracts, between the same parties, whose energy this contract settles."""
    linked = contract.availability_contracts.filter(provider=contract.provider_id, tso=contract.tso_id)
    return list(linked.exclude(status=Contract.Status.DRAFT).order_by("pk"))


def power_i_end_days(contract: Contract) -> list[date]:
    """The days on which a 電源Ⅰ contract was ended, on which this one may be too (Shikoku II Art. 21-5)."""
    if not contract.form.life.may_end_with_power_i:
        return []
    return sorted({linked.terminated_on for linked in dependants(contract) if linked.terminated_on})


def overdue_demands(contract: Contract, side: str, today: date) -> list[Demand]:
    """A party's demands that are still open after their deadline."""
    return list(contract.demands.filter(side=side, status=Demand.Status.OPEN, cure_by__lt=today))


def grounds_for(contract: Contract, side: str, today: date) -> list[Contract.Ground]:
    """The grounds on which a party may end the contract today without the other's consent."""
    grounds = [*COMMON_GROUNDS, *map(Ground, contract.form.life.further_grounds)]
    if side != Side.TSO and Ground.UNFILED in grounds:
        grounds.remove(Ground.UNFILED)
    if power_i_end_days(contract):
        grounds.insert(0, Ground.WITH_POWER_I)
    if overdue_demands(contract, side, today):
        grounds.insert(0, Ground.UNCURED)
    return grounds


def lapsing_with(contract: Contract, day: date) -> list[Contract]:
    """The contracts that lose effect if this one is ended on a day (Okinawa Art. 15-4)."""
    return [
        linked
        for linked in dependants(contract)
        if linked.form.life.lapses_with_power_ii and linked.status in SIGNED and day < linked.last_day
    ]


def obstacles_to_closing(contract: Contract) -> list[Message]:
    found = [*hooks.open_disputes(contract), *hooks.open_debts(contract)]
    if contract.change_requests.filter(status=ChangeRequest.Status.PENDING).exists():
        found.append(msg("回答の済んでいない申請があります。"))
    if contract.demands.filter(status=Demand.Status.OPEN).exists():
        found.append(msg("解消されていない催告があります。"))
    return found
