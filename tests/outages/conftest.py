import pytest
import time_machine

from tests.outages.steps import CHUGOKU, NOW, OKINAWA
from tests.support import make_contract


@pytest.fixture
def clock():
    with time_machine.travel(NOW) as traveller:
        yield traveller


@pytest.fixture
def chugoku(world):
    """Each unit: 50,000 kW, ¥1,200,000,000 a year, 50 days allowed, so D = 316. High load is July to September."""
    return make_contract(world, CHUGOKU, units={"G1": {}, "G2": {}})


@pytest.fixture
def okinawa(world):
    """45 days allowed, so D = 321."""
    return make_contract(world, OKINAWA)
