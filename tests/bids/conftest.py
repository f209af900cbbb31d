import pytest

from tests.support import jst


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
