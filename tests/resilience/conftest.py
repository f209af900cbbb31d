import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def only_on_postgresql():
    if not os.environ.get("CHOSEI_TEST_DATABASE_URL"):
        pytest.skip("runs in the PostgreSQL pass: python -m tests.servers pytest tests/resilience")
