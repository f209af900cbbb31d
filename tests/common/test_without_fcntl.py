"""Where there are no file locks, as on Windows, one process still takes turns."""

import pytest
from django.db import connection

from contracts.common import turns


def test_a_turn_has_one_holder(monkeypatch):
    if connection.vendor != "sqlite":
        pytest.skip("PostgreSQL holds the turns itself")
    monkeypatch.setattr(turns, "fcntl", None)
    with turns.turn("work") as held:
        assert held and turns.is_taken("work") and turns.is_taken("work") and not turns.is_taken("other")
    assert not turns.is_taken("work")
