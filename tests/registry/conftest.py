import pytest
import time_machine

from tests.registry.steps import NOW


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW) as traveller:
        yield traveller
