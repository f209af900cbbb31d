from datetime import date

import pytest

from tests.bids.mending import meter
from tests.bids.steps import WINTER
from tests.support import jst, make_contract


@pytest.fixture
def clock(time_machine, settings):
    """Monday morning, the day before the usual week's deadline. Call it to move on."""
    settings.SESSION_COOKIE_AGE = 10**8

    def move_to(moment):
        time_machine.move_to(jst(moment).timestamp(), tick=False)

    move_to("2023-07-03 10:00")
    return move_to


@pytest.fixture
def operator(world, client_of):
    return client_of(world.operator)


@pytest.fixture
def winter(world):
    """It provides in July, and delivers 25,000 kWh in the first slot of `DISPATCH`."""
    contract = make_contract(world, WINTER, start=date(2023, 7, 1), end=date(2023, 7, 31))
    meter(contract)
    return contract
