from datetime import date
from decimal import Decimal

import pytest
import time_machine

from contracts.bids.services.loading import load_prices
from contracts.terms.records import Band, PriceSheet
from tests.dispatch.build import NOW
from tests.support import make_contract


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW) as traveller:
        yield traveller


@pytest.fixture
def winter(world):
    """10,000 kW, so C is 5,000 kWh, at a V1 of 30 yen; three hours to respond."""
    units = {"G1": {"contract_kw": 10_000, "response_minutes": 180}}
    terms = {"refund_breakdown_business_day": 5}
    contract = make_contract(
        world, "winter-supply", units=units, terms=terms, start=date(2024, 1, 4), end=date(2024, 2, 29)
    )
    load_prices(contract, [PriceSheet(unit="G1", v1=(Band(Decimal(0), Decimal(30)),))], NOW)
    return contract


@pytest.fixture
def thermal(world):
    return make_contract(world, units={"G1": {"thermal": True}, "G2": {}, "L1": {"kind": "load"}})
