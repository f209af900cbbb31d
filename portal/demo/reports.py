"""The reports of the Winter contract that is over. They follow the meter values, on which their figures rest."""

from datetime import time, timedelta

from contracts.dispatch.rules.reports import calculated_total, required_reports
from contracts.dispatch.services import reports
from contracts.terms.clock import DAY, at
from portal.demo.world import World


def seed(world: World) -> None:
    contract = world.contracts_of("winter-supply")[0]
    operator, now = world.operator_of(contract), at(contract.end + 20 * DAY, time(11))
    for duty in required_reports(contract):
        total = calculated_total(contract, duty.kind, duty.month)
        assert total is not None
        sent = reports.submit(actor=operator, contract=contract, kind=duty.kind, month=duty.month, total=total, now=now)
        reports.receive(actor=world.people["clerk"], report=sent, now=now + timedelta(hours=3))
